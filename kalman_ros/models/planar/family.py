"""The planar family: its states, what its sensors read, and `~/odometry`."""

import numpy as np

from kalman_ros.core.arrays import Matrix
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
from kalman_ros.models.body.settings import RobotSettings
from kalman_ros.models.family import Output
from kalman_ros.models.planar import model as planar
from kalman_ros.models.planar.model import STATES, YAW, PlanarMeasurement, X, Y
from kalman_ros.parameters.names import StateNames
from kalman_ros.sensors.components import NAMES, Extrinsics

_POSE_AXES = np.ix_((0, 1, 5), (0, 1, 5))


class PlanarFamily(BodyFamily):
    """A robot on level ground."""

    model_table = RobotSettings
    offered = tuple(map(NAMES.index, STATES))

    def states(self) -> StateNames:
        return StateNames.plain(STATES, (YAW,))

    def model(
        self, names: StateNames, density: Matrix | None, controls: int, measured: frozenset[int]
    ) -> ProcessModel:
        # Comparing position fixes with a measured velocity reveals the heading.
        seeks_heading = {X, Y} <= measured and not measured.isdisjoint((planar.VX, planar.VY))
        density = np.diag(planar.default_density(measured)) if density is None else density
        layout = planar.layout(measured, density)

        def make(W: Matrix) -> ProcessModel:
            if self.settings.is_first_order:
                return FirstOrderModel(layout, W)
            return planar.PlanarModel(layout, W, seeks_heading)

        return robot_model(self.settings, make, STATES, density, controls, self.mistakes)

    def measurement_at(self, extrinsics: Extrinsics) -> MeasurementModel:
        if self.settings.is_first_order:
            return FirstOrderMeasurement(STATES, extrinsics)
        states = [self.offered.index(component) for component in extrinsics.components]
        lever = complex(*extrinsics.lever[:2])
        return PlanarMeasurement(states, lever, extrinsics.world_velocity).simplified()

    def outputs(self) -> list[Output]:
        return body_outputs(self.general, STATES)

    def pose(self, state: Estimate) -> Transform:
        x, y, yaw = state.mean[:3].tolist()
        return Transform((x, y, 0.0), quaternion_of(0, 0, yaw))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        mean = np.array([*pose.translation[:2], euler_angles(pose.rotation)[2]])
        return checked_override((X, Y, YAW), mean, covariance[_POSE_AXES])


FAMILY = PlanarFamily
