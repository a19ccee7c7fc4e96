"""The problem of independent kinematic axes, each with outliers, jumps and manoeuvres.

A recording cannot show what did not happen in it. So no explanation of a surprise is ever set to
zero, and the process noise has floors. Those priors are stated here, in readings and in deviations
of the noise, so that they hold for any rate and unit.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.fusion.partitions import DEFAULT_SPAN
from kalman_ros.tuning import batch
from kalman_ros.tuning.field_spectrum import FieldSpectrum
from kalman_ros.tuning.innovations import Densities
from kalman_ros.tuning.problem import LARGEST_FACTOR, Likelihood, Problem, local_bounds
from kalman_ros.tuning.series import Series, pieces_of
from kalman_ros.tuning.spectrum import Spectrum
from kalman_ros.tuning.survey import Place
from kalman_ros.tuning.unknowns import (
    CORRELATED,
    DURATION,
    JUMPS,
    OUTLIERS,
    Q_FACTOR,
    R_FACTOR,
    SHARE,
    SPAN,
    Q,
    R,
    Unknown,
    Unknowns,
)

_ADDED_Q, _ADDED_R, _ENTER, _LEAVE = Q_FACTOR, R_FACTOR, SHARE, DURATION
"""In these columns a point holds the noises that a manoeuvre adds, and the rates at which one
begins and ends. The likelihood has fewer ridges in those than in the factors and the share."""
_PIECE, _LONGEST_PIECE, _PLAIN_PIECE = 64, 320, 500
_SETTLING = 6
_FIRST_SAMPLE, _SAMPLE, _PLAIN_SAMPLE = 1600, 5000, 40_000
_MEMORIES = (0.3, 1.5, 5.0, 20.0)
"""Of the starts. A filter's memory is about how many readings it averages."""
_NEGLIGIBLE = (1e-30, 0.25, 0.5)
"""All axes share one shape, so an axis that lacks a block of correlated noise is given this one."""
_LONGEST_MANOEUVRE_MEMORY = 10.0
_UNSEEN_MANOEUVRE = 300.0
"""In readings: how long motion that the recording did not show may last, and the calm between.
Short manoeuvres would catch up with a slow drift and drop it again, overconfident in between."""
_MEMORY_OF_REPEATS = 5.0
"""A reading that repeats has the same rounding error again, which no long average removes."""


