"""What a standard message offers a planar filter, and in which fields."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from kalman_ros.errors import InputError
from kalman_ros.messages import conventions
from kalman_ros.messages.paths import EULER, Path, follow, parse_path
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.types import field_names, type_name
from kalman_ros.robots.planar.model import AX, STATES, YAW, X
from kalman_ros.robots.mounting import (
    ACCELERATION,
    ANGULAR,
    COMPONENTS,
    LINEAR,
    ORIENTATION,
    POSITION,
    Mounting,
)

_POSES, _TWISTS = ("pose.pose.", "pose.", ""), ("twist.twist.", "twist.")
_PLACES = {
    POSITION: (*(f"{pose}position" for pose in _POSES), "point"),
    ORIENTATION: tuple(f"{pose}orientation" for pose in _POSES),
    LINEAR: (*(f"{twist}linear" for twist in _TWISTS), "linear"),
    ANGULAR: (*(f"{twist}angular" for twist in _TWISTS), "angular_velocity", "angular"),
    ACCELERATION: ("linear_acceleration", "accel.accel.linear", "accel.linear"),
}


class Offer(NamedTuple):
    """What a message type has."""

    kind: str
    groups: dict[int, str]
    is_fix: bool
    is_imu: bool
    frame: str | None
    """The path of the sensor's own frame. A pose's header names the world's instead."""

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
        frame = "header.frame_id" if "header" in names and POSITION not in groups else None
        is_fix = conventions.is_fix(sample, parse_path("latitude"))
        frame = "child_frame_id" if "child_frame_id" in names else frame
        return Offer(type_name(sample), groups, is_fix, "linear_acceleration" in names, frame)

    def _field(self, component: int) -> str | None:
        group, axis = component - component % 3, component % 3
        if self.is_fix and group == POSITION:
            return ("longitude", "latitude", "altitude")[axis]
        axes = EULER if group == ORIENTATION else "xyz"
        return f"{self.groups[group]}.{axes[axis]}" if group in self.groups else None

    def fields(self, components: Sequence[int], recipe: Recipe) -> list[str]:
        fields, prefix = [self._field(component) or "" for component in components], recipe.prefix
        if not all(fields):
            offered = [name for name, k in zip(STATES, COMPONENTS, strict=True) if self._field(k)]
            advice = f"it offers {', '.join(offered)}" if offered else f"set {prefix}fields"
            raise InputError(f"{prefix}states: {self.kind} does not have all of these; {advice}")
        is_differential = recipe.mounting and recipe.mounting.differential
        if is_differential and X in components and ORIENTATION not in self.groups:
            raise InputError(f"{prefix}differential: needs an orientation, which {self.kind} lacks")
        return fields

    def extra_paths(self, mounting: Mounting) -> dict[str, Path]:
        """What is needed besides the fields, by a short name."""
        texts = {"altitude": "altitude"} if self.is_fix else {}
        if self.frame and mounting.mount is None:
            texts["frame"] = self.frame
        if ORIENTATION in self.groups and any(s <= YAW or s >= AX for s in mounting.states):
            texts.update({part: f"{self.groups[ORIENTATION]}.{part}" for part in "xyzw"})
            if self.is_imu and YAW not in mounting.states:
                texts["mark"] = "orientation_covariance[0]"
        return {name: parse_path(text) for name, text in texts.items()}
