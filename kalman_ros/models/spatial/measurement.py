"""What a sensor somewhere on the body reads, along the base's axes."""

import math

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.blocks import Layout
from kalman_ros.core.kalman import Correction, Gaussian, correct
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.rotations import (
    euler_angles,
    exponential,
    inverse,
    matrix_of,
    product,
    quaternion_of,
    rotation_vector,
    skew,
)
from kalman_ros.models.spatial.space import FORCE, POSITION, RATE, TURN, UP, VELOCITY
from kalman_ros.sensors.components import (
    ACCELERATION,
    ANGULAR,
    LINEAR,
    ORIENTATION,
    PITCH,
    PRESSURE,
    RANGE,
    ROLL,
    YAW,
    Extrinsics,
    Z,
)
from kalman_ros.sensors.height import OFFSETS, STEEPEST_BEAM
from kalman_ros.sensors.imu.biases import ACCEL_BIAS, GYRO_BIAS
from kalman_ros.sensors.imu.samples import ImuInput
from kalman_ros.sensors.imu.vibration import correct_acceleration

_TILT, _VELOCITY = frozenset([ROLL, PITCH]), frozenset(range(LINEAR, ANGULAR))


class SpatialMeasurement(MeasurementModel):
    """Any of the fifteen components. An integrated IMU reads them with its biases."""

    def __init__(self, extrinsics: Extrinsics, layout: Layout, has_bias: bool = True) -> None:
        self.extrinsics, self._is_inertial = extrinsics, ACCEL_BIAS in layout
        self._layout, self._rows, self._lever = (
            layout,
            list(extrinsics.components),
            np.array(extrinsics.lever),
        )
        self._groups = {component - component % 3 for component in extrinsics.components}
        if extrinsics.height == RANGE:
            self.lowest_nis = 0.0  # the model allows for rough ground, but it may be a flat floor
        self.measured = tuple(
            _TILT if k in _TILT else _VELOCITY if k in _VELOCITY else frozenset([k])
            for k in self._rows
        )
        self.angles = tuple(row for row, k in enumerate(self._rows) if ROLL <= k <= YAW)
        self._whole_attitude = (
            [self._rows.index(k) for k in (ROLL, PITCH, YAW)] if len(self.angles) == 3 else []
        )
        if extrinsics.drives and has_bias:
            unbiased = SpatialMeasurement(extrinsics, layout, has_bias=False)
            self.input = ImuInput.of(extrinsics, unbiased, self._is_inertial)

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        z, H, groups = mean[:15].copy(), identity(len(mean))[:15].copy(), self._groups
        attitude = exponential(*mean[TURN].tolist())
        R = matrix_of(attitude)
        if 0 in groups:
            self._place(mean, R, z, H)
        if ORIENTATION in groups:
            z[TURN] = _, pitch, yaw = euler_angles(attitude)
            if not self._whole_attitude:
                c, s, level = math.cos(yaw), math.sin(yaw), max(math.cos(pitch), 0.01)
                slope = math.sin(pitch) / level
                H[TURN, TURN] = (
                    (c / level, s / level, 0.0),
                    (-s, c, 0.0),
                    (c * slope, s * slope, 1.0),
                )
        if LINEAR in groups or ACCELERATION in groups:
            self._move(mean, R.T, z, H)
        if self.input:
            count, first = len(self.input.rows), self._layout.first(GYRO_BIAS)
            z[ANGULAR : ANGULAR + count] += mean[first : first + count]
            H[ANGULAR : ANGULAR + count, first : first + count] = identity(count)
        return z[self._rows], H[self._rows]

    def _place(self, mean: Vector, R: Matrix, z: Vector, H: Matrix) -> None:
        arm, height = R.dot(self._lever), self.extrinsics.height
        offset = self._layout.first(OFFSETS[height]) if height else 0
        z[POSITION] += arm
        H[POSITION, TURN] = -skew(arm)
        if height == PRESSURE:
            z[Z] += mean[offset]
            H[Z, offset] = 1.0
        elif height == RANGE:
            x, y, up = R.dot(self.extrinsics.beam).tolist()
            down = max(-up, STEEPEST_BEAM)
            z[Z] = (z[Z] - mean[offset]) / down
            H[Z, offset] = -1.0
            H[Z, TURN] += z[Z] * np.array([y, -x, 0.0])
            H[Z] /= down

    def _move(self, mean: Vector, back: Matrix, z: Vector, H: Matrix) -> None:
        extrinsics, velocity, spin = self.extrinsics, mean[VELOCITY], skew(mean[RATE])
        swing = spin.dot(self._lever)
        z[VELOCITY] = back.dot(velocity) + swing
        H[VELOCITY, TURN], H[VELOCITY, VELOCITY] = back.dot(skew(velocity)), back
        H[VELOCITY, RATE] = -skew(extrinsics.lever)
        if ACCELERATION in self._groups:
            is_inertial = self._is_inertial
            swung = swing if is_inertial else z[VELOCITY]
            z[FORCE] += spin.dot(swung)
            H[FORCE] += spin.dot(
                H[VELOCITY] * (np.arange(len(mean)) // 3 == 3 if is_inertial else 1)
            )
            H[FORCE, RATE] -= skew(swung)
            gravity = extrinsics.has_gravity - is_inertial
            z[FORCE] += gravity * back.dot(UP)
            H[FORCE, TURN] += gravity * back.dot(skew(UP))
        if extrinsics.world_velocity:
            # The reading is along the world's axes, and is held against the base's.
            z[VELOCITY] += extrinsics.world_velocity - back.dot(extrinsics.world_velocity)
            H[VELOCITY, TURN] -= back.dot(skew(extrinsics.world_velocity))

    def innovation(self, values: Vector, expected: Vector) -> Vector | None:
        """A whole attitude is compared as a rotation, which has no trouble at a pitch of 90°."""
        if not (rows := self._whole_attitude):
            return None
        y: Vector = values - expected
        seen = np.where(np.isfinite(values[rows]), values[rows], expected[rows]).tolist()
        turn = product(quaternion_of(*seen), inverse(quaternion_of(*expected[rows].tolist())))
        y[rows] = rotation_vector(turn)
        return y

    def update(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        if ACCELERATION in self._groups:
            return correct_acceleration(prior, y, H, R, FORCE)
        return correct(prior, y, H, R)
