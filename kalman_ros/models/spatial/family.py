"""The spatial family: which states its sensors call for, and `~/odometry`."""

import math
from dataclasses import dataclass

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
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
from kalman_ros.models.body.settings import BodySettings, CompassSettings, RobotSettings
from kalman_ros.models.family import Output, StateNames
from kalman_ros.models.spatial.layout import Layout, SpatialSpace
from kalman_ros.models.spatial.measurement import SpatialMeasurement
from kalman_ros.models.spatial.model import SpatialModel
from kalman_ros.parameters import values as v
from kalman_ros.parameters.table import Mistakes, parameter
from kalman_ros.sensors import magnetometer
from kalman_ros.sensors.components import MAGNETIC, NAMES, Extrinsics

_GYRO_BIAS = ("gyro_bias_x", "gyro_bias_y", "gyro_bias_z")
_ACCEL_BIAS = ("accel_bias_x", "accel_bias_y", "accel_bias_z")
_HEIGHTS = ("baro_offset", "ground")
_WHEELS_SLIP = 0.01
_LEAN = ("lean_y", "lean_z")


@dataclass(frozen=True)
class SpatialSettings(CompassSettings, RobotSettings):
    slip: float = parameter(
        0.0,
        v.between(0, 1e100),
        "Above 0: the body rolls like a car, and this is the density of its sideways and vertical "
        "speed, such as 0.001. It needs an integrated accelerometer. With 0 it is 0.01 "
        "if a sensor reads `vx` alone.",
    )


class SpatialFamily(InertialFamily):
    model_table = SpatialSettings
    is_robot = True
    offered = tuple(range(len(NAMES)))

    def plan(self, mistakes: Mistakes) -> None:
        self._read = {
            NAMES[NAMES.index(state) + 6] if own.differential and state in NAMES[:6] else state
            for own in self.sensors
            for state in own.states
        }
        driver = self.driver
        self._is_inertial = bool(
            driver and set(IMU) <= set(driver.states) and driver.remove_gravity
        )
        if self.settings.slip and not self._is_inertial:
            mistakes.add("model.slip", "needs an IMU with all six axes; or read vy and vz as 0")
        rolls = self._is_inertial and self._read & {"vx", "vy", "vz"} == {"vx"}
        self._slip = self.settings.slip or _WHEELS_SLIP * rolls
        groups = (
            _GYRO_BIAS * bool(driver),
            _ACCEL_BIAS * self._is_inertial,
            _HEIGHTS * any(own.states == ("z",) for own in self.sensors),
            _LEAN * bool(self._slip),
            magnetometer.STATES * self.has_compass,
        )
        self.names = names = NAMES[:MAGNETIC] + sum(groups, ())
        firsts = _GYRO_BIAS[0], _ACCEL_BIAS[0], *_HEIGHTS, _LEAN[0]
        self._layout = Layout(len(names), *(names.index(k) if k in names else 0 for k in firsts))
        self._space = SpatialSpace(self._is_inertial, bool(self._read & {"vx", "vy"}))
        is_imported = self.settings.kinematics == "robot_localization"
        self._is_first_order = is_imported and not (driver or self.has_compass)

    def _by_state(self) -> dict[str, tuple[float, float]]:
        """The default density of each state, and its variance while nothing is known."""
        read, is_inertial = self._read, self._is_inertial
        is_placed, tilts = bool(read & {"x", "y"}), is_inertial or bool(read & {"roll", "pitch"})
        heights = [own for own in self.sensors if "z" in own.states and not own.differential]
        found = dict.fromkeys(self.names, (0.0, 0.0))
        for axis, angle in zip("xyz", ("roll", "pitch", "yaw"), strict=True):
            is_free = angle == "yaw" or angle in read or f"{angle}_rate" in read
            is_open = is_placed or "yaw" in read or self.has_compass if angle == "yaw" else tilts
            is_told = bool(read & {angle, f"{angle}_rate"}) or (angle == "yaw" and self.has_compass)
            found[axis] = 0.0 if is_inertial else 1e-3, 1e8 * (axis in read)
            found[angle] = 2e-6 if self.driver else 1e-4 * is_free, math.pi**2 * is_open
            found[f"{angle}_rate"] = (
                1.0 if is_told else 0.02 * is_free * ("vx" in read),
                4.0 * is_free * (is_told or "vx" in read),
            )
            feels = f"a{axis}" in read
            # Wheels that report vx alone neither slide nor climb.
            moves = axis == "x" or "vx" not in read or feels or f"v{axis}" in read
            found[f"v{axis}"] = (
                3e-4 if is_inertial else (0.1 if feels else 1.0) * moves,
                900.0 * moves,
            )
            found[f"a{axis}"] = 10.0 * feels, 25.0 * feels
        has_ground = any(len(own.states) > 1 for own in heights)
        extras = {
            **dict.fromkeys(_GYRO_BIAS, (1e-9, 6e-4)),
            **dict.fromkeys(_ACCEL_BIAS, (1e-6, 0.04)),
            **dict.fromkeys(_LEAN, (1e-8, 0.02)),
            "baro_offset": (1e-3, 1e6 * (len(heights) > 1)),
            "ground": (0.1 * has_ground, 1e6 * has_ground),
        }
        return {name: extras.get(name, found[name]) for name in self.names}

    def model(
        self,
        settings: SpatialSettings,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        read = self._read
        has_heading = "yaw" in read or self.has_compass
        seeks_heading = (
            {"x", "y"} <= read and not has_heading and (self._is_inertial or "vx" in read)
        )
        hidden = [axis for axis in "xyz" if axis not in read] + ["yaw"] * (
            not has_heading and not seeks_heading
        )
        density = self.density(
            density, [own for own, _ in self._by_state().values()], controls, mistakes
        )

        def make(own: Matrix) -> ProcessModel:
            if self._is_first_order:
                return FirstOrderModel(self.names, own, tuple(hidden))
            return SpatialModel(
                self.names, self._layout, self._space, own, self._slip, seeks_heading, tuple(hidden)
            )

        return robot_model(settings, make, self.names, density, controls, mistakes)

    def diffuse_variances(self, model: ProcessModel, measured: frozenset[int]) -> Vector:
        return self.with_shared_states(np.array([wide for _, wide in self._by_state().values()]))

    def observe(self, extrinsics: Extrinsics) -> MeasurementModel:
        if min(extrinsics.components) >= MAGNETIC and len(extrinsics.components) == 3:
            return self.compass(extrinsics, self._space)
        extrinsics = extrinsics._replace(
            components=tuple(k % MAGNETIC for k in extrinsics.components)
        )
        if self._is_first_order:
            return FirstOrderMeasurement(self.names, extrinsics)
        return SpatialMeasurement(extrinsics, self._layout)

    def outputs(self, general: BodySettings) -> list[Output]:
        return body_outputs(general, self.names)

    def pose(self, state: Estimate) -> Transform:
        space = EulerSpace() if self._is_first_order else self._space
        return Transform(tuple(state.mean[:3].tolist()), space.quaternion(state.mean))

    def placed(self, pose: Transform, covariance: Matrix) -> Override:
        mean = np.array([*pose.translation, *euler_angles(pose.rotation)])
        return checked_override(range(6), mean, covariance)


FAMILY = SpatialFamily()
