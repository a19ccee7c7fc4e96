"""Where a spatial filter's states are, and how they are shown.

Inside, the velocity is along the world's axes, which keeps a fix linear however uncertain the
heading is. With an integrated accelerometer, the acceleration's place holds the specific force.
"""

from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.rotation_space import LOST, RotationSpace
from kalman_ros.core.rotations import cross, entries_of, exponential, matrix_of, skew, turned
from kalman_ros.sensors.components import ANGULAR, GRAVITY, ORIENTATION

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


class SpatialSpace(RotationSpace):
    def __init__(self, is_inertial: bool, feels_speed: bool) -> None:
        super().__init__(ORIENTATION)
        self._is_inertial, self.feels_speed = is_inertial, feels_speed

    def corrected(self, mean: Vector, change: Vector, covariance: Matrix) -> Gaussian:
        """The velocity turns with the body, as in an invariant filter.

        Otherwise a speed along the body's axes would pass for news of the heading.
        """
        after = self.plus(mean, change)
        if covariance[HEADING, HEADING] > LOST and not self.feels_speed:
            return Gaussian(after, covariance)
        turn, velocity = change[TURN].tolist(), mean[VELOCITY].tolist()
        around = zip(
            turned(entries_of(exponential(*turn)), velocity),
            cross(turn, velocity),
            velocity,
            strict=True,
        )
        after[VELOCITY] += [whole - linear - own for whole, linear, own in around]
        T = identity(len(mean)).copy()
        T[VELOCITY, TURN] = skew(mean[VELOCITY] - after[VELOCITY])
        return Gaussian(after, symmetric(T.dot(covariance).dot(T.T)))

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
