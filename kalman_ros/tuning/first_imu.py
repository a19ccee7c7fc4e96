"""From a recording of an IMU, and perhaps a magnetometer, to a first configuration."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.writing import parameter_file, rounded
from kalman_ros.core.arrays import Matrix
from kalman_ros.errors import InputError
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Reading
from kalman_ros.models.body.inertial import IMU, MAGNETOMETER
from kalman_ros.recordings.progress import Warn
from kalman_ros.recordings.recording import Event
from kalman_ros.sensors.components import GRAVITY
from kalman_ros.sensors.imu.stationarity import StationarityDetector
from kalman_ros.tuning.iron import FEW_DIRECTIONS, fit_iron

_STATES = {"imu": IMU, "mag": MAGNETOMETER}
_MESSAGE_FIELDS = {
    "imu": [f"{kind}.{k}" for kind in ("angular_velocity", "linear_acceleration") for k in "xyz"],
    "mag": [f"magnetic_field.{k}" for k in "xyz"],
}
_LEAST_TILT = math.radians(25)
_REMARKS = {
    "sensors.imu.fields": "along the sensor's own axes",
    "sensors.imu.scale": "to rad/s and m/s^2",
    "sensors.mag.fields": "along the sensor's own axes",
    "sensors.mag.hard_iron": "fitted; the field is soft_iron * (reading - hard_iron)",
    "sensors.mag.soft_iron": "fitted; row by row",
}


class ImuSource(NamedTuple):
    name: str
    sensors: Mapping[str, Mapping[str, object]]
    """The settings of `imu`, and of `mag` if there is one: topic or fields, and time."""
    read: Callable[[Configuration, Warn], Iterable[Event]]


def first_imu(model: str, source: ImuSource) -> tuple[Configuration, list[str]]:
    """The configuration, and what was found, in words."""
    values: dict[str, object] = {"model.type": model}
    for name, settings in source.sensors.items():
        own = {**settings, "states": list(_STATES[name])}
        values.update({f"sensors.{name}.{key}": value for key, value in own.items()})
    readings = _raw_readings(source)
    if not readings["imu"]:
        raise InputError(f"{source.name} has no usable reading of the IMU; record while it works")
    forces = np.array([reading.values[3:] for reading in readings["imu"]])
    forces = forces[np.isfinite(forces).all(axis=1) & forces.any(axis=1)]
    if not len(forces):
        raise InputError(f"{source.name}: the accelerometer reads nothing; check its driver")
    scale, lines = _units(configure(values), readings["imu"], forces)
    if lines:
        values["sensors.imu.scale"] = scale
    if "mag" not in readings:
        lines.append("There is no magnetometer, so yaw starts at 0 and drifts slowly.")
        return configure(values), lines
    fields = np.array([reading.values for reading in readings["mag"]]).reshape(-1, 3)
    iron = fit_iron(fields) if _was_tilted(forces) else FEW_DIRECTIONS
    if not len(fields):
        lines.append("The magnetometer gave no usable reading; check its driver.")
    elif isinstance(iron, str):
        lines.append(f"No hard or soft iron for the magnetometer: {iron}.")
    else:
        values["sensors.mag.hard_iron"] = iron.hard.tolist()
        values["sensors.mag.soft_iron"] = iron.soft.ravel().tolist()
        lines.append(
            f"Fitted hard and soft iron: the field's strength scatters by {iron.after:.1%}, "
            f"down from {iron.before:.1%}."
        )
    return configure(values), lines


def _raw_readings(source: ImuSource) -> dict[str, list[Reading]]:
    """As plain fields, since iron is along the sensor's own axes, before any mount."""
    values: dict[str, object] = {"model.type": "random_walk", "model.axes": [*IMU, *MAGNETOMETER]}
    for name, settings in source.sensors.items():
        own = {"fields": _MESSAGE_FIELDS[name], **settings, "states": list(_STATES[name])}
        values.update({f"sensors.{name}.{k}": value for k, value in {**own, "noise": 1.0}.items()})
    plain = configure(values)
    found: dict[str, list[Reading]] = {name: [] for name in source.sensors}
    for _, index, reading in source.read(plain, lambda _: None):
        if isinstance(reading, Reading):
            found[plain.system.sources[index].name].append(reading)
    return found


def _units(
    configuration: Configuration, readings: Sequence[Reading], forces: Matrix
) -> tuple[list[float], list[str]]:
    notices, model = Notices(), configuration.system.sensors[0].model
    detector = StationarityDetector("", notices)
    for reading in readings:
        detector.annotated(reading.stamp, reading.values, model)
    rate, force, lines = 1.0, 1.0, []
    if "degrees" in notices.texts:
        rate = math.radians(1)
        lines.append("The gyro reads degrees a second; scale turns that into rad/s.")
    # A throw also reads about 1 for a moment.
    if "g" in notices.texts and np.median(np.linalg.norm(forces, axis=1)) < GRAVITY / 2:
        force = GRAVITY
        lines.append("The accelerometer reads in g; scale turns that into m/s^2.")
    return [rate] * 3 + [force] * 3, lines


def _was_tilted(forces: Matrix) -> bool:
    """At rest a magnetometer's noise is a ball, which its readings alone do not give away."""
    usual = np.median(forces, axis=0)
    angles = np.arctan2(np.linalg.norm(np.cross(forces, usual), axis=1), forces.dot(usual))
    return bool(np.percentile(angles, 99) > _LEAST_TILT)


def file_text(values: Mapping[str, object], heading: Sequence[str]) -> str:
    """The fitted parameters as a commented file, rounded for reading."""
    shown = {name: rounded(value, 6) for name, value in values.items()}
    return parameter_file(shown, heading, _REMARKS)
