"""The planar family: its states, its mounted sensors, and `~/odometry`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.protocols import Estimate, ProcessModel
from kalman_ros.errors import InputError
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import Outcome, Override, Reading
from kalman_ros.messages.channel import AnyChannel, Channel, Decode
from kalman_ros.messages.quaternions import euler_angles, quaternion_of
from kalman_ros.messages.recipe import Recipe
from kalman_ros.parameters.settings import ModelSettings, OutputSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.robots.body import BodyFamily
from kalman_ros.robots.family import Conversion, Output, StateNames
from kalman_ros.robots.transform import Transform, World
from kalman_ros.robots.planar import model as planar
from kalman_ros.robots.channel import PlanarChannel, raw_recipe
from kalman_ros.robots.planar.model import STATES, YAW, PlanarObservation, X, Y
from kalman_ros.robots.mounting import MountedSensor, Mounting, is_geodetic, observed_states
from kalman_ros.robots.settings import BodySettings, MountedSettings

_POSE_AXES = np.ix_((0, 1, 5), (0, 1, 5))
_ODOMETRY = {
    "x": "pose.pose.position.x",
    "y": "pose.pose.position.y",
    "yaw": "pose.pose.orientation.yaw",
    "vx": "twist.twist.linear.x",
    "vy": "twist.twist.linear.y",
    "yaw_rate": "twist.twist.angular.z",
}


class PlanarFamily(BodyFamily):
    derives_fields = True

    def states(self, settings: ModelSettings, mistakes: Mistakes) -> StateNames:
        return StateNames(STATES, STATES, (YAW,))

    def model(
        self,
        settings: ModelSettings,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        if controls:
            mistakes.add("controls", "planar takes none; read a command as a sensor of velocity")
        return planar.PlanarModel(
            np.diag(planar.default_density(measured)) if density is None else density
        )

    def wide_variances(self, model: ProcessModel, measured: frozenset[int]) -> Vector:
        return planar.wide_variances(measured, model.density)

    def observation(
        self, settings: MountedSettings, names: StateNames, size: int
    ) -> PlanarObservation:
        mounting = self.mounting(settings, names)
        if mounting is None:
            return PlanarObservation(names.for_fields(settings.states, size))
        return PlanarObservation(observed_states(mounting), complex(*settings.mount[:2]))

    def mounting(self, settings: MountedSettings, names: StateNames) -> Mounting | None:
        is_special = settings.mount or settings.relative or settings.differential
        if settings.observation or settings.model:
            if is_special:
                raise InputError(
                    "mount, relative and differential go with states, not with H or a class"
                )
            return None
        if settings.fields and not (is_special or is_geodetic(settings.fields)):
            return None
        states = names.for_fields(settings.states, len(settings.labels))
        if not settings.fields and len(set(states)) < len(states):
            raise InputError("names a state twice; keep one")
        return Mounting(
            states,
            is_derived=not settings.fields,
            mount=Transform.of_mount(settings.mount) if settings.mount else None,
            relative=settings.relative,
            differential=settings.differential,
            remove_gravity=settings.remove_gravity,
        )

    def channel(
        self, sample: Any, recipe: Recipe, world: World, decode: Decode | None
    ) -> AnyChannel:
        if recipe.mounting:
            return PlanarChannel(sample, recipe, world, decode)
        return Channel(sample, recipe, decode)

    def of_table(self, recipe: Recipe, world: World) -> tuple[Recipe, Conversion | None]:
        """A table's columns are in the sensor's frame, like named fields."""
        if not recipe.mounting:
            return recipe, None
        sensor = MountedSensor.of_fields(recipe, world)

        def convert(raw: Reading) -> Reading | Outcome:
            reading = sensor.convert(raw)[0]
            if recipe.noise is None or isinstance(reading, Outcome):
                return reading
            return reading._replace(noise=recipe.noise)

        return raw_recipe(recipe), convert

    def needs_tf(self, recipes: Sequence[Recipe]) -> bool:
        mountings = (recipe.mounting for recipe in recipes)
        return any(own and own.is_derived and own.mount is None for own in mountings)

    def outputs(self, general: BodySettings) -> list[Output]:
        settings = OutputSettings(
            "odometry",
            "~/odometry",
            "nav_msgs/msg/Odometry",
            tuple(_ODOMETRY.values()),
            tuple(_ODOMETRY),
            general.frames__world,
            general.frames__base,
            # Consumers invert the whole 6x6 matrix, and take a variance of zero for "unknown".
            least_variance=1e-9,
        )
        return [(settings, [STATES.index(name) for name in _ODOMETRY])]

    def check(self, general: BodySettings, recipes: Sequence[Recipe], mistakes: Mistakes) -> None:
        super().check(general, recipes, mistakes)
        for recipe in recipes:
            if recipe.mounting and not recipe.mounting.is_derived:
                with mistakes.about(recipe.prefix + "fields"):
                    MountedSensor.of_fields(recipe, World())

    def pose(self, state: Estimate) -> Transform:
        x, y, yaw = state.mean[:3].tolist()
        return Transform((x, y, 0.0), quaternion_of(0, 0, yaw))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        mean = np.array([*pose.translation[:2], euler_angles(pose.rotation)[2]])
        return checked_override((X, Y, YAW), mean, covariance[_POSE_AXES])


FAMILY = PlanarFamily()
