"""The attitude family: one IMU, and perhaps a magnetometer."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.blocks import Layout
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.rotations import euler_angles
from kalman_ros.frames.transform import Transform
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import Override
from kalman_ros.models.attitude import layout as attitude
from kalman_ros.models.attitude.imu import ImuChannel, ImuMeasurement
from kalman_ros.models.attitude.model import AttitudeModel
from kalman_ros.models.body.inertial import IMU, MAGNETOMETER, InertialFamily
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors import magnetometer
from kalman_ros.sensors.components import ANGULAR, MAGNETIC, Extrinsics, Mounting


class AttitudeFamily(InertialFamily):
    """Roll, pitch and yaw, without a position."""

    offered = tuple(range(ANGULAR, MAGNETIC + 3))

    def __init__(self, settings: Any, sensors: Sequence[Any], general: Any, mistakes: Mistakes):
        super().__init__(settings, sensors, general, mistakes)
        kinds = [set(sensor.states) for sensor in self.sensors]
        for sensor, kind in zip(self.sensors, kinds, strict=True):
            if kind <= {*IMU, *MAGNETOMETER} and kind not in (set(IMU), set(MAGNETOMETER)):
                expected = f"expected all of {', '.join(IMU)}, or all of {', '.join(MAGNETOMETER)}"
                mistakes.add(
                    sensor.prefix + "states", f"found {', '.join(sensor.states)}, {expected}"
                )
            if not sensor.integrate:
                mistakes.add(sensor.prefix + "integrate", "attitude always does; remove it")
        if sensors and kinds.count(set(IMU)) != 1:
            mistakes.add("sensors", "attitude takes exactly one IMU; run a filter for each")
        blocks = self.with_bias_settings(attitude.blocks(self.has_compass))
        self.layout = Layout(blocks + [magnetometer.BEND] * self.has_compass, attitude.SPACE)

    def states(self) -> StateNames:
        names = attitude.PUBLISHED + magnetometer.PUBLISHED * self.has_compass
        return StateNames(names, names, self.layout)

    def model(
        self, names: StateNames, density: Matrix | None, controls: int, measured: frozenset[int]
    ) -> ProcessModel:
        return AttitudeModel(self.layout, self.density(density, controls), self.has_compass)

    def measurement_at(self, extrinsics: Extrinsics) -> MeasurementModel:
        if sorted(extrinsics.components) == [*range(MAGNETIC, MAGNETIC + 3)]:
            return self.magnetometer(extrinsics, attitude.SPACE, (attitude.SWAY,))
        if sorted(extrinsics.components) != list(self.offered[:6]):
            extrinsics = Extrinsics(self.offered[:6])  # the mistake has been noted
        return ImuMeasurement(extrinsics, len(self.layout.states))

    def mounting(self, sensor: Any) -> Mounting | None:
        mounting = super().mounting(sensor)
        channel = ImuChannel if mounting and mounting.drives else None
        return mounting and dataclasses.replace(mounting, may_stand_alone=True, imu_channel=channel)

    def pose(self, state: Estimate) -> Transform:
        return Transform(rotation=attitude.SPACE.quaternion(state.mean))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        return checked_override(range(3), np.array(euler_angles(pose.rotation)), covariance[3:, 3:])


FAMILY = AttitudeFamily
