"""A sensor that is given by a user's `Observation` class."""

from kalman_ros.core.arrays import Vector
from kalman_ros.core.custom import Observation
from kalman_ros.core.extended import ExtendedMeasurement
from kalman_ros.errors import InputError
from kalman_ros.parameters import plugins
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.settings import SensorSettings
from kalman_ros.sensors.kinds import SensorKind


def require_plain_states(names: StateNames) -> None:
    """Users write H for the published states, so x must hold just those."""
    if names.layout.space.is_curved:
        raise InputError("this model reads its sensors through states, not through H or a class")


def _measurement(
    settings: SensorSettings, names: StateNames, typical: Vector
) -> ExtendedMeasurement:
    require_plain_states(names)
    custom = plugins.create(settings.model, Observation, settings.parameters, names.all)
    with plugins.trial():
        return ExtendedMeasurement(custom, names.all, len(settings.labels), typical)


KIND = SensorKind("model", _measurement)
