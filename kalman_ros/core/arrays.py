"""Array types, and the few matrix operations that must hold at any scale."""

import contextlib
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[Any]
Matrix = NDArray[Any]

_ROUNDING = 4 * float(np.finfo(float).eps)


@functools.cache
def identity(size: int) -> Matrix:
    result = np.eye(size)
    result.flags.writeable = False
    return result


def symmetric(matrix: Matrix) -> Matrix:
    """The upper triangle, mirrored: as good as the mean with the transpose, and in one pass."""
    return matrix.take(_mirror(len(matrix)))


@functools.cache
def _mirror(size: int) -> NDArray[np.intp]:
    rows, columns = np.indices((size, size))
    places: NDArray[np.intp] = np.minimum(rows, columns) * size + np.maximum(rows, columns)
    return places


def wrap(angle: float) -> float:
    """The same direction, within ±π."""
    return math.remainder(angle, math.tau) if math.isfinite(angle) else angle


def wrapped(vector: Vector, angles: tuple[int, ...]) -> Vector:
    if not angles:
        return vector
    result = vector.copy()
    for index in angles:
        result[index] = wrap(result[index])
    return result


def factor(covariance: Matrix) -> tuple[Matrix, Vector]:
    """Unit lower triangular L and d ≥ 0 with L diag(d) Lᵀ = covariance.

    Unlike Cholesky's, this takes singular matrices. A pivot that is lost in rounding is held
    at the rounding level of its own variance, so no fixed epsilon distorts small variances.
    """
    remainder = np.array(covariance, dtype=float)
    floors = _ROUNDING * np.maximum(remainder.diagonal(), 0.0)
    with contextlib.suppress(np.linalg.LinAlgError):
        cholesky = np.linalg.cholesky(remainder)
        roots = cholesky.diagonal()
        if (roots * roots > floors).all():
            return cholesky / roots, roots * roots
    lower, pivots = np.eye(len(remainder)), np.zeros(len(remainder))
    for j in range(len(remainder)):
        pivots[j] = max(remainder[j, j], floors[j])
        if pivots[j] > 0:
            below = slice(j + 1, None)
            largest = np.sqrt(np.maximum(remainder.diagonal(), floors)[below]) * math.sqrt(
                pivots[j]
            )
            column = np.clip(remainder[below, j], -largest, largest)
            lower[below, j] = column / pivots[j]
            remainder[below, below] -= np.outer(lower[below, j], column)
    return lower, pivots


def root(covariance: Matrix) -> Matrix:
    """C with C Cᵀ = covariance."""
    lower, pivots = factor(covariance)
    return lower * np.sqrt(pivots)


def correlation(covariance: Matrix) -> tuple[Matrix, Vector]:
    """The covariance with its units divided out, and those units."""
    variances = covariance.diagonal()
    units = np.sqrt(np.where(variances > 0, variances, 1.0))
    return covariance / units / units[:, None], units


def covariance_flaw(matrix: Matrix, *, definite: bool = False) -> str | None:
    """Why this is no covariance, or None if it is one."""
    if not np.isfinite(matrix).all():
        return "is not finite"
    if (matrix.diagonal() < 0).any():
        return "has a negative variance"
    with np.errstate(over="ignore"):
        scaled = correlation(matrix)[0]
    if np.abs(scaled).max() > 2 or matrix[matrix.diagonal() == 0].any():
        return "is not positive semi-definite"
    if np.abs(scaled - scaled.T).max() > 1e-6:
        return "is not symmetric"
    smallest = np.linalg.eigvalsh(symmetric(scaled))[0]
    if smallest < -1e-9:
        return "is not positive semi-definite"
    if definite and smallest < 1e-12:
        return "claims a perfect reading (it is singular)"
    return None


def placed(covariance: Matrix, indices: Sequence[int], block: Matrix) -> Matrix:
    """A copy in which these states have this covariance, and none with the others."""
    result = covariance.copy()
    chosen = list(indices)
    result[chosen, :] = result[:, chosen] = 0.0
    result[np.ix_(chosen, chosen)] = block
    return result
