"""Fits noise and doubt to independent kinematic axes, and compares their orders."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.fusion.partitions import DEFAULT_SPAN
from kalman_ros.fusion.system import Manoeuvres, OutlierModel
from kalman_ros.recordings.progress import Progress
from kalman_ros.sensors.errors.correlated import MOST_DAMPING
from kalman_ros.tuning import batch
from kalman_ros.tuning.batch import BLOCKS, ENTER, FALSE, LEAP, LIVELY_Q, LIVELY_R, Q, R
from kalman_ros.tuning.climb import Climbers, Problems
from kalman_ros.tuning.series import Series, pieces_of
from kalman_ros.tuning.spectrum import Block, Spectrum

WORTHWHILE_GAIN = 3.0
"""The log-likelihood that a model with more states has to gain."""
_PIECE, _LONGEST_PIECE, _PLAIN_PIECE = 64, 320, 1000
_SETTLING = 6
_FIRST_SAMPLE, _SAMPLE, _PLAIN_SAMPLE = 1600, 5000, 40_000
_MEMORIES = (0.3, 1.5, 5.0, 20.0)
_JUMPS = np.array(
    [
        [0, 0, 5, 0, 0, -2, -2, 0],
        [0, 0, 10, 0, 0, -2, -2, 0],
        [0, 0, 5, -5, 0, -3, 0, 1],
        [-5, 0, 0, 0, 0, 0, 0, 0],
        [4, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 4, -2, 0, 0, 0],
    ]
)
"""Across the ridges between optima: most trade leaps or false readings for a livelier spell."""
_NEGLIGIBLE = (1e-30, 0.25, 0.5)
_BLOCK_FREEDOM = {1: (2.0, 1.5), 2: (2.0, 1.3, 2.0)}
"""By which factors a block may leave the spectrum's values. Any further, and it could take up
motion that the spectrum was judged to show."""
_LONGEST_LIVELY_MEMORY = 10.0
"""In readings. A recording cannot show what did not happen in it, so this is always allowed."""
_UNSEEN_SPELL = 300.0
"""In readings: how long motion that the recording did not show may last, and the calm between.
Short spells would catch up with a slow drift and drop it again, sure of themselves in between."""
_MEMORY_OF_REPEATS = 5.0
"""A reading that repeats has the same rounding error again, which no long average removes."""


class AxisFit(NamedTuple):
    process_noise: float
    noise: float
    lively: Manoeuvres
    doubt: OutlierModel
    score: float
    """A log-likelihood, less a penalty for each explanation that was fitted."""
    is_plain: bool
    """The readings showed no surprise, so the doubt is only a precaution."""
    errors: tuple[float, float]
    """The standard errors of the logarithms of the two noises."""
    blocks: tuple[Block, ...] = ()


def fit_axes(
    series: Sequence[Series], orders: Sequence[int], progress: Progress = lambda share: None
) -> dict[int, list[AxisFit]]:
    """By the states in an axis. Only the preferred order is fitted to the end."""
    series = [own.while_alive() for own in series]
    with np.errstate(all="ignore"):
        searches = {order: _Search(order, series) for order in orders}
        for done, search in enumerate(searches.values(), 1):
            search.explore()
            progress(done / (len(orders) + 2))
        # Short pieces hide a long memory, so the close runners-up stay in.
        margin = sum(10 + 0.02 * len(own.values) for own in series)
        best = max(search.score for search in searches.values())
        ranked = sorted(searches.values(), key=lambda search: -search.score)
        finalists = [search for search in ranked if search.score > best - margin]
        length = max(search.piece_length() for search in finalists)
        for search in finalists:
            search.refine(length, 3 if finalists[1:] else 12)
        progress((len(orders) + 1) / (len(orders) + 2))
        scores = {search.order: search.score for search in finalists}
        choice = searches[preferred(dict(sorted(scores.items())))]
        shift = choice.score - choice.first_score
        if finalists[1:]:
            choice.refine(length, 9)
        choice.simplify()
        for search in searches.values():
            if search not in finalists:
                search.scores += shift / len(series)
                search.plain_scores += shift / len(series)
        return {order: search.fits() for order, search in searches.items()}


def fit_correlated(
    series: Sequence[Series], order: int, spectra: Sequence[Spectrum]
) -> list[AxisFit]:
    """With the error blocks of each field's spectrum, from which the search starts."""
    with np.errstate(all="ignore"):
        search = _Search(order, [own.while_alive() for own in series], spectra)
        search.explore()
        search.refine(search.piece_length(), 6)
        search.simplify()
        return search.fits()


