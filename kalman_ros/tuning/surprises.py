"""Takes jumps, outliers and uneven timing out of a field's readings, without any filter."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalman_ros.core.arrays import Vector

_LAGS = 12
_WILD = 5.0
"""In deviations: a reading this far from its prediction is a jump or an outlier."""


def tamed(changes: Vector) -> tuple[Vector, int]:
    """Wild changes give way to an autoregression's prediction (Kleiner, Martin and Thomson 1979).
    A single jump would otherwise bury the whole spectrum. Also gives the number of jumps."""
    levels, changes = np.concatenate([[0.0], changes.cumsum()]), changes.copy()
    lagged = sliding_window_view(changes, _LAGS + 1)
    is_tame = np.abs(lagged).max(axis=1) <= np.quantile(np.abs(changes), 0.995)
    weights = np.linalg.lstsq(lagged[is_tame, :-1], lagged[is_tame, -1], rcond=None)[0]
    # Judged by an upper quantile, since noise that comes and goes is not to be taken out.
    limit = _WILD / 2 * np.quantile(np.abs(lagged[:, -1] - lagged[:, :-1] @ weights), 0.95)
    # A smaller jump is lost in the noise of the following readings, and needs no explanation.
    wobble = np.median(
        np.abs(levels[2 * _LAGS :] - 2 * levels[_LAGS:-_LAGS] + levels[: -2 * _LAGS])
    )
    original, is_jump = np.diff(levels), np.zeros(len(changes), bool)
    run = resume = 0
    for step, window in enumerate(lagged[:-1], _LAGS):
        expected = window[:-1] @ weights
        excess = window[-1] - expected
        is_wild = step >= resume and abs(excess) > limit and abs(expected) < abs(window[-1])
        run = run + 1 if is_wild else 0
        if run == _LAGS:  # Surprises that go on are real motion, so they are put back.
            span = slice(step + 1 - run, step + 1)
            changes[span], is_jump[span], run, resume = original[span], False, 0, step + _LAGS
        elif run:
            changes[step] = expected
            if _lasts(levels, step + 1, excess):
                is_jump[step] = abs(excess) > _WILD * wobble
            else:
                changes[step + 1] += excess
    return changes, int(is_jump.sum())


def evenly_timed(changes: Vector, intervals: Vector) -> Vector:
    """The changes as they would be at equal intervals. Uneven sampling of a moving value would
    otherwise pass for noise. If only the stamps are uneven, the changes stay as they are."""
    window = np.ones(_LAGS + 1)
    elapsed = np.convolve(intervals, window, "same")
    slopes = np.convolve(changes, window, "same") / np.where(elapsed > 0, elapsed, np.inf)
    even = changes - slopes * (intervals - np.median(intervals))
    return min(changes, even, key=lambda own: float(np.abs(np.diff(own)).mean()))


def _lasts(levels: Vector, start: int, excess: float) -> bool:
    """Whether the readings stay away, as after a jump, or return, as after an outlier."""
    around = levels[start - _LAGS : start + _LAGS]
    around = around - np.median(np.diff(around)) * np.arange(len(around))
    return bool((np.median(around[_LAGS:]) - np.median(around[:_LAGS])) / excess > 0.5)


def bursts(changes: Vector, longest: int) -> Vector:
    """For each reading, its place in a run of at most `longest` readings that jump far away and
    back: 1 for the first, and 0 outside of such runs."""
    levels = np.concatenate([[0.0], changes.cumsum()])
    windows = sliding_window_view(np.pad(levels, longest, "edge"), 2 * longest + 1)
    distances = np.abs(levels - np.median(windows, axis=1))
    limit = 2 * _WILD * np.quantile(np.abs(changes), 0.75)
    is_far = distances > limit
    places = np.zeros(len(levels), int)
    # The first and last readings are their own medians, so every run has a start and an end.
    for start, end in (np.flatnonzero(np.diff(is_far)) + 1).reshape(-1, 2):
        entry, leave = changes[start - 1], changes[end - 1]
        is_abrupt = min(abs(entry), abs(leave)) > distances[start:end].min() / 2 + limit / 4
        if (
            end - start <= longest
            and is_abrupt
            and abs(levels[end] - levels[start - 1]) < abs(entry) / 2
        ):
            places[start:end] = np.arange(1, end - start + 1)
    return places
