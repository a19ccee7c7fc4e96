"""Where a spatial filter's states are, and how they are shown.

Inside, the velocity is along the world's axes, which keeps a fix linear however uncertain the
heading is. With an integrated accelerometer, the acceleration's place holds the specific force.
"""

from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.robots.components import ANGULAR, GRAVITY, ORIENTATION
from kalman_ros.robots.rotations import CurvedSpace, matrix_of, skew

POSITION, TURN, VELOCITY, RATE, FORCE = (slice(k, k + 3) for k in range(0, 15, 3))
HEADING = ORIENTATION + 2
UP = np.array([0.0, 0.0, GRAVITY])


class Layout(NamedTuple):
    """Indices are 0 for states that the filter does without."""

    size: int
    gyro_bias: int = 0
    accel_bias: int = 0
    baro_offset: int = 0
    ground: int = 0
    slip: int = 0


class SpatialSpace(CurvedSpace):
    def __init__(self, is_inertial: bool) -> None:
        super().__init__(ORIENTATION)
        self._is_inertial = is_inertial

    def _showing(self, own: Vector) -> tuple[Vector, Matrix]:
        mean, J = super()._showing(own)
        back = matrix_of(self.quaternion(own)).T
        mean[VELOCITY] = velocity = back.dot(own[VELOCITY])
        J[VELOCITY, TURN], J[VELOCITY, VELOCITY] = back.dot(skew(own[VELOCITY])), back
        if self._is_inertial:
            spin = skew(own[RATE])
            mean[FORCE] -= back.dot(UP) + spin.dot(velocity)
            J[FORCE, TURN] = -back.dot(skew(UP))
            J[FORCE, :ANGULAR] -= spin.dot(J[VELOCITY, :ANGULAR])
            J[FORCE, RATE] = skew(velocity)
        return mean, J

    def _taking(self, shown: Vector) -> Vector:
        mean = super()._taking(shown)
        turn = matrix_of(self.quaternion(mean))
        mean[VELOCITY] = turn.dot(shown[VELOCITY])
        if self._is_inertial:
            mean[FORCE] += turn.T.dot(UP) + np.cross(shown[RATE], shown[VELOCITY])
        return mean
