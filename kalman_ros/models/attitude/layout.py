"""The attitude filter's states, and the memory that is published among them."""

from typing import NamedTuple

from kalman_ros.core.blocks import Block
from kalman_ros.core.rotation_space import RotationSpace
from kalman_ros.sensors.components import ACCELERATION, ANGULAR, LINEAR, NAMES, ORIENTATION
from kalman_ros.sensors.imu.biases import GYRO_BIAS, bias_block

RATE, BIAS, SWAY = 3, 6, 9
"""Where the blocks after the rotation begin."""
SPACE = RotationSpace(0)
BIAS_VARIANCE = 0.0025
"""Before any sample: 3°/s, which covers uncalibrated consumer gyros."""
SWAY_MEMORY = 2.5
"""The sway is the velocity that the accelerometer integrates to, forgotten over these seconds."""


class Travel(NamedTuple):
    """What the constraint on the sway remembers."""

    push_x: float = 0.0
    push_y: float = 0.0
    """The lasting horizontal acceleration, in m/s²."""
    shaking: float = 0.0
    """The variance of the sway about what the push explains."""
    travel: float = 0.0
    """The square of the push that neither the tilt's error nor shaking explains. It fades."""


def blocks(has_compass: bool) -> list[Block]:
    """Without a magnetometer the first heading is zero by definition, so it has no variance."""

    def block(
        name: str, states: tuple[str, ...], prior: list[float], density: list[float]
    ) -> Block:
        return Block(name, states, tuple(prior), tuple(density), (), False, False)

    return [
        block("rotation", NAMES[ORIENTATION:LINEAR], [3.0, 3.0, 3.0 * has_compass], [2.5e-7] * 3),
        block("rate", NAMES[ANGULAR:ACCELERATION], [1.0] * 3, [1.0] * 3),
        bias_block(GYRO_BIAS, BIAS_VARIANCE, 1e-8, is_tunable=False),
        block("sway", ("sway_x", "sway_y", "sway_z"), [0.0] * 3, [1e-4, 1e-4, 0.0]),
    ]


_STATES = tuple(state for block in blocks(False) for state in block.states)
PUBLISHED = (*_STATES[:-1], *Travel._fields, _STATES[-1])
