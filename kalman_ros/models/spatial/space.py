"""Where a spatial filter's states are, and how they are shown.

Inside, the velocity is along the world's axes, which keeps a fix linear however uncertain the
heading is. With an integrated accelerometer, the acceleration's place holds the specific force.
"""

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.rotation_space import LOST, RotationSpace
from kalman_ros.core.rotations import cross, entries_of, exponential, matrix_of, skew, turned
from kalman_ros.sensors.components import ANGULAR, GRAVITY, ORIENTATION

POSITION, TURN, VELOCITY, RATE, FORCE = (slice(k, k + 3) for k in range(0, 15, 3))
HEADING = ORIENTATION + 2
UP = np.array([0.0, 0.0, GRAVITY])


class SpatialSpace(RotationSpace):
    """`is_inertial`: an accelerometer is integrated. `measures_speed`: a sensor reads vx or vy."""

    def __init__(self, is_inertial: bool, measures_speed: bool) -> None:
        super().__init__(ORIENTATION)
        self.is_inertial, self.measures_speed = is_inertial, measures_speed

    def corrected(self, mean: Vector, change: Vector, covariance: Matrix) -> Gaussian:
        """The velocity turns with the body, as in an invariant filter (Barrau and Bonnabel 2017).

        Otherwise a speed along the body's axes would pass for information about the heading.
        """
        after = self.plus(mean, change)
        if covariance[HEADING, HEADING] > LOST and not self.measures_speed:
            return Gaussian(after, covariance)
        turn, velocity = change[TURN].tolist(), mean[VELOCITY].tolist()
        around = zip(
            turned(entries_of(exponential(*turn)), velocity),
            cross(turn, velocity),
            velocity,
            strict=True,
        )
        after[VELOCITY] += [whole - linear - old for whole, linear, old in around]
        T = identity(len(mean)).copy()
        T[VELOCITY, TURN] = skew(mean[VELOCITY] - after[VELOCITY])
        return Gaussian(after, symmetric(T.dot(covariance).dot(T.T)))

    def _showing(self, internal: Vector) -> tuple[Vector, Matrix]:
        mean, J = super()._showing(internal)
        back = matrix_of(self.quaternion(internal)).T
        mean[VELOCITY] = velocity = back.dot(internal[VELOCITY])
        J[VELOCITY, TURN], J[VELOCITY, VELOCITY] = back.dot(skew(internal[VELOCITY])), back
        if self.is_inertial:
            spin = skew(internal[RATE])
            mean[FORCE] -= back.dot(UP) + spin.dot(velocity)
            J[FORCE, TURN] = -back.dot(skew(UP))
            J[FORCE, :ANGULAR] -= spin.dot(J[VELOCITY, :ANGULAR])
            J[FORCE, RATE] = skew(velocity)
        return mean, J

    def _taking(self, shown: Vector) -> Vector:
        mean = super()._taking(shown)
        turn = matrix_of(self.quaternion(mean))
        mean[VELOCITY] = turn.dot(shown[VELOCITY])
        if self.is_inertial:
            mean[FORCE] += turn.T.dot(UP) + np.cross(shown[RATE], shown[VELOCITY])
        return mean
