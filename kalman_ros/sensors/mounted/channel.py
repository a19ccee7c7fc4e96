"""The channel of a sensor that is mounted on a robot."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import symmetric, wrap
from kalman_ros.core.rotations import (
    euler_angles,
    inverse,
    is_rotation,
    product,
    quaternion_of,
    rotated,
)
from kalman_ros.frames.lookup import FrameLookup
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.world import NED_IN_ENU, Missing, World
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Noise, Outcome, Reading, as_matrix
from kalman_ros.messages.channel import AnyChannel, Channel, Decode, text_of
from kalman_ros.messages.recipe import Recipe
from kalman_ros.sensors.components import LINEAR, ORIENTATION, Mounting, X, Y
from kalman_ros.sensors.height import DEFAULT_NOISE, height_kind
from kalman_ros.sensors.imu.stationarity import StationarityDetector
from kalman_ros.sensors.mounted.conversion import PLAIN_SCENE, MountedSensor, Scene, weights
from kalman_ros.sensors.mounted.offers import Offer
from kalman_ros.sensors.pose import PoseHistory

_NO_ATTITUDE = [0.0, 0.0, 0.0, 1.0]


def raw_recipe(
    recipe: Recipe, fields: Sequence[str] | None = None, components: Sequence[int] = ()
) -> Recipe:
    """The recipe for the values in the sensor's frame.

    With derived `fields`, the user's scale and range apply only after the conversion.
    """
    noise = None if recipe.noise is None else ()
    fallback = recipe.fallback
    if fields is not None:
        # A field that is read only because of the mount gets the largest fallback of its vector.
        groups = [k // 3 for k in recipe.mounting.components]
        chosen = [
            dict(zip(recipe.mounting.components, fallback, strict=True)).get(k) for k in components
        ]
        largest = [
            max((r for r, g in zip(fallback, groups, strict=True) if g == k // 3), default=0.0)
            for k in components
        ]
        fallback = tuple(a or b for a, b in zip(chosen, largest, strict=True))
    if (height := height_kind(fields or recipe.fields)) and not any(fallback):
        fallback = (DEFAULT_NOISE[height],)
    recipe = dataclasses.replace(recipe, fallback=fallback)
    if fields is None:
        return dataclasses.replace(recipe, noise=noise)
    ones, zeros = (1.0,) * len(fields), (0.0,) * len(fields)
    plain: dict[str, Any] = {
        "scale": ones,
        "offset": zeros,
        "valid_range": (),
        "circles": {},
        "home": "",
    }
    return dataclasses.replace(recipe, noise=noise, fields=tuple(fields), **plain)


class MountedChannel(AnyChannel):
    """Turns a sensor's messages into readings along the base's axes.

    A plain `Channel` reads the raw values in the sensor's frame, and a `MountedSensor` converts
    them. A moving mount may need other fields, so there is one plain channel for each set of them.
    """

    def __init__(self, sample: Any, recipe: Recipe, world: World, decode: Decode | None) -> None:
        self._sample, self._world, self._decode = sample, world, decode
        self._mounting: Mounting = recipe.mounting
        self._offer, self._recipe, self.notices = Offer.of(sample), recipe, Notices()
        self._lookup = FrameLookup(world, recipe, self.notices)
        self._extra_paths = (
            self._offer.extra_paths(self._mounting) if self._mounting.is_derived else {}
        )
        self._channels: dict[tuple[str, ...] | None, Channel] = {}
        self._components: dict[tuple[str, ...] | None, list[int]] = {}
        if self._mounting.is_derived:
            self._mount_at(self._mounting.mount or IDENTITY)
        else:
            self._open(MountedSensor.of_fields(recipe, world), None)
        self.follow(recipe)
        self.restart()

    def _mount_at(self, mount: Transform) -> None:
        """Which fields are read depends on how the sensor is turned."""
        mounting, offer = self._mounting, self._offer
        matrix = weights(mounting, mount, offer.is_imu)
        needed = set(np.flatnonzero(matrix.any(axis=0)).tolist())
        if needed & {X, Y} and (offer.is_fix or mounting.relative or mounting.differential):
            needed |= {X, Y}
        components = sorted(needed.union(k for k in mounting.components if k < LINEAR))
        if not components:
            components = [mounting.components[0]]
            self.notices.say(
                "axes", f"as it is mounted, none of {self._recipe.prefix}axes bears on its states"
            )
        parts = components, matrix[:, components], offer.is_fix and X in components
        fields = offer.fields(components, self._recipe)
        self._open(MountedSensor(mounting, self._world, mount, *parts, fields), tuple(fields))

    def _open(self, sensor: MountedSensor, fields: tuple[str, ...] | None) -> None:
        if fields not in self._channels:
            self._components[fields] = sensor.components
            recipe, paths = (
                raw_recipe(self._recipe, fields, sensor.components),
                list(self._extra_paths.values()),
            )
            self._channels[fields] = Channel(
                self._sample, recipe, self._decode, paths, self.notices
            )
        self._sensor, self._raw_channel = sensor, self._channels[fields]
        self._slots = dict(zip(self._extra_paths, self._raw_channel.extra_slots, strict=True))
        self.reader = self._raw_channel.reader

    def follow(self, recipe: Recipe) -> None:
        self._recipe = recipe
        for fields, channel in self._channels.items():
            channel.follow(raw_recipe(recipe, fields, self._components[fields]))
        is_plain = not (recipe.valid_range or any(recipe.offset)) and set(recipe.scale) == {1}
        self._has_scale_or_range = self._mounting.is_derived and not is_plain

    def restart(self) -> None:
        self._history = PoseHistory()
        self._detector = StationarityDetector(self._recipe.prefix, self.notices)

    def read(self, message: Any, arrival: int, keep: bool = False) -> Reading | Outcome:
        channel, scene = self._raw_channel, PLAIN_SCENE
        unpacked = channel.unpack(message)
        if self._slots:
            if not channel.is_selected(unpacked[0]):
                return Outcome.OTHER_FRAME
            looked_up = self._scene(unpacked[0], arrival)
            if looked_up is None:
                return Outcome.WAITING
            scene = looked_up
            if self._raw_channel is not channel:
                unpacked = self._raw_channel.unpack(message)
        raw = self._raw_channel.convert(unpacked, arrival, keep)
        if isinstance(raw, Outcome):
            return raw
        recipe = self._recipe
        if self._is_never_filled_in(unpacked[0]):
            self.notices.say(
                "orientation",
                "its orientation is 0, 0, 0, 1 with no covariance, as from an IMU that has none, "
                f"so {recipe.prefix}differential does not use it; read the gyro's rates instead",
            )
            return Outcome.NO_DATA
        if self._sensor.only_turns and not (keep or scene.velocity or self._has_scale_or_range):
            turned = self._sensor.turned(raw)
            if math.isfinite(sum(turned[0])):
                return self._reading(raw, *turned, None)
        reading, derivative, rotation = self._sensor.convert(raw, self._history, scene)
        if self._history.has_jumped:
            self.notices.say("leap", jump_notice(recipe))
        if isinstance(reading, Outcome):
            return reading
        values, noise = reading.values, reading.noise
        if self._has_scale_or_range:
            pairs = zip(values, recipe.valid_range, strict=False)
            bad = [row for row, (v, (low, high)) in enumerate(pairs) if v < low or v > high]
            scaled = zip(recipe.scale, values, recipe.offset, strict=True)
            values = [math.nan if k in bad else s * v + o for k, (s, v, o) in enumerate(scaled)]
            if not any(map(math.isfinite, values)):
                return Outcome.OUT_OF_RANGE
            if recipe.noise is None:
                noise = as_matrix(noise) * np.outer(recipe.scale, recipe.scale)
            derivative = derivative * np.array(recipe.scale)[:, None]
        # `filtered` needs these to convert the estimate back into a message.
        kept = (raw, derivative, rotation, scene, self._sensor, self._raw_channel) if keep else None
        return self._reading(raw, values, noise, reading.model, kept)

    def _is_never_filled_in(self, numbers: Sequence[float]) -> bool:
        """The differences of an orientation that stays at its default would cancel the gyro."""
        slots = self._slots
        return (
            "stated" in slots
            and not numbers[slots["stated"]]
            and [numbers[slots[part]] for part in "xyzw"] == _NO_ATTITUDE
        )

    def _reading(
        self, raw: Reading, values: Sequence[float], noise: Noise, model: Any, kept: Any
    ) -> Reading:
        if model.input:
            model = self._detector.annotated(raw.stamp, values, model, self._recipe.sample_period)
        noise = noise if self._recipe.noise is None else self._recipe.noise
        fields = raw.stamp, raw.source, values, noise, raw.arrival, model, kept
        return tuple.__new__(Reading, fields)

    def _scene(self, numbers: Sequence[Any], arrival: int) -> Scene | None:
        """Looks up the message's frames, and follows a moving mount.

        It returns None while a transform may still arrive.
        """
        slots, lookup, mounting = self._slots, self._lookup, self._mounting
        frame = text_of(numbers[slots["frame"]]) if "frame" in slots else ""
        parent = text_of(numbers[slots["parent"]]) if "parent" in slots else ""
        mount: Transform | Missing = mounting.mount or IDENTITY
        pose_frame: Transform | Missing = IDENTITY
        # Set only for a velocity in a fixed frame: the transform from that frame to the world.
        turn: Transform | Missing | None = None
        if frame not in ("", self._world.frames.base) or parent:
            stamp = self.reader.stamps.of(numbers, arrival) or 0
            if "vx" in slots and self._world.is_fixed(frame):
                lookup.note_world_velocity(frame)
                turn = IDENTITY if "w" in slots else lookup.in_world(frame, stamp, arrival)
            elif frame and not self._world.is_fixed(frame):
                mount = lookup.mount(frame, stamp, arrival)
            attitude_frame = parent or (frame if self._offer.is_imu else "")
            if parent and not (mounting.relative or mounting.differential):
                pose_frame = lookup.in_world(parent, stamp, arrival)
            elif attitude_frame.endswith("_ned") and not self._has_scale_or_range:
                pose_frame = NED_IN_ENU
            if Missing.NOT_YET in (mount, pose_frame, turn) or isinstance(mount, Missing):
                return None
        assert isinstance(mount, Transform)
        attitude = self._attitude(numbers) if "w" in slots else None
        position = (
            [numbers[slots[k]] if k in slots else 0.0 for k in ("px", "py", "pz")]
            if "pz" in slots
            else ()
        )
        velocity: Sequence[float] = ()
        is_turned = False
        if turn is not None:
            velocity = [numbers[slots[k]] for k in ("vx", "vy", "vz")]
            if attitude is not None:
                velocity, is_turned = rotated(inverse(attitude), velocity), True
            elif isinstance(turn, Transform):
                velocity = rotated(turn.rotation, velocity)
        if mount != self._sensor.mount:
            self._mount_at(mount)
        placed = pose_frame if isinstance(pose_frame, Transform) else None
        return tuple.__new__(Scene, (attitude, position, placed, velocity, is_turned))

    def _attitude(self, numbers: Sequence[float]) -> list[float] | None:
        slots = self._slots
        quaternion = [numbers[slots[part]] for part in "xyzw"]
        # An IMU without an attitude marks that, or leaves the field at its default.
        is_absent = "mark" in slots and (numbers[slots["mark"]] == -1 or quaternion == _NO_ATTITUDE)
        return quaternion if is_rotation(quaternion) and not is_absent else None

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        """The message with its values replaced by the estimate's, in the sensor's frame."""
        raw, derivative, rotation, scene, sensor, channel = reading.message
        change = np.nan_to_num(np.subtract(values, reading.values))
        assert reading.model is not None
        angles = list(reading.model.angles)
        turns = [
            wrap(change[row]) / (self._recipe.scale[row] if self._has_scale_or_range else 1)
            for row in angles
        ]
        change[angles] = 0.0
        inverted = np.linalg.pinv(derivative)
        to_raw = inverted / np.array(sensor.metres_per_unit(raw.values))[:, None]
        moved = raw.values + to_raw.dot(change)
        if angles:
            self._turn_back(moved, dict(zip(angles, turns, strict=True)), rotation, scene, sensor)
        # Directions that the estimate says nothing of keep the message's own variances.
        stated, slots = np.zeros(len(moved)), channel.reader.layout.variances
        stated[list(slots)] = [raw.message[0][slot] for slot in slots.values()]
        null_space = np.eye(len(moved)) - inverted.dot(derivative)
        null_space[np.abs(null_space) < 1e-9] = 0.0
        raw_covariance = to_raw.dot(as_matrix(covariance)).dot(to_raw.T)
        raw_covariance += (null_space * np.clip(np.nan_to_num(stated), 0, 1e30)).dot(null_space.T)
        return channel.filtered(raw, moved.tolist(), symmetric(raw_covariance))

    def _turn_back(
        self,
        moved: Any,
        turns: dict[int, float],
        rotation: Sequence[float],
        scene: Scene,
        sensor: MountedSensor,
    ) -> None:
        """Turns the sensor's own angles as the estimate has turned the base's."""
        columns = {k - ORIENTATION: c for c, k in enumerate(sensor.components) if k // 3 == 1}
        chosen = scene.attitude or quaternion_of(
            *(moved[columns[k]] if k in columns else 0 for k in range(3))
        )
        angles = list(
            euler_angles(product(rotation, product(chosen, inverse(sensor.mount.rotation))))
        )
        for row, turn in turns.items():
            angles[self._mounting.components[row] - ORIENTATION] += turn
        turned = product(inverse(rotation), product(quaternion_of(*angles), sensor.mount.rotation))
        for axis, column in columns.items():
            moved[column] = euler_angles(turned)[axis]


def open_channel(sample: Any, recipe: Recipe, world: World, decode: Decode | None) -> AnyChannel:
    """The channel for messages of the sample's type."""
    if recipe.mounting is None:
        return Channel(sample, recipe, decode)
    special = hasattr(sample, "orientation_covariance") and recipe.mounting.imu_channel
    channel: AnyChannel = (special or MountedChannel)(sample, recipe, world, decode)
    return channel


def jump_notice(recipe: Recipe) -> str:
    return (
        "its pose jumped, as when a driver restarts, and that was not taken for motion; if it "
        f"happens often, read its velocities instead of setting {recipe.prefix}differential"
    )
