"""Adds sensors' biases to any model, as random walks after its own states."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.protocols import ProcessModel, Transition


class BiasedModel(ProcessModel):
    def __init__(self, model: ProcessModel, densities: dict[str, float]) -> None:
        self._model, self.density, self._own = model, model.density, len(model.states)
        self._densities = np.diag([0.0] * len(model.states) + list(densities.values()))
        self.states = model.states + tuple(densities)
        self.angles, self.linear, self.period = model.angles, model.linear, model.period
        self.space, self.starting = model.space, model.starting
        self.unobserved, self.splits = model.unobserved, model.splits
        self.fitted = model.fitted

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        return self._extended(self._model.propagate(mean[: self._own], dt, control), mean, dt)

    def driven(self, mean: Vector, dt: float, sample: Any) -> Transition:
        return self._extended(self._model.driven(mean[: self._own], dt, sample), mean, dt)

    def _extended(self, inner: Transition, mean: Vector, dt: float) -> Transition:
        n = self._own
        F, Q = np.eye(len(mean)), self._densities * dt
        F[:n, :n], Q[:n, :n] = inner.jacobian, inner.noise
        return Transition(np.concatenate([inner.mean, mean[n:]]), F, Q)

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        n = self._own
        return np.concatenate([self._model.advance(mean[:n], dt, control), mean[n:]])

    def constrained(self, state: Gaussian, sample: Any) -> Gaussian:
        return self._model.constrained(state, sample)

    def started(self, before: Gaussian, after: Gaussian) -> Gaussian:
        return self._model.started(before, after)

    def noise_axes(self, mean: Vector) -> Matrix | None:
        axes = self._model.noise_axes(mean[: self._own])
        return None if axes is None else np.pad(axes, ((0, len(mean) - self._own), (0, 0)))

    def is_settled(self, state: Gaussian) -> bool:
        return self._model.is_settled(state)

    def hypotheses(self, state: Gaussian) -> Sequence[tuple[float, Gaussian]]:
        return self._model.hypotheses(state)
