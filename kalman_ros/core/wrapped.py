"""A model that is another one with something added."""

from collections.abc import Sequence
from typing import Any

from kalman_ros.core.arrays import Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import ProcessModel, Transition


class WrappedModel(ProcessModel):
    def __init__(self, model: ProcessModel) -> None:
        self._model, self.states, self.density = model, model.states, model.density
        self.angles, self.linear, self.period = model.angles, model.linear, model.period
        self.space, self.starting, self.fitted = model.space, model.starting, model.fitted
        self.unobserved, self.splits = model.unobserved, model.splits

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        return self._model.propagate(mean, dt, control)

    def driven(self, mean: Vector, dt: float, sample: Any) -> Transition:
        return self._model.driven(mean, dt, sample)

    def constrained(self, state: Gaussian, sample: Any) -> Gaussian:
        return self._model.constrained(state, sample)

    def started(self, before: Gaussian, after: Gaussian) -> Gaussian:
        return self._model.started(before, after)

    def is_settled(self, state: Gaussian) -> bool:
        return self._model.is_settled(state)

    def hypotheses(self, state: Gaussian) -> Sequence[tuple[float, Gaussian]]:
        return self._model.hypotheses(state)
