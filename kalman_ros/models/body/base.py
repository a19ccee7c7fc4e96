"""A family whose state has a pose: its sensors are in frames, and it takes and gives TF."""

from collections.abc import Sequence
from typing import Any

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel
from kalman_ros.errors import InputError
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.world import Frames, World
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Outcome, Override, Reading
from kalman_ros.messages.channel import AnyChannel, Decode
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.body.settings import BodySettings, MountedSettings
from kalman_ros.models.family import Conversion, Family, StateNames
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors.components import NAMES, Extrinsics, Mounting, X, is_geodetic
from kalman_ros.sensors.imu.stationarity import detector_for
from kalman_ros.sensors.mounted.channel import MountedChannel, jump_notice, raw_recipe
from kalman_ros.sensors.mounted.conversion import MountedSensor
from kalman_ros.sensors.pose import PoseHistory


class BodyFamily(Family):
    sensor_table: type[MountedSettings] = MountedSettings
    general_table: type[BodySettings] = BodySettings
    offered: tuple[int, ...] = ()
    """The components that its sensors can read. With none, their fields are plain states."""

    @property
    def derives_fields(self) -> bool:
        return bool(self.offered)

    def observe(self, extrinsics: Extrinsics) -> MeasurementModel:
        raise NotImplementedError

    def pose(self, state: Estimate) -> Transform:
        """Of the base in the world."""
        raise NotImplementedError

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        """The states that put the base there. The covariance is 6x6, as in ROS's messages."""
        raise NotImplementedError

    def observation(
        self, settings: MountedSettings, names: StateNames, size: int
    ) -> MeasurementModel:
        if not self.offered:
            return super().observation(settings, names, size)
        mounting = self.mounting(settings, names)
        components = mounting.observed if mounting else self._components(settings)
        lever, drives = (
            settings.mount[:3] or IDENTITY.translation,
            bool(mounting and mounting.drives),
        )
        return self.observe(Extrinsics(components, lever, drives=drives))

    def _components(self, settings: MountedSettings) -> tuple[int, ...]:
        names = tuple(NAMES[component] for component in self.offered)
        rows = StateNames(names, names).for_fields(settings.states, len(settings.labels))
        return tuple(self.offered[row] for row in rows)

    def is_plain(self, settings: MountedSettings) -> bool:
        """Whether a sensor's fields are its reading as they stand."""
        return bool(settings.fields) and not is_geodetic(settings.fields)

    def mounting(self, settings: MountedSettings, names: StateNames) -> Mounting | None:
        is_special = settings.mount or settings.relative or settings.differential or settings.axes
        if settings.observation or settings.model or not self.offered:
            if is_special:
                raise InputError(
                    "mount, relative and differential go with states, not with H or a class"
                )
            return None
        if not is_special and self.is_plain(settings):
            return None
        components = self._components(settings)
        if not settings.fields and len(set(components)) < len(components):
            raise InputError("names a state twice; keep one")
        return Mounting(
            components,
            not settings.fields,
            self.observe,
            self.offered,
            Transform.of_mount(settings.mount) if settings.mount else None,
            settings.relative,
            settings.differential,
            settings.remove_gravity,
            StateNames(NAMES, NAMES).indices(settings.axes),
            settings.differential_noise == "drifting",
        )

    def channel(
        self, sample: Any, recipe: Recipe, world: World, decode: Decode | None
    ) -> AnyChannel:
        if recipe.mounting:
            return MountedChannel(sample, recipe, world, decode)
        return super().channel(sample, recipe, world, decode)

    def of_table(
        self, recipe: Recipe, world: World, notices: Notices
    ) -> tuple[Recipe, Conversion | None]:
        """A table's columns are in the sensor's frame, like named fields."""
        if not recipe.mounting:
            return recipe, None
        sensor, history = MountedSensor.of_fields(recipe, world), PoseHistory()
        watch = detector_for(recipe, notices)

        def convert(raw: Reading) -> Reading | Outcome:
            reading = sensor.convert(raw, history).reading
            if history.has_jumped:
                notices.say("leap", jump_notice(recipe))
            if isinstance(reading, Outcome):
                return reading
            stamp, source, values, noise, arrival, observation, _ = reading
            if watch:
                observation = watch.seen(stamp, values, observation)
            noise = noise if recipe.noise is None else recipe.noise
            return Reading(stamp, source, values, noise, arrival, observation)

        return raw_recipe(recipe), convert

    def home(self, general: BodySettings) -> str:
        return general.frames__world

    def world(self, general: BodySettings, recipes: Sequence[Recipe]) -> World:
        frames = general.frames__world, general.frames__odom, general.frames__base
        world = World(Frames(*frames, general.publish_tf), general.datum, general.datum_yaw)
        placing = [r for r in recipes if not r.mounting or X in r.mounting.observed]
        world.has_one_source_of_position = len(placing) == 1
        return world

    def needs_tf(self, recipes: Sequence[Recipe]) -> bool:
        return any(recipe.mounting and recipe.mounting.is_derived for recipe in recipes)

    def check(self, general: BodySettings, recipes: Sequence[Recipe], mistakes: Mistakes) -> None:
        if general.frames__base in (general.frames__world, general.frames__odom):
            mistakes.add("frames.base", "must differ from frames.world and frames.odom")
        for recipe in recipes:
            if recipe.mounting and not recipe.mounting.is_derived:
                with mistakes.about(recipe.prefix + "fields"):
                    MountedSensor.of_fields(recipe, World())
