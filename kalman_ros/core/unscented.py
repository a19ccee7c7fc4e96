"""The unscented transform (Julier and Uhlmann 2004), as a correction to the linearised model.

That way the unscented filter shares the extended filter's predict and update.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, factor
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.space import Space

_SPREAD = 3.0
"""n + κ. It matches a Gaussian's fourth moment, and keeps the points near however large n is."""
_STILL_UNKNOWN = 1e-3
"""A state is unknown while its variance is above this share of its diffuse prior."""
_LOST_IN_ROUNDING = 1e-10


class UnscentedTerms(NamedTuple):
    """What the sigma points add to a function's value, its Jacobian and its noise."""

    shift: Vector
    slope: Matrix
    scatter: Matrix


def unscented_terms(
    function: Callable[[Vector], Vector],
    jacobian: Matrix,
    state: Gaussian,
    spaces: tuple[Space, Space],
    diffuse: Vector | None = None,
) -> UnscentedTerms:
    """With α = 1, β = 1 and κ = 3 - n, for which the scatter is a sum of squares.

    `spaces` are those of the argument and of the result. A pair of points that would say nothing
    of the function near the estimate is left on the tangent, where it adds nothing.
    """
    x, centre = state.mean, function(state.mean)
    lower, pivots = factor(state.covariance)
    lengths = np.sqrt(_SPREAD * pivots)
    steps = lower * lengths
    linear_changes = jacobian.dot(steps)
    usable = (lengths > _LOST_IN_ROUNDING * np.abs(x)) & _are_near(
        steps, linear_changes, spaces, diffuse
    )
    slopes, curvatures = np.zeros((2, *jacobian.shape))
    for k in np.flatnonzero(usable):
        try:
            above = spaces[1].minus(function(x + steps[:, k]), centre + linear_changes[:, k])
            below = spaces[1].minus(function(x - steps[:, k]), centre - linear_changes[:, k])
        except ArithmeticError:
            continue  # outside the function's domain, which the estimate itself is not
        if np.isfinite(above + below).all():
            slopes[:, k], curvatures[:, k] = (above - below) / (2 * lengths[k]), (above + below) / 2
    slope = np.linalg.solve(lower.T, slopes.T).T
    return UnscentedTerms(
        curvatures.sum(axis=1) / _SPREAD, slope, curvatures.dot(curvatures.T) / _SPREAD
    )


def _are_near(
    steps: Matrix, linear_changes: Matrix, spaces: tuple[Space, Space], diffuse: Vector | None
) -> Vector:
    """Which pairs neither span an unknown state nor pass each other on the far side of a circle."""
    limits = math.inf if diffuse is None else _SPREAD * _STILL_UNKNOWN * diffuse[: len(steps), None]
    near: Vector = np.asarray((steps * steps <= limits).all(axis=0))
    for changes, space in zip((steps, linear_changes), spaces, strict=True):
        for index, circle in space.circles.items():
            near &= np.abs(changes[index]) < circle.period / 4
    return near
