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
"""TURN is the attitude as a rotation vector, RATE the angular velocity in the base's frame, and
FORCE the acceleration or specific force in that frame."""
HEADING = ORIENTATION + 2
UP = np.array([0.0, 0.0, GRAVITY])
"""The specific force at rest, in the world's frame."""


class SpatialSpace(RotationSpace):
    """The manifold of the spatial state, and its conversion to the published states.

    `is_inertial` says that an accelerometer is integrated, and `measures_speed` that a sensor reads
    vx or vy.
    """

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
        # `plus` has rotated the velocity to first order. Replace that by the exact rotation.
        terms = zip(
            turned(entries_of(exponential(*turn)), velocity),
            cross(turn, velocity),
            velocity,
            strict=True,
        )
        after[VELOCITY] += [exact - linear - old for exact, linear, old in terms]
        T = identity(len(mean)).copy()
        T[VELOCITY, TURN] = skew(mean[VELOCITY] - after[VELOCITY])
        return Gaussian(after, symmetric(T.dot(covariance).dot(T.T)))

    def _to_published(self, internal: Vector) -> tuple[Vector, Matrix]:
        mean, J = super()._to_published(internal)
        to_base = matrix_of(self.quaternion(internal)).T
        mean[VELOCITY] = velocity = to_base.dot(internal[VELOCITY])
        J[VELOCITY, TURN], J[VELOCITY, VELOCITY] = to_base.dot(skew(internal[VELOCITY])), to_base
        if self.is_inertial:
            rate_cross = skew(internal[RATE])
            mean[FORCE] -= to_base.dot(UP) + rate_cross.dot(velocity)
            J[FORCE, TURN] = -to_base.dot(skew(UP))
            J[FORCE, :ANGULAR] -= rate_cross.dot(J[VELOCITY, :ANGULAR])
            J[FORCE, RATE] = skew(velocity)
        return mean, J

    def _from_published(self, shown: Vector) -> Vector:
        mean = super()._from_published(shown)
        turn = matrix_of(self.quaternion(mean))
        mean[VELOCITY] = turn.dot(shown[VELOCITY])
        if self.is_inertial:
            mean[FORCE] += turn.T.dot(UP) + np.cross(shown[RATE], shown[VELOCITY])
        return mean
