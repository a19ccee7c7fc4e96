"""The one search for the maximum likelihood, over any `Problem`.

It fits the plain filter first: a scan over decades of process noise, then Newton steps. Then it
climbs the mixture from several starts, drops each explanation of a surprise that earns nothing, and
compares the result with the plain filter's.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.recordings.progress import Progress
from kalman_ros.tuning.climb import Climbers, Objective
from kalman_ros.tuning.innovations import Densities
from kalman_ros.tuning.problem import Likelihood, Problem
from kalman_ros.tuning.unknowns import JUMPS, OUTLIERS, Q_FACTOR, R_FACTOR, Q, R

WORTHWHILE_GAIN = 3.0
"""The log-likelihood that a model with more states has to gain."""
EDGE = 1.92
"""The loss of log-likelihood at the ends of a 95 % interval."""
_SHARP = 0.4
"""A noise whose logarithm has a larger standard error is asked whether it might be 0."""
_DECADE = math.log(10)
_PROFILE = np.array([-6, 0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20])
"""In decades."""
_MOST_STEPS = 25
_EXPLANATIONS = [Q_FACTOR, R_FACTOR, OUTLIERS, JUMPS]
_HOPS = np.array(
    [
        [0, 0, 5, 0, 0, -2, -2, 0, 0],
        [0, 0, 10, 0, 0, -2, -2, 0, 0],
        [0, 0, 5, -5, 0, -3, 0, 1, 0],
        [-5, 0, 0, 0, 0, 0, 0, 0, 0],
        [4, 0, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 4, -2, 0, 0, 0, 0],
    ]
)
"""By role, across the ridges between optima: most trade jumps or outliers for wilder manoeuvres."""


class Optimum(NamedTuple):
    """The result of a search. The arrays have a row for each part."""

    values: Matrix
    errors: Matrix
    """The standard errors of the points, which for a noise are those of its logarithm."""
    ceilings: Matrix
    """For a noise that may as well be 0, the top of its interval; otherwise NaN."""
    scores: Vector
    """Log-likelihoods, less a penalty where the mixture has won."""
    is_plain: Vector
    needs: Matrix
    """By role, whether that explanation of a surprise has earned its place."""
    likelihoods: Sequence[Likelihood]
    """The plain filter's, and then any mixture's."""


def search(problems: Sequence[Problem], progress: Progress = lambda share: None) -> list[Optimum]:
    """Several problems are rival models of the same readings, in the order of their complexity.
    Only the preferred one is fitted to the end."""
    passes = itertools.count(1)

    def on_pass() -> None:
        """The number of passes is not known in advance, so the share only nears 1."""
        progress(1 - math.exp(-next(passes) / (12 + 12 * len(problems))))

    with np.errstate(all="ignore"):
        rivals = [_Search(problem, on_pass) for problem in problems]
        if problems[0].has_mixture:
            _fit_mixtures(rivals)
        return [rival.optimum() for rival in rivals]


def preferred(scores: Mapping[int, float]) -> int:
    """Of models in the order of their complexity: each has to earn its extra states."""
    choice = next(iter(scores))
    for key, score in scores.items():
        if score >= scores[choice] + WORTHWHILE_GAIN:
            choice = key
    return choice


def _fit_mixtures(rivals: Sequence["_Search"]) -> None:
    for rival in rivals:
        rival.explore()
    first_scores = [rival.score for rival in rivals]
    # Short pieces hide a long memory, so the close runners-up stay in.
    margin = np.sum(10 + 0.02 * rivals[0].problem.counts)
    finalists = [rival for rival in rivals if not rival.score < max(first_scores) - margin]
    length = max(rival.piece_length() for rival in finalists)
    for rival in finalists:
        rival.refine(length, 3 if finalists[1:] else 12)
    choice = finalists[preferred(dict(enumerate(rival.score for rival in finalists)))]
    shift = (choice.score - first_scores[rivals.index(choice)]) / len(choice.scores)
    if finalists[1:]:
        choice.refine(length, 9)
    choice.simplify()
    for rival in rivals:
        if rival not in finalists:
            rival.scores, rival.plain_scores = rival.scores + shift, rival.plain_scores + shift


class _Search:
    """The state of the search over one problem."""

    def __init__(self, problem: Problem, on_pass: Callable[[], None]) -> None:
        self.problem, self._on_pass = problem, on_pass
        self._parts = np.arange(len(problem.first))
        self._fit_plain()
        self.plain_scores, self.scores = self._plain.scores, np.full(len(self._parts), -np.inf)
        self._needs = np.zeros((len(self._parts), JUMPS + 1), bool)

    @property
    def score(self) -> float:
        return float(np.maximum(self.scores, self.plain_scores).sum())

    def _objective(self, likelihood: Likelihood, is_mixture: bool) -> Objective:
        problem, roles = self.problem, self.problem.roles

        def evaluate(parts: Vector, points: Matrix) -> Densities:
            self._on_pass()
            return likelihood.evaluate(parts, problem.values(parts, points, is_mixture))

        is_still = ~(is_mixture | np.isin(roles, problem.plain_roles))
        lowest, highest = np.where(is_still, problem.first, [problem.lowest, problem.highest])
        return Objective(
            evaluate, likelihood.weights, lowest, highest, is_mixture, roles == OUTLIERS
        )

    def _fit_plain(self) -> None:
        problem, points = self.problem, self.problem.first
        # A linearisation is only as good as the values that it ran with, so it is made twice.
        for turn, stage in enumerate([0] * problem.is_linearised + [*range(problem.stages)]):
            self._likelihoods = [problem.plain_likelihood(stage, points)]
            objective = self._objective(self._likelihoods[0], False)
            points = points if turn else self._scanned(objective, points)
            for _ in range(2):
                self._plain = Climbers(objective, self._parts, points)
                self._plain.climb(_MOST_STEPS)
                points = self._plain.points
                if not self._leave_plateaus():
                    break

    def _scanned(self, objective: Objective, points: Matrix) -> Matrix:
        """Tries the process noise over many decades: all of it together, then each entry."""
        is_free = (self.problem.roles == Q) & (objective.lowest < objective.highest).any(axis=0)
        entries = np.eye(len(is_free))[is_free]
        for direction in [is_free, *entries] if len(entries) > 1 else entries:
            reach = 4 if len(entries) > 1 and direction is not is_free else 8
            offsets = _DECADE * np.arange(-reach, reach + 1, 2)[:, None] * direction
            for scales in self.problem.scales, (0,), (0,):
                shifts = _DECADE * np.multiply.outer(scales, np.isin(self.problem.roles, (Q, R)))
                grid = points[:, None, None] + offsets[:, None] + shifts
                trials = objective.clipped(self._parts, grid)
                scores = objective.scores(self._parts, trials)
                best = _largest_near_best(scores.max(axis=2), 1.0)
                points = trials[self._parts, best, scores[self._parts, best].argmax(axis=1)]
                if (best % reach).all():
                    break
        return points

    def _leave_plateaus(self) -> bool:
        """A noise that is too small to matter has no gradient. Each is raised to where it starts
        to matter, and its ceiling is noted. True if that has found a better fit."""
        climbers, objective = self._plain, self._plain.objective
        self._ceilings = np.full(climbers.points.shape, np.nan)
        is_vague = climbers.information.diagonal(0, 1, 2) < _SHARP**-2
        is_vague &= np.isin(self.problem.roles, (Q, R)) & (objective.lowest < objective.highest)
        parts, columns = np.argwhere(is_vague).T
        if not len(parts):
            return False
        offsets = _DECADE * _PROFILE[:, None] * np.eye(is_vague.shape[1])[columns, None]
        trials = objective.clipped(parts, climbers.points[parts, None] + offsets)
        profiles = objective.scores(parts, trials)
        for part, column, points, scores in zip(parts, columns, trials, profiles, strict=True):
            if scores[0] > scores[1] - EDGE:
                best = 1 + _largest_near_best(scores[1:], 0.05)
                top = min(_largest_near_best(scores, EDGE) + 1, len(scores) - 1)
                climbers.points[part, column] = points[best, column]
                ceiling = self.problem.values(part[None], points[top, None], False)
                self._ceilings[part, column] = ceiling[0, column]
        return bool((profiles.max(axis=1) > profiles[:, 1] + 0.5).any())

    def _use(self, length: int) -> Objective:
        """Changes to the mixture's likelihood on pieces of this length."""
        self._length, self._likelihoods[1:] = length, [self.problem.mixture_likelihood(length)]
        objective = self._objective(self._likelihoods[1], True)
        calm = objective.clipped(self._parts, self.problem.as_mixture(self._plain.points))
        scores = objective.scores(self._parts, calm)
        self._calm, self.plain_scores = calm[self._parts, scores.argmax(1)], scores.max(axis=1)
        return objective

    def explore(self) -> None:
        objective = self._use(0)
        starts = objective.clipped(self._parts, self.problem.starts(self._plain.points))
        best = objective.scores(self._parts, starts).argmax(axis=2).ravel()
        points = starts.reshape(len(best), *starts.shape[2:])[range(len(best)), best]
        self._climbers = Climbers(objective, self._parts.repeat(starts.shape[1]), points)
        self._climbers.climb(2)
        self._climbers.hop(_HOPS[:, self.problem.roles])
        self._climbers.climb(2)
        self._note_best()

    def _note_best(self) -> None:
        climbers = self._climbers
        scores = np.where(climbers.parts == self._parts[:, None], climbers.scores, -np.inf)
        self._best = scores.argmax(axis=1)
        # The penalty is Schwarz's (1978) for three more parameters. In a sample of a long
        # recording, a gain by chance counts as often as each reading does.
        weights = climbers.objective.weights
        repeats = (weights**2).sum(axis=1) / weights.sum(axis=1) if self._length else 1.0
        self.scores = climbers.scores[self._best] - 1.5 * np.log(self.problem.counts) * repeats

    def piece_length(self) -> int:
        is_plain = (self.plain_scores > self.scores)[:, None]
        points = np.where(is_plain, self._calm, self._climbers.points[self._best])
        return self.problem.piece_length(points)

    def refine(self, length: int, steps: int) -> None:
        climbers = self._climbers
        if length != self._length:
            leaders = climbers.scores[self._best] - (10 + 0.01 * self.problem.counts)
            kept = climbers.scores >= leaders[climbers.parts]
            climbers = Climbers(self._use(length), climbers.parts[kept], climbers.points[kept])
            self._climbers = climbers
        for step in range(steps):
            climbers.climb(1)
            self._note_best()
            if step:
                climbers.moving &= np.isin(range(len(climbers.moving)), self._best)
            climbers.moving &= (self.scores > self.plain_scores - 5)[climbers.parts]

    def simplify(self) -> None:
        """An explanation that earns nothing goes back to its floor."""
        objective, points = self._climbers.objective, self._climbers.points
        dropped = np.zeros((16, _HOPS.shape[1]), bool)
        dropped[:, _EXPLANATIONS] = list(itertools.product((0, 1), repeat=4))
        floors = objective.lowest[:, None]
        trials = np.where(dropped[:, self.problem.roles], floors, points[self._best, None])
        # Without manoeuvres, their share and duration are saved too.
        saved = dropped.sum(axis=1) + 2 * (dropped[:, Q_FACTOR] & dropped[:, R_FACTOR])
        scores = objective.scores(self._parts, trials) + WORTHWHILE_GAIN / 2 * saved
        points[self._best] = trials[self._parts, scores.argmax(axis=1)]
        self._needs[:, _EXPLANATIONS] = ~dropped[scores.argmax(axis=1)][:, _EXPLANATIONS]

    def optimum(self) -> Optimum:
        problem, is_plain = self.problem, ~(self.plain_scores < self.scores)
        values = problem.values(self._parts, self._plain.points, False)
        errors, ceilings = self._plain.deviations(), self._ceilings
        if not is_plain.all():
            best = problem.values(self._parts, self._climbers.points[self._best], True)
            values = np.where(is_plain[:, None], values, best)
            errors = np.where(is_plain[:, None], errors, self._climbers.deviations()[self._best])
            ceilings = np.where(is_plain[:, None], ceilings, np.nan)
        scores, needs = np.maximum(self.scores, self.plain_scores), self._needs & ~is_plain[:, None]
        return Optimum(values, errors, ceilings, scores, is_plain, needs, self._likelihoods)


def _largest_near_best(scores: Matrix, tolerance: float) -> Vector:
    """The last index of each row that scores about as well as the best. Of noises in ascending
    order that is the one off the plateau, where a gradient can be felt."""
    is_near = scores >= scores.max(axis=-1, keepdims=True) - tolerance
    last: Vector = scores.shape[-1] - 1 - is_near[..., ::-1].argmax(axis=-1)
    return last
