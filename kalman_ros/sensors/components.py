"""What a sensor on a robot can read: six vectors, each of three components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.models import MeasurementModel
from kalman_ros.frames.transform import Transform

POSITION, ORIENTATION, LINEAR, ANGULAR, ACCELERATION, MAGNETIC = range(0, 18, 3)
NAMES = (
    *("x", "y", "z", "roll", "pitch", "yaw"),
    *("vx", "vy", "vz", "roll_rate", "pitch_rate", "yaw_rate"),
    *("ax", "ay", "az", "mx", "my", "mz"),
)
X, Y, Z, ROLL, PITCH, YAW = range(6)
GRAVITY = 9.80665
PRESSURE, RANGE = "fluid_pressure", "range"


class Extrinsics(NamedTuple):
    """Where a sensor sits and what it reads. Its values are already along the base's axes."""

    components: tuple[int, ...]
    lever: tuple[float, ...] = (0.0, 0.0, 0.0)
    world_velocity: tuple[float, ...] = ()
    """The linear velocity, if it is along the world's axes and only the estimate can rotate it."""
    drives: bool = False
    """Whether it is the IMU that is integrated."""
    has_gravity: bool = False
    height: str = ""
    """PRESSURE or RANGE, if z is not read as such."""
    beam: tuple[float, ...] = (0.0, 0.0, -1.0)
    """The direction in which a range finder looks."""


@dataclass(frozen=True)
class Mounting:
    """How a sensor's fields are turned into a measurement of the base."""

    components: tuple[int, ...]
    is_derived: bool
    """Whether the fields follow from the states. In a table, columns then have their names."""
    measurement_at: Callable[[Extrinsics], MeasurementModel]
    offered: tuple[int, ...]
    """What the family can read at all."""
    mount: Transform | None = None
    relative: bool = False
    differential: bool = False
    remove_gravity: bool = False
    axes: tuple[int, ...] = ()
    """The velocities and accelerations that count, along the sensor's axes; empty for all."""
    is_drifting: bool = False
    """Whether the error of a differential pose builds up, so that its differences are precise."""
    has_gravity: bool = False
    """Whether gravity is left in on purpose."""
    drives: bool = False
    iron: tuple[Vector, Matrix] | None = None
    """A magnetometer's hard iron offset and soft iron matrix."""
    may_stand_alone: bool = False
    """Whether the sensor's frame serves as the base, without a warning, if TF lacks the link."""
    default_noise: tuple[float, ...] = ()
    """For each field, the variance of a message that states none; 0 if there is no default."""
    imu_channel: Callable[..., Any] | None = None
    """Replaces `MountedChannel` for `Imu` messages."""

    @property
    def is_flat(self) -> bool:
        return ROLL not in self.offered

    @property
    def observed(self) -> tuple[int, ...]:
        """The components of the measurement. Differences of a pose are velocities."""
        return tuple(k + LINEAR * (self.differential and k < LINEAR) for k in self.components)
