"""The attitude family: one IMU, and perhaps a magnetometer."""

import dataclasses
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.rotations import euler_angles
from kalman_ros.frames.transform import Transform
from kalman_ros.frames.world import World
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import Override
from kalman_ros.messages.channel import AnyChannel, Decode
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.attitude import model as attitude
from kalman_ros.models.attitude.imu import ImuChannel, ImuMeasurement
from kalman_ros.models.body.inertial import IMU, MAGNETOMETER, InertialFamily
from kalman_ros.models.body.settings import CompassSettings, InertialSettings
from kalman_ros.models.family import StateNames
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors import magnetometer
from kalman_ros.sensors.components import ANGULAR, MAGNETIC, NAMES, Extrinsics, Mounting


class AttitudeFamily(InertialFamily):
    is_robot = needs_only_an_imu = True
    offered = tuple(range(ANGULAR, MAGNETIC + 3))

    def plan(self, mistakes: Mistakes) -> None:
        kinds = [set(sensor.states) for sensor in self.sensors]
        for sensor, kind in zip(self.sensors, kinds, strict=True):
            is_known = kind <= {NAMES[k] for k in self.offered}
            if is_known and kind not in (set(IMU), set(MAGNETOMETER)):
                expected = f"expected all of {', '.join(IMU)}, or all of {', '.join(MAGNETOMETER)}"
                mistakes.add(
                    sensor.prefix + "states", f"found {', '.join(sensor.states)}, {expected}"
                )
            if not sensor.integrate:
                mistakes.add(sensor.prefix + "integrate", "attitude always does; remove it")
        if kinds.count(set(IMU)) != 1:
            mistakes.add("sensors", "attitude takes exactly one IMU; run a filter for each")
        self.names = attitude.STATES + magnetometer.STATES * self.has_compass

    def model(
        self,
        settings: CompassSettings,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        return attitude.AttitudeModel(
            self.names, self.density(density, attitude.DENSITY, controls, mistakes)
        )

    def diffuse_variances(self, model: ProcessModel, measured: frozenset[int]) -> Vector:
        wide = np.pad(attitude.WIDE, (0, len(self.names) - len(attitude.WIDE)))
        wide[2] = 3.0 * self.has_compass
        return self.with_shared_states(wide)

    def observe(self, extrinsics: Extrinsics) -> MeasurementModel:
        if sorted(extrinsics.components) == [*range(MAGNETIC, MAGNETIC + 3)]:
            return self.compass(extrinsics, attitude.SPACE, [attitude.SWAY, attitude.PUSH])
        return ImuMeasurement(
            extrinsics._replace(
                components=extrinsics.components
                if len(set(extrinsics.components)) == 6 and max(extrinsics.components) < MAGNETIC
                else self.offered[:6]
            ),
            len(self.names),
        )

    def mounting(self, settings: InertialSettings, names: StateNames) -> Mounting | None:  # type: ignore[override]
        mounting = super().mounting(settings, names)
        return mounting and dataclasses.replace(mounting, may_stand_alone=True)

    def channel(
        self, sample: Any, recipe: Recipe, world: World, decode: Decode | None
    ) -> AnyChannel:
        is_imu = (
            recipe.mounting and recipe.mounting.drives and hasattr(sample, "orientation_covariance")
        )
        return (
            ImuChannel(sample, recipe, world, decode)
            if is_imu
            else super().channel(sample, recipe, world, decode)
        )

    def pose(self, state: Estimate) -> Transform:
        return Transform(rotation=attitude.SPACE.quaternion(state.mean))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        return checked_override(range(3), np.array(euler_angles(pose.rotation)), covariance[3:, 3:])


FAMILY = AttitudeFamily()
