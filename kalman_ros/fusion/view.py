"""The states as users see them, under their released names and in their released order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.blocks import Layout
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.space import Space
from kalman_ros.fusion.records import Override


class View:
    """Turns x and P into the published estimate, and back.

    The published states are the filter's, in the coordinates of `Space.shown`, and among them
    some of the detectors' memory. Those have a variance of zero.
    """

    def __init__(self, names: tuple[str, ...], layout: Layout, space: Space) -> None:
        self.names, self._space = names, space
        self.places = [names.index(state) for state in layout.states]
        """Where each of the filter's states is published."""
        self._remembered = [name for name in names if name not in layout.states]
        self._memory_places = [names.index(name) for name in self._remembered]
        self.is_plain = not (self._remembered or space.is_curved)
        """Whether x and P are published as they are."""

    def remembered(self, memory: Mapping[int, Any]) -> list[float]:
        """The published fields of the memory. Of two sensors of a kind, the first is shown."""
        if not self._remembered:
            return []
        fields: dict[str, float] = {}
        for source in sorted(memory, reverse=True):
            fields.update(memory[source]._asdict())
        return [fields.get(name, 0.0) for name in self._remembered]

    def shown(self, state: Estimate, remembered: Sequence[float]) -> Estimate:
        state = self._space.shown(state)
        if not self._remembered:
            return state
        mean = np.empty(len(self.names))
        mean[self.places], mean[self._memory_places] = state.mean, remembered
        return Gaussian(mean, self.padded(state.covariance))

    def taken(self, shown: Gaussian) -> Gaussian:
        """The reverse of `shown`."""
        places = self.places
        return self._space.taken(Gaussian(shown.mean[places], shown.covariance[places][:, places]))

    def padded(self, matrix: Matrix) -> Matrix:
        """A matrix over the filter's first states, with zeros for the memory among them."""
        places = np.array(self.places[: len(matrix)])
        result = np.zeros((len(matrix) + len(self._remembered),) * 2)
        result[places[:, None], places] = matrix
        return result

    def estimated(self, override: Override) -> Override:
        """An override of published states, as one of the filter's. Memory cannot be set."""
        kept = [k for k, index in enumerate(override.indices) if index in self.places]
        indices = tuple(self.places.index(override.indices[k]) for k in kept)
        mean: Vector = override.mean[kept]
        P = override.covariance
        return Override(indices, mean, None if P is None else P[np.ix_(kept, kept)])
