"""How a kind of sensor, or of error, is added: by one module that has a `KIND`."""

import functools
import importlib
import pkgutil
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from kalman_ros import sensors
from kalman_ros.core.arrays import Vector
from kalman_ros.core.blocks import ErrorBlock
from kalman_ros.core.models import MeasurementModel
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.settings import SensorSettings
from kalman_ros.parameters.table import Mistakes


class SensorKind(NamedTuple):
    """A sensor whose fields are no states as they stand. Its module lies in `sensors/`."""

    key: str
    """The sensor's parameter that selects this kind, in place of `states`."""
    measurement: Callable[[SensorSettings, StateNames, Vector], MeasurementModel]
    """Builds the model. The vector is a typical state, at which it can be tried."""
    table: type | None = None
    """The parameters that it adds to every sensor, found in `SensorSettings.extensions`."""


class ErrorKind(NamedTuple):
    """An error that any sensor can have. Its module lies in `sensors/errors/`."""

    table: type
    """The parameters that it adds to every sensor, found in `SensorSettings.extensions`."""
    blocks: Callable[[SensorSettings, Sequence[str], Mistakes], Sequence[ErrorBlock]]
    """Gives none unless the parameters ask for them. It is told a name for each field."""


def sensor_kinds() -> tuple[SensorKind, ...]:
    return _kinds(sensors.__name__, tuple(sensors.__path__))


def kinds_of(sensor: SensorSettings) -> list[SensorKind]:
    """Those whose key the sensor has. More than one is a mistake."""
    tables = sensor, *sensor.extensions.values()
    return [kind for kind in sensor_kinds() if any(getattr(t, kind.key, None) for t in tables)]


def error_kinds() -> tuple[ErrorKind, ...]:
    """In the order of their modules' names, which is also that of their states."""
    package = importlib.import_module(f"{sensors.__name__}.errors")
    return _kinds(package.__name__, tuple(package.__path__))


def tables() -> list[type]:
    of_sensors = [kind.table for kind in sensor_kinds() if kind.table]
    return of_sensors + [kind.table for kind in error_kinds()]


@functools.cache
def _kinds(package: str, folders: tuple[str, ...]) -> tuple[Any, ...]:
    names = sorted(module.name for module in pkgutil.iter_modules(folders))
    modules = [importlib.import_module(f"{package}.{name}") for name in names]
    return tuple(module.KIND for module in modules if hasattr(module, "KIND"))
