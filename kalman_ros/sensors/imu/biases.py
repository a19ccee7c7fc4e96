"""An integrated IMU's biases, and how the gyro's is measured at rest."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import identity
from kalman_ros.core.blocks import Block
from kalman_ros.core.constraints import PseudoMeasurement
from kalman_ros.core.kalman import Gaussian
from kalman_ros.sensors.imu.samples import ImuSample

GYRO_BIAS, ACCEL_BIAS = "gyro_bias", "accel_bias"
_REST_DENSITY = 1e-6
"""In rad²/s: the noise of a gyro's mean, with the tremor of a robot that stands."""


def bias_block(name: str, variance: float, density: float, *, is_tunable: bool = True) -> Block:
    """A random walk that is subtracted from three of the IMU's fields."""
    states = tuple(f"{name}_{axis}" for axis in "xyz")
    return Block(name, states, (variance,) * 3, (density,) * 3, (), False, is_tunable)


class ZeroRate(NamedTuple):
    """The zero angular rate update: a stationary gyro reads its bias (Groves 2013, chapter 15)."""

    first_bias: int
    largest: float = math.inf
    """The most by which the rate may differ from the bias. Beyond that it may be a slow turn."""
    may_be_at_rest: Callable[[Gaussian], bool] = bool

    def measure(self, state: Gaussian, sample: ImuSample, memory: Any) -> PseudoMeasurement | None:
        if not (sample.window.steady_rate and self.may_be_at_rest(state)):
            return None
        H = identity(len(state.mean))[self.first_bias : self.first_bias + 3]
        y, r = sample.window.steady_rate - H.dot(state.mean), _REST_DENSITY / sample.window.elapsed
        allowed = np.minimum(3 * np.sqrt(H.dot(state.covariance.diagonal()) + r), self.largest)
        if not (np.abs(y) > allowed).any():
            return PseudoMeasurement(y, H, r * identity(3))
        # A turn about a level axis would change the force, so there it is the bias that has moved.
        force = np.array(sample.force or y)
        if abs(y.dot(force)) >= 0.5 * np.linalg.norm(y) * np.linalg.norm(force):
            return None
        return PseudoMeasurement(y, H, r * identity(3), np.outer(y.dot(H), y.dot(H)))
