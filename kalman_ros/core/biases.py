"""Adds sensors' biases to any model, as random walks after its own states."""

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.core.protocols import ProcessModel, Transition


class BiasedModel(ProcessModel):
    def __init__(self, model: ProcessModel, densities: dict[str, float]) -> None:
        self._model, self.density = model, model.density
        self._densities = np.diag([0.0] * len(model.states) + list(densities.values()))
        self.states = model.states + tuple(densities)
        self.angles, self.linear, self.period = model.angles, model.linear, model.period

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        n = len(self._model.states)
        inner = self._model.propagate(mean[:n], dt, control)
        F, Q = np.eye(len(mean)), self._densities * dt
        F[:n, :n], Q[:n, :n] = inner.jacobian, inner.noise
        return Transition(np.concatenate([inner.mean, mean[n:]]), F, Q)

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        n = len(self._model.states)
        return np.concatenate([self._model.advance(mean[:n], dt, control), mean[n:]])
