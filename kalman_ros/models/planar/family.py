"""The planar family: its states, what its sensors read, and `~/odometry`."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.rotations import euler_angles, quaternion_of
from kalman_ros.frames.transform import Transform
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import Override
from kalman_ros.models.body.base import BodyFamily
from kalman_ros.models.body.commands import robot_model
from kalman_ros.models.body.first_order import FirstOrderMeasurement, FirstOrderModel
from kalman_ros.models.body.outputs import body_outputs
from kalman_ros.models.body.settings import BodySettings, RobotSettings
from kalman_ros.models.family import Output, StateNames
from kalman_ros.models.planar import model as planar
from kalman_ros.models.planar.model import STATES, YAW, PlanarMeasurement, X, Y
from kalman_ros.parameters.settings import ModelSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors.components import NAMES, Extrinsics

_POSE_AXES = np.ix_((0, 1, 5), (0, 1, 5))


class PlanarFamily(BodyFamily):
    is_robot = True
    model_table = RobotSettings
    offered = tuple(map(NAMES.index, STATES))

    _is_first_order = False

    def for_sensors(
        self, settings: RobotSettings, sensors: Sequence[Any], mistakes: Mistakes
    ) -> tuple["PlanarFamily", Sequence[Any]]:
        family = copy.copy(self)
        family._is_first_order = settings.kinematics == "robot_localization"
        return family, sensors

    def states(self, settings: ModelSettings, mistakes: Mistakes) -> StateNames:
        return StateNames(STATES, STATES, (YAW,))

    def model(
        self,
        settings: RobotSettings,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        seeks_heading = {X, Y} <= measured and not measured.isdisjoint((planar.VX, planar.VY))
        density = np.diag(planar.default_density(measured)) if density is None else density

        def make(W: Matrix) -> ProcessModel:
            if self._is_first_order:
                return FirstOrderModel(STATES, W)
            return planar.PlanarModel(W, seeks_heading)

        return robot_model(settings, make, STATES, density, controls, mistakes)

    def diffuse_variances(self, model: ProcessModel, measured: frozenset[int]) -> Vector:
        return planar.diffuse_variances(measured, model.density)

    def observe(self, extrinsics: Extrinsics) -> MeasurementModel:
        if self._is_first_order:
            return FirstOrderMeasurement(STATES, extrinsics)
        states = [self.offered.index(component) for component in extrinsics.components]
        return PlanarMeasurement(states, complex(*extrinsics.lever[:2]), extrinsics.world_velocity)

    def outputs(self, general: BodySettings) -> list[Output]:
        return body_outputs(general, STATES)

    def pose(self, state: Estimate) -> Transform:
        x, y, yaw = state.mean[:3].tolist()
        return Transform((x, y, 0.0), quaternion_of(0, 0, yaw))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        mean = np.array([*pose.translation[:2], euler_angles(pose.rotation)[2]])
        return checked_override((X, Y, YAW), mean, covariance[_POSE_AXES])


FAMILY = PlanarFamily()
