"""A family whose state has a pose: its sensors are in frames, and it takes and gives TF."""

from collections.abc import Sequence

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.protocols import Estimate
from kalman_ros.fusion.records import Override
from kalman_ros.messages.recipe import Recipe
from kalman_ros.parameters.table import Mistakes
from kalman_ros.robots.family import Family
from kalman_ros.robots.transform import Transform, World
from kalman_ros.robots.settings import BodySettings, MountedSettings


class BodyFamily(Family):
    sensor_table: type[MountedSettings] = MountedSettings
    general_table: type[BodySettings] = BodySettings

    def pose(self, state: Estimate) -> Transform:
        """Of the base in the world."""
        raise NotImplementedError

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        """The states that put the base there. The covariance is 6x6, as in ROS's messages."""
        raise NotImplementedError

    def world(self, general: BodySettings) -> World:
        return World(general.frames__base, general.datum)

    def check(self, general: BodySettings, recipes: Sequence[Recipe], mistakes: Mistakes) -> None:
        if general.frames__base in (general.frames__world, general.frames__odom):
            mistakes.add("frames.base", "must differ from frames.world and frames.odom")
