"""What a sensor somewhere on the body reads, along the base's axes."""

import math

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.kalman import Correction, Gaussian, correct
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
from kalman_ros.models.spatial.layout import FORCE, POSITION, RATE, TURN, UP, VELOCITY, Layout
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
from kalman_ros.sensors.height import STEEPEST_BEAM
from kalman_ros.sensors.imu.samples import MountedMeasurement

_TILT, _VELOCITY = frozenset([ROLL, PITCH]), frozenset(range(LINEAR, ANGULAR))
_SHAKING = 9.0


class SpatialMeasurement(MountedMeasurement):
    def __init__(self, extrinsics: Extrinsics, layout: Layout, has_bias: bool = True) -> None:
        super().__init__(extrinsics, extrinsics.drives, bool(layout.accel_bias))
        self._layout, self._rows, self._lever = (
            layout,
            list(extrinsics.components),
            np.array(extrinsics.lever),
        )
        self._groups = {component - component % 3 for component in extrinsics.components}
        self._has_bias = has_bias
        self.has_slack = (
            extrinsics.height == RANGE
        )  # the ground may be rough, or as flat as a floor
        self.measured = tuple(
            _TILT if k in _TILT else _VELOCITY if k in _VELOCITY else frozenset([k])
            for k in self._rows
        )
        self.angles = tuple(row for row, k in enumerate(self._rows) if ROLL <= k <= YAW)
        self._whole_attitude = (
            [self._rows.index(k) for k in (ROLL, PITCH, YAW)] if len(self.angles) == 3 else []
        )
        if extrinsics.drives and has_bias:
            self.answer = SpatialMeasurement(extrinsics, layout, has_bias=False)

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
        if self.extrinsics.drives and self._has_bias:
            count, first = len(self.driven), self._layout.gyro_bias
            z[ANGULAR : ANGULAR + count] += mean[first : first + count]
            H[ANGULAR : ANGULAR + count, first : first + count] = identity(count)
        return z[self._rows], H[self._rows]

    def _place(self, mean: Vector, R: Matrix, z: Vector, H: Matrix) -> None:
        arm, layout = R.dot(self._lever), self._layout
        z[POSITION] += arm
        H[POSITION, TURN] = -skew(arm)
        if self.extrinsics.height == PRESSURE:
            z[Z] += mean[layout.baro_offset]
            H[Z, layout.baro_offset] = 1.0
        elif self.extrinsics.height == RANGE:
            x, y, up = R.dot(self.extrinsics.beam).tolist()
            down = max(-up, STEEPEST_BEAM)
            z[Z] = (z[Z] - mean[layout.ground]) / down
            H[Z, layout.ground] = -1.0
            H[Z, TURN] += z[Z] * np.array([y, -x, 0.0])
            H[Z] /= down

    def _move(self, mean: Vector, back: Matrix, z: Vector, H: Matrix) -> None:
        extrinsics, velocity, spin = self.extrinsics, mean[VELOCITY], skew(mean[RATE])
        swing = spin.dot(self._lever)
        z[VELOCITY] = back.dot(velocity) + swing
        H[VELOCITY, TURN], H[VELOCITY, VELOCITY] = back.dot(skew(velocity)), back
        H[VELOCITY, RATE] = -skew(extrinsics.lever)
        if ACCELERATION in self._groups:
            is_inertial = bool(self._layout.accel_bias)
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

    def difference(self, values: Vector, expected: Vector) -> Vector | None:
        """A whole attitude is compared as a rotation, which has no trouble at a pitch of 90°."""
        if not (rows := self._whole_attitude):
            return None
        y: Vector = values - expected
        seen = np.where(np.isfinite(values[rows]), values[rows], expected[rows]).tolist()
        turn = product(quaternion_of(*seen), inverse(quaternion_of(*expected[rows].tolist())))
        y[rows] = rotation_vector(turn)
        return y

    def own_update(self, state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction | None:
        """An accelerometer that shakes beyond its stated noise tells of the acceleration alone."""
        rows = H[:, FORCE].any(axis=1) if ACCELERATION in self._groups else None
        if rows is None or not rows.any():
            return None
        result = correct(state, y, H, R)
        if result.nis < _SHAKING * len(y):
            return result
        H = H.copy()
        H[rows, :ACCELERATION] = 0.0
        return correct(state, y, H, R)
