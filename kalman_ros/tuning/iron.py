"""Hard and soft iron: the ellipsoid on which a turning magnetometer's readings lie."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from kalman_ros.core.arrays import Matrix, Vector

_FEWEST, _MOST = 100, 4000
_FLAT = 0.2
_LEAST_COVERAGE = 0.005
_NEAR, _NEAR_SHARE, _WORST_SCATTER = 0.06, 0.8, 0.025
_WORTHWHILE = 2.0
"""A fit that gains less has mostly learnt the room in which it was recorded."""
_WIDEST_STRETCH = 2.5
_UPPER = np.triu_indices(3)
_HOW = "record while you turn the whole robot slowly about every axis, upside down too"
FEW_DIRECTIONS = f"it was turned through too few directions; {_HOW}"


class Iron(NamedTuple):
    """The field is `soft · (raw - hard)`. `soft` is symmetric, and keeps volumes."""

    hard: Vector
    soft: Matrix
    before: float
    after: float
    """The scatter of the field's strength, as a share of it."""


def fit_iron(readings: Matrix) -> Iron | str:
    """From a row for each reading, in any unit. Gives the reason if there is nothing to write."""
    points = _without_dwelling(readings[np.isfinite(readings).all(axis=1) & readings.any(axis=1)])
    if len(points) < _FEWEST:
        return FEW_DIRECTIONS
    middle = np.median(points, axis=0)
    unit = float(np.median(np.linalg.norm(points - middle, axis=1)))
    scaled = (points - middle) / unit
    extents = np.linalg.svd(scaled[np.linalg.norm(scaled, axis=1) < 3], compute_uv=False)
    if extents[2] < _FLAT * extents[0]:
        return FEW_DIRECTIONS
    centre, shape = _ellipsoid(scaled)
    fields = (scaled - centre).dot(shape)
    strengths, stretches = np.linalg.norm(fields, axis=1), np.linalg.eigvalsh(shape)
    near, after = np.abs(strengths - 1) < _NEAR, _scatter(strengths)
    if near.mean() < _NEAR_SHARE or after > _WORST_SCATTER:
        return (
            f"the field was not constant (after a fit its strength scatters by {after:.1%}, and "
            f"{1 - near.mean():.0%} of the readings are far off); away from steel, magnets and "
            f"motors, {_HOW}"
        )
    is_plausible = stretches[2] < _WIDEST_STRETCH * stretches[0]
    if not is_plausible or _coverage(fields[near] / strengths[near, None]) < _LEAST_COVERAGE:
        return FEW_DIRECTIONS
    before = _scatter(np.linalg.norm(points, axis=1))
    if before < max(_WORTHWHILE * after, 1e-3):
        return f"it needs none: the field's strength scatters by only {before:.1%} as it is"
    return Iron(middle + unit * centre, shape / np.cbrt(stretches.prod()), before, after)


def _without_dwelling(points: Matrix) -> Matrix:
    """A long rest must not outvote the turns, so each small cube keeps only some readings."""
    if len(points) < _FEWEST:
        return points
    points = np.random.default_rng(0).permutation(points)
    cube = np.ptp(np.percentile(points, [1, 99], axis=0), axis=0).max() / 12
    if not cube:
        return points[:0]
    cells = np.unique(np.floor(points / cube), axis=0, return_inverse=True)[1].ravel()
    cap = 3 * math.ceil(np.median(np.bincount(cells))) + 10
    order = np.argsort(cells, kind="stable")
    ranks = np.arange(len(cells)) - np.searchsorted(cells[order], cells[order])
    kept: Matrix = points[np.sort(order[ranks < cap])[:_MOST]]
    return kept


def _ellipsoid(points: Matrix) -> tuple[Vector, Matrix]:
    """Its centre, and the matrix that makes it the unit sphere."""

    def shape(numbers: Vector) -> Matrix:
        upper = np.zeros((3, 3))
        upper[_UPPER] = numbers[3:]
        return upper + np.triu(upper, 1).T

    def misses(numbers: Vector) -> Vector:
        # As distances: in shares of the radius, a huge ellipsoid would fit anything.
        matrix = shape(numbers)
        fields = (points - numbers[:3]).dot(matrix)
        sizes, slopes = np.linalg.norm(fields, axis=1), np.linalg.norm(fields.dot(matrix), axis=1)
        distances: Vector = (sizes - 1) * sizes / np.maximum(slopes, 1e-12)
        return distances

    centre, radius = _sphere(points)
    numbers = np.concatenate([centre, np.eye(3)[_UPPER] / radius])
    for scale in (0.05, 0.015):
        numbers = least_squares(misses, numbers, loss="cauchy", f_scale=scale, max_nfev=60).x
    return numbers[:3], shape(numbers)


def _sphere(points: Matrix) -> tuple[Vector, float]:
    """The best of many through a few points each, so that disturbed ones cannot pull it."""
    random, found = np.random.default_rng(0), []
    for _ in range(100):
        few = points[random.choice(len(points), 6, replace=False)]
        terms = np.column_stack([2 * few, np.ones(len(few))])
        centre = np.linalg.lstsq(terms, (few**2).sum(axis=1), rcond=None)[0][:3]
        distances = np.linalg.norm(points - centre, axis=1)
        radius = float(np.median(distances))
        found.append((float(np.median(np.abs(distances - radius))), centre, radius))
    return min(found, key=lambda own: own[0])[1:]


def _coverage(directions: Matrix) -> float:
    """How well the worst of an ellipsoid's nine numbers is pinned: 1 for the whole sphere, and 0
    for one or two circles. The terms are the spherical harmonics up to the second degree."""
    x, y, z = directions.T
    first = math.sqrt(3) * directions.T
    second = math.sqrt(15) * np.array([x * y, y * z, z * x, (x * x - y * y) / 2])
    terms = np.vstack([np.ones(len(x)), first, second, math.sqrt(5) / 2 * (3 * z * z - 1)])
    return float(np.linalg.eigvalsh(terms.dot(terms.T) / len(x))[0])


def _scatter(strengths: Vector) -> float:
    usual = np.median(strengths)
    return float(1.4826 * np.median(np.abs(strengths - usual)) / usual)
