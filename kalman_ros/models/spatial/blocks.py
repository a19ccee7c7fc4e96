"""The spatial model's blocks. Their priors and process noise depend on what the sensors measure."""

import math
from collections.abc import Set

from kalman_ros.core.blocks import Block
from kalman_ros.sensors.components import NAMES

LEAN = Block("lean", ("lean_y", "lean_z"), (0.02,) * 2, (1e-8,) * 2, (), False, False)
"""How far the direction in which a vehicle rolls leans from the base's x axis."""
_NAMES = "position", "rotation", "velocity", "rate", "acceleration"


def motion_blocks(
    read: Set[str], has_gyro: bool, is_inertial: bool, has_compass: bool
) -> list[Block]:
    """`read` are the states that some sensor measures. `has_gyro` and `is_inertial` say whether a
    gyro is integrated, and an accelerometer too.

    A state that nothing would hold in check gets no variance, so it stays at zero.
    """
    is_located, is_tilted = bool(read & {"x", "y"}), is_inertial or bool(read & {"roll", "pitch"})
    priors: dict[str, float] = {}
    densities: dict[str, float] = {}
    for axis, angle in zip("xyz", ("roll", "pitch", "yaw"), strict=True):
        rate, is_yaw = f"{angle}_rate", angle == "yaw"
        may_turn = is_yaw or angle in read or rate in read
        is_absolute = (is_located or "yaw" in read or has_compass) if is_yaw else is_tilted
        is_measured = bool(read & {angle, rate}) or (is_yaw and has_compass)
        is_felt = f"a{axis}" in read
        # Wheels that report vx alone neither slide nor climb.
        may_move = axis == "x" or "vx" not in read or is_felt or f"v{axis}" in read
        priors |= {
            axis: 1e8 * (axis in read),
            angle: math.pi**2 * is_absolute,
            f"v{axis}": 900.0 * may_move,
            rate: 4.0 * may_turn * (is_measured or "vx" in read),
            f"a{axis}": 25.0 * is_felt,
        }
        densities |= {
            axis: 0.0 if is_inertial else 1e-3,
            angle: 2e-6 if has_gyro else 1e-4 * may_turn,
            f"v{axis}": 3e-4 if is_inertial else (0.1 if is_felt else 1.0) * may_move,
            rate: 1.0 if is_measured else 0.02 * may_turn * ("vx" in read),
            f"a{axis}": 10.0 * is_felt,
        }
    # Each sample replaces what is integrated, so the process noise of that has no effect.
    is_sampled = {"rate": has_gyro, "acceleration": is_inertial}
    return [
        Block(
            name,
            states := NAMES[3 * index : 3 * index + 3],
            tuple(priors[state] for state in states),
            tuple(densities[state] for state in states),
            starts_at_reading=name in ("position", "rotation"),
            is_tunable=not is_sampled.get(name),
        )
        for index, name in enumerate(_NAMES)
    ]
