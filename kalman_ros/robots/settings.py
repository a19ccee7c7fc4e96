"""The parameters that every family with a body has."""

from dataclasses import dataclass

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as v
from kalman_ros.parameters.settings import GeneralSettings, ModelSettings, SensorSettings
from kalman_ros.parameters.table import parameter


def _mount(value: object) -> tuple[float, ...]:
    mount = v.numbers(value)
    if len(mount) not in (0, 6) or any(abs(part) > 1e6 for part in mount):
        raise InputError(f"found {v.shown(value)}, expected [x, y, z, roll, pitch, yaw]")
    if any(abs(angle) > 6.3 for angle in mount[3:]):
        raise InputError(f"found {v.shown(value)}, expected its angles in radians")
    return mount


def _datum(value: object) -> tuple[float, ...]:
    datum = v.numbers(value)
    if datum and not (
        len(datum) in (2, 3)
        and all(abs(x) <= most for x, most in zip(datum, (90, 360, 1e5), strict=False))
    ):
        raise InputError(f"found {v.shown(value)}, expected [latitude, longitude, altitude]")
    return (*datum, 0.0)[:3] if datum else ()


def _frame(value: object) -> str:
    name = v.text(value).lstrip("/")
    if not name:
        raise InputError("is empty, expected a frame's name")
    return name


@dataclass(frozen=True)
class MountedSettings(SensorSettings):
    mount: tuple[float, ...] = parameter(
        "",
        _mount,
        "`[x, y, z, roll, pitch, yaw]` in the base frame. Default: from `/tf_static`.",
    )
    relative: bool = parameter(False, v.boolean, "Take the first pose as zero.")
    differential: bool = parameter(
        False,
        v.boolean,
        "Use the change of x, y and yaw as vx, vy and yaw_rate.",
    )
    remove_gravity: bool = parameter(
        True,
        v.boolean,
        "Take gravity out of an IMU's acceleration, by the IMU's own attitude.",
    )


@dataclass(frozen=True)
class InertialSettings(MountedSettings):
    integrate: bool = parameter(
        True,
        v.boolean,
        "The first IMU with all three rates moves the state, and has its biases estimated. With "
        "false it is read like any other sensor.",
    )
    hard_iron: tuple[float, ...] = parameter(
        "", v.numbers, "Taken off a magnetometer's three values; `kalman init` fits it."
    )
    soft_iron: v.Rows = parameter("", v.rows, "The 3x3 matrix that then multiplies them.")


@dataclass(frozen=True)
class CompassSettings(ModelSettings):
    declination: float = parameter(
        0.0, v.between(-3.2, 3.2), "Radians by which magnetic north lies east of true north."
    )


@dataclass(frozen=True)
class BodySettings(GeneralSettings):
    frames__world: str = parameter(
        "odom",
        _frame,
        "The frame of the estimate: `frames.odom`, or a map above it.",
    )
    frames__odom: str = parameter("odom", _frame, "The odometry frame.")
    frames__base: str = parameter("base_link", _frame, "The robot's frame.")
    publish_tf: bool = parameter(
        False,
        v.boolean,
        "Publish odom to base, or map to odom if the world is another frame (REP 105).",
    )
    datum: tuple[float, ...] = parameter(
        "",
        _datum,
        "Latitude, longitude and altitude of the origin. Default: the first valid fix.",
    )
