"""The table of unknowns: each entry of a parameter that a fit may change."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector, correlation
from kalman_ros.errors import InputError, nearest
from kalman_ros.fusion.records import as_matrix
from kalman_ros.sensors.errors.correlated import Vibration, Wander

Q, R, Q_FACTOR, R_FACTOR, OUTLIERS, JUMPS, SHARE, DURATION, CORRELATED, SPAN = range(10)
"""The roles of unknowns. The factors, SHARE and DURATION describe the manoeuvre mode."""

PROCESS_NOISE = "model.process_noise"
MODEL_KEYS = {Q_FACTOR: "lively_factor", SHARE: "lively_share", DURATION: "lively_duration"}
SENSOR_KEYS = {R_FACTOR: "lively_factor", OUTLIERS: "false_share", JUMPS: "leap_rate", SPAN: "span"}
_BLOCK_KEYS = (
    ("wander_variance", "wander_time"),
    ("vibration_variance", "vibration_frequency", "vibration_damping"),
)


class Unknown(NamedTuple):
    """One entry of a parameter. Of a covariance that is a variance: correlations are kept."""

    parameter: str
    label: str
    entry: int | None
    """None stands for all entries, which then share one value."""
    given: float | None
    """The configuration's value; None where the noise comes with each message."""
    source: int | None
    """None for the model's parameters."""
    role: int

    @property
    def name(self) -> str:
        return f"{self.parameter}[{self.label}]" if self.label else self.parameter


class CorrelatedBlock(NamedTuple):
    """The unknowns of one wandering error or one vibration, in the order of its parameters."""

    row: int
    first_state: int
    unknowns: tuple[Unknown, ...]


