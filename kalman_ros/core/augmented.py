"""State augmentation: any motion model, followed by the sensors' error blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.blocks import ErrorBlock, Layout
from kalman_ros.core.models import ProcessModel, WrappedModel
from kalman_ros.core.transitions import Transition


class AugmentedModel(WrappedModel):
    """F and Q are block diagonal: the motion's, then each error's."""

    def __init__(self, model: ProcessModel, errors: Sequence[ErrorBlock]) -> None:
        super().__init__(model)
        self.layout = layout = Layout([*model.layout.blocks, *errors], model.layout.space)
        self._errors, self._motion = errors, len(model.layout.states)
        size = len(layout.states)
        cells = np.arange(2 * size * size).reshape(2, size, size)
        spans = [slice(k := layout.first(error.name), k + len(error.states)) for error in errors]
        self._cells = np.concatenate([cells[:, span, span].ravel() for span in spans])
        """The flat indices of the errors' entries in F and Q, when the two are stacked."""

    def propagate(self, mean: Vector, dt: float, control: Any) -> Transition:
        n, matrices = self._motion, np.zeros((2, len(mean), len(mean)))
        matrices.put(self._cells, [entry for e in self._errors for entry in e.propagate(dt)])
        F, Q = matrices
        after = F.dot(mean)
        after[:n], F[:n, :n], Q[:n, :n] = self._model.propagate(mean[:n], dt, control)
        return Transition(after, F, Q)

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        parts = [self._model.advance(mean[: self._motion], dt, control)]
        for error in self._errors:
            first, size = self.layout.first(error.name), len(error.states)
            F = np.reshape(error.propagate(dt)[: size * size], (size, size))
            parts.append(F.dot(mean[first : first + size]))
        return np.concatenate(parts)

    def noise_axes(self, mean: Vector) -> Matrix | None:
        axes = self._model.noise_axes(mean[: self._motion])
        return None if axes is None else np.pad(axes, ((0, len(mean) - self._motion), (0, 0)))
