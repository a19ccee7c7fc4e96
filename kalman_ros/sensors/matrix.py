"""A sensor that is given by its matrix H."""

from kalman_ros.core.arrays import Vector
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.parameters import matrices
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.settings import SensorSettings
from kalman_ros.sensors.custom import require_plain_states
from kalman_ros.sensors.kinds import SensorKind


def _measurement(settings: SensorSettings, names: StateNames, _: Vector) -> LinearMeasurement:
    require_plain_states(names)
    H = matrices.matrix(settings.observation, len(settings.labels), len(names.all))
    return LinearMeasurement(H, names.layout.angles)


KIND = SensorKind("observation", _measurement)