def preferred(scores: dict[int, float]) -> int:
    """Of models in the order of their complexity: each has to earn its extra states."""
    choice = next(iter(scores))
    for order, score in scores.items():
        if score >= scores[choice] + WORTHWHILE_GAIN:
            choice = order
    return choice


class _Search:
    """Points are logarithms of `batch`'s candidates."""

    def __init__(
        self, order: int, series: Sequence[Series], spectra: Sequence[Spectrum] = ()
    ) -> None:
        self.order, self._series = order, series
        self._fields = np.arange(len(series))
        self._counts = np.array([len(own.values) for own in series])
        self._floors = np.array([own.least_noise / own.unit**2 for own in series])
        self._rounding = self._floors * [np.mean(own.changes == 0) > 0.5 for own in series]
        self._spans = np.array([own.span / own.unit for own in series])
        self._rare = np.clip(0.3 / self._counts, 1e-5, 3e-4)
        self._plain, self._plain_errors = self._fit_plain()
        self._is_calm = np.zeros(len(series), bool)
        self._sizes: list[int] = []
        self._is_used = np.zeros((len(series), 0), bool)
        if spectra:
            self._add_blocks(spectra)
        self._width = self._plain.shape[1]

    def _add_blocks(self, spectra: Sequence[Spectrum]) -> None:
        """All fields share one shape, so a field that lacks a block gets one that is negligible."""
        for size in 1, 2:
            self._sizes += [size] * max(len(own.of_size(size)) for own in spectra)
        rows, used = [], []
        for field, (own, spectrum) in enumerate(zip(self._series, spectra, strict=True)):
            left = {size: spectrum.of_size(size) for size in self._sizes}
            found = [left[size].pop(0) if left[size] else None for size in self._sizes]
            used.append([block is not None for block in found])
            rows.append(
                [
                    value
                    for size, block in zip(self._sizes, found, strict=True)
                    for value in (block / _units(own, size) if block else _NEGLIGIBLE[: size + 1])
                ]
            )
            if spectrum.blocks:
                q = spectrum.process_noise * own.interval ** (2 * self.order - 1)
                noises = np.array([q, spectrum.noise, 30 * q]) / own.unit**2
                self._plain[field, [Q, R, LIVELY_Q]] = np.log(noises)
        self._plain, self._is_used = np.hstack([self._plain, np.log(rows)]), np.array(used)

    @property
    def score(self) -> float:
        return float(np.maximum(self.scores, self.plain_scores).sum())

    def _fit_plain(self) -> tuple[Matrix, Matrix]:
        """Q and R of the ordinary filter. R follows from their ratio, which is found on a grid."""
        pieces = pieces_of(self._series, _PLAIN_PIECE, self.order, _PLAIN_SAMPLE)
        count, floors = pieces.weights.sum(axis=(0, 2))[:, None], self._floors[:, None]
        low, high = -2 * self.order * np.log(self._counts), np.full(len(floors), math.log(1e5))
        grid = np.linspace(low, high, 25, axis=1)
        for _ in range(2):
            squares, logs = batch.plain_fit(self.order, pieces, np.exp(grid))
            noise = np.maximum(squares / count, floors)
            cost = np.nan_to_num(squares / noise + logs + count * np.log(noise), nan=np.inf) / 2
            best, step = np.clip(cost.argmin(axis=1), 1, 23), grid[:, 1] - grid[:, 0]
            centre = grid[self._fields, best]
            grid = centre[:, None] + step[:, None] * np.linspace(-1, 1, 25)
        around = self._fields[:, None], best[:, None] + np.arange(-1, 2)
        (left, middle, right), noises = cost[around].T, np.log(noise[around]).T
        bend = np.maximum(left - 2 * middle + right, 1e-12)
        offset = np.clip(np.nan_to_num((left - right) / (2 * bend)), -1, 1)
        slope = (noises[2] - noises[0]) / 2
        r = noises[1] + offset * slope
        shared, variance = 2 / count[:, 0], 1 / bend
        errors = np.sqrt([shared + variance * (step + slope) ** 2, shared + variance * slope**2])
        q = centre + offset * step + r
        lively = np.maximum(q + math.log(30), r)
        rare = np.log(self._rare)
        columns = q, r, lively, r - 30, rare - 1, rare, rare, np.full(len(q), math.log(0.1))
        return np.transpose(columns), errors.T

    def _problems(self, length: int, most: int) -> Problems:
        pieces = pieces_of(self._series, length, _SETTLING, most)
        widest = 2 * np.log(pieces.spans) + 2
        lowest, highest = np.zeros((2, len(self._series), BLOCKS))
        lowest[:, R] = np.log(self._floors)
        lowest[:, Q] = lowest[:, LIVELY_Q] = lowest[:, LIVELY_R] = lowest[:, R] - 60
        highest[:, :FALSE] = widest[:, None]
        lowest[:, FALSE:] = np.log(self._rare)[:, None] + [-1, 0, 0, 0]
        highest[:, FALSE:] = np.log([0.4, 0.3, 0.5, 1.0])

        freedom = np.log([factor for size in self._sizes for factor in _BLOCK_FREEDOM[size]])
        ceiling = [
            top for size in self._sizes for top in (np.inf, np.inf, MOST_DAMPING)[: size + 1]
        ]
        lowest = np.hstack([lowest, self._plain[:, BLOCKS:] - freedom])
        highest = np.hstack(
            [highest, np.minimum(self._plain[:, BLOCKS:] + freedom, np.log(ceiling))]
        )
        shape = batch.shape_of(self.order, self._sizes)

        def evaluate(fields: Vector, points: Matrix) -> Matrix:
            return batch.log_densities(shape, pieces, fields, self._candidates(fields, points))

        weights = pieces.weights.transpose(1, 0, 2).reshape(len(self._series), -1)
        return Problems(evaluate, weights, lowest, highest)

    def _candidates(self, fields: Vector, points: Matrix) -> Matrix:
        values: Matrix = np.exp(points)
        values[:, Q] += values[:, R] / (10 * self._counts.max()) ** (2.0 * self.order)
        values[:, Q] += self._rounding[fields] / _MEMORY_OF_REPEATS ** (2 * self.order)
        # Leaps of under three deviations go unseen, and act as process noise.
        unseen = (
            18
            * np.maximum(values[:, LEAP] - self._rare[fields], 0)
            * np.minimum(np.sqrt(values[:, R]) / self._spans[fields], 0.01)
        )
        values[:, Q] += values[:, R] * unseen**self.order
        noise = self._slow_noise(values.T)
        values[:, LIVELY_Q] += noise / _LONGEST_LIVELY_MEMORY ** (2 * self.order)
        return values

    def _slow_noise(self, columns: Matrix) -> Matrix:
        """The white noise that would hide slow motion as well as all the errors do."""
        noise: Matrix = columns[R]
        for variance, *rest in batch.blocks_in(columns, self._sizes):
            density = 4 * rest[1] / (math.tau * rest[0]) if rest[1:] else 2 * rest[0]
            noise = noise + variance * np.minimum(density, 1.0)
        return noise

    def _starts(self, field: int) -> Matrix:
        """By style and start. In false optima real motion counts as false readings, or as noise."""
        own, order = self._series[field], self.order
        changes = np.abs(np.diff(own.changes, order - 1)) / own.unit + 1
        wild = np.quantile(changes, [0.6, 0.9, 0.98, 1.0]) ** 2 / 4
        styles: list[list[list[float]]] = []
        for false, leap in (0.002, 0.002), (0.03, 0.005):
            styles.append([])
            for memory, (r, lively_q, lively_r, enter) in itertools.product(
                _MEMORIES,
                [(1, q, 0.3, 0.003) for q in wild]
                if false < 0.01
                else [
                    (1, 0.03, 0.3, 0.003),
                    (1, 30, 0.3, 0.001),
                    (0.3, 0.03, 10, 0.02),
                    (1e-4, 0.1, 1, 0.02),
                ],
            ):
                q = r / memory ** (2 * order)
                styles[-1].append([q, r, lively_q, lively_r, false, leap, enter, 0.05])
        starts, plain = np.log(styles), self._plain[field]
        if self._is_used[field].any():
            starts[..., R] += plain[R]
            starts[..., Q] = plain[Q] + np.repeat([2.0, 0.0, -2.0, -5.0], starts.shape[1] // 4)
            starts[1, :, LIVELY_Q] = starts[1, :, Q] + math.log(100)
        return np.dstack([starts, np.ones((*starts.shape[:2], 1)) * plain[BLOCKS:]])

    def explore(self) -> None:
        problems = self._problems(_PIECE, _FIRST_SAMPLE)
        starts = np.array([self._starts(field) for field in self._fields.tolist()])
        starts = np.clip(starts, problems.lowest[:, None, None], problems.highest[:, None, None])
        fields, styles, each, _ = starts.shape
        owners = np.concatenate([self._fields.repeat(styles * each), self._fields])
        scores = problems.scores(owners, np.vstack([starts.reshape(-1, self._width), self._plain]))
        best = scores[:-fields].reshape(-1, each).argmax(axis=1)
        points = starts.reshape(-1, each, self._width)[range(len(best)), best]
        self._climbers = Climbers(problems, self._fields.repeat(styles), points)
        self._climbers.climb(2)
        self._climbers.jump(np.pad(_JUMPS, [(0, 0), (0, self._width - BLOCKS)]))
        self._climbers.climb(2)
        self.plain_scores = scores[-fields:]
        self._note()
        self.first_score = self.score
        self._length = 0

    def _note(self) -> None:
        climbers = self._climbers
        self._best = [
            int(np.where(climbers.owners == field, climbers.scores, -np.inf).argmax())
            for field in self._fields
        ]
        self.scores = climbers.scores[self._best] - 1.5 * np.log(self._counts)

    def piece_length(self) -> int:
        """A few times the calm filter's memory."""
        points = self._climbers.points[self._best]
        is_plain = (self.plain_scores > self.scores)[:, None]
        values = self._candidates(self._fields, np.where(is_plain, self._plain, points))
        leak, noise = values[:, LIVELY_Q] * values[:, ENTER], self._slow_noise(values.T)
        memory = (noise / (values[:, Q] + leak)) ** (0.5 / self.order) * self.order
        return int(np.clip(5 * memory.max(), _PIECE, _LONGEST_PIECE))

    def refine(self, length: int, steps: int) -> None:
        if length != self._length:
            old, self._length = self._climbers, length
            leader = old.scores[self._best][old.owners]
            keep = old.scores >= leader - (10 + 0.01 * self._counts[old.owners])
            problems = self._problems(length, _SAMPLE)
            self._climbers = Climbers(problems, old.owners[keep], old.points[keep])
            self.plain_scores = problems.scores(self._fields, self._plain)
        climbers = self._climbers
        for step in range(steps):
            climbers.climb(1)
            self._note()
            if step:
                climbers.moving &= np.isin(range(len(climbers.moving)), self._best)
            climbers.moving &= (self.scores > self.plain_scores - 5)[climbers.owners]

    def simplify(self) -> None:
        """An explanation that earns nothing goes back to its floor."""
        problems, points = self._climbers.problems, self._climbers.points
        dropped = np.zeros((16, self._width), bool)
        dropped[:, [LIVELY_Q, LIVELY_R, FALSE, LEAP]] = list(itertools.product((0, 1), repeat=4))
        trials = np.where(dropped, problems.lowest[:, None], points[self._best, None])
        scores = problems.scores(self._fields.repeat(16), trials.reshape(-1, self._width)).reshape(
            -1, 16
        )
        is_calm = dropped[:, LIVELY_Q] & dropped[:, LIVELY_R]
        saved = dropped.sum(axis=1) + 2 * is_calm  # the spells' share and duration go too
        simplest = (scores + WORTHWHILE_GAIN / 2 * saved).argmax(axis=1)
        points[self._best], self._is_calm = trials[self._fields, simplest], is_calm[simplest]

    def fits(self) -> list[AxisFit]:
        return [self._fit_of(field, best) for field, best in enumerate(self._best)]

    def _fit_of(self, field: int, best: int) -> AxisFit:
        own = self._series[field]
        is_plain = bool(self.plain_scores[field] >= self.scores[field])
        point = self._plain[field] if is_plain else self._climbers.points[best]
        errors = self._plain_errors[field] if is_plain else self._climbers.deviations(best)
        values = self._candidates(np.array([field]), point[None])[0]
        q, r, lively_q, lively_r, false, leap, enter, leave = values[:BLOCKS].tolist()
        blocks = itertools.compress(batch.blocks_in(values, self._sizes), self._is_used[field])
        noise = float(self._slow_noise(values))
        if is_plain or self._is_calm[field]:
            lively_q = max(30 * q, 2 * noise / 4**self.order)  # a memory of about two readings
            enter = leave = 1 / _UNSEEN_SPELL
        dt, variance = own.interval, own.unit**2
        # Where nothing false was seen, the recording says nothing of how far that may lie.
        span = max(own.span, DEFAULT_SPAN * math.sqrt(noise * variance) * is_plain)
        score = max(self.scores[field], self.plain_scores[field])
        return AxisFit(
            q * variance / dt ** (2 * self.order - 1),
            r * variance,
            Manoeuvres(
                min(1 + lively_q / q, 1e30), min(enter / (enter + leave), 0.999), dt / leave
            ),
            OutlierModel(false, leap / dt, 1 + lively_r / r, span),
            float(score - (self._counts[field] - _SETTLING) * math.log(own.unit)),
            is_plain,
            (float(errors[Q]), float(errors[R])),
            tuple(tuple((block * _units(own, len(block) - 1)).tolist()) for block in blocks),
        )


def _units(series: Series, size: int) -> Vector:
    """Of a block's parameters, as the candidates hold them."""
    rest = [series.interval] if size == 1 else [1 / series.interval, 1.0]
    return np.array([series.unit**2, *rest])
