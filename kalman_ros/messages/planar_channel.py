"""The channel of a sensor on a planar robot, and the fields that standard messages offer it."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import symmetric, wrap
from kalman_ros.core.planar import STATES, YAW, X, Y
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Noise, Outcome, Reading, as_matrix
from kalman_ros.messages import conventions
from kalman_ros.messages.channel import Channel
from kalman_ros.messages.frames import IDENTITY, Transform, World
from kalman_ros.messages.mounting import (
    ACCELERATION,
    ANGULAR,
    COMPONENTS,
    LINEAR,
    ORIENTATION,
    POSITION,
    MountedSensor,
    weights,
)
from kalman_ros.messages.paths import EULER, follow, getter, parse_path
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.rotations import is_rotation
from kalman_ros.messages.types import field_names, type_name

_POSES, _TWISTS = ("pose.pose.", "pose.", ""), ("twist.twist.", "twist.")
_PLACES = {
    POSITION: (*(f"{pose}position" for pose in _POSES), "point"),
    ORIENTATION: tuple(f"{pose}orientation" for pose in _POSES),
    LINEAR: (*(f"{twist}linear" for twist in _TWISTS), "linear"),
    ANGULAR: (*(f"{twist}angular" for twist in _TWISTS), "angular_velocity", "angular"),
    ACCELERATION: ("linear_acceleration", "accel.accel.linear", "accel.linear"),
}
_NO_ATTITUDE = [0.0, 0.0, 0.0, 1.0]


class _Offer(NamedTuple):
    """What a message type has."""

    groups: dict[int, str]
    is_fix: bool
    is_imu: bool
    frame: str | None
    """The path of the sensor's own frame. A pose's header names the world's instead."""

    @staticmethod
    def of(sample: Any) -> "_Offer":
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
        return _Offer(groups, is_fix, "linear_acceleration" in names, frame)

    def field(self, component: int) -> str | None:
        group, axis = component - component % 3, component % 3
        if self.is_fix and group == POSITION:
            return ("longitude", "latitude", "altitude")[axis]
        axes = EULER if group == ORIENTATION else "xyz"
        return f"{self.groups[group]}.{axes[axis]}" if group in self.groups else None


def open_channel(sample: Any, recipe: Recipe, world: World) -> Channel:
    return PlanarChannel(sample, recipe, world) if recipe.mounting else Channel(sample, recipe)


def raw_recipe(recipe: Recipe, fields: Sequence[str] | None = None) -> Recipe:
    """Reads the sensor's own components. With derived fields, scale and range apply afterwards."""
    noise = None if recipe.noise is None else ()
    if fields is None:
        return dataclasses.replace(recipe, noise=noise)
    ones, zeros = (1.0,) * len(fields), (0.0,) * len(fields)
    return dataclasses.replace(
        recipe, noise=noise, fields=tuple(fields), scale=ones, offset=zeros, valid_range=()
    )


