"""Finds, from a recording, whether a sensor's stamps come in bursts and its values are held."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.config.writing import significant
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.fusion.timing.sample_clock import SampleClock
from kalman_ros.recordings.progress import Warn

_FEWEST = 20
"""Fewer bursts, or fewer holds, could look regular by chance."""
_CROWDED = 0.1
"""Stamps are in bursts if this share of them follow the last within a quarter of a period."""
_SPAN = 32
"""Messages over which the clock is checked. Random times stray by about six periods over these."""
_MARGIN = 1.25
"""`hold_time` is this much longer than the long holds, for the jitter of stamps."""


def sampling_of(
    fields: Sequence[str], stamps: Sequence[int], ticks: Vector, values: Matrix, warn: Warn
) -> dict[str, object]:
    """The sensor's `sample_period` and `hold_time`, where it needs them.

    There is a stamp, a tick and a row of values for each reading. Ticks count all messages, also
    those that gave no reading.
    """
    if len(stamps) < _FEWEST:
        return {}
    keys: dict[str, object] = {}
    times = np.array([(stamp - stamps[0]) / SECOND for stamp in stamps])
    if period := _period_of_bursts(times, ticks, values):
        keys["sample_period"] = period = significant(period)
        warn(
            f"the messages are stamped in bursts, but the values show samples at a steady "
            f"{1 / period:.4g} Hz, so each is fused at the time of its sample (sample_period)"
        )
        times = _sample_times(times, ticks, period)
    holds = [_holds(times[np.isfinite(z)], z[np.isfinite(z)]) for z in values.T]
    hold_times = [significant(_MARGIN * longest, 3) for _, longest in holds]
    if any(hold_times):
        keys["hold_time"] = hold_times if hold_times[1:] else hold_times[0]
    rates = [f"{1 / usual:.3g}" if usual else "" for usual, _ in holds]
    for rate in filter(None, dict.fromkeys(rates)):
        held = [field for field, its_rate in zip(fields, rates, strict=True) if its_rate == rate]
        warn(
            f"{', '.join(held)}: a new sample comes at about {rate} Hz and the messages between "
            "repeat it, so each sample is fused only once (hold_time)"
        )
    return keys


def _period_of_bursts(times: Vector, ticks: Vector, values: Matrix) -> float:
    """The period of a steady clock behind stamps that come in bursts, or 0 if there is none."""
    gaps = np.diff(times)
    reach = min(len(gaps) // 4, 1000)
    rough = np.median((times[reach:] - times[:-reach]) / (ticks[reach:] - ticks[:-reach]))
    if rough <= 0 or np.mean(np.abs(gaps) < rough / 4) < _CROWDED:
        return 0.0
    # The last message of a burst is the least delayed.
    ends = np.flatnonzero(gaps > rough / 2)
    if len(ends) < _FEWEST:
        return 0.0
    burst = int(np.ceil(np.median(np.diff(ends))))
    size = min(math.ceil(_SPAN / burst), len(ends) // 4)
    spans = ends[: len(ends) // size * size].reshape(-1, size)
    promptest = spans[np.arange(len(spans)), (times - rough * ticks)[spans].argmin(axis=1)]
    elapsed, counts = np.diff(times[promptest]), np.diff(ticks[promptest])
    period = float(np.median(elapsed / counts))
    errors = np.abs(elapsed - period * counts)
    if np.median(errors) >= period:
        return 0.0
    unbroken = errors <= max(period / 2, np.median(errors))  # No message was lost.
    period = float(elapsed[unbroken].sum() / counts[unbroken].sum())
    sample_times = _sample_times(times, ticks, period)
    verdicts = [
        _is_even(times[present], sample_times[present], z[present], burst)
        for z in values.T
        if (present := np.isfinite(z)).sum() > _FEWEST + burst
    ]
    return period if 2 * sum(verdicts) > len(verdicts) else 0.0


def _is_even(times: Vector, sample_times: Vector, values: Vector, burst: int) -> bool:
    """Whether the values fit evenly spaced samples of one signal at least as well as their stamps.

    They do not if the sensor really samples in bursts, or if each burst reads several objects.
    """

    def roughness(clock: Vector) -> float:
        before, after = np.abs(np.diff(clock)[:-1]), np.abs(np.diff(clock)[1:])
        share = np.divide(before, before + after, 0.5 + 0 * before, where=before + after > 0)
        between = values[:-2] + share * (values[2:] - values[:-2])
        return float(np.abs(values[1:-1] - between).mean())

    def change(lag: int) -> float:
        return float(np.abs(values[lag:] - values[:-lag]).mean())

    return roughness(sample_times) <= 1.1 * roughness(times) and change(burst) >= 0.7 * change(1)


def _sample_times(times: Vector, ticks: Vector, period: float) -> Vector:
    """The times that the filter will give these readings."""
    clock = SampleClock(round(period * SECOND))
    placed: list[tuple[Reading, int]] = []
    skips = np.diff(ticks, prepend=ticks[0] - 1) - 1
    for row, (time, skipped) in enumerate(zip(times.tolist(), skips.tolist(), strict=True)):
        for _ in range(skipped):
            clock.skip()
        placed += clock.place(Reading(round(time * SECOND), 0, (), message=row))
    sample_times = times.copy()
    for reading, stamp in placed + clock.release():
        sample_times[reading.message] = stamp / SECOND
    return sample_times


def _holds(times: Vector, values: Vector) -> tuple[float, float]:
    """The usual and the longest time for which a sample is held; zeros if values are not held.

    A quantised sensor also repeats itself, but by chance, so that the lengths of its runs are
    geometric or more scattered still. A clock ends every run at about the same length.
    """
    starts = np.flatnonzero(np.diff(values)) + 1
    lengths, moves = np.diff(starts), np.diff(values)[starts - 1]
    if len(lengths) < _FEWEST:
        return 0.0, 0.0
    usual, repeats = float(np.median(lengths)), lengths > 1
    long = math.floor(2.5 * usual) + 1
    long_by_chance = len(lengths) * repeats.mean() ** (long - 1)
    shortfall = long_by_chance - np.sum(lengths >= long)
    if shortfall <= max(long_by_chance / 2, 4 * math.sqrt(long_by_chance)):
        return 0.0, 0.0
    # A set point stays for long and uneven times, and a switch crosses its whole range.
    is_uneven = usual - np.quantile(lengths, 0.1) > 4 + 0.1 * usual
    if is_uneven or np.median(np.abs(moves)) > np.ptp(values) / 3:
        return 0.0, 0.0
    # An encoder on a slow and steady shaft has even runs too, but only counts on by one step.
    into, out_of = moves[:-1][repeats], moves[1:][repeats]
    is_count = (np.abs(out_of) < 1.5 * np.abs(moves).min()) & (into * out_of > 0)
    if is_count.mean() > 0.6:
        return 0.0, 0.0
    # A run of twice the usual length or more is probably two samples that were equal.
    durations = np.diff(times[starts])
    single = durations[lengths < max(1.75 * usual, 3)]
    if single.mean() <= 0:
        return 0.0, 0.0
    return float(single.mean()), float(np.quantile(single, 0.98))
