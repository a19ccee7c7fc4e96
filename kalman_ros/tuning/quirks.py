"""What a driver does to a field besides measuring: its values for "no reading", and its wrap."""

import math

import numpy as np

from kalman_ros.config.writing import significant
from kalman_ros.core.arrays import Vector
from kalman_ros.messages.natural_fields import is_angle

RADIANS = (-math.pi, math.pi)
_TURNS = (RADIANS, (0.0, math.tau), (0.0, 360.0), (-180.0, 180.0))
_COUNTERS = tuple(
    (low, low + 2.0**bits)
    for bits in (8, 10, 12, 14, 16, 24, 32)
    for low in (0, -(2.0 ** (bits - 1)))
)
_FEWEST_VISITS = 3
_MOST_SENTINELS = 3
_LONGEST_FLICKER = 4
_LEAP = 8.0
"""Times the usual change between two readings."""


def wrap_of(values: Vector) -> tuple[float, float] | None:
    """The interval whose two ends the readings cross between, in steps of their usual size."""
    changes = np.diff(values)
    is_whole = (values == np.round(values)).all()
    for low, high in _TURNS + _COUNTERS * int(is_whole):
        period = high - low
        crossings = np.abs(changes) > period / 2
        if values.min() < low - period / 1000 or values.max() > high + period / 1000:
            continue
        moves = np.abs(changes[~crossings & (changes != 0)])
        if not crossings.any() or not len(moves):
            continue
        # A sensor that saturates stays at its ends, and one that wraps passes through them.
        counts = np.unique(values, return_counts=True)[1]
        is_saturated = min(counts[0], counts[-1]) > 2 + 3 * max(counts[1:-1], default=0)
        usual = min(4 * np.quantile(moves, 0.6), period / 4)
        nearby = np.abs(changes[np.convolve(crossings, [1, 0, 1], "same") > crossings])
        usual = max(usual, min(2 * np.median(nearby), period / 4) if len(nearby) else 0)
        if not is_saturated and np.median(period - np.abs(changes[crossings])) <= usual:
            return low, high
    return None


def wrap_by_name(field: str, values: Vector) -> tuple[float, float] | None:
    """Of a heading that did not pass its wrap in this recording."""
    if not is_angle(field):
        return None
    reach = np.abs(values).max()
    if reach < math.tau + 0.1 and "deg" not in field.lower():
        return RADIANS if reach < math.pi + 0.1 else _TURNS[1] if values.min() >= 0 else RADIANS
    return None if reach > 360 else _TURNS[2] if values.min() >= 0 else _TURNS[3]


def is_turn(wrap: tuple[float, float]) -> bool:
    return wrap in _TURNS


def sentinels_of(values: Vector) -> tuple[list[float], tuple[float, float]]:
    """The lowest and highest values that mean "no reading", and a range that excludes them."""
    found: list[float] = []
    limits = [-math.inf, math.inf]
    for _ in range(_MOST_SENTINELS):
        for side, sign in enumerate((-1, 1)):
            end = sign * _recurring_top(sign * values)
            there = sign * values >= sign * end
            if _is_sentinel(values, there):
                values = values[~there]
                gap = (values.min(), values.max())[side] - end
                margin = min(abs(gap) / 2, max(abs(gap) / 1000, 2e-6 * abs(end)))
                limits[side] = significant(end + math.copysign(margin, gap), 12)
                found.append(end)
    return found, (limits[0], limits[1])


def _recurring_top(values: Vector) -> float:
    """The highest value; or one just under it that is twenty times as common as all above."""
    levels, counts = (array[::-1] for array in np.unique(values, return_counts=True))
    is_common = counts > 20 * (np.cumsum(counts) - counts)
    return float(levels[is_common & (levels >= levels[0] - np.ptp(values) / 20)][-1])


def _is_sentinel(values: Vector, there: Vector) -> bool:
    """It recurs exactly among readings that do not, by leaps, and they go on where they were."""
    rest, kept = values[~there], np.flatnonzero(~there)
    visits = np.flatnonzero(np.diff(kept) > 1)
    moves = np.abs(np.diff(rest))
    if len(visits) < _FEWEST_VISITS or not moves.any() or np.unique(rest).size < 4:
        return False
    # A force or a current that is mostly off reads exactly 0 too. It stays on for a while, whereas
    # a sensor that mostly fails gets only a few readings through at a time.
    is_mostly_zero = 2 * len(rest) < len(values) and not values[there][0]
    if is_mostly_zero and len(rest) > _LONGEST_FLICKER * len(visits):
        return False
    leaps = np.minimum(*(np.abs(rest[visits + k] - values[there][0]) for k in (0, 1)))
    usual = np.median(moves[moves > 0])
    return bool(np.median(leaps) > max(_LEAP * usual, 2 * np.median(moves[visits])))
