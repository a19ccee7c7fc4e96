"""What keeps the attitude filter level: its first levelling, and the constraint on the sway."""

import cmath
import math
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.constraints import Alignment, PseudoMeasurement
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.rotation_space import LOST, ROUGHLY_LEVEL
from kalman_ros.core.rotations import matrix_of
from kalman_ros.models.attitude.layout import BIAS, BIAS_VARIANCE, SPACE, SWAY, SWAY_MEMORY, Travel
from kalman_ros.sensors.components import GRAVITY
from kalman_ros.sensors.imu.samples import ImuSample

_PUSH_MEMORY, _TRAVEL_MEMORY = 1.0, 5.0
"""In seconds: a push must outlast a swing, and a vehicle that was pushed soon is again."""
_SWAY_DENSITY = 0.2
"""In m²/s: the noise of the constraint for a body that stays where it is."""
_SWAY_BY_SHAKING, _PUSH_BY_SHAKING = 0.005, 0.02
"""For each m²/s² of shaking: the noise that it adds to the constraint, and the squared push that
it explains. Without the second, brisk motion on the spot would be taken for travel."""
_SWAY_BY_TRAVEL, _TILT_BY_TRAVEL, _BIAS_BY_TRAVEL = 10.0, 1e-4, 2e-6
"""Densities for a push of 1 m/s². With these, a lasting push is a tilt after about 15 s."""
_HARDEST_PUSH = 3.5
"""In m/s². Few vehicles keep up more, so beyond it the gyro is ever likelier to be at fault."""
_FIRST_TILT, _FIRST_TRAVEL = 0.1, 0.02
"""One sample gives only a rough vertical, since the body may be under way already."""
_KNOWN_BIAS, _TRAVEL_BY_BIAS = 0.005, 12.0
"""A deviation in rad/s, and the travel that is presumed for each rad/s above it."""


class Levelling(Alignment):
    """Takes the vertical from one sample: at the start, and when the estimate has overturned."""

    def levelled(self, state: Gaussian, sample: ImuSample) -> tuple[Gaussian, Any] | None:
        mean, P = state
        if not sample.force:
            return None
        if sample.window.elapsed and _is_overturned(mean):
            P = P.copy()
            P[BIAS:SWAY, BIAS:SWAY] += BIAS_VARIANCE * identity(3)
        elif P.item(0, 0) + P.item(1, 1) <= LOST:
            return None
        mean, P = SPACE.levelled(Gaussian(mean, P), sample.force, _FIRST_TILT)
        sway = slice(SWAY, SWAY + 3)
        mean[sway] = P[sway] = P[:, sway] = 0.0
        P[SWAY, SWAY] = P[SWAY + 1, SWAY + 1] = (0.1 * GRAVITY) ** 2
        return Gaussian(mean, P), Travel(travel=_FIRST_TRAVEL)

    def yawed(self, memory: Any, angle: float) -> Any:
        if not isinstance(memory, Travel):
            return memory
        push = complex(memory.push_x, memory.push_y) * cmath.rect(1, angle)
        return memory._replace(push_x=push.real, push_y=push.imag)


def _is_overturned(mean: Vector) -> bool:
    """Whether the mean force is far from upright. Upside down, the sway is as small as if level."""
    level = math.hypot(mean.item(SWAY), mean.item(SWAY + 1)) / SWAY_MEMORY
    up = GRAVITY + mean.item(SWAY + 2) / SWAY_MEMORY
    is_falling = math.hypot(level, up) < GRAVITY / 2
    return not is_falling and up < level / 2


class NoLastingVelocity:
    """The horizontal sway is measured as zero.

    A sway that builds up all the same has two explanations: the body travels, or the gyro errs.
    So both R and the variances of tilt and bias grow with it. The tilt then yields slowly, and
    its covariance covers either explanation.
    """

    def measure(self, state: Gaussian, sample: ImuSample, memory: Any) -> PseudoMeasurement | None:
        dt = sample.window.elapsed
        if not (dt and sample.force):
            return None
        least = _travel_hidden_by_bias(state) if sample.window.has_moved else 0.0
        memory = _followed(memory or Travel(), state, dt, least)
        density = (
            _SWAY_DENSITY + _SWAY_BY_SHAKING * memory.shaking + _SWAY_BY_TRAVEL * memory.travel
        )
        y, H = -state.mean[SWAY : SWAY + 2], identity(len(state.mean))[SWAY : SWAY + 2]
        inflation = _inflation(state.mean, memory.travel, dt) if memory.travel else None
        return PseudoMeasurement(y, H, density / dt * identity(2), inflation, memory)


def _followed(memory: Travel, state: Gaussian, dt: float, least_travel: float) -> Travel:
    (mean, P), (east, north, shaking, travel) = state, memory
    sway, push = complex(mean.item(SWAY), mean.item(SWAY + 1)), complex(east, north)
    push += (sway / SWAY_MEMORY - push) * min(dt / _PUSH_MEMORY, 1.0)
    shaking += (abs(sway - push * SWAY_MEMORY) ** 2 - shaking) * min(dt / SWAY_MEMORY, 1.0)
    explained = GRAVITY**2 * (P.item(0, 0) + P.item(1, 1)) / 2 + _PUSH_BY_SHAKING * shaking
    travel = max(abs(push) ** 2 - explained, travel * math.exp(-dt / _TRAVEL_MEMORY), least_travel)
    return Travel(push.real, push.imag, shaking, travel)


def _inflation(mean: Vector, travel: float, dt: float) -> Matrix:
    """For the tilt and the biases about level axes. Travel says nothing against the heading."""
    added, level = np.zeros((len(mean), len(mean))), matrix_of(SPACE.quaternion(mean))[:2]
    implausibility = 1 + min(travel / _HARDEST_PUSH**2, 4.0) ** 4
    added[0, 0] = added[1, 1] = _TILT_BY_TRAVEL * travel * implausibility * dt
    added[BIAS:SWAY, BIAS:SWAY] = _BIAS_BY_TRAVEL * travel * dt * level.T.dot(level)
    return added


def _travel_hidden_by_bias(state: Gaussian) -> float:
    """While the bias is unknown it can explain any push for some seconds, and would be learned
    wrongly from that. So some travel is presumed, but only once the vertical is roughly known."""
    P = state.covariance
    unknown = P.item(BIAS, BIAS) + P.item(BIAS + 1, BIAS + 1) + P.item(BIAS + 2, BIAS + 2)
    if unknown < 2 * _KNOWN_BIAS**2 or P.item(0, 0) + P.item(1, 1) > 2 * ROUGHLY_LEVEL:
        return 0.0
    level = matrix_of(SPACE.quaternion(state.mean))[:2]
    variance = level.dot(P[BIAS:SWAY, BIAS:SWAY]).dot(level.T).trace() / 2
    return _TRAVEL_BY_BIAS * (math.sqrt(min(abs(variance), BIAS_VARIANCE)) - _KNOWN_BIAS)
