"""Explains the spectrum of one field as motion, white noise and blocks of correlated noise."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.sensors.errors.correlated import MOST_DAMPING
from kalman_ros.tuning import whittle
from kalman_ros.tuning.search import WORTHWHILE_GAIN
from kalman_ros.tuning.series import Series
from kalman_ros.tuning.spectrum import Block, Spectrum
from kalman_ros.tuning.surprises import evenly_timed, tamed

_FEWEST_READINGS, _MOST_READINGS = 200, 40_000
_MOST_BLOCKS = 2
"""A third bettered no estimate on a dozen real recordings, and doubles the cost of a step."""
_LEAST_GAIN = 0.001
"""Of log-likelihood, per reading and parameter. Long recordings prove blocks that do not matter."""
_LEAST_DAMPING = 0.002
"""A hum that was steady in the recording will drift, and the filter has to follow it."""
_LONGEST_PERIOD = 60.0
"""In readings. Anything slower is motion, unless the user says otherwise."""


class Candidate(NamedTuple):
    """One explanation. Time is counted in readings, and values in the series' unit."""

    order: int
    sizes: tuple[int, ...]
    score: float
    """A log-likelihood, less the price of the blocks."""
    point: Vector
    bounds: Matrix

    @property
    def blocks(self) -> list[Vector]:
        ends = 2 + np.cumsum([0, *(size + 1 for size in self.sizes)])
        return np.split(np.exp(self.point), ends)[1:-1]


def best_of(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)


