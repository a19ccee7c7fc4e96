"""Expands a parameter's numbers into a matrix or vector of the size that the model needs."""

import numpy as np

from kalman_ros.core.arrays import Matrix, covariance_flaw, symmetric
from kalman_ros.errors import InputError
from kalman_ros.parameters.values import Rows, shown

_LARGEST = 1e100


def _written(rows: Rows) -> str:
    lists = [list(row) for row in rows]
    return shown(lists[0] if len(lists) == 1 else lists) if rows else "nothing"


def matrix(rows: Rows, height: int, width: int) -> Matrix:
    """Accepts one number (times the identity), the diagonal, all entries, or a list of rows."""
    given = np.array(rows, dtype=float)
    if given.size and np.abs(given).max() > _LARGEST:
        raise InputError(f"found {_written(rows)}, expected numbers within ±{_LARGEST:g}")
    if given.shape == (height, width):
        return given
    if 1 in given.shape:
        if given.size == height * width:
            return given.reshape(height, width)
        if height == width and given.size in (1, height):
            return np.diag(np.broadcast_to(given.ravel(), height))
    forms = f"{height * width} numbers row by row, or {height} rows of {width}"
    if height == width:
        forms = "one number" if height == 1 else f"one number, {height} for the diagonal, {forms}"
    raise InputError(f"found {_written(rows)}, expected a {height}x{width} matrix: {forms}")


def covariance(rows: Rows, size: int, *, definite: bool = False) -> Matrix:
    result = matrix(rows, size, size)
    flaw = covariance_flaw(result, definite=definite)
    if flaw is None and definite and result.diagonal().min() < 1 / _LARGEST:
        flaw = "claims a perfect measurement"
    if flaw:
        expected = "positive definite" if definite else "positive semi-definite"
        raise InputError(
            f"found {_written(rows)}, which {flaw}; expected a symmetric, {expected} covariance"
        )
    return symmetric(result)


def per_field(numbers: tuple[float, ...], fields: int) -> tuple[float, ...]:
    if len(numbers) not in (1, fields):
        raise InputError(
            f"found {_written((numbers,))}, expected one number or one per field ({fields})"
        )
    return numbers * fields if len(numbers) == 1 else numbers


def _is_per_axis(rows: Rows, states: int, axes: int) -> bool:
    size = len(rows) * len(rows[0]) if rows else 0
    return size in (1, axes) or (size == axes**2 and (size != states or len(rows) == axes))


def process_noise(rows: Rows, states: int, axes: int) -> Matrix:
    """From a density over all states, or from one for the highest derivative of each axis."""
    if _is_per_axis(rows, states, axes):
        highest = np.diag(np.eye(states // axes)[-1])
        return np.kron(covariance(rows, axes), highest)
    try:
        return covariance(rows, states)
    except InputError as error:
        if axes == states:
            raise
        raise InputError(f"{error}; or one density per axis ({axes})") from None
