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
from kalman_ros.tuning import batch
from kalman_ros.tuning.batch import ENTER, FALSE, LEAP, LIVELY_Q, LIVELY_R, Q, R
from kalman_ros.tuning.climb import Climbers, Problems
from kalman_ros.tuning.series import Series, pieces_of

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


def preferred(scores: dict[int, float]) -> int:
    """Of models in the order of their complexity: each has to earn its extra states."""
    choice = next(iter(scores))
    for order, score in scores.items():
        if score >= scores[choice] + WORTHWHILE_GAIN:
            choice = order
    return choice


class _Search:
    """Points are logarithms of `batch`'s candidates."""

    def __init__(self, order: int, series: Sequence[Series]) -> None:
        self.order, self._series = order, series
        self._fields = np.arange(len(series))
        self._counts = np.array([len(own.values) for own in series])
        self._floors = np.array([own.least_noise / own.unit**2 for own in series])
        self._rounding = self._floors * [np.mean(own.changes == 0) > 0.5 for own in series]
        self._spans = np.array([own.span / own.unit for own in series])
        self._rare = np.clip(0.3 / self._counts, 1e-5, 3e-4)
        self._plain, self._plain_errors = self._fit_plain()
        self._is_calm = np.zeros(len(series), bool)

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
        lowest, highest = np.zeros((2, len(self._series), 8))
        lowest[:, R] = np.log(self._floors)
        lowest[:, Q] = lowest[:, LIVELY_Q] = lowest[:, LIVELY_R] = lowest[:, R] - 60
        highest[:, :FALSE] = widest[:, None]
        lowest[:, FALSE:] = np.log(self._rare)[:, None] + [-1, 0, 0, 0]
        highest[:, FALSE:] = np.log([0.4, 0.3, 0.5, 1.0])

        def evaluate(fields: Vector, points: Matrix) -> Matrix:
            return batch.log_densities(self.order, pieces, fields, self._candidates(fields, points))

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
        values[:, LIVELY_Q] += values[:, R] / _LONGEST_LIVELY_MEMORY ** (2 * self.order)
        return values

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
        return np.log(styles)

    def explore(self) -> None:
        problems = self._problems(_PIECE, _FIRST_SAMPLE)
        starts = np.array([self._starts(field) for field in self._fields.tolist()])
        starts = np.clip(starts, problems.lowest[:, None, None], problems.highest[:, None, None])
        fields, styles, each, _ = starts.shape
        owners = np.concatenate([self._fields.repeat(styles * each), self._fields])
        scores = problems.scores(owners, np.vstack([starts.reshape(-1, 8), self._plain]))
        best = scores[:-fields].reshape(-1, each).argmax(axis=1)
        points = starts.reshape(-1, each, 8)[range(len(best)), best]
        self._climbers = Climbers(problems, self._fields.repeat(styles), points)
        self._climbers.climb(2)
        self._climbers.jump(_JUMPS)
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
        leak = values[:, LIVELY_Q] * values[:, ENTER]
        memory = (values[:, R] / (values[:, Q] + leak)) ** (0.5 / self.order) * self.order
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
        dropped = np.zeros((16, 8), bool)
        dropped[:, [LIVELY_Q, LIVELY_R, FALSE, LEAP]] = list(itertools.product((0, 1), repeat=4))
        trials = np.where(dropped, problems.lowest[:, None], points[self._best, None])
        scores = problems.scores(self._fields.repeat(16), trials.reshape(-1, 8)).reshape(-1, 16)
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
        q, r, lively_q, lively_r, false, leap, enter, leave = self._candidates(
            np.array([field]), point[None]
        )[0].tolist()
        if is_plain or self._is_calm[field]:
            lively_q = max(30 * q, 2 * r / 4**self.order)  # a memory of about two readings
            enter = leave = 1 / _UNSEEN_SPELL
        dt, variance = own.interval, own.unit**2
        # Where nothing false was seen, the recording says nothing of how far that may lie.
        span = max(own.span, DEFAULT_SPAN * math.sqrt(r * variance) * is_plain)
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
        )
