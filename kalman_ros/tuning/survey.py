"""What a recording shows of a configuration's fields, without any filter."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.fusion.axis_structure import axis_structure
from kalman_ros.sensors.errors.correlated import Vibration, Wander
from kalman_ros.tuning.innovations import Stretch
from kalman_ros.tuning.series import Series
from kalman_ros.tuning.unknowns import Q, R, Unknown, Unknowns

Place = tuple[int, int]
"""A source, and one of its fields."""


class Survey:
    """The readings in the order of their fusion, and each field's series of them."""

    def __init__(self, configuration: Configuration, stretches: Sequence[Stretch]) -> None:
        self._system, self._has_axes = configuration.system, bool(configuration.settings.model.axes)
        self.stretches = stretches
        self.series: dict[int, list[Series]] = {}
        for source, sensor in self._system.sensors_by_source.items():
            readings = [r for stretch in stretches for r in stretch if r.source == source]
            periods = {row: circle.period for row, circle in sensor.space.circles.items()}
            self.series[source] = [
                Series.of(readings, row, periods.get(row, math.inf)) for row in range(sensor.size)
            ]

    def separate_axes(self) -> dict[int, Place]:
        """By axis, the field that reads it. Empty unless the axes are independent, no two fields
        read the same one, and their only errors are white or correlated noise."""
        axes, sensors = axis_structure(self._system), self._system.sensors
        if not (axes and self._has_axes) or any(isinstance(s.noise, np.ndarray) for s in sensors):
            return {}
        if not all(isinstance(error, Wander | Vibration) for s in sensors for _, error in s.errors):
            return {}
        readers = [
            (axis, (source, row))
            for source, of_rows in axes.of_fields.items()
            for row, axis in enumerate(of_rows)
            if len(self.series[source][row].values)
        ]
        return dict(sorted(readers)) if len(dict(readers)) == len(readers) else {}

    def unseen(self, unknowns: Unknowns) -> dict[Unknown, str]:
        """The noises of which the recording says nothing, each with the reason."""
        system, reasons = self._system, {}
        moving: set[int] = set()
        for source, sensor in system.sensors_by_source.items():
            for series, states in zip(self.series[source], sensor.model.measured, strict=True):
                if series.roughness:
                    moving.update(np.flatnonzero(system.driven_by[sorted(states)].any(axis=0)))
        for unknown in unknowns.of_role(Q, R):
            assert unknown.entry is not None
            if unknown.source is None:
                is_hidden = unknown.entry * (unknowns.order or 1) not in moving
                if is_hidden and "_bias_" not in unknown.label:
                    reasons[unknown] = "it has no effect on any reading that changes"
            elif len(self.series[unknown.source][unknown.entry].values) < 3:
                reasons[unknown] = "it has too few readings"
            elif not self.series[unknown.source][unknown.entry].roughness:
                reasons[unknown] = "its readings never change"
        return reasons