class FieldSpectrum:
    """`timescale` is the period of the fastest real motion, in seconds."""

    def __init__(self, series: Series, timescale: float | None = None) -> None:
        intervals, changes = series.intervals[1:], series.changes[:_MOST_READINGS] / series.unit
        self.interval = float(intervals[intervals <= 3 * series.interval].mean())
        self.variance = float(changes.cumsum().var())
        self.price = max(WORTHWHILE_GAIN, _LEAST_GAIN * len(changes))
        """What each parameter of a block has to gain."""
        self.changes, self._jumps = tamed(evenly_timed(changes, intervals[: len(changes)]))
        self.data = whittle.periodogram(self.changes)
        self._unit, self._has_timescale = series.unit, timescale is not None
        period = timescale / self.interval if timescale else _LONGEST_PERIOD
        self.slowest = math.tau / float(np.clip(period, 2.5, len(changes) / 2))
        """The lowest frequency of noise, in radians per reading."""

    @staticmethod
    def of(series: Series, timescale: float | None = None) -> "FieldSpectrum | None":
        """None for readings that are too few, or that only ever jump."""
        if len(series.changes) < _FEWEST_READINGS or np.mean(series.changes != 0) < 0.1:
            return None
        field = FieldSpectrum(series, timescale)
        return field if np.all(field.data.power > 0) else None

    def candidates(self, order: int) -> list[Candidate]:
        """With no block, and then with each further block that earns its price."""
        found = [self._white(order)]
        while len(found) <= _MOST_BLOCKS:
            grown = best_of([found[-1], *self._grown(found[-1])])
            if grown is found[-1]:
                break
            found.append(grown)
        return found

    def refitted(self, order: int, blocks: Sequence[Block]) -> Candidate:
        """The explanation with blocks like these, which are in the readings' own units."""
        candidate = self._white(order)
        for block in blocks:
            start = np.log(block / self._units(len(block)))
            candidate = self._with(candidate, start[None], freedom=math.log(1.5))
        return candidate

    def densities(self, candidate: Candidate) -> Matrix:
        """By band, with a row for the motion, the white noise and each block."""
        order, sizes, _, point, _ = candidate
        return np.vstack(whittle.parts(order, sizes, point[None], self.data.edges))

    def spectrum(self, candidate: Candidate) -> Spectrum:
        q, r = (np.exp(candidate.point[:2]) * self._unit**2).tolist()
        floored = [np.maximum(b, (0, 0, _LEAST_DAMPING)[: len(b)]) for b in candidate.blocks]
        blocks = tuple(tuple((block * self._units(len(block))).tolist()) for block in floored)
        jump_rate = self._jumps / len(self.changes) / self.interval
        return Spectrum(q / self.interval ** (2 * candidate.order - 1), r, blocks, jump_rate)

    def _units(self, count: int) -> Vector:
        rest = [self.interval] if count == 2 else [1 / (math.tau * self.interval), 1.0]
        return np.array([self._unit**2, *rest])

    def _white(self, order: int) -> Candidate:
        frequencies, density = self.data.frequencies, self.data.density
        as_motion = np.log(density * (2 - 2 * np.cos(frequencies)) ** order)
        top = math.log(density.max()) + 5
        bounds = np.array([[top - 95, top - 50], [top, top]])
        if self._has_timescale:
            # The motion may explain all that is slower than the timescale, and no more.
            slower = np.searchsorted(frequencies, self.slowest) + 1
            bounds[1, 0] = as_motion[:slower].max() - 1
        noise = math.log(np.median(density[frequencies > 1.5]))
        starts = np.array([[as_motion[len(as_motion) * k // 3], noise] for k in range(3)])
        return Candidate(order, (), *whittle.fitted(self.data, order, (), starts, bounds), bounds)

    def _grown(self, old: Candidate) -> Iterator[Candidate]:
        """With one more block: a vibration at the worst misfit, smoothed noise, or a wander."""
        frequencies, density = self.data.frequencies, self.data.density
        excess = density / self.densities(old).sum(axis=0)
        misfit = self.data.counts * (excess - 1 - np.log(excess))
        if misfit.sum() - len(misfit) / 2 < 2 * self.price:
            return  # By chance alone, each band misfits by a half.
        peak = np.argmax(misfit * (excess > 1) * (frequencies > self.slowest))
        variances, slow = density * np.diff(self.data.edges) / math.pi, 1.5 * self.slowest

        def above(frequency: float) -> float:
            return float(variances[frequencies > frequency / 2].sum())

        narrow = [(variances[peak] * k, frequencies[peak], z) for k, z in ((1, 0.005), (3, 0.05))]
        broad = [(above(frequency), frequency, 0.6) for frequency in (slow, 0.6, 1.8)]
        grown = self._with(old, np.log(narrow + broad))
        pitches = np.sort([block[1] for block in grown.blocks if len(block) == 3])
        if np.all(pitches[1:] > 1.1 * pitches[:-1]):  # Or else it is only a hum's leakage.
            yield grown
        if 1 not in old.sizes:
            yield self._with(old, np.log([(above(1 / time), time) for time in (1, 1 / slow)]))

    def _with(self, old: Candidate, blocks: Matrix, freedom: float = 0.0) -> Candidate:
        """Adds a block, from the best of these starts. A `freedom` keeps its frequency or its
        correlation time near the start."""
        size, order = blocks.shape[1] - 1, old.order
        limits = [[0.3], [1 / self.slowest]]
        shape = np.log(limits if size == 1 else [[self.slowest, 1e-6], [math.pi, MOST_DAMPING]])
        if freedom:
            shape[:, 0] = blocks[0, 1] - freedom, blocks[0, 1] + freedom
        bounds = np.hstack([old.bounds, old.bounds[:, 1:2], shape])
        # A white fit takes correlated noise for motion, so one start has only the slowest motion.
        slowest = math.log(self.data.density[1] * self.data.frequencies[1] ** (2 * order))
        calm = [min(old.point[0], slowest), old.point[1] - 1, *old.point[2:]]
        starts = np.array([[*point, *block] for block in blocks for point in (old.point, calm)])
        sizes = (*old.sizes, size)
        score, point = whittle.fitted(self.data, order, sizes, starts, bounds)
        return Candidate(order, sizes, score - self.price * (len(point) - 2), point, bounds)
