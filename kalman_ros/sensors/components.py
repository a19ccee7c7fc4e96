"""What a sensor on a robot can read: six vectors, each of three components."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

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
    """How one reading bears on the base. Its values are along the base's axes."""

    components: tuple[int, ...]
    lever: tuple[float, ...] = (0.0, 0.0, 0.0)
    world_velocity: tuple[float, ...] = ()
    """Stands for the linear velocity, if only the filter's own attitude can turn it."""
    drives: bool = False
    has_gravity: bool = False
    height: str = ""
    """PRESSURE or RANGE, if z is not read as such."""
    beam: tuple[float, ...] = (0.0, 0.0, -1.0)
    interval: float = 0.0
    """The sensor's usual one."""
    elapsed: float = 0.0
    """If this sample is due for the slow corrections, the seconds since the last that was."""
    steady_rate: tuple[float, ...] = ()
    """Then also the gyro's mean, if the IMU has been steady."""
    has_moved: bool = False
    """At any time since its first sample."""
    missed: float = 0.0
    """An angle that the gyro has just failed to report, as it was beyond its range."""


@dataclass(frozen=True)
class Mounting:
    """How a sensor sits on the robot."""

    components: tuple[int, ...]
    is_derived: bool
    """Whether the fields follow from the states. In a table, columns then have their names."""
    observe: Callable[[Extrinsics], MeasurementModel]
    offered: tuple[int, ...]
    """What the family can read at all."""
    mount: Transform | None = None
    relative: bool = False
    differential: bool = False
    remove_gravity: bool = False
    axes: tuple[int, ...] = ()
    """Beyond the pose, those of its own components that count; empty for all."""
    is_drifting: bool = False
    has_gravity: bool = False
    """Whether gravity is left in on purpose."""
    drives: bool = False
    iron: tuple[Vector, Matrix] | None = None
    """A magnetometer's hard and soft."""
    may_stand_alone: bool = False
    """Whether its own frame does as the base, if TF has no other."""

    @property
    def is_flat(self) -> bool:
        return ROLL not in self.offered

    @property
    def observed(self) -> tuple[int, ...]:
        return tuple(k + LINEAR * (self.differential and k < LINEAR) for k in self.components)


def coordinate_of(field: str) -> int | None:
    """East for a longitude, north for a latitude."""
    word = re.split(r"[./]", field.lower())[-1]
    return X if word in ("longitude", "lon", "lng") else Y if word in ("latitude", "lat") else None


def is_geodetic(fields: Sequence[str]) -> bool:
    return {X, Y} <= set(map(coordinate_of, fields))
