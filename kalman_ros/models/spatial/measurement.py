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
    """Predicts any of the pose, twist and acceleration for a sensor at the end of a lever arm.

    It fills z and H for all fifteen components, and then picks the sensor's rows. The IMU that the
    model integrates also reads its biases, unless `has_bias` is false, as for its filtered message.
    """

    def __init__(self, extrinsics: Extrinsics, layout: Layout, has_bias: bool = True) -> None:
        self.extrinsics, self._layout = extrinsics, layout
        self._rows, self._lever = list(extrinsics.components), np.array(extrinsics.lever)
        self._is_inertial = ACCEL_BIAS in layout
        """Whether an accelerometer is integrated, so that FORCE holds the specific force."""
        self._groups = {component - component % 3 for component in extrinsics.components}
        """The vectors that the sensor reads, each given by the index of its first component."""
        if extrinsics.height == RANGE:
            self.lowest_nis = 0.0  # the model allows for rough ground, but it may be a flat floor
        # Roll and pitch share their error states, and the velocity is held along the world's
        # axes, so each of these fields measures the whole group.
        self.measured = tuple(
            _TILT if k in _TILT else _VELOCITY if k in _VELOCITY else frozenset([k])
            for k in self._rows
        )
        self.angles = tuple(row for row, k in enumerate(self._rows) if ROLL <= k <= YAW)
        self._attitude_rows = (
            [self._rows.index(k) for k in (ROLL, PITCH, YAW)] if len(self.angles) == 3 else []
        )
        """The rows of roll, pitch and yaw if the sensor reads all three, and otherwise empty."""
        if extrinsics.drives and has_bias:
            unbiased = SpatialMeasurement(extrinsics, layout, has_bias=False)
            self.input = ImuInput.of(extrinsics, unbiased, self._is_inertial)

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        z, H, groups = mean[:15].copy(), identity(len(mean))[:15].copy(), self._groups
        attitude = exponential(*mean[TURN].tolist())
        R = matrix_of(attitude)
        if POSITION.start in groups:
            self._fill_position(mean, R, z, H)
        if ORIENTATION in groups:
            z[TURN] = _, pitch, yaw = euler_angles(attitude)
            if not self._attitude_rows:
                # The Jacobian of the Euler angles by a small rotation about the world's axes.
                c, s, cos_pitch = math.cos(yaw), math.sin(yaw), max(math.cos(pitch), 0.01)
                tan_pitch = math.sin(pitch) / cos_pitch
                H[TURN, TURN] = (
                    (c / cos_pitch, s / cos_pitch, 0.0),
                    (-s, c, 0.0),
                    (c * tan_pitch, s * tan_pitch, 1.0),
                )
        if LINEAR in groups or ACCELERATION in groups:
            self._fill_motion(mean, R.T, z, H)
        if self.input:
            # The accelerometer's bias, if there is one, follows the gyro's in the state.
            count, first = len(self.input.rows), self._layout.first(GYRO_BIAS)
            z[ANGULAR : ANGULAR + count] += mean[first : first + count]
            H[ANGULAR : ANGULAR + count, first : first + count] = identity(count)
        return z[self._rows], H[self._rows]

    def _fill_position(self, mean: Vector, R: Matrix, z: Vector, H: Matrix) -> None:
        arm, height = R.dot(self._lever), self.extrinsics.height
        offset = self._layout.first(OFFSETS[height]) if height else 0
        z[POSITION] += arm
        H[POSITION, TURN] = -skew(arm)
        if height == PRESSURE:
            z[Z] += mean[offset]
            H[Z, offset] = 1.0
        elif height == RANGE:
            # The range is the height above the ground, divided by the cosine of the beam's tilt.
            x, y, up = R.dot(self.extrinsics.beam).tolist()
            down = max(-up, STEEPEST_BEAM)
            z[Z] = (z[Z] - mean[offset]) / down
            H[Z, offset] = -1.0
            H[Z, TURN] += z[Z] * np.array([y, -x, 0.0])
            H[Z] /= down

    def _fill_motion(self, mean: Vector, to_base: Matrix, z: Vector, H: Matrix) -> None:
        extrinsics, velocity, rate_cross = self.extrinsics, mean[VELOCITY], skew(mean[RATE])
        lever_velocity = rate_cross.dot(self._lever)
        z[VELOCITY] = to_base.dot(velocity) + lever_velocity
        H[VELOCITY, TURN], H[VELOCITY, VELOCITY] = to_base.dot(skew(velocity)), to_base
        H[VELOCITY, RATE] = -skew(extrinsics.lever)
        if ACCELERATION in self._groups:
            # The centripetal term is ω × v. A specific force already holds the base's part of it,
            # which leaves the lever arm's, and that depends on the rate alone.
            is_inertial = self._is_inertial
            turning_velocity = lever_velocity if is_inertial else z[VELOCITY]
            z[FORCE] += rate_cross.dot(turning_velocity)
            columns = RATE if is_inertial else slice(None)
            H[FORCE, columns] += rate_cross.dot(H[VELOCITY, columns])
            H[FORCE, RATE] -= skew(turning_velocity)
            # 1 if only the reading includes gravity, -1 if only the state does, and otherwise 0.
            gravity = extrinsics.has_gravity - is_inertial
            z[FORCE] += gravity * to_base.dot(UP)
            H[FORCE, TURN] += gravity * to_base.dot(skew(UP))
        if extrinsics.world_velocity:
            # The reading is along the world's axes. Adding it here makes the innovation the
            # reading rotated into the base, less the predicted velocity.
            z[VELOCITY] += extrinsics.world_velocity - to_base.dot(extrinsics.world_velocity)
            H[VELOCITY, TURN] -= to_base.dot(skew(extrinsics.world_velocity))

    def innovation(self, values: Vector, expected: Vector) -> Vector | None:
        """A whole attitude is compared as a rotation, which has no trouble at a pitch of 90°."""
        if not (rows := self._attitude_rows):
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
