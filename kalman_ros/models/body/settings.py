"""The parameters that every family with a body has."""

from dataclasses import dataclass

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as v
from kalman_ros.parameters.settings import GeneralSettings, ModelSettings, SensorSettings
from kalman_ros.parameters.table import Live, parameter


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
    """A sensor on a robot."""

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
    differential_noise: str = parameter(
        "independent",
        v.choice("independent", "drifting"),
        "`independent`: each pose has its own error, so a velocity has the variance 2P/dt². "
        "`drifting`: the error has built up over the run, and the variance is 2P·dt.",
    )
    axes: tuple[str, ...] = parameter(
        "",
        v.names,
        "The velocities, rates and accelerations that it measures along its own axes. Of `states`, "
        "those that none of these bears on, as it is mounted, are not read. Default: all.",
    )
    remove_gravity: bool = parameter(
        True,
        v.boolean,
        "Take gravity out of an IMU's acceleration, by the IMU's own attitude.",
    )


@dataclass(frozen=True)
class InertialSettings(MountedSettings):
    """A sensor on a robot that has a full rotation."""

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
class RobotSettings(ModelSettings):
    """The model of a robot that has a position."""

    kinematics: str = parameter(
        "coupled",
        v.choice("coupled", "robot_localization"),
        "`robot_localization`: [that package's equations](migration.md#the-kinematics), which "
        "`kalman import` chooses. An integrated IMU or a magnetometer overrules it.",
    )
    noise_by_speed: bool = parameter(
        False,
        v.boolean,
        "Multiply the pose's process noise by the squared length of the twist.",
        Live.YES,
    )
    commanded: tuple[str, ...] = parameter(
        "",
        v.names,
        "The velocity that each field of the controls commands, such as `[vx, yaw_rate]`.",
    )
    acceleration_limits: tuple[float, ...] = parameter(
        1.0,
        v.each_between(0, 1e100),
        "How fast a velocity can rise to its command. Like the next three: one "
        "number, or one per command.",
        Live.YES,
    )
    acceleration_gains: tuple[float, ...] = parameter(
        1.0,
        v.each_between(0, 1e100),
        "The acceleration for each unit of difference from the command.",
        Live.YES,
    )
    deceleration_limits: tuple[float, ...] = parameter(
        1.0, v.each_between(0, 1e100), "The same while it slows.", Live.YES
    )
    deceleration_gains: tuple[float, ...] = parameter(
        1.0, v.each_between(0, 1e100), "The same while it slows.", Live.YES
    )

    @property
    def is_first_order(self) -> bool:
        return self.kinematics == "robot_localization"


@dataclass(frozen=True)
class CompassSettings(ModelSettings):
    """A model that can use a magnetometer."""

    declination: float = parameter(
        0.0, v.between(-3.2, 3.2), "Radians by which magnetic north lies east of true north."
    )


@dataclass(frozen=True)
class BodySettings(GeneralSettings):
    """The frames, TF and the map."""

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
    datum_yaw: float = parameter(
        0.0,
        v.between(-6.3, 6.3),
        "Where the world's x axis points, in radians to the left of east.",
    )
    tf_offset: float = parameter(
        0.0, v.between(-1e3, 1e3), "Seconds by which TF is dated ahead of the estimate.", Live.YES
    )
    set_pose_stops: bool = parameter(
        False,
        v.boolean,
        "`~/set_pose` also zeroes velocities and accelerations, and `relative` sensors start anew.",
        Live.YES,
    )