class AxisProblem(Problem):
    """Each axis is a part. A point holds logarithms, in the units of `batch.py`."""

    has_mixture = True
    scales = (0, 0.7, 1.4, 2.1, 2.8, 3.5, 4.2, 5)

    def __init__(
        self,
        unknowns: Unknowns,
        fields: Mapping[int, tuple[Place, Series]],
        spectra: Sequence[Spectrum] = (),
    ) -> None:
        """`fields` has, by axis, the field that reads it and its readings. `spectra` are theirs, if
        they have been fitted already."""
        self.order = order = unknowns.order
        self.series = series = [readings.while_alive() for _, readings in fields.values()]
        self._lay_out(unknowns, {axis: place for axis, (place, _) in fields.items()})
        self.counts = np.array([len(readings.values) for readings in series])
        unit, dt = np.array([(readings.unit, readings.interval) for readings in series]).T
        units = [unit**2 / dt ** (2 * order - 1), unit**2, 1, 1, 1, 1 / dt, 1, dt]
        for size in self._sizes:
            units += [unit**2, dt] if size == 1 else [unit**2, 1 / dt, 1]
        self._units = np.column_stack(np.broadcast_arrays(*units))
        floors = np.array([readings.least_noise for readings in series]) / unit**2
        self._rounding = floors * [np.mean(readings.changes == 0) > 0.5 for readings in series]
        self._ranges = np.array([readings.span for readings in series]) / unit
        self._rare = np.clip(0.3 / self.counts, 1e-5, 3e-4)
        self._bound(floors)
        for part, row in enumerate(self.table):
            if any(row[CORRELATED:]) and (
                spectrum := spectra[part] if spectra else self._spectrum(part)
            ):
                self._follow(part, spectrum)

    def _lay_out(self, unknowns: Unknowns, places: Mapping[int, Place]) -> None:
        table: list[list[Unknown | None]] = [
            [unknowns.of_axis(role, axis, place) for role in range(CORRELATED)]
            for axis, place in places.items()
        ]
        self._span_entries = [unknowns.at(SPAN, *place) for place in places.values()]
        self._sizes: list[int] = []
        for size in 1, 2:
            blocks = [block for block in unknowns.blocks if len(block.unknowns) == size + 1]
            by_axis = [
                [b.unknowns for b in blocks if (b.unknowns[0].source, b.row) == place]
                for place in places.values()
            ]
            for of_axes in itertools.zip_longest(*by_axis, fillvalue=(None,) * (size + 1)):
                self._sizes.append(size)
                for row, block in zip(table, of_axes, strict=True):
                    row += block
        self.table, self.roles = table, np.minimum(np.arange(len(table[0])), CORRELATED)
        self._shape = batch.shape_of(self.order, self._sizes)
        self._tabulate(unknowns)
        # A manoeuvre mode that lasts for ever would undo a fixed noise.
        factors = [Q_FACTOR, R_FACTOR]
        self.is_held[:, factors] |= self.is_held[:, [Q, R]] & (self.given[:, factors] == 1)

    def _bound(self, floors: Vector) -> None:
        padding = [0.0] * CORRELATED + [v for size in self._sizes for v in _NEGLIGIBLE[: size + 1]]
        self._given = np.where(np.isnan(self.given), padding, self.given / self._units)
        lowest, highest = np.zeros((2, *self.given.shape))
        lowest[:, :OUTLIERS] = np.log(floors)[:, None] + [-60, 1e-3, -60, -60]
        highest[:, :OUTLIERS] = 2 * np.log(self._ranges)[:, None] + 2
        lowest[:, OUTLIERS:CORRELATED] = np.log(self._rare)[:, None] + [-1, 0, 0, 0]
        highest[:, OUTLIERS:CORRELATED] = np.log([0.4, 0.3, 0.5, 1.0])
        for (part, column), _ in np.ndenumerate(lowest):
            if column >= CORRELATED and (unknown := self.table[part][column]):
                bounds = np.log(local_bounds(unknown) / self._units[part, column])
                lowest[part, column], highest[part, column] = bounds
        given = np.log(np.maximum(self._given, 1e-100))
        given[:, _LEAVE] *= -1
        given[:, [_ADDED_Q, _ADDED_R, _ENTER]] = lowest[:, [_ADDED_Q, _ADDED_R, _ENTER]]
        self.lowest, self.highest = np.where(self.is_held, given, [lowest, highest])
        self.first = np.where(self.roles == CORRELATED, given, self.lowest)
        self.first[:, [Q, R]] = math.log(0.01), 0.0

    def _spectrum(self, part: int) -> Spectrum | None:
        field = FieldSpectrum.of(self.series[part])
        blocks = [b for b in batch.blocks_in(self.given[part], self._sizes) if not np.isnan(b[0])]
        with np.errstate(all="ignore"):
            return field.spectrum(field.refitted(self.order, blocks)) if field else None

    def _follow(self, part: int, spectrum: Spectrum) -> None:
        """Keeps the search near the spectrum, which gives the mean power of noise that comes and
        goes. The mixture alone would fit the quiet periods, and take the rest for motion."""
        columns = batch.blocks_in(np.arange(len(self.table[part])), self._sizes)
        used = [block for block in columns if self.table[part][block[0]]]
        ranges = {
            Q: (spectrum.process_noise, -3.0, 2.0),
            R: (spectrum.noise, -3.0, 1.0),
            JUMPS: (spectrum.jump_rate, -math.inf, 0.0),
        }
        # A file lists a field's wander before its vibrations.
        for indices, block in zip(used, sorted(spectrum.blocks, key=len), strict=True):
            ranges[indices[0]] = block[0], 0.0, 0.0
        for column, (value, *leeway) in ranges.items():
            if not self.is_held[part, column]:
                centre = math.log(max(value / self._units[part, column], 1e-100))
                top = self.highest[part, column] if column < CORRELATED else math.inf
                floor = self.lowest[part, column] if column < CORRELATED else -math.inf
                ends = np.clip(centre + np.array([leeway[0], leeway[1], 0.0]), floor, top)
                self.lowest[part, column], self.highest[part, column], first = ends
                self.first[part, column] = ends[0] if column == JUMPS else first

    def values(self, parts: Vector, points: Matrix, is_mixture: bool) -> Matrix:
        result: Matrix = self._candidates(parts, points, is_mixture) * self._units[parts]
        return result

    def _candidates(self, parts: Vector, points: Matrix, is_mixture: bool) -> Matrix:
        """The values without their units, with the priors applied."""
        values, order = np.exp(points), self.order
        q, r, added_q, added_r, _, jumps, enter, leave = values.T[:CORRELATED].copy()
        q += r / (10 * self.counts.max()) ** (2.0 * order)
        q += self._rounding[parts] / _MEMORY_OF_REPEATS ** (2 * order)
        if is_mixture:
            # Jumps of under three deviations go unseen, and act as process noise.
            small = np.minimum(np.sqrt(r) / self._ranges[parts], 0.01)
            q += r * (18 * np.maximum(jumps - self._rare[parts], 0) * small) ** order
            added_q += self._q_for(values, _LONGEST_MANOEUVRE_MEMORY)
            q, r = q + added_q / LARGEST_FACTOR, r + added_r / LARGEST_FACTOR
        values[:, Q], values[:, R] = q, r
        values[:, SHARE], values[:, DURATION] = (
            np.minimum(enter / (enter + leave), 0.999),
            1 / leave,
        )
        return self._with_factors(parts, values, added_q, added_r)

    def _with_factors(self, parts: Vector, values: Matrix, added_q: Any, added_r: Any) -> Matrix:
        """Sets the factors from the noises that a manoeuvre adds, and puts in what is held."""
        is_held, given = self.is_held[parts], self._given[parts]
        values = np.where(is_held, given, values)
        for factor, noise, added in (Q_FACTOR, Q, added_q), (R_FACTOR, R, added_r):
            values[:, factor] = np.fmin(1 + added / values[:, noise], LARGEST_FACTOR)
        return np.where(is_held, given, values)

    def _slow_noise(self, values: Matrix) -> Vector:
        """The white noise that would hide slow motion as well as all the errors do."""
        noise: Vector = values[:, R]
        for variance, *shape in batch.blocks_in(values.T, self._sizes):
            density = 4 * shape[1] / (math.tau * shape[0]) if shape[1:] else 2 * shape[0]
            noise = noise + variance * np.minimum(density, 1.0)
        return noise

    def _correlation(self, values: Matrix) -> Vector:
        """For how many readings an error lasts. Memories are counted in such periods."""
        lasting = total = values[:, R]
        for variance, *shape in batch.blocks_in(values.T, self._sizes):
            readings = 0.5 / shape[0] if shape[1:] else 2 * shape[0]
            lasting, total = lasting + variance * np.maximum(readings, 1.0), total + variance
        ratio: Vector = lasting / total
        return ratio

    def _q_for(self, values: Matrix, memory: float) -> Vector:
        """The process noise at which the filter averages about this many independent errors."""
        readings = self._correlation(values)
        q: Vector = self._slow_noise(values) * readings / (memory * readings) ** (2 * self.order)
        return q

    def with_precautions(self, values: Matrix, needs: Matrix, is_plain: Vector) -> Matrix:
        """Where the recording showed no manoeuvre, long ones are allowed for half of the time.
        This also sets `spans`."""
        parts, values = np.arange(len(values)), values / self._units
        noise, safe = self._slow_noise(values), values.copy()
        added_q = np.maximum(30 * values[:, Q], 2 * self._q_for(values, 2.0))
        safe[:, Q] = np.maximum(values[:, Q], added_q / LARGEST_FACTOR)
        safe[:, SHARE], safe[:, DURATION] = 0.5, _UNSEEN_MANOEUVRE * self._correlation(values)
        safe = self._with_factors(parts, safe, added_q, 0.0)
        # Where no outlier was seen, the recording says nothing of how far one may lie.
        spans = np.maximum(self._ranges, DEFAULT_SPAN * np.sqrt(noise) * is_plain)
        spans *= np.sqrt(self._units[:, R])
        pairs = zip(self._span_entries, spans.tolist(), strict=True)
        self.spans = {u: span for u, span in pairs if not self.unknowns.is_fixed(u)}
        result: Matrix = (
            np.where(needs[:, [Q_FACTOR]] | needs[:, [R_FACTOR]], values, safe) * self._units
        )
        return result

    def for_gates(self, values: Matrix, needs: Matrix) -> Matrix:
        """With a process noise that lets manoeuvres pass a gate, unless they only follow jumps."""
        values, is_motion = values / self._units, needs[:, Q_FACTOR] & ~needs[:, JUMPS]
        mean = values[:, Q] * (1 + is_motion * values[:, SHARE] * values[:, Q_FACTOR])
        least = self._q_for(values, _LONGEST_MANOEUVRE_MEMORY)
        values[:, Q] = np.maximum(mean, least)
        result: Matrix = values * self._units
        return result

    def resolution(self, noise: Unknown) -> float:
        return self.series[[row[R] for row in self.table].index(noise)].least_noise

    def offsets(self) -> Vector:
        """What turns each part's score into a log-likelihood in the readings' unit."""
        result: Vector = -0.5 * (self.counts - _SETTLING) * np.log(self._units[:, R])
        return result

    def plain_likelihood(self, stage: int, about: Matrix) -> Likelihood:
        length = _LONGEST_PIECE if self._sizes else _PLAIN_PIECE
        pieces = pieces_of(self.series, length, self.order, _PLAIN_SAMPLE // self._shape.size)
        return self._likelihood(batch.plain_densities, pieces)

    def mixture_likelihood(self, length: int = 0) -> Likelihood:
        most = _SAMPLE if length else _FIRST_SAMPLE
        pieces = pieces_of(self.series, length or _PIECE, _SETTLING, most)
        for part, span in enumerate(self._span_entries):
            if self.unknowns.is_fixed(span):
                pieces.spans[part] = (span.given or 0.0) / self.series[part].unit or DEFAULT_SPAN
        return self._likelihood(batch.mixture_densities, pieces)

    def _likelihood(self, back_end: Any, pieces: batch.Pieces) -> Likelihood:
        def evaluate(parts: Vector, values: Matrix) -> Densities:
            result: Densities = back_end(self._shape, pieces, parts, values / self._units[parts])
            return result

        return Likelihood(evaluate, batch.by_field(pieces.weights))

    def piece_length(self, points: Matrix) -> int:
        """A few times the memory of the nominal mode, into which manoeuvres leak process noise."""
        values = self._candidates(np.arange(len(points)), points, True)
        q = values[:, Q] * (1 + (values[:, Q_FACTOR] - 1) * np.exp(points[:, _ENTER]))
        memory = (self._slow_noise(values) / q) ** (0.5 / self.order) * self.order
        return int(np.clip(5 * memory.max(), _PIECE, _LONGEST_PIECE))

    def as_mixture(self, plain: Matrix) -> Matrix:
        points = plain.copy()
        noise = np.log(self._slow_noise(np.exp(plain))) if self._sizes else plain[:, R]
        points[:, _ADDED_Q], points[:, _LEAVE] = (
            np.maximum(plain[:, Q] + math.log(30), noise),
            math.log(0.1),
        )
        return np.stack([plain, points], axis=1)

    def starts(self, plain: Matrix) -> Matrix:
        return np.array([self._starts(part, point) for part, point in enumerate(plain)])

    def _starts(self, part: int, plain: Vector) -> Matrix:
        """In local optima real motion counts as outliers, or as noise. So the first group has few
        outliers and manoeuvres as wild as the readings, and the second many outliers."""
        series, order = self.series[part], self.order
        changes = np.abs(np.diff(series.changes, order - 1)) / series.unit + 1
        wildest = np.quantile(changes, [0.6, 0.9, 0.98, 1.0]) ** 2 / 4
        groups: list[list[tuple[float, ...]]] = [
            [(1, added_q, 0.3, 0.002, 0.002, 0.003) for added_q in wildest],
            [
                (1, 0.03, 0.3, 0.03, 0.005, 0.003),
                (1, 30, 0.3, 0.03, 0.005, 0.001),
                (0.3, 0.03, 10, 0.03, 0.005, 0.02),
                (1e-4, 0.1, 1, 0.03, 0.005, 0.02),
            ],
        ]
        starts = np.tile(plain, (len(groups), len(_MEMORIES) * len(wildest), 1))
        starts[..., :CORRELATED] = np.log(
            [
                [[s[0] / memory ** (2 * order), *s, 0.05] for memory in _MEMORIES for s in group]
                for group in groups
            ]
        )
        if any(self.table[part][CORRELATED:]):
            # The readings' roughness is then no measure of the white noise.
            starts[..., R] += plain[R]
            starts[..., Q] = plain[Q] + np.repeat([2.0, 0.0, -2.0, -5.0], len(wildest))
            starts[1, :, _ADDED_Q] = starts[1, :, Q] + math.log(100)
        return starts
