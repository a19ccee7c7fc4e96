"""The variances that are fitted, and the configuration that given values of them make."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector, correlation
from kalman_ros.errors import InputError, nearest
from kalman_ros.fusion.records import as_matrix
from kalman_ros.fusion.system import System

PROCESS_NOISE = "model.process_noise"
_OF_DOUBT = (".gate", ".false_share", ".leap_rate", "lively_factor", "_share", "_duration")
_LEAST_GATE = 0.999
"""A tighter gate would cut into the very distribution that is being measured."""


class Unknown(NamedTuple):
    """One diagonal entry of a covariance. Correlations stay as the user set them."""

    parameter: str
    label: str
    row: int
    before: float | None
    """None where the noise came with each message."""
    source: int | None
    """None for process noise."""

    @property
    def name(self) -> str:
        return f"{self.parameter}[{self.label}]" if self.label else self.parameter


class Finding(NamedTuple):
    unknown: Unknown
    value: float | None
    """None where the user's value stands."""
    interval: tuple[float, float] | None = None
    """95 %."""
    remark: str = ""
    """Why the data cannot determine it."""


class Unknowns:
    def __init__(self, configuration: Configuration, fixed: Sequence[str]) -> None:
        self.configuration = configuration
        self.order = 0
        """States per axis, if the process noise is given per axis."""
        self._matrices: dict[str, Matrix] = {}
        candidates = self._process_noise() + self._sensor_noise()
        names = {*self._matrices, *(unknown.name for unknown in candidates)}
        names.update(name for name in configuration.declared if name.endswith(_OF_DOUBT))
        for name in fixed:
            if name not in names:
                raise InputError(
                    f"--fix {name}: not a fitted value; {nearest(name, sorted(names))}"
                )
        self.free = [u for u in candidates if u.name not in fixed and u.parameter not in fixed]
        self.floors = np.zeros(len(self.free))
        """The optimiser sees the logarithm of what each unknown has above this."""
        if candidates and not self.free and not configuration.system.has_mixture:
            raise InputError("--fix holds every value, which leaves nothing to fit")
        for unknown in candidates:
            if unknown.before is None and unknown.name in fixed and unknown.label:
                raise InputError(f"--fix {unknown.name}: it comes with each message; fix all of it")

    def _process_noise(self) -> list[Unknown]:
        system, axes = self.configuration.system, self.configuration.settings.model.axes
        density = system.view.padded(system.model.density)
        labels = system.names[: len(density)]
        order = system.motion_size // len(axes) if axes else 0
        highest = slice(order - 1, None, order or None)
        if order and np.count_nonzero(density) == np.count_nonzero(density[highest, highest]):
            self.order, density, labels = order, density[highest, highest], axes
        self._matrices[PROCESS_NOISE] = density
        # Among several states a zero says that no noise enters there.
        keeps_zeros, layout = not self.order and density.any(), system.motion.layout
        tunable = [state for block in layout.blocks if block.is_tunable for state in block.states]
        return [
            Unknown(PROCESS_NOISE, label if len(labels) > 1 else "", row, float(value), None)
            for row, (label, value) in enumerate(zip(labels, density.diagonal(), strict=True))
            if (value or not keeps_zeros) and (self.order or label in tunable)
        ]

    def _sensor_noise(self) -> list[Unknown]:
        system, found = self.configuration.system, []
        pairs = zip(system.sensors, self.configuration.settings.sensors, strict=True)
        for source, (sensor, settings) in enumerate(pairs, len(system.controls)):
            parameter = settings.prefix + "noise"
            R = np.eye(sensor.size) if sensor.noise is None else as_matrix(sensor.noise)
            self._matrices[parameter] = R
            is_compared = len(sensor.model.tested_rows) == sensor.size
            for row, label in enumerate(
                settings.labels if settings.enabled and is_compared else ()
            ):
                before = None if sensor.noise is None else float(R[row, row])
                found.append(Unknown(parameter, label if len(R) > 1 else "", row, before, source))
        return found

    def placeholders(self) -> dict[str, object]:
        """A noise that is to be fitted must not depend on the messages bringing one."""
        return {unknown.parameter: 1.0 for unknown in self.free if unknown.before is None}

    def start(self) -> Vector:
        """The logarithms of the user's values."""
        return np.log([unknown.before or 1.0 for unknown in self.free])

    def values(self, logarithms: Vector) -> list[float]:
        result: list[float] = (self.floors + np.exp(np.clip(logarithms, -200, 200))).tolist()
        return result

    def changes(self, values: Sequence[float | None]) -> dict[str, object]:
        """Parameters with these values for the unknowns; None leaves one as it was."""
        variances: dict[str, Vector] = {}
        for unknown, value in zip(self.free, values, strict=True):
            if value is not None:
                own = self._matrices[unknown.parameter].diagonal().copy()
                variances.setdefault(unknown.parameter, own)[unknown.row] = value
        return {name: _rescaled(self._matrices[name], own) for name, own in variances.items()}

    def sensor_noises(self, values: Matrix) -> dict[int, Matrix]:
        """By source, R for each row of values."""
        noises = {}
        for source, name in {(u.source, u.parameter) for u in self.free if u.source is not None}:
            roots = np.tile(np.sqrt(self._matrices[name].diagonal()), (len(values), 1))
            for index, unknown in enumerate(self.free):
                if unknown.source == source:
                    roots[:, unknown.row] = np.sqrt(values[:, index])
            noises[source] = (
                correlation(self._matrices[name])[0] * roots[:, None] * roots[..., None]
            )
        return noises

    def system_at(self, logarithms: Vector, *, gated: bool = False) -> System:
        return self.system_with(self.changes(self.values(logarithms)), gated=gated)

    def system_with(self, changes: dict[str, object], *, gated: bool = False) -> System:
        gates = {
            sensor.prefix + "gate": tuning_gate(sensor.gate) if gated else 0.0
            for sensor in self.configuration.settings.sensors
        }
        return self.configuration.changed({**changes, **gates}).system


def tuning_gate(gate: float) -> float:
    return gate and max(gate, _LEAST_GATE)


def _rescaled(matrix: Matrix, variances: Vector) -> object:
    """As a value that ROS can hold."""
    if np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal()):
        return variances.tolist() if len(variances) > 1 else float(variances[0])
    result = correlation(matrix)[0] * np.sqrt(np.outer(variances, variances))
    np.fill_diagonal(result, variances)
    return "; ".join(" ".join(map(repr, row)) for row in result.tolist())


def for_recording(configuration: Configuration, fixed: Sequence[str] = ()) -> Configuration:
    return configuration.changed(Unknowns(configuration, fixed).placeholders())
