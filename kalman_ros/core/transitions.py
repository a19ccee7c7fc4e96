"""A model's step over one interval, and how steps are integrated and joined."""

from typing import NamedTuple

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.kalman import propagated_covariance


class Transition(NamedTuple):
    """The predicted x, with F and Q for the same interval."""

    mean: Vector
    jacobian: Matrix
    noise: Matrix


def chained(first: Transition, then: Transition) -> Transition:
    """Two consecutive steps as one."""
    F = then.jacobian
    Q = propagated_covariance(first.noise, F, then.noise)
    return Transition(then.mean, F.dot(first.jacobian), Q)


def integrated_noise(
    density: Matrix, F: Matrix, dt: float, halfway: Matrix | None = None
) -> Matrix:
    """Q by Simpson's rule. `halfway` is F over half of the interval; by default F is taken to be
    linear in time, for which the rule is exact."""
    half = (identity(len(F)) + F) / 2 if halfway is None else halfway
    Q: Matrix = density + 4 * half.dot(density).dot(half.T) + F.dot(density).dot(F.T)
    return Q * (dt / 6)
