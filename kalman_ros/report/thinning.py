"""Reduces a long run to as many points as a plot can show, without losing its extremes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.records import SECOND

BINS = 1000
_ROWS = 100


class Envelope(NamedTuple):
    """The lowest and the highest value in each bin of time."""

    times: Vector
    lowest: Vector
    highest: Vector


def elapsed(stamps: NDArray[np.int64]) -> Vector:
    """Seconds since the first stamp. A step back in time counts as no time."""
    steps = np.maximum(np.diff(stamps, prepend=stamps[:1]), 0)
    return np.cumsum(steps / SECOND)


def envelope(times: Vector, values: Vector) -> Envelope:
    """The least and greatest finite value in each bin of time, or all values if they are few."""
    finite = np.isfinite(values)
    times, values = times[finite], values[finite]
    if len(times) <= 2 * BINS:
        return Envelope(times, values, values)
    starts = np.flatnonzero(np.diff(_cells(times, BINS), prepend=-1))
    return Envelope(
        times[starts], np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    )


def thin_line(times: Vector, values: Vector) -> tuple[Vector, Vector]:
    """A line that visits the lowest and the highest value of each bin."""
    times, lowest, highest = envelope(times, values)
    return np.repeat(times, 2), np.column_stack([lowest, highest]).ravel()


def thin_points(times: Vector, heights: Vector) -> NDArray[np.intp]:
    """The indices of one point in each occupied cell of a grid, so that lone points survive."""
    if len(times) <= 2 * BINS:
        return np.arange(len(times))
    cells = _cells(times, BINS // 2) * (_ROWS + 1) + _cells(heights, _ROWS)
    return np.unique(cells, return_index=True)[1]


def _cells(values: Vector, count: int) -> NDArray[np.int64]:
    shares: Vector = (values - values.min()) / (np.ptp(values) or 1.0)
    return (shares * count).astype(np.int64)
