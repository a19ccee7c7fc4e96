"""Adds sensors' biases to any model, as random walks after its own states."""

from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.models import ProcessModel, Transition
from kalman_ros.core.wrapped import WrappedModel


class BiasedModel(WrappedModel):
    def __init__(self, model: ProcessModel, densities: dict[str, float]) -> None:
        super().__init__(model)
        self._own, self.states = len(model.states), model.states + tuple(densities)
        self._densities = np.diag([0.0] * self._own + list(densities.values()))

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

    def noise_axes(self, mean: Vector) -> Matrix | None:
        axes = self._model.noise_axes(mean[: self._own])
        return None if axes is None else np.pad(axes, ((0, len(mean) - self._own), (0, 0)))
