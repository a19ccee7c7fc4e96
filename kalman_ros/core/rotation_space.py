"""A state with a rotation in it.

The mean holds the rotation as a vector, axis times angle. Its error is a small rotation about the
world's axes (Solà 2017, "Quaternion kinematics for the error-state Kalman filter"), so the
covariance is valid at any attitude. Euler angles are only shown.
"""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.rotations import (
    Quaternion,
    entries_of,
    euler_angles,
    exponential,
    inverse,
    product,
    quaternion_of,
    rotation_vector,
    turned,
)
from kalman_ros.core.space import Space

LOST = 0.5
"""A variance of an angle, in rad², at which it is as good as unknown."""
ROUGHLY_LEVEL = 0.01
"""A variance of roll or pitch, in rad², below which the tilt counts as initialised."""


class RotationSpace(Space):
    """A space whose three states from the index `first` are a rotation."""

    is_curved = True
    columns = ("qx", "qy", "qz", "qw")

    def __init__(self, first: int) -> None:
        super().__init__({})
        self.first, self.turn = first, slice(first, first + 3)

    def quaternion(self, mean: Vector) -> Quaternion:
        return exponential(*mean[self.turn].tolist())

    def plus(self, mean: Vector, change: Vector) -> Vector:
        result: Vector = mean + change
        result[self.turn] = rotation_vector(product(self.quaternion(change), self.quaternion(mean)))
        return result

    def minus(self, mean: Vector, other: Vector) -> Vector:
        change: Vector = mean - other
        change[self.turn] = rotation_vector(
            product(self.quaternion(mean), inverse(self.quaternion(other)))
        )
        return change

    def more_columns(self, mean: Vector) -> list[float]:
        return list(self.quaternion(mean))

    def shown(self, state: Estimate) -> Gaussian:
        mean, J = self._to_published(state.mean)
        return Gaussian(mean, symmetric(J.dot(state.covariance).dot(J.T)))

    def taken(self, state: Gaussian) -> Gaussian:
        mean = self._from_published(state.mean)
        J = np.linalg.inv(self._to_published(mean)[1])
        return Gaussian(mean, symmetric(J.dot(state.covariance).dot(J.T)))

    def _to_published(self, internal: Vector) -> tuple[Vector, Matrix]:
        """The errors of roll and pitch are about level axes, which stay finite at a pitch of
        90°."""
        mean, J, k = internal.copy(), identity(len(internal)).copy(), self.first
        mean[self.turn] = angles = euler_angles(self.quaternion(internal))
        cosine, sine = math.cos(angles[2]), math.sin(angles[2])
        J[k : k + 2, k : k + 2] = (cosine, sine), (-sine, cosine)
        return mean, J

    def _from_published(self, shown: Vector) -> Vector:
        mean = shown.copy()
        mean[self.turn] = rotation_vector(quaternion_of(*shown[self.turn].tolist()))
        return mean

    def yawed(self, state: Gaussian, angle: float, pairs: Sequence[int] = ()) -> Gaussian:
        """The estimate rotated about the vertical, with the 2D vectors that begin at `pairs`."""
        T, change = identity(len(state.mean)).copy(), np.zeros(len(state.mean))
        cosine, sine, change[self.first + 2] = math.cos(angle), math.sin(angle), angle
        mean = self.plus(state.mean, change)
        for k in (self.first, *pairs):
            T[k : k + 2, k : k + 2] = (cosine, -sine), (sine, cosine)
        for k in pairs:
            mean[k : k + 2] = T[k : k + 2].dot(state.mean)
        return Gaussian(mean, symmetric(T.dot(state.covariance).dot(T.T)))

    def levelled(self, state: Gaussian, force: Sequence[float], variance: float) -> Gaussian:
        """The estimate tilted by the shortest rotation that makes this specific force point up."""
        x, y, z = turned(entries_of(self.quaternion(state.mean)), force)
        change, sideways = np.zeros(len(state.mean)), math.hypot(x, y)
        axis = (y / sideways, -x / sideways) if sideways else (1.0, 0.0)
        change[self.first : self.first + 2] = np.multiply(axis, math.atan2(sideways, z))
        mean, P, tilt = (
            self.plus(state.mean, change),
            state.covariance.copy(),
            slice(self.first, self.first + 2),
        )
        if not P[self.first + 2, self.first + 2]:
            # With nothing to tell the heading, it starts at zero.
            mean[self.turn] = rotation_vector(
                quaternion_of(
                    *euler_angles(self.quaternion(mean))[:2],
                    euler_angles(self.quaternion(state.mean))[2],
                )
            )
        P[tilt] = P[:, tilt] = 0.0
        P[tilt, tilt] = variance * identity(2)
        return Gaussian(mean, P)
