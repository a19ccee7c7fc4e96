"""The channel of a sensor on a planar robot."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import symmetric, wrap
from kalman_ros.fusion.records import Noise, Outcome, Reading, as_matrix
from kalman_ros.messages.channel import Channel, Decode
from kalman_ros.messages.quaternions import is_rotation
from kalman_ros.messages.recipe import Recipe
from kalman_ros.robots.transform import IDENTITY, Transform, World
from kalman_ros.robots.planar.model import YAW, X, Y
from kalman_ros.robots.mounting import COMPONENTS, MountedSensor, weights
from kalman_ros.robots.offers import Offer

_NO_ATTITUDE = [0.0, 0.0, 0.0, 1.0]


def raw_recipe(recipe: Recipe, fields: Sequence[str] | None = None) -> Recipe:
    """Reads the sensor's own components. With derived fields, scale and range apply afterwards."""
    noise = None if recipe.noise is None else ()
    if fields is None:
        return dataclasses.replace(recipe, noise=noise)
    ones, zeros = (1.0,) * len(fields), (0.0,) * len(fields)
    return dataclasses.replace(
        recipe,
        noise=noise,
        fields=tuple(fields),
        scale=ones,
        offset=zeros,
        valid_range=(),
        circles={},
    )


class PlanarChannel:
    """Reads the sensor's own components through a plain channel, and turns them into the base."""

    def __init__(self, sample: Any, recipe: Recipe, world: World, decode: Decode | None) -> None:
        assert recipe.mounting is not None
        self._sample, self._world, self._decode = sample, world, decode
        self._mounting = mounting = recipe.mounting
        self._offer = Offer.of(sample)
        self._recipe = recipe
        self._fields: list[str] | None = None
        self._extra = self._offer.extra_paths(mounting) if mounting.is_derived else {}
        self.notice = ""
        if mounting.is_derived:
            self._mount_at(mounting.mount or IDENTITY)
        else:
            self._open(MountedSensor.of_fields(recipe, world))

    def _mount_at(self, mount: Transform) -> None:
        """Which fields are read depends on how the sensor is turned."""
        mounting, offer = self._mounting, self._offer
        matrix = weights(mounting, mount, offer.is_imu)
        needed = set(np.flatnonzero(matrix.any(axis=0)).tolist())
        if needed & {X, Y} and (offer.is_fix or mounting.relative or mounting.differential):
            needed |= {X, Y}
        if YAW in mounting.states:
            needed.add(COMPONENTS[YAW])
        components = sorted(needed)
        self._fields = offer.fields(components, self._recipe)
        parts = components, matrix[:, components], offer.is_fix
        self._open(MountedSensor(self._recipe, self._world, mount, *parts))

    def _open(self, sensor: MountedSensor) -> None:
        recipe, paths = raw_recipe(self._recipe, self._fields), list(self._extra.values())
        self._sensor, self._raw = sensor, Channel(self._sample, recipe, self._decode, paths)
        self._slots = dict(zip(self._extra, self._raw.extra_slots, strict=True))
        self.reader = self._raw.reader
        self.follow(self._recipe)

    def follow(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._raw.follow(raw_recipe(recipe, self._fields))
        is_plain = not (recipe.valid_range or any(recipe.offset)) and set(recipe.scale) == {1}
        self._adjusts = self._fields is not None and not is_plain

    def restart(self) -> None:
        self._sensor.restart()

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        unpacked = self._raw.unpack(message)
        if "frame" in self._slots and self._has_moved(unpacked[0][self._slots["frame"]]):
            unpacked = self._raw.unpack(message)
        numbers, recipe = unpacked[0], self._recipe
        raw = self.reader.convert(numbers, arrival, unpacked if keep else None)
        if isinstance(raw, Outcome):
            return raw
        altitude = numbers[self._slots["altitude"]] if "altitude" in self._slots else math.nan
        reading, derivative = self._sensor.convert(raw, self._attitude(numbers), altitude)
        if isinstance(reading, Outcome):
            return reading
        values, noise = reading.values, reading.noise if recipe.noise is None else recipe.noise
        if self._adjusts:
            pairs = zip(values, recipe.valid_range, strict=False)
            bad = [row for row, (v, (low, high)) in enumerate(pairs) if v < low or v > high]
            scaled = zip(recipe.scale, values, recipe.offset, strict=True)
            values = [math.nan if k in bad else s * v + o for k, (s, v, o) in enumerate(scaled)]
            if not any(map(math.isfinite, values)):
                return Outcome.OUT_OF_RANGE
            if recipe.noise is None:
                noise = as_matrix(noise) * np.outer(recipe.scale, recipe.scale)
            derivative = derivative * np.array(recipe.scale)[:, None]
        kept = (raw, derivative, self._sensor, self._raw) if keep else None
        return Reading(raw.stamp, raw.source, values, noise, arrival, reading.observation, kept)

    def _has_moved(self, frame: str | bytes) -> bool:
        """Follows the message's frame, and what /tf_static says of it by now."""
        name = frame if isinstance(frame, str) else frame[:-1].decode(errors="replace")
        mount = self._world.on_base(name)
        self.notice = ""
        if mount is None:
            self.notice = (
                f"/tf_static does not link {name} to {self._world.base}, so they are taken as one; "
                f"if they are not, publish that transform or set {self._recipe.prefix}mount"
            )
        if (mount or IDENTITY) == self._sensor.mount:
            return False
        self._mount_at(mount or IDENTITY)
        return True

    def _attitude(self, numbers: Sequence[float]) -> list[float] | None:
        slots = self._slots
        if "w" not in slots:
            return None
        quaternion = [numbers[slots[part]] for part in "xyzw"]
        # An IMU without an attitude marks that, or leaves the field at its default.
        is_absent = "mark" in slots and (numbers[slots["mark"]] == -1 or quaternion == _NO_ATTITUDE)
        return quaternion if is_rotation(quaternion) and not is_absent else None

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        """Moves the message by the difference between estimate and reading, turned back."""
        raw, derivative, sensor, channel = reading.message
        change = np.nan_to_num(np.subtract(values, reading.values))
        assert reading.observation is not None
        for row in reading.observation.angles:
            change[row] = wrap(change[row])
        inverse = np.linalg.pinv(derivative)
        back = inverse / np.array(sensor.metres_per_unit(raw.values))[:, None]
        shift = back.dot(change)
        if YAW in self._mounting.states and not self._mounting.differential:
            # However the sensor is tilted, a change of heading adds to its yaw alone.
            row = self._mounting.states.index(YAW)
            scale = self._recipe.scale[row] if self._adjusts else 1.0
            shift -= back[:, row] * change[row]
            shift[sensor.components.index(COMPONENTS[YAW])] += change[row] / scale
        # Directions that the estimate says nothing of keep the message's own variances.
        stated, slots = np.zeros(len(shift)), channel.reader.layout.variances
        stated[list(slots)] = [raw.message[0][slot] for slot in slots.values()]
        rest = np.eye(len(shift)) - inverse.dot(derivative)
        rest[np.abs(rest) < 1e-9] = 0.0
        spread = back.dot(as_matrix(covariance)).dot(back.T)
        spread += (rest * np.clip(np.nan_to_num(stated), 0, 1e30)).dot(rest.T)
        return channel.filtered(raw, (raw.values + shift).tolist(), symmetric(spread))
