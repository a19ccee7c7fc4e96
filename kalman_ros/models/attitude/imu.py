"""The IMU of an attitude filter, and the `Imu` message that answers it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, symmetric
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.rotations import exponential, inverse, matrix_of, product, skew
from kalman_ros.frames.world import World
from kalman_ros.fusion.records import Noise, Reading
from kalman_ros.messages.cdr import Packings
from kalman_ros.messages.channel import Decode
from kalman_ros.messages.paths import parse_path, setter
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.attitude.layout import BIAS, RATE, SPACE
from kalman_ros.sensors.components import ANGULAR, GRAVITY, Extrinsics
from kalman_ros.sensors.imu.samples import ImuInput
from kalman_ros.sensors.mounted.channel import MountedChannel

_ANSWER = tuple(
    parse_path(text)
    for text in (
        *(f"orientation.{part}" for part in "xyzw"),
        *(f"angular_velocity.{axis}" for axis in "xyz"),
        *(f"orientation_covariance[{k}]" for k in range(9)),
        *(f"angular_velocity_covariance[{k}]" for k in range(9)),
    )
)
_ALL = range(len(_ANSWER))
_BLOCKS = np.array([6 * (k + i) + k + j for k in (0, 3) for i in range(3) for j in range(3)])
"""Where those two covariances lie in the 6x6 matrix."""
_LEAST_VARIANCE = 1e-12 * np.eye(6)
"""A variance of zero would mean unknown."""


class ImuMeasurement(MeasurementModel):
    """All six fields are inputs. The filtered message gets the rotation and the rates."""

    def __init__(self, extrinsics: Extrinsics, size: int) -> None:
        self.input = ImuInput.of(extrinsics, LinearMeasurement(np.eye(BIAS, size)), has_force=True)
        self._rows = [component - ANGULAR for component in extrinsics.components]
        tilt = frozenset([0, 1])
        self.measured = tuple(frozenset([RATE + row]) if row < 3 else tilt for row in self._rows)

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        """What it would read without accelerating, for plots."""
        back, H = matrix_of(SPACE.quaternion(mean)).T, np.zeros((6, len(mean)))
        H[:3, RATE:BIAS], H[3:, :RATE] = np.eye(3), back.dot(skew((0.0, 0.0, GRAVITY)))
        z = np.concatenate([mean[RATE:BIAS] + mean[BIAS : BIAS + 3], back[:, 2] * GRAVITY])
        return z[self._rows], H[self._rows]


class ImuChannel(MountedChannel):
    """The filtered message has the orientation of the IMU's own frame, as REP 145 asks."""

    def __init__(self, sample: Any, recipe: Recipe, world: World, decode: Decode | None) -> None:
        super().__init__(sample, recipe, world, decode)
        self._packings = Packings(type(sample), _ANSWER)
        self._setters = [setter(path) for path in _ANSWER]

    def filtered(self, reading: Reading, values: Sequence[float], covariance: Noise) -> Any:
        raw, _, _, _, sensor, _ = reading.message
        attitude, rates = exponential(*values[:3]), values[3:]
        spread = covariance + _LEAST_VARIANCE
        if sensor.mount.rotation[3] != 1:
            turn = np.eye(6)
            turn[3:, 3:] = matrix_of(inverse(sensor.mount.rotation))
            attitude, rates = (
                product(attitude, sensor.mount.rotation),
                turn[3:].dot(values).tolist(),
            )
            spread = symmetric(turn.dot(spread).dot(turn.T))
        numbers = [*attitude, *rates, *spread.take(_BLOCKS).tolist()]
        _, message, has_bytes, _ = raw.message
        if has_bytes and self._decode:
            if found := self._packings.split(message):
                _, _, packing, parts = found
                if data := packing.join(parts, numbers, _ALL):
                    return data
            message = self._decode(message)
        for put, number in zip(self._setters, numbers, strict=True):
            put(message, number)
        return message
