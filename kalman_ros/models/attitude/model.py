"""Attitude from a gyro, kept level by an accelerometer that is never taken for gravity.

The accelerometer is integrated to a velocity, the sway, and a constraint says that this stays near
zero. Shaking and swinging then average out, as they do in the true velocity.
"""

import math
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.blocks import Layout
from kalman_ros.core.rotations import entries_of, exponential, product, rotation_vector, turned
from kalman_ros.core.transitions import Transition, integrated_noise
from kalman_ros.models.attitude.constraints import Levelling, NoLastingVelocity
from kalman_ros.models.attitude.layout import BIAS, RATE, SWAY, SWAY_MEMORY
from kalman_ros.sensors.components import GRAVITY
from kalman_ros.sensors.imu.biases import ZeroRate
from kalman_ros.sensors.imu.samples import ImuSample, InertialModel

_SCALE_ERROR = 1.5e-3
"""In √s: the gyro's noise grows with the rate by this much, which covers an error of its scale."""
_LARGEST_BIAS_BY_COMPASS = 0.035
"""In rad/s. A magnetometer can tell a slow turn from a bias, so a larger one is left to it."""


class AttitudeModel(InertialModel):
    """An error-state filter of the rotation, its rate, the gyro's bias and the sway."""

    alignment = Levelling()

    def __init__(self, layout: Layout, density: Matrix, has_compass: bool) -> None:
        self.layout, self.density, size = layout, density, len(layout.states)
        self.unobserved = () if has_compass else ("yaw",)
        largest = _LARGEST_BIAS_BY_COMPASS if has_compass else math.inf
        self.constraints = NoLastingVelocity(), ZeroRate(BIAS, largest)
        # A sample replaces the rate, whose error is then that of the bias and the sample's noise.
        self._sampled_density = density.copy()
        self._sampled_density[RATE:BIAS] = self._sampled_density[:, RATE:BIAS] = 0.0
        self._jacobian = np.eye(size)
        self._jacobian[RATE:BIAS, RATE:SWAY] = np.hstack([np.zeros((3, 3)), -np.eye(3)])
        cells = [(row, BIAS + column) for row in range(3) for column in range(3)]
        cells += [(SWAY, 1), (SWAY + 1, 0), (SWAY + 2, 0), (SWAY + 2, 1)]
        cells += [(row, row) for row in range(SWAY, SWAY + 3)]
        self._cells = np.array([row * size + column for row, column in cells])
        self._variances = np.arange(BIAS) * (size + 1)

    def coast(self, mean: Vector, dt: float) -> Transition:
        after, F = mean.copy(), identity(len(mean)).copy()
        middle, after[:RATE] = _turn(mean[:RATE].tolist(), mean[RATE:BIAS].tolist(), dt)
        F[:RATE, RATE:BIAS] = np.reshape(middle, (3, 3)) * dt
        return Transition(after, F, integrated_noise(self.density, F, dt))

    def integrate(self, mean: Vector, dt: float, sample: ImuSample) -> Transition:
        x = mean.tolist()
        rate = [z - bias for z, bias in zip(sample.rate, x[BIAS:SWAY], strict=True)]
        middle, x[:RATE] = _turn(x[:RATE], rate, dt)
        x[RATE:BIAS] = rate
        # Other readings may split the sample's interval, but the sway gains all of it here.
        span = sample.window.interval if sample.force else 0.0
        east, north, up = turned(middle, [part * span for part in sample.force or (0.0, 0.0, 0.0)])
        kept = math.exp(-span / SWAY_MEMORY)
        x[SWAY], x[SWAY + 1] = kept * x[SWAY] + east, kept * x[SWAY + 1] + north
        x[SWAY + 2] = kept * x[SWAY + 2] + up - GRAVITY * span
        F, Q = self._jacobian.copy(), self._sampled_density * dt
        F.put(self._cells, [*[-dt * k for k in middle], up, -up, north, -east, kept, kept, kept])
        gyro = sample.variances[:3]
        turning = (sum(gyro) / 3 * span + _SCALE_ERROR**2 * sum(w * w for w in rate)) * dt
        Q.flat[self._variances] += (turning, turning, turning, *gyro)
        return Transition(np.array(x), F, Q)


def _turn(vector: list[float], rate: list[float], dt: float) -> tuple[tuple[float, ...], Any]:
    """The rotation's matrix halfway through the interval, and its vector at the end."""
    half = exponential(rate[0] * dt / 2, rate[1] * dt / 2, rate[2] * dt / 2)
    middle = product(exponential(*vector), half)
    return entries_of(middle), rotation_vector(product(middle, half))
