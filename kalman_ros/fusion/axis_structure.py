"""Recognises a filter that is made of independent kinematic axes, each with its sensors' errors."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.axes import axes_type
from kalman_ros.core.axis_kernels import Kernels, Shape, kernels
from kalman_ros.core.blocks import ErrorBlock
from kalman_ros.core.linear import ContinuousModel, LinearMeasurement, kinematic_dynamics
from kalman_ros.fusion.system import System

_LARGEST_AXIS = 9
"""In states. The unrolled arithmetic grows with the square, and beyond this NumPy is quicker."""

Moves = Callable[[float], Sequence[float]]
"""Gives F and Q of an axis's error blocks over an interval."""


class AxisPlan(NamedTuple):
    """How one sensor's reading bears on one axis."""

    row: int | None
    """The field that reads the axis, if any."""
    kernels: Kernels
    density: float
    moves: Moves | None
    """None without error blocks."""


class AxisStructure:
    """The axes of a system: their states, and the fields that read them."""

    def __init__(self, system: System, order: int) -> None:
        self.order = order
        self._densities = system.model.density.diagonal()[order - 1 :: order].tolist()
        self.of_fields = {
            source: [state // order for state in sensor.first_measured]
            for source, sensor in system.sensors_by_source.items()
        }
        """By source, the axis that each field reads."""
        self._errors: list[list[tuple[int, ErrorBlock]]] = [[] for _ in self._densities]
        groups = [
            list(range(first, first + order)) for first in range(0, system.motion_size, order)
        ]
        for source, sensor in system.sensors_by_source.items():
            for first, error in sensor.errors:
                axis = self.of_fields[source][error.rows[0]]
                self._errors[axis].append((source, error))
                groups[axis] += range(first, first + len(error.states))
        self.estimate = axes_type(tuple(map(tuple, groups)))
        self.shape = functools.cache(self._shape)
        """The structure of an axis, as a source sees it."""
        self._plans: dict[int | None, list[AxisPlan]] = {}

    def _shape(self, axis: int, source: int | None) -> Shape:
        sizes: list[int] = []
        observed = [0]
        for owner, error in self._errors[axis]:
            observed += [self.order + sum(sizes)] * (owner == source)
            sizes.append(len(error.states))
        return Shape(self.order, tuple(sizes), tuple(observed))

    def plan(self, source: int | None) -> list[AxisPlan]:
        """One entry for each axis. With None, it serves for predicting."""
        if source not in self._plans:
            rows = {} if source is None else {a: k for k, a in enumerate(self.of_fields[source])}
            self._plans[source] = [
                AxisPlan(rows.get(axis), kernels(self.shape(axis, source)), q, self._moves(axis))
                for axis, q in enumerate(self._densities)
            ]
        return self._plans[source]

    def _moves(self, axis: int) -> Moves | None:
        steps = [error.propagate for _, error in self._errors[axis]]
        if len(steps) < 2:
            return steps[0] if steps else None
        return lambda dt: [entry for step in steps for entry in step(dt)]


@functools.lru_cache(maxsize=4)
def axis_structure(system: System) -> AxisStructure | None:
    """None unless noise drives only each axis's last derivative, and sensors read positions."""
    model, size = system.motion, system.motion_size
    if not isinstance(model, ContinuousModel) or system.controls:
        return None
    for order in (order for order in (1, 2, 3) if size % order == 0):
        if (model.dynamics != kinematic_dynamics(size // order, order)).any():
            continue
        is_last = np.diag(np.arange(size) % order == order - 1)
        if model.density[~is_last].any() or any(state % order for state in model.layout.angles):
            return None
        positions = np.eye(size)[::order].tolist()
        for sensor in system.sensors:
            if not (isinstance(sensor.model, LinearMeasurement) and sensor.is_additive):
                return None
            rows = sensor.model.matrix.tolist()
            if any(row not in positions or rows.count(row) > 1 for row in rows):
                return None
        structure = AxisStructure(system, order)
        return structure if max(map(len, structure.estimate.groups)) <= _LARGEST_AXIS else None
    return None
