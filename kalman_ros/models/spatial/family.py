"""The spatial family: which states its sensors call for, and `~/odometry`."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.blocks import Layout
from kalman_ros.core.constraints import Constraint
from kalman_ros.core.kalman import Estimate
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.rotations import euler_angles
from kalman_ros.frames.transform import Transform
from kalman_ros.fusion.overrides import checked_override
from kalman_ros.fusion.records import Override
from kalman_ros.models.body.commands import robot_model
from kalman_ros.models.body.first_order import EulerSpace, FirstOrderMeasurement, FirstOrderModel
from kalman_ros.models.body.inertial import IMU, InertialFamily
from kalman_ros.models.body.outputs import body_outputs
from kalman_ros.models.body.settings import CompassSettings, RobotSettings
from kalman_ros.models.family import Output
from kalman_ros.models.spatial.alignment import SpatialAlignment
from kalman_ros.models.spatial.blocks import LEAN, motion_blocks
from kalman_ros.models.spatial.constraints import NoLastingAcceleration, NoSideSlip, may_be_at_rest
from kalman_ros.models.spatial.measurement import SpatialMeasurement
from kalman_ros.models.spatial.model import SpatialModel
from kalman_ros.models.spatial.space import SpatialSpace
from kalman_ros.parameters import values as v
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.table import Mistakes, parameter
from kalman_ros.sensors import magnetometer
from kalman_ros.sensors.components import LINEAR, MAGNETIC, NAMES, Extrinsics
from kalman_ros.sensors.height import offset_blocks
from kalman_ros.sensors.imu.biases import ACCEL_BIAS, GYRO_BIAS, ZeroRate, bias_block

_WHEELS_SLIP = 0.01
"""The default `slip` beside wheels that read vx alone. Without one, nothing would hold the
sideways and vertical speed that the accelerometer integrates to."""


@dataclass(frozen=True)
class SpatialSettings(CompassSettings, RobotSettings):
    """The spatial model's parameters."""

    slip: float = parameter(
        0.0,
        v.between(0, 1e100),
        "Above 0: the body rolls like a car, and this is the density of its sideways and vertical "
        "speed, such as 0.001. It needs an integrated accelerometer. With 0 it is 0.01 "
        "if a sensor reads `vx` alone.",
    )


class SpatialFamily(InertialFamily):
    """A body that moves and turns in three dimensions."""

    model_table = SpatialSettings
    offered = tuple(range(len(NAMES)))

    def __init__(self, settings: Any, sensors: Sequence[Any], general: Any, mistakes: Mistakes):
        super().__init__(settings, sensors, general, mistakes)
        self._read = read = {
            NAMES[NAMES.index(s) + LINEAR] if sensor.differential and s in NAMES[:LINEAR] else s
            for sensor in self.sensors
            for s in sensor.states
        }
        imu = self.imu
        is_inertial = bool(imu and set(IMU) <= set(imu.states) and imu.remove_gravity)
        if settings.slip and not is_inertial:
            mistakes.add("model.slip", "needs an IMU with all six axes; or read vy and vz as 0")
        rolls = is_inertial and read & {"vx", "vy", "vz"} == {"vx"}
        self._slip = settings.slip or _WHEELS_SLIP * rolls
        self._space = SpatialSpace(is_inertial, bool(read & {"vx", "vy"}))
        self._is_first_order = settings.is_first_order and not (imu or self.has_compass)

        blocks = motion_blocks(read, bool(imu), is_inertial, self.has_compass)
        blocks += [bias_block(GYRO_BIAS, 6e-4, 1e-9)] * bool(imu)
        blocks += [bias_block(ACCEL_BIAS, 0.04, 1e-6)] * is_inertial
        if any(sensor.states == ("z",) for sensor in self.sensors):
            heights = [s.states for s in self.sensors if "z" in s.states and not s.differential]
            blocks += offset_blocks(len(heights) > 1, any(len(states) > 1 for states in heights))
        blocks += [LEAN] * bool(self._slip) + [magnetometer.BEND] * self.has_compass
        self.layout = Layout(self.with_bias_settings(blocks), self._space)

    def states(self) -> StateNames:
        names = self.layout.states
        names = names[:-1] + magnetometer.PUBLISHED if self.has_compass else names
        return StateNames(names, names, self.layout)

    def model(
        self, names: StateNames, density: Matrix | None, controls: int, measured: frozenset[int]
    ) -> ProcessModel:
        read, space, layout = self._read, self._space, self.layout
        has_heading = "yaw" in read or self.has_compass
        searches = {"x", "y"} <= read and not has_heading and (space.is_inertial or "vx" in read)
        unobserved = tuple(axis for axis in "xyz" if axis not in read)
        unobserved += ("yaw",) * (not has_heading and not searches)

        def make(W: Matrix) -> ProcessModel:
            if self._is_first_order:
                blocks = [dataclasses.replace(b, starts_at_reading=True) for b in layout.blocks]
                return FirstOrderModel(Layout(blocks, EulerSpace()), W, unobserved)
            model = SpatialModel(layout, W)
            model.alignment = alignment = SpatialAlignment(space, searches)
            model.constraints, model.unobserved = self._constraints(alignment), unobserved
            return model

        density = self.density(density, controls)
        return robot_model(self.settings, make, layout.states, density, controls, self.mistakes)

    def _constraints(self, alignment: SpatialAlignment) -> tuple[Constraint, ...]:
        if not self.imu:
            return ()
        at_rest = ZeroRate(self.layout.first(GYRO_BIAS), may_be_at_rest=may_be_at_rest)
        always = NoLastingAcceleration(self._space), at_rest
        if not self._slip:
            return always
        return (*always, NoSideSlip(alignment, self.layout.first(LEAN.name), self._slip))

    def measurement_at(self, extrinsics: Extrinsics) -> MeasurementModel:
        if min(extrinsics.components) >= MAGNETIC and len(extrinsics.components) == 3:
            return self.magnetometer(extrinsics, self._space)
        # Any other use of the magnetic field is a mistake that has been noted.
        components = tuple(k % MAGNETIC for k in extrinsics.components)
        extrinsics = extrinsics._replace(components=components)
        if self._is_first_order:
            return FirstOrderMeasurement(self.layout.states, extrinsics)
        return SpatialMeasurement(extrinsics, self.layout)

    def outputs(self) -> list[Output]:
        return body_outputs(self.general, self.layout.states)

    def pose(self, state: Estimate) -> Transform:
        space = EulerSpace() if self._is_first_order else self._space
        return Transform(tuple(state.mean[:3].tolist()), space.quaternion(state.mean))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        mean = np.array([*pose.translation, *euler_angles(pose.rotation)])
        return checked_override(range(6), mean, covariance)


FAMILY = SpatialFamily
