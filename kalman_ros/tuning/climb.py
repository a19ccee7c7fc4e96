"""Maximises many likelihoods at once, within bounds, by damped Newton steps.

The curvature needs only first derivatives, so a step costs one more evaluation for each unknown,
and all of them can run side by side. For a filter with one hypothesis it is the Fisher information
of the innovations (Harvey 1989, section 3.4). For a mixture it is the outer product of the
readings' gradients (Berndt, Hall, Hall and Hausman 1974).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.tuning.innovations import Densities

_STEEPEST = 1e3
"""A larger gradient of one reading is a discontinuity, where a hypothesis was dropped."""
_LONGEST_STEP = 4.0


class Objective(NamedTuple):
    """The log-likelihood of each independent part of a filter, within bounds. A row is a part."""

    evaluate: Callable[[Vector, Matrix], Densities]
    """Takes the part of each point, and the points."""
    weights: Matrix
    """Of the readings."""
    lowest: Matrix
    highest: Matrix
    is_mixture: bool
    is_probability: Vector
    """The unknowns that the innovations alone say nothing of."""

    def clipped(self, parts: Vector, points: Matrix) -> Matrix:
        """The first index of the points goes with `parts`, and the last with the unknowns."""
        index = (parts, *[None] * (points.ndim - 2))
        result: Matrix = np.clip(points, self.lowest[index], self.highest[index])
        return result

    def scores(self, parts: Vector, points: Matrix) -> Matrix:
        """The log-likelihoods, indexed like the points. Equal points are evaluated once."""
        flat = points.reshape(-1, points.shape[-1])
        labelled = np.column_stack([parts.repeat(len(flat) // len(parts)), flat])
        distinct, places = np.unique(labelled, axis=0, return_inverse=True)
        owners = distinct[:, 0].astype(int)
        totals = (self.evaluate(owners, distinct[:, 1:]).logs * self.weights[owners]).sum(axis=1)
        return np.where(np.isfinite(totals), totals, -np.inf)[places].reshape(points.shape[:-1])


class Climbers:
    """Points that each climb the likelihood of their part."""

    def __init__(self, objective: Objective, parts: Vector, points: Matrix) -> None:
        self.objective, self.parts = objective, parts
        self.points = objective.clipped(parts, points)
        self.scores = np.full(len(parts), -np.inf)
        self.information = np.zeros((*points.shape, points.shape[1]))
        self.moving = np.ones(len(parts), bool)
        self._columns = np.flatnonzero((objective.lowest < objective.highest).any(axis=0))
        readings = objective.weights.sum(axis=1)[parts]
        # A gain far inside the intervals ends the climb. Short recordings are cheap to fit closely.
        if objective.is_mixture:
            self._nudge, self._strides = 1e-6, np.array([0.3, 1.0, 3.0])
            self._settled = 0.1 * np.maximum(1, readings / 1000)
        else:
            self._nudge, self._strides = 1e-4, np.array([0.1, 0.4, 1.0, 2.5])
            self._settled = 0.02 * len(self._columns) * np.clip(readings / 2000, 0.05, 1) ** 4

    def climb(self, steps: int) -> None:
        for _ in range(steps):
            if self.moving.any():
                self._step(np.flatnonzero(self.moving))

    def hop(self, offsets: Matrix) -> None:
        """Each climber moves by the best of these offsets, if that is an improvement."""
        self.moving |= self._try(np.arange(len(self.parts)), offsets) > 0

    def deviations(self) -> Matrix:
        """The standard error of each unknown."""
        diagonal = 1e-9 * self.information.diagonal(0, 1, 2) + 1e-6
        regular = self.information + diagonal[..., None] * np.eye(diagonal.shape[1])
        variances: Matrix = np.abs(np.linalg.inv(regular).diagonal(0, 1, 2))
        return np.sqrt(variances)

    def _try(self, chosen: Vector, offsets: Matrix) -> Vector:
        """Moves the chosen climbers to their best offset, and gives what each has gained."""
        trials = self.objective.clipped(self.parts[chosen], self.points[chosen, None] + offsets)
        scores = self.objective.scores(self.parts[chosen], trials)
        gain: Vector = np.fmax(scores.max(axis=1) - self.scores[chosen], 0)
        best = trials[range(len(chosen)), scores.argmax(axis=1)]
        self.points[chosen] = np.where(gain[:, None] > 0, best, self.points[chosen])
        self.scores[chosen] = np.maximum(self.scores[chosen], scores.max(axis=1))
        return gain

    def _step(self, chosen: Vector) -> None:
        parts, points = self.parts[chosen], self.points[chosen]
        self.scores[chosen], gradient, information = self._derivatives(parts, points)
        self.information[chosen] = information
        lowest, highest = self.objective.lowest[parts], self.objective.highest[parts]
        free = np.where(gradient > 0, points < highest, points > lowest)
        # Damping by the gradient keeps each unknown's step bounded where its curvature vanishes.
        damping = np.abs(gradient) / _LONGEST_STEP + 1e-3 + 1e-9 * information.diagonal(0, 1, 2)
        curvature = information * free[:, None] * free[..., None]
        curvature += damping[..., None] * np.eye(points.shape[1])
        direction = np.linalg.solve(curvature, (gradient * free)[..., None])[..., 0]
        promised = (direction * gradient).sum(axis=1) / 2
        if self.objective.is_mixture or (promised > self._settled[chosen]).any():
            gain = self._try(chosen, self._strides[:, None] * direction[:, None])
            self.moving[chosen] = gain > self._settled[chosen]
        else:
            self.moving[chosen] = False

    def _derivatives(self, parts: Vector, points: Matrix) -> tuple[Vector, Matrix, Matrix]:
        """The log-likelihood, its gradient and its curvature, by forward differences."""
        (count, size), columns, objective = points.shape, self._columns, self.objective
        nudged = points[:, None] + self._nudge * np.eye(size + 1, size, -1)[[0, *columns + 1]]
        densities = objective.evaluate(parts.repeat(nudged.shape[1]), nudged.reshape(-1, size))
        logs, y, s, trust = (a.reshape(count, len(columns) + 1, -1) for a in densities)
        weights = objective.weights[parts]

        def slopes(array: Matrix) -> Matrix:
            differences: Matrix = (array[:, 1:] - array[:, :1]) / self._nudge
            return np.nan_to_num(differences, posinf=0, neginf=0)

        def outer(array: Matrix, weight: Matrix) -> Matrix:
            weighted: Matrix = array * np.nan_to_num(weight[:, None])
            return weighted @ array.transpose(0, 2, 1)

        rises = slopes(logs)
        rises[~(np.abs(rises) < _STEEPEST * (1 + np.abs(logs[:, :1])))] = 0.0
        curvature = outer(rises, weights)
        if not objective.is_mixture:
            trust = trust.min(axis=1)
            fisher = outer(slopes(y), trust / s[:, 0]) + outer(slopes(np.log(s)), trust / 2)
            curvature = fisher + curvature * np.diag(objective.is_probability[columns])
        gradient, information = np.zeros((count, size)), np.zeros((count, size, size))
        gradient[:, columns] = (rises * weights[:, None]).sum(axis=2)
        information[:, columns[:, None], columns] = curvature
        is_free = (objective.lowest < objective.highest)[parts]
        information *= is_free[:, None] * is_free[..., None]
        return np.nan_to_num((logs[:, 0] * weights).sum(axis=1), nan=-1e300), gradient, information
