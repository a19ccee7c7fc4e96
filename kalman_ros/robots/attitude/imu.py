"""The IMU of an attitude filter, and the `Imu` message that answers it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.protocols import ObservationModel
from kalman_ros.fusion.records import Noise, Reading
from kalman_ros.messages.channel import Channel, Decode
from kalman_ros.messages.quaternions import euler_angles, inverse, product
from kalman_ros.messages.recipe import Recipe
from kalman_ros.robots.attitude.model import BIAS, RATE, SPACE
from kalman_ros.robots.channel import MountedChannel
from kalman_ros.robots.components import ANGULAR, GRAVITY, Seat
from kalman_ros.robots.inertial import SeatedObservation
from kalman_ros.robots.rotations import exponential, matrix_of, skew
from kalman_ros.robots.world import World

_ANSWER = (
    *(f"orientation.{angle}" for angle in ("roll", "pitch", "yaw")),
    *(f"angular_velocity.{axis}" for axis in "xyz"),
)
_LEAST_VARIANCE = 1e-12 * np.eye(6)
"""A variance of zero would mean unknown."""


class _Attitude(ObservationModel):
    measured = tuple(frozenset([state]) for state in range(BIAS))

    def __init__(self, size: int) -> None:
        self._matrix = np.eye(6, size)

    def expect(self, mean: Vector) -> tuple[Vector, Matrix]:
        return mean[:BIAS], self._matrix


class ImuObservation(SeatedObservation):
    def __init__(self, seat: Seat, size: int) -> None:
        super().__init__(seat, drives=True, takes_force=True)
        self._rows = [component - ANGULAR for component in seat.components]
        tilt = frozenset([0, 1])
        self.measured = tuple(frozenset([RATE + row]) if row < 3 else tilt for row in self._rows)
        self.answer = _Attitude(size)

    def expect(self, mean: Vector) -> tuple[Vector, Matrix]:
        """At rest. Only the report asks."""
        back, H = matrix_of(SPACE.quaternion(mean)).T, np.zeros((6, len(mean)))
        H[:3, RATE:BIAS], H[3:, :RATE] = np.eye(3), back.dot(skew((0.0, 0.0, GRAVITY)))
        z = np.concatenate([mean[RATE:BIAS] + mean[BIAS : BIAS + 3], back[:, 2] * GRAVITY])
        return z[self._rows], H[self._rows]


class ImuChannel(MountedChannel):
    """The answer has the orientation of the IMU's own frame, as REP 145 asks."""

    def __init__(self, sample: Any, recipe: Recipe, world: World, decode: Decode | None) -> None:
        super().__init__(sample, recipe, world, decode)
        plain = Recipe(
            recipe.source, recipe.prefix, _ANSWER, (1.0,) * 6, (0.0,) * 6, time_source="arrival"
        )
        self._answer = Channel(sample, plain, decode)
        self._finite = Reading(0, recipe.source, [0.0] * 6)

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
            spread = turn.dot(spread).dot(turn.T)
        blank = self._finite._replace(message=self._answer.unpack(raw.message[1]))
        return self._answer.filtered(blank, [*euler_angles(attitude), *rates], spread)