class Unknowns:
    """The table of one configuration. It turns values of unknowns back into parameters."""

    def __init__(self, configuration: Configuration, fixed: Sequence[str] = ()) -> None:
        self.configuration, self.fixed = configuration, tuple(fixed)
        self.table: list[Unknown] = []
        self.blocks: list[CorrelatedBlock] = []
        self.order = 0
        """States per axis, if the process noise is given per axis."""
        self._matrices: dict[str, Matrix] = {}
        """Each parameter, with its entries on the diagonal."""
        self._add_model()
        for source in configuration.system.sensors_by_source:
            self._add_sensor(source)
        names = {*self._matrices, *(unknown.name for unknown in self.table)}
        names.update(n for n in configuration.declared if n.endswith((".gate", ".valid_range")))
        for name in fixed:
            if name not in names:
                raise InputError(
                    f"--fix {name}: not a fitted value; {nearest(name, sorted(names))}"
                )
        for unknown in self.table:
            if unknown.given is None and unknown.name in fixed and unknown.label:
                raise InputError(f"--fix {unknown.name}: it comes with each message; fix all of it")

    def _numbers(self, parameter: str) -> Vector:
        return np.array(self.configuration.declared[parameter].value, float)

    def _add(
        self, parameter: str, labels: Sequence[str], entry: int, source: int | None, role: int
    ) -> Unknown:
        if parameter not in self._matrices:
            entries = self._numbers(parameter)
            self._matrices[parameter] = np.diag(np.broadcast_to(entries, len(labels)))
        given = float(self._matrices[parameter][entry, entry])
        label = labels[entry] if len(labels) > 1 else ""
        self.table.append(Unknown(parameter, label, entry, given, source, role))
        return self.table[-1]

    def _add_model(self) -> None:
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
        for entry, label in enumerate(labels):
            if (density[entry, entry] or not keeps_zeros) and (self.order or label in tunable):
                self._add(PROCESS_NOISE, labels, entry, None, Q)
        for role, key in MODEL_KEYS.items():
            for entry in range(len(axes) or 1):
                self._add("model." + key, axes or [""], entry, None, role)

    def _add_sensor(self, source: int) -> None:
        sensor = self.configuration.system.sensors_by_source[source]
        settings = self.configuration.settings.sources[source]
        prefix, labels = settings.prefix, settings.labels
        noise = np.eye(sensor.size) if sensor.noise is None else as_matrix(sensor.noise)
        self._matrices[prefix + "noise"] = noise
        for role, key in {R: "noise", **SENSOR_KEYS}.items():
            for row in range(sensor.size):
                unknown = self._add(prefix + key, labels, row, source, role)
                if role == R and sensor.noise is None:
                    self.table[-1] = unknown._replace(given=None)
        firsts = (first for first, error in sensor.errors if isinstance(error, Wander | Vibration))
        for keys in _BLOCK_KEYS:
            count = max(sensor.size, *(len(self._numbers(prefix + key)) for key in keys))
            names = [labels[k % sensor.size] + "'" * (k // sensor.size) for k in range(count)]
            variances = np.broadcast_to(self._numbers(prefix + keys[0]), count)
            for entry in np.flatnonzero(variances).tolist():
                block = [self._add(prefix + key, names, entry, source, CORRELATED) for key in keys]
                self.blocks.append(CorrelatedBlock(entry % sensor.size, next(firsts), tuple(block)))

    def of_role(self, *roles: int) -> list[Unknown]:
        """Those that a likelihood can tell: not of a disabled sensor, or of an integrated IMU."""
        system, settings = self.configuration.system, self.configuration.settings
        pairs = zip(system.sensors_by_source.items(), settings.sensors, strict=True)
        sources: list[int | None] = [None]
        for (source, sensor), sensor_settings in pairs:
            if sensor_settings.enabled and len(sensor.model.tested_rows) == sensor.size:
                sources.append(source)
        return [u for u in self.table if u.role in roles and u.source in sources]

    def at(self, role: int, source: int | None, entry: int) -> Unknown:
        return next(u for u in self.table if (u.role, u.source, u.entry) == (role, source, entry))

    def of_axis(self, role: int, axis: int, field: tuple[int, int]) -> Unknown:
        """The axis's unknown, or that of the field that reads it."""
        return self.at(role, None, axis) if role in (Q, *MODEL_KEYS) else self.at(role, *field)

    def is_fixed(self, unknown: Unknown) -> bool:
        if unknown.entry is None:
            return any(name.partition("[")[0] == unknown.parameter for name in self.fixed)
        return unknown.name in self.fixed or unknown.parameter in self.fixed

    def matrix(self, parameter: str, values: Mapping[Unknown, float]) -> Matrix:
        """A parameter with these values on its diagonal, and its correlations as they were."""
        entries = self._matrices[parameter].diagonal().copy()
        for unknown, value in values.items():
            if unknown.parameter == parameter:
                entries[slice(None) if unknown.entry is None else unknown.entry] = value
        roots = np.sqrt(np.abs(entries))  # The configuration refuses a negative one.
        result: Matrix = correlation(self._matrices[parameter])[0] * np.outer(roots, roots)
        np.fill_diagonal(result, entries)
        return result

    def changes(self, values: Mapping[Unknown, float]) -> dict[str, Any]:
        """The parameters that give these unknowns these values, in forms that ROS can hold."""
        changes: dict[str, Any] = {}
        for parameter, unknown in {unknown.parameter: unknown for unknown in values}.items():
            matrix = self.matrix(parameter, values)
            if np.count_nonzero(matrix) > np.count_nonzero(matrix.diagonal()):
                changes[parameter] = "; ".join(" ".join(map(repr, row)) for row in matrix.tolist())
            elif len(matrix) == 1 or unknown.entry is None:
                changes[parameter] = float(matrix[0, 0])
            else:
                changes[parameter] = matrix.diagonal().tolist()
        return changes


def for_recording(configuration: Configuration, fixed: Sequence[str] = ()) -> Configuration:
    """With a number for each noise that is to be fitted, so that messages need not bring one."""
    unknowns = Unknowns(configuration, fixed)
    noises = [u for u in unknowns.of_role(R) if u.given is None and not unknowns.is_fixed(u)]
    return configuration.changed({unknown.parameter: 1.0 for unknown in noises})
