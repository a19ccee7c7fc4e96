"""One field's readings, and what they show without any filter."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.tuning.batch import Pieces

_MAD_TO_DEVIATION = 1.4826
_MANY_LEVELS = 8
_FROZEN = 20


@dataclass(frozen=True, eq=False)
class Series:
    values: Vector
    intervals: Vector
    """Seconds since the reading before."""
    period: float = math.inf

    @staticmethod
    def of(readings: Sequence[Reading], field: int, period: float = math.inf) -> "Series":
        """The readings are in the order in which they are fused; time may go back at a restart."""
        present = [reading for reading in readings if math.isfinite(reading.values[field])]
        stamps = [reading.stamp for reading in present]
        steps = np.array([b - a for a, b in zip(stamps[:1] + stamps, stamps, strict=False)], float)
        steps[steps < 0] = np.median(np.abs(steps)) if present else 0
        return Series(
            np.array([reading.values[field] for reading in present]), steps / SECOND, period
        )

    def while_alive(self) -> "Series":
        """Without the runs in which a fine-grained sensor reads exactly the same, as in the dark
        or at rest. They would pass for a nominal mode without any noise."""
        starts = np.flatnonzero(np.diff(self.values, prepend=math.nan) != 0)
        lengths = np.diff(starts, append=len(self.values))
        if self._is_coarse or np.sum(lengths == 1) < max(_FROZEN, len(starts) / 2):
            return self
        places = np.arange(len(self.values)) - starts.repeat(lengths)
        return self.only((lengths.repeat(lengths) < _FROZEN) | (places == 0))

    def only(self, kept: Vector) -> "Series":
        """The readings that a mask selects."""
        if kept.all():
            return self
        intervals = np.diff(self.intervals.cumsum()[kept], prepend=0)
        return Series(self.values[kept], intervals, self.period)

    @functools.cached_property
    def interval(self) -> float:
        steps = self.intervals[self.intervals > 0]
        return float(np.median(steps)) if len(steps) else 1.0

    @functools.cached_property
    def changes(self) -> Vector:
        steps = np.diff(self.values)
        return (
            steps
            if math.isinf(self.period)
            else steps - np.round(steps / self.period) * self.period
        )

    @functools.cached_property
    def span(self) -> float:
        return min(float(np.ptp(self.values)), self.period) if len(self.values) else 0.0

    @functools.cached_property
    def roughness(self) -> float:
        """The variance that second differences suggest, outliers aside; 0 if nothing ever moves."""
        if len(self.values) < 3 or not self.span:
            return 0.0
        bends = np.diff(self.changes)
        moving = np.abs(bends[np.abs(bends) > 1e-12 * np.abs(self.values).max()])
        typical = _MAD_TO_DEVIATION * np.median(moving) if len(moving) else 0.0
        return max(float(typical) ** 2 / 6, self.least_noise)

    @functools.cached_property
    def least_noise(self) -> float:
        """Where readings repeat, the likelihood would grow without bound as the noise goes to 0."""
        moved = np.flatnonzero(self.changes)
        if not len(moved):
            return 0.0
        moves, holds = self.changes[moved], np.diff(moved)
        finest = float(np.abs(moves).min())
        least = max(1e-7 * self.span, 1e-13 * float(np.abs(self.values).max())) ** 2
        if (
            len(moved) > _MANY_LEVELS
            and 2 <= np.quantile(holds, 0.1) >= np.quantile(holds, 0.9) / 2
        ):
            # Held values that no `hold_time` has removed: the noise shows between the samples.
            bends = np.minimum(np.abs(np.diff(moves)), np.abs(moves[1:]))
            if np.median(np.abs(moves)) < self.span / 3:
                least = max(least, float(np.median(bends)) ** 2 / 3)
        # In fast motion no step is as small as the resolution, but the steps differ by it.
        bends = np.abs(np.diff(self.changes))
        bends = bends[bends > 1e-9 * self.span]
        is_finest = bends < 1.01 * bends.min(initial=self.span / _MANY_LEVELS)
        if is_finest.sum() > max(_FROZEN, len(bends) / 2):
            least = max(least, float(bends.min()) ** 2 / 12)
        return max(least, finest**2 / 12 if self._is_coarse else (finest / 1000) ** 2)

    @functools.cached_property
    def _is_coarse(self) -> bool:
        """A few exact levels are not a resolution, unless the readings flicker between them."""
        moved = np.flatnonzero(self.changes)
        moves = self.changes[moved]
        finest = np.abs(moves).min(initial=math.inf)
        flickers = np.sum((np.diff(moved) == 1) & (moves[1:] == -moves[:-1]))
        has_steps = 10 * np.sum(np.abs(moves) < 1.5 * finest) > len(moves)
        return bool(
            has_steps and (self.span >= _MANY_LEVELS * finest or 20 * flickers > len(moves))
        )

    @property
    def unit(self) -> float:
        return math.sqrt(self.roughness) or 1.0


def pieces_of(series: Sequence[Series], length: int, settling: int, most: int) -> Pieces:
    """Pieces that overlap by `settling` readings, and hold at most `most` of each field.

    Of a longer recording, half of the pieces are its roughest, and half stand for all the rest.
    """
    longest = max(len(readings.values) for readings in series) - settling
    count = math.ceil(longest / length)
    length = math.ceil(longest / count)
    room = min(count, max(2, most // length))
    values, intervals, weights = np.zeros((3, length + settling, len(series), room))
    for field, readings in enumerate(series):
        places = np.arange(length + settling)[:, None] + length * np.arange(count)
        exists, places = places < len(readings.values), np.minimum(places, len(readings.values) - 1)
        shares, chosen = np.ones(count), np.arange(count)
        if room < count:
            bends = np.abs(
                np.diff(
                    readings.changes, prepend=readings.changes[:1], append=readings.changes[-1:]
                )
            )
            ranked = np.argsort(-(bends[places] * exists).max(axis=0), kind="stable")
            rough, calm = ranked[: room // 2], ranked[room // 2 :]
            picks = (np.arange(room - len(rough)) + 0.5) * len(calm) / (room - len(rough))
            shares[calm] = len(calm) / len(picks)
            chosen = np.concatenate([rough, calm[picks.astype(int)]])
        values[:, field] = (readings.values[places[:, chosen]] - readings.values[0]) / readings.unit
        intervals[:, field] = readings.intervals[places[:, chosen]] / readings.interval
        weights[settling:, field] = (exists * shares)[settling:, chosen]
    periods, spans = np.array(
        [(readings.period / readings.unit, readings.span / readings.unit) for readings in series]
    ).T
    return Pieces(values, intervals, weights, periods, spans)
