"""A family whose state has a pose: its sensors are in frames, and it takes and gives TF."""

from collections.abc import Sequence
from typing import Any

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel
from kalman_ros.errors import InputError
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.world import Frames, World
from kalman_ros.fusion.records import Override
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.body.settings import BodySettings, MountedSettings
from kalman_ros.models.family import Family
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors import kinds
from kalman_ros.sensors.components import NAMES, Extrinsics, Mounting, X
from kalman_ros.sensors.gnss import is_geodetic


class BodyFamily(Family):
    """A subclass writes `pose` and `placed`, and with `offered` also `measurement_at`."""

    sensor_table: type[MountedSettings] = MountedSettings
    general_table: type[BodySettings] = BodySettings

    def __init__(self, settings: Any, sensors: Sequence[Any], general: Any, mistakes: Mistakes):
        super().__init__(settings, sensors, general, mistakes)
        self.frame = general.frames__world
        if general.frames__base in (general.frames__world, general.frames__odom):
            mistakes.add("frames.base", "must differ from frames.world and frames.odom")

    def measurement_at(self, extrinsics: Extrinsics) -> MeasurementModel:
        raise NotImplementedError

    def pose(self, state: Estimate) -> Transform:
        """The base's pose in the world."""
        raise NotImplementedError

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        """The states that put the base there. The covariance is 6x6, as in ROS's messages."""
        raise NotImplementedError

    def measurement(self, sensor: MountedSettings, names: StateNames) -> MeasurementModel:
        if not self.offered:
            return super().measurement(sensor, names)
        if mounting := self.mounting(sensor):
            lever = sensor.mount[:3] or IDENTITY.translation
            return self.measurement_at(Extrinsics(mounting.observed, lever, drives=mounting.drives))
        return self.measurement_at(Extrinsics(self._components(sensor)))

    def mounting(self, sensor: MountedSettings) -> Mounting | None:
        is_special = sensor.mount or sensor.relative or sensor.differential or sensor.axes
        if kinds.kinds_of(sensor) or not self.offered:
            if is_special:
                raise InputError(
                    "mount, relative and differential go with states, not with H or a class"
                )
            return None
        is_plain = sensor.fields and not (is_special or is_geodetic(sensor.fields))
        return None if is_plain else self._mounted(sensor)

    def world(self, recipes: Sequence[Recipe]) -> World:
        general = self.general
        frames = general.frames__world, general.frames__odom, general.frames__base
        world = World(Frames(*frames, general.publish_tf), general.datum, general.datum_yaw)
        locating = [r for r in recipes if not r.mounting or X in r.mounting.observed]
        world.has_one_source_of_position = len(locating) == 1
        return world

    def _components(self, sensor: MountedSettings) -> tuple[int, ...]:
        names = StateNames.plain(tuple(NAMES[component] for component in self.offered))
        return tuple(self.offered[k] for k in names.for_fields(sensor.states, len(sensor.labels)))

    def _mounted(self, sensor: MountedSettings) -> Mounting:
        components = self._components(sensor)
        if not sensor.fields and len(set(components)) < len(components):
            raise InputError("names a state twice; keep one")
        return Mounting(
            components,
            not sensor.fields,
            self.measurement_at,
            self.offered,
            Transform.of_mount(sensor.mount) if sensor.mount else None,
            sensor.relative,
            sensor.differential,
            sensor.remove_gravity,
            StateNames.plain(NAMES).indices(sensor.axes),
            sensor.differential_noise == "drifting",
        )