class PlanarChannel(Channel):
    def __init__(self, sample: Any, recipe: Recipe, world: World) -> None:
        assert recipe.mounting is not None
        self._sample, self._recipe, self._world = sample, recipe, world
        self._mounting = mounting = recipe.mounting
        self._offer = offer = _Offer.of(sample)
        self._fields: list[str] | None = None
        looks_up = mounting.is_derived and mounting.mount is None and offer.frame
        self._frame = getter(parse_path(offer.frame)) if looks_up and offer.frame else None
        self._attitude = []
        if mounting.is_derived and ORIENTATION in offer.groups:
            place = offer.groups[ORIENTATION]
            self._attitude = [getter(parse_path(f"{place}.{part}")) for part in "xyzw"]
        if mounting.is_derived:
            self._mount_at(mounting.mount or IDENTITY)
        else:
            self._sensor = MountedSensor.of_fields(recipe, world)
            super().__init__(sample, raw_recipe(recipe))

    def _mount_at(self, mount: Transform) -> None:
        """Which fields are read depends on how the sensor is turned."""
        mounting, offer = self._mounting, self._offer
        matrix = weights(mounting, mount, offer.is_imu)
        needed = set(np.flatnonzero(matrix.any(axis=0)).tolist())
        if needed & {X, Y} and (offer.is_fix or mounting.relative or mounting.differential):
            needed |= {X, Y}
        if YAW in mounting.states:
            needed.add(COMPONENTS[YAW])
        self._check(needed)
        components = sorted(needed)
        self._fields = [offer.field(component) or "" for component in components]
        parts = components, matrix[:, components], offer.is_fix
        self._sensor = MountedSensor(self._recipe, self._world, mount, *parts)
        super().__init__(self._sample, raw_recipe(self._recipe, self._fields))

    def _check(self, needed: set[int]) -> None:
        offer, prefix, kind = self._offer, self._recipe.prefix, type_name(self._sample)
        if not all(map(offer.field, needed)):
            offered = [name for name, k in zip(STATES, COMPONENTS, strict=True) if offer.field(k)]
            advice = f"it offers {', '.join(offered)}" if offered else f"set {prefix}fields"
            raise InputError(f"{prefix}states: {kind} does not have all of these; {advice}")
        if self._mounting.differential and X in needed and ORIENTATION not in offer.groups:
            raise InputError(f"{prefix}differential: needs an orientation, which {kind} lacks")

    def follow(self, recipe: Recipe) -> None:
        self._recipe = recipe
        super().follow(raw_recipe(recipe, self._fields))

    def restart(self) -> None:
        self._sensor.restart()

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        if self._frame:
            self._follow_frame(self._frame(message))
        raw = super().read(message, arrival, keep)
        if isinstance(raw, Outcome):
            return raw
        altitude = message.altitude if self._offer.is_fix else math.nan
        reading, derivative = self._sensor.convert(raw, self._attitude_of(message), altitude)
        if isinstance(reading, Outcome):
            return reading
        recipe, values, noise = self._recipe, reading.values, reading.noise
        if self._fields is not None and self._is_adjusted():
            pairs = zip(values, recipe.valid_range, strict=False)
            bad = [row for row, (v, (low, high)) in enumerate(pairs) if v < low or v > high]
            scaled = zip(recipe.scale, values, recipe.offset, strict=True)
            values = [math.nan if k in bad else s * v + o for k, (s, v, o) in enumerate(scaled)]
            if not any(map(math.isfinite, values)):
                return Outcome.OUT_OF_RANGE
            if recipe.noise is None:
                noise = as_matrix(noise) * np.outer(recipe.scale, recipe.scale)
            derivative = derivative / np.array(recipe.scale)[:, None]
        noise = noise if recipe.noise is None else recipe.noise
        kept = (raw, derivative, self._sensor, self._writer, self.reader.layout) if keep else None
        return Reading(raw.stamp, raw.source, values, noise, arrival, reading.observation, kept)

    def _is_adjusted(self) -> bool:
        recipe = self._recipe
        return bool(recipe.valid_range) or any(recipe.offset) or set(recipe.scale) != {1}

    def _follow_frame(self, frame: str) -> None:
        mount = self._world.on_base(frame)
        if (mount or IDENTITY) != self._sensor.mount:
            self._mount_at(mount or IDENTITY)
        self.notice = (
            ""
            if mount
            else (
                f"/tf_static does not link {frame} to {self._world.base}, so they are taken "
                f"as one; if they are not, publish that transform or set {self._recipe.prefix}mount"
            )
        )

    def _attitude_of(self, message: Any) -> list[float] | None:
        quaternion = [get(message) for get in self._attitude]
        if not quaternion or not is_rotation(quaternion):
            return None
        if self._offer.is_imu and YAW not in self._mounting.states:
            # An IMU without an attitude marks that, or leaves the field at its default.
            marks = getattr(message, "orientation_covariance", (0,))
            if marks[0] == -1 or quaternion == _NO_ATTITUDE:
                return None
        return quaternion

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        """Moves the message by the difference between estimate and reading, turned back."""
        raw, derivative, sensor, writer, layout = reading.message
        change = np.nan_to_num(np.subtract(values, reading.values))
        assert reading.observation is not None
        for row in reading.observation.angles:
            change[row] = wrap(change[row])
        back = derivative.T / np.array(sensor.metres_per_unit(raw.values))[:, None]
        if YAW in self._mounting.states and not self._mounting.differential:
            # However the sensor is tilted, a change of heading adds to its yaw alone.
            row, column = self._mounting.states.index(YAW), sensor.components.index(COMPONENTS[YAW])
            shift = back.dot(np.where(np.arange(len(change)) == row, 0.0, change))
            shift[column] += change[row]
        else:
            shift = back.dot(change)
        message, numbers = raw.message
        # Directions that the estimate says nothing of keep the message's own variances.
        stated = np.zeros(len(shift))
        stated[list(layout.variances)] = [numbers[slot] for slot in layout.variances.values()]
        rest = np.eye(len(shift)) - np.linalg.pinv(derivative).dot(derivative)
        rest[np.abs(rest) < 1e-9] = 0.0
        spread = back.dot(as_matrix(covariance)).dot(back.T)
        spread += (rest * np.clip(np.nan_to_num(stated), 0, 1e30)).dot(rest.T)
        writer.write(message, numbers, (raw.values + shift).tolist(), symmetric(spread))
        return message
