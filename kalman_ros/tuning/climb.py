"""Maximises many likelihoods at once, within bounds.

The curvature is the outer product of the readings' slopes (Berndt, Hall, Hall and Hausman), so a
step costs one more evaluation for each unknown, and all of them can run side by side.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector

Evaluate = Callable[[Vector, Matrix], Matrix]
"""Given the problem of each point and the points: the log-density of each reading at each."""

_NUDGE = 1e-6
_STEEPEST = 1e3
"""A larger slope of one reading is a jump, where a line of the mixture was dropped."""
_LONGEST_STEP = 4.0
_SETTLED = 0.1


class Problems(NamedTuple):
    """A row for each."""

    evaluate: Evaluate
    weights: Matrix
    """Of the readings."""
    lowest: Matrix
    highest: Matrix

    def scores(self, owners: Vector, points: Matrix) -> Vector:
        totals = (self.evaluate(owners, points) * self.weights[owners]).sum(axis=1)
        return np.where(np.isfinite(totals), totals, -np.inf)


class Climbers:
    def __init__(self, problems: Problems, owners: Vector, points: Matrix) -> None:
        self.problems, self.owners = problems, owners
        self.points = np.clip(points, problems.lowest[owners], problems.highest[owners])
        self.scores = np.full(len(owners), -np.inf)
        self.information = np.zeros((*points.shape, points.shape[1]))
        self.moving = np.ones(len(owners), bool)

    def climb(self, steps: int, strides: Sequence[float] = (0.3, 1.0, 3.0)) -> None:
        for _ in range(steps):
            if not self.moving.any():
                return
            self._step(np.flatnonzero(self.moving), np.array(strides))

    def jump(self, offsets: Matrix) -> None:
        """Each climber moves by whichever of these is an improvement."""
        problems, owners = self.problems, self.owners
        trials = self.points[:, None] + offsets
        trials = np.clip(trials, problems.lowest[owners, None], problems.highest[owners, None])
        scores = problems.scores(owners.repeat(len(offsets)), trials.reshape(-1, trials.shape[2]))
        scores = scores.reshape(len(owners), -1)
        better = scores.max(axis=1) > self.scores
        self.points[better] = trials[better, scores.argmax(axis=1)[better]]
        self.scores, self.moving = np.maximum(self.scores, scores.max(axis=1)), self.moving | better

    def _step(self, chosen: Vector, strides: Vector) -> None:
        problems, owners, points = self.problems, self.owners[chosen], self.points[chosen]
        count, size = points.shape
        nudged = points[:, None] + _NUDGE * np.eye(size + 1, size, -1)
        found = problems.evaluate(owners.repeat(size + 1), nudged.reshape(-1, size))
        found, weights = found.reshape(count, size + 1, -1), problems.weights[owners]
        before = np.nan_to_num((found[:, 0] * weights).sum(axis=1), nan=-1e300)
        slopes = (found[:, 1:] - found[:, :1]) / _NUDGE
        slopes[~(np.abs(slopes) < _STEEPEST * (1 + np.abs(found[:, :1])))] = 0.0
        weighted = slopes * weights[:, None]
        gradient, information = weighted.sum(axis=2), weighted @ slopes.transpose(0, 2, 1)

        lowest, highest = problems.lowest[owners], problems.highest[owners]
        free = np.where(gradient > 0, points < highest, points > lowest)
        # Damping by the slope keeps each unknown's step bounded where its curvature vanishes.
        damping = np.abs(gradient) / _LONGEST_STEP + 1e-3
        curvature = information * free[:, None] * free[..., None]
        curvature += (damping + 1e-9 * information.diagonal(0, 1, 2))[..., None] * np.eye(size)
        direction = np.linalg.solve(curvature, (gradient * free)[..., None])[..., 0]
        trials = points[:, None] + strides[:, None] * direction[:, None]
        trials = np.clip(trials, lowest[:, None], highest[:, None])
        after = problems.scores(owners.repeat(len(strides)), trials.reshape(-1, size))
        after = after.reshape(count, -1)
        gain = after.max(axis=1) - before
        best = trials[range(count), after.argmax(axis=1)]
        self.points[chosen] = np.where(gain[:, None] > 0, best, points)
        self.scores[chosen] = before + np.maximum(gain, 0)
        self.information[chosen] = information
        self.moving[chosen] = gain > _SETTLED * np.maximum(1, weights.sum(axis=1) / 1000)

    def deviations(self, index: int) -> Vector:
        """The standard error of each unknown."""
        information = self.information[index]
        regular = information + np.diag(1e-9 * information.diagonal() + 1e-6)
        return np.sqrt(np.abs(np.linalg.inv(regular).diagonal()))
