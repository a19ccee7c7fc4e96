"""An estimate made of independent axes, held in plain floats. See `axis_kernels.py`."""

import functools
from collections.abc import Sequence
from itertools import chain
from typing import ClassVar

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.axis_kernels import Axis
from kalman_ros.core.kalman import Estimate

Groups = tuple[tuple[int, ...], ...]
"""For each axis, the indices of its states in x."""


class Axes(tuple[Axis, ...]):
    """An estimate whose covariance is block diagonal. `axes_type` makes its subclasses."""

    __slots__ = ()
    groups: ClassVar[Groups]
    # Where x, the diagonal of P and all of P lie among the axes' numbers. -1 stands for a zero.
    _states: ClassVar[list[int]]
    _variances: ClassVar[list[int]]
    _entries: ClassVar[list[int]]

    @classmethod
    def split(cls, state: Estimate) -> list[Axis]:
        """Any correlation between the axes is dropped."""
        x, P = state.mean.tolist(), state.covariance.tolist()
        return [
            (*(x[i] for i in group), *(P[i][j] for k, i in enumerate(group) for j in group[k:]))
            for group in cls.groups
        ]

    @classmethod
    def of(cls, state: Estimate) -> "Axes | None":
        """None if the axes are correlated."""
        between = state.covariance.ravel()[np.less(cls._entries, 0)]
        return None if between.any() else cls(cls.split(state))

    def _picked(self, places: Sequence[int]) -> list[float]:
        numbers = [*chain.from_iterable(self), 0.0]
        return [numbers[place] for place in places]

    def positions(self, axes: Sequence[int]) -> tuple[list[float], tuple[float, ...]]:
        """The positions of these axes, and their variances."""
        variances = [self[axis][len(self.groups[axis])] for axis in axes]
        return [self[axis][0] for axis in axes], tuple(variances)

    @property
    def mean(self) -> Vector:
        return np.array(self._picked(self._states))

    @property
    def covariance(self) -> Matrix:
        return np.array(self._picked(self._entries)).reshape(len(self._states), -1)


@functools.cache
def axes_type(groups: Groups) -> type[Axes]:
    """The layout lives in the class, so that an estimate is no more than a tuple."""
    size, count = sum(map(len, groups)), 0
    states, entries = [0] * size, np.full((size, size), -1)
    for group in groups:
        for index in group:
            states[index], count = count, count + 1
        for k, i in enumerate(group):
            for j in group[k:]:
                entries[i, j], entries[j, i], count = count, count, count + 1
    places = {"_variances": entries.diagonal().tolist(), "_entries": entries.ravel().tolist()}
    return type("Axes", (Axes,), {"__slots__": (), "groups": groups, "_states": states, **places})


def state_list(state: Estimate) -> list[float]:
    if isinstance(state, Axes):
        return state._picked(state._states)
    return list(state.mean.tolist())


def states_and_variances(state: Estimate) -> list[float]:
    if isinstance(state, Axes):
        return state._picked(state._states + state._variances)
    return [*state.mean.tolist(), *state.covariance.diagonal().tolist()]


def covariance_list(state: Estimate) -> list[float]:
    """P, row by row."""
    if isinstance(state, Axes):
        return state._picked(state._entries)
    return list(state.covariance.ravel().tolist())
