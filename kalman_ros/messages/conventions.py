"""Knows where the standard messages keep their covariances and their invalid-value markers.

Types are recognised by their fields, so a custom message that nests or copies one works too.
`sample` is any message of the type in question, and `field` is the path of one number in it.
"""

import math
from collections.abc import Sized
from typing import Any, NamedTuple

from kalman_ros.messages.paths import EULER, Path, Segment, follow

_XYZ = ("x", "y", "z")
_WITH_VARIANCE = ("range", "temperature", "fluid_pressure", "illuminance", "relative_humidity")
_EAST_NORTH_UP = ("longitude", "latitude", "altitude")
_SIX_AXES = {"position": 0, "linear": 0, "orientation": 3, "angular": 3}

# Drivers mark "no data" with a variance at or beyond the limits of float32.
SMALLEST_VARIANCE = 1.2e-38
LARGEST_VARIANCE = 3.4e38
LOST_VARIANCE = 9999.0
"""Visual odometry sends this with a null pose when it has lost track."""


class CovarianceRow(NamedTuple):
    """A field's row in a covariance array. A scalar variance has size 1."""

    array: Path
    size: int
    row: int

    def entry(self, row: int, column: int) -> Path:
        if self.size == 1:
            return self.array
        return (*self.array[:-1], Segment(self.array[-1].name, row * self.size + column))


def _has(sample: Any, route: Path, *names: str) -> bool:
    owner = follow(sample, route)
    return all(hasattr(owner, name) for name in names)


def _is_square(sample: Any, path: Path, size: int) -> bool:
    array = follow(sample, path)
    return isinstance(array, Sized) and len(array) == size * size


def is_fix(sample: Any, field: Path) -> bool:
    """Whether the field is the latitude, longitude or altitude of a NavSatFix."""
    return field[-1].name in _EAST_NORTH_UP and _has(
        sample, field[:-1], "position_covariance", "position_covariance_type", "status"
    )


def covariance_place(sample: Any, field: Path) -> CovarianceRow | None:
    """Where the message states this field's variance, or None if it does not."""
    leaf, owner = field[-1].name, field[:-1]
    if leaf in _WITH_VARIANCE and _has(sample, owner, "variance"):
        return CovarianceRow((*owner, Segment("variance")), 1, 0)
    if is_fix(sample, field):
        return CovarianceRow(
            (*owner, Segment("position_covariance")), 3, _EAST_NORTH_UP.index(leaf)
        )
    if not owner:
        return None
    group = owner[-1].name
    axes = EULER if group == "orientation" else _XYZ
    if leaf not in axes:
        return None
    # As in Imu, a 3×3 covariance may lie beside the vector.
    beside = (*field[:-2], Segment(f"{group}_covariance"))
    if _is_square(sample, beside, 3):
        return CovarianceRow(beside, 3, axes.index(leaf))
    # As in PoseWithCovariance, a 6×6 covariance may lie beside the pose or twist.
    above = (*field[:-3], Segment("covariance"))
    if group in _SIX_AXES and len(field) > 2 and _is_square(sample, above, 6):
        return CovarianceRow(above, 6, _SIX_AXES[group] + axes.index(leaf))
    return None


def absence_mark(sample: Any, field: Path) -> Path | None:
    """The covariance entry that is -1 when this field holds no data, as in sensor_msgs/Imu."""
    if field[-1].name in (*_XYZ, "w") and field[-2:-1] == (Segment("orientation"),):
        # The covariance is of Euler angles, so look a quaternion's part up as one of those.
        field = (*field[:-1], Segment("yaw"))
    place = covariance_place(sample, field)
    return place.entry(0, 0) if place else None


def pose_of(sample: Any, field: Path) -> Path | None:
    """If the field lies in a Pose, the path of the position or orientation that holds it."""
    is_part = len(field) > 1 and field[-2] in (Segment("position"), Segment("orientation"))
    owner = field[:-2]
    if is_part and _has(sample, (*owner, Segment("position")), *_XYZ):
        return field[:-1] if _has(sample, (*owner, Segment("orientation")), *_XYZ, "w") else None
    return None


def range_limits(sample: Any, field: Path) -> tuple[Path, Path] | None:
    """The paths of a range's limits. By REP 117, a value outside them is to be discarded."""
    limits = {"range": ("min_range", "max_range"), "ranges": ("range_min", "range_max")}
    names = limits.get(field[-1].name)
    if names is None or not _has(sample, field[:-1], *names):
        return None
    return (*field[:-1], Segment(names[0])), (*field[:-1], Segment(names[1]))


def degrees_per_metre(name: str, latitude: float) -> float:
    """The WGS 84 scale between a fix's position, in degrees, and its covariance, in metres."""
    if name == "altitude" or not abs(latitude) < 90:
        return 1.0
    radius, eccentricity_squared = 6378137.0, 6.69437999014e-3
    w = 1 - eccentricity_squared * math.sin(math.radians(latitude)) ** 2
    if name == "latitude":
        return math.degrees(w**1.5 / (radius * (1 - eccentricity_squared)))
    return math.degrees(math.sqrt(w) / (radius * math.cos(math.radians(latitude))))
