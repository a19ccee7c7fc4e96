"""The spatial model's constraints, each a measurement that is made once for each IMU window."""

from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import identity
from kalman_ros.core.constraints import PseudoMeasurement
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.rotations import matrix_of, skew
from kalman_ros.models.spatial.alignment import MOVING, SURE, SpatialAlignment
from kalman_ros.models.spatial.space import FORCE, TURN, UP, VELOCITY, SpatialSpace
from kalman_ros.sensors.components import LINEAR
from kalman_ros.sensors.imu.samples import ImuSample

_UNAIDED = 25.0
"""In m²/s². With this variance of the speed, no sensor has measured it for a while."""
_MANOEUVRES = 4.0
"""The density of the horizontal acceleration, in m²/s³."""


class NoLastingAcceleration(NamedTuple):
    """While nothing measures the speed, only gravity can hold the tilt."""

    space: SpatialSpace

    def measure(self, state: Gaussian, sample: ImuSample, memory: Any) -> PseudoMeasurement | None:
        (mean, P), dt = state, sample.window.elapsed
        if not (dt and sample.force and P[LINEAR, LINEAR] > _UNAIDED):
            return None
        level, H = matrix_of(self.space.quaternion(mean))[:2], np.zeros((2, len(mean)))
        H[:, TURN], H[:, FORCE] = -skew(UP)[:2], level
        return PseudoMeasurement(-level.dot(mean[FORCE]), H, _MANOEUVRES / dt * identity(2))


class NoSideSlip(NamedTuple):
    """The nonholonomic constraint of a car (Dissanayake and others 2001).

    It rolls along one axis, which need not be quite the base's x. That lean is estimated.
    """

    alignment: SpatialAlignment
    first_lean: int
    density: float

    def measure(self, state: Gaussian, sample: ImuSample, memory: Any) -> PseudoMeasurement | None:
        mean, dt, lean = (
            state.mean,
            sample.window.elapsed,
            slice(self.first_lean, self.first_lean + 2),
        )
        if not dt or self.alignment.is_heading_arbitrary(state):
            return None
        back = matrix_of(self.alignment.space.quaternion(mean)).T
        sideways, speed = back[1:] - np.outer(mean[lean], back[0]), back[0].dot(mean[VELOCITY])
        H = np.zeros((2, len(mean)))
        H[:, TURN], H[:, VELOCITY] = sideways.dot(skew(mean[VELOCITY])), sideways
        H[:, lean] = -speed * identity(2)
        return PseudoMeasurement(-sideways.dot(mean[VELOCITY]), H, self.density / dt * identity(2))


def may_be_at_rest(state: Gaussian) -> bool:
    """On the move, a steady rate may be a wide curve and not the gyro's bias."""
    velocity, variances = state.mean[VELOCITY], state.covariance.diagonal()[VELOCITY]
    return bool(velocity.dot(velocity) < MOVING**2 + SURE**2 * variances.sum())
