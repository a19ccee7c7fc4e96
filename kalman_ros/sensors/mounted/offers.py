"""Finds the pose, twist and other components in a standard message."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from kalman_ros.errors import InputError
from kalman_ros.messages import conventions
from kalman_ros.messages.paths import EULER, Path, follow, parse_path
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.types import field_names, type_name
from kalman_ros.sensors.components import (
    ACCELERATION,
    ANGULAR,
    LINEAR,
    MAGNETIC,
    NAMES,
    ORIENTATION,
    POSITION,
    PRESSURE,
    RANGE,
    Mounting,
    X,
    Z,
)

_POSES, _TWISTS = ("pose.pose.", "pose.", ""), ("twist.twist.", "twist.")
_PLACES = {
    POSITION: (*(f"{pose}position" for pose in _POSES), "point"),
    ORIENTATION: tuple(f"{pose}orientation" for pose in _POSES),
    LINEAR: (*(f"{twist}linear" for twist in _TWISTS), "linear"),
    ANGULAR: (*(f"{twist}angular" for twist in _TWISTS), "angular_velocity", "angular"),
    ACCELERATION: ("linear_acceleration", "accel.accel.linear", "accel.linear"),
    MAGNETIC: ("magnetic_field",),
}


class Offer(NamedTuple):
    """The components that a message type holds, and where."""

    kind: str
    """The name of the message type."""
    groups: dict[int, str]
    """The path of each vector that it holds, by POSITION, ORIENTATION and so on."""
    is_fix: bool
    is_imu: bool
    frame: str | None
    """The path of the sensor's own frame. A pose's header names the world's instead."""
    has_header: bool
    height: str
    """The field that tells the height, if it has no position."""

    @staticmethod
    def of(sample: Any) -> "Offer":
        groups = {}
        for group, places in _PLACES.items():
            for place in reversed(places):
                if "x" in field_names(follow(sample, parse_path(place))):
                    groups[group] = place
        if type_name(sample) == "Accel":
            groups = {ACCELERATION: "linear"}
        names = field_names(sample)
        # A package's own Header may have no frame.
        has_header = "frame_id" in field_names(getattr(sample, "header", None))
        frame = "header.frame_id" if has_header and POSITION not in groups else None
        is_fix = conventions.is_fix(sample, parse_path("latitude"))
        frame = "child_frame_id" if "child_frame_id" in names else frame
        return Offer(
            type_name(sample),
            groups,
            is_fix,
            "linear_acceleration" in names,
            frame,
            has_header,
            next((name for name in (PRESSURE, RANGE) if name in names), ""),
        )

    def _field(self, component: int) -> str | None:
        group, axis = component - component % 3, component % 3
        if self.is_fix and group == POSITION:
            return ("longitude", "latitude", "altitude")[axis]
        if component == Z and self.height:
            return self.height
        axes = EULER if group == ORIENTATION else "xyz"
        return f"{self.groups[group]}.{axes[axis]}" if group in self.groups else None

    def fields(self, components: Sequence[int], recipe: Recipe) -> list[str]:
        fields, prefix = [self._field(component) or "" for component in components], recipe.prefix
        if not all(fields):
            offered = [NAMES[k] for k in recipe.mounting.offered if self._field(k)]
            advice = f"it offers {', '.join(offered)}" if offered else f"set {prefix}fields"
            raise InputError(f"{prefix}states: {self.kind} does not have all of these; {advice}")
        is_differential = recipe.mounting.differential
        if is_differential and X in components and ORIENTATION not in self.groups:
            raise InputError(f"{prefix}differential: needs an orientation, which {self.kind} lacks")
        return fields

    def extra_paths(self, mounting: Mounting) -> dict[str, Path]:
        """The paths of what the conversion needs besides the measured fields.

        `frame` and `parent` are the frames of the sensor and of its pose. `px`, `py`, `pz` are the
        position, `vx`, `vy`, `vz` the velocity, and `x`, `y`, `z`, `w` the quaternion. `mark` and
        `stated` are both an IMU's first orientation variance: the one shows an absent orientation
        by -1, and the other an orientation that was never filled in by 0.
        """
        groups, read = self.groups, {k - k % 3 for k in mounting.components}
        texts = {"pz": "altitude"} if self.is_fix else {}
        if self.frame and mounting.mount is None:
            texts["frame"] = self.frame
        if POSITION in groups and read & {POSITION, ORIENTATION}:
            texts.update({f"p{axis}": f"{groups[POSITION]}.{axis}" for axis in "xyz"})
            texts.update({"parent": "header.frame_id"} if self.has_header else {})
        if LINEAR in groups and LINEAR in read and "frame" in texts:
            texts.update({f"v{axis}": f"{groups[LINEAR]}.{axis}" for axis in "xyz"})
        needs_attitude = {
            POSITION,
            ORIENTATION,
            LINEAR,
            ACCELERATION if mounting.remove_gravity else 0,
        }
        if ORIENTATION in groups and read & needs_attitude:
            texts.update({part: f"{groups[ORIENTATION]}.{part}" for part in "xyzw"})
            if self.is_imu and ORIENTATION not in read:
                texts["mark"] = "orientation_covariance[0]"
            elif self.is_imu and mounting.differential and read == {ORIENTATION}:
                texts["stated"] = "orientation_covariance[0]"
        return {name: parse_path(text) for name, text in texts.items()}
