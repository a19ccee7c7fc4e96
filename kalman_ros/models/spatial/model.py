"""How a body moves: by its IMU's samples, or else at steady rates in its own frame."""

import math
from operator import sub
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.blocks import Layout
from kalman_ros.core.rotations import (
    cross,
    entries_of,
    exponential,
    matrix_of,
    product,
    rotation_vector,
    skew,
    turned,
)
from kalman_ros.core.transitions import Transition, chained, integrated_noise
from kalman_ros.models.spatial.space import FORCE, POSITION, RATE, TURN, VELOCITY
from kalman_ros.sensors.components import ANGULAR, GRAVITY, LINEAR, ORIENTATION
from kalman_ros.sensors.imu.biases import ACCEL_BIAS, GYRO_BIAS
from kalman_ros.sensors.imu.samples import ImuSample, InertialModel

_LARGEST_TURN, _MOST_STEPS = 0.1, 50
"""A gap is split into steps that each turn by at most this many radians, since one step is
accurate only for a small turn. The limit on their number bounds the cost."""
_SCALE_ERRORS = 1e-3, 1e-2
"""In √s: the noise of the gyro grows with the rate, and the accelerometer's with the
acceleration. That covers the errors of their scales, which are not estimated."""


def _strapdown_places(size: int) -> Matrix:
    """For each entry of F, its index in the table that `_strapdown` computes.

    The table has 17 numbers: 0, 1, the specific force in the world and its negative, and the
    rotation matrix. They come three times, multiplied by 1, dt and dt²/2. Indexing that table is
    faster than filling F.
    """
    count, by_turn, by_sample = 17, np.array([[0, 4, 6], [7, 0, 2], [3, 5, 0]]), np.r_[8:17]
    places = np.eye(size, dtype=np.intp)
    places[POSITION, VELOCITY] = np.eye(3) * (count + 1)
    places[TURN, RATE] = places[VELOCITY, FORCE] = count + by_sample.reshape(3, 3)
    places[VELOCITY, TURN] = count + by_turn
    places[POSITION, TURN] = 2 * count + by_turn
    places[POSITION, FORCE] = 2 * count + by_sample.reshape(3, 3)
    return places


class SpatialModel(InertialModel):
    """An error-state filter with the strapdown equations (Groves 2013, chapters 5 and 14)."""

    def __init__(self, layout: Layout, density: Matrix) -> None:
        self.layout, self.density, size = layout, density, len(layout.states)
        self._is_inertial = ACCEL_BIAS in layout
        self._bias = layout.first(GYRO_BIAS) if GYRO_BIAS in layout else 0
        # A sample replaces three or six states, whose errors are then those of its biases.
        self._from_biases = {count: np.eye(size) for count in (3, 6)[: 1 + self._is_inertial]}
        for count, T in self._from_biases.items():
            T[ANGULAR : ANGULAR + count] = -T[self._bias : self._bias + count]
        sampled = slice(ANGULAR, ANGULAR + max(self._from_biases))
        self._sampled_density = density.copy()
        self._sampled_density[sampled] = self._sampled_density[:, sampled] = 0.0
        self._places = _strapdown_places(size)

    def coast(self, mean: Vector, dt: float, density: Matrix | None = None) -> Transition:
        W = self.density if density is None else density
        turn = math.hypot(*mean[RATE].tolist()) * dt
        steps = min(math.ceil(turn / _LARGEST_TURN), _MOST_STEPS) or 1
        total = self._coast_once(mean, dt / steps, W)
        for _ in range(steps - 1):
            total = chained(total, self._coast_once(total.mean, dt / steps, W))
        return total

    def noise_axes(self, mean: Vector) -> Matrix:
        """Without an accelerometer, the velocity's noise is along the base's axes."""
        T = identity(len(mean))
        if not self._is_inertial:
            T = T.copy()
            T[VELOCITY, TURN] = -skew(mean[VELOCITY])
            T[VELOCITY, VELOCITY] = matrix_of(exponential(*mean[TURN].tolist()))
        return T

    def _coast_once(self, mean: Vector, dt: float, W: Matrix) -> Transition:
        after, F = (
            self._strapdown(mean.tolist(), dt)
            if self._is_inertial
            else self._constant_rates(mean, dt)
        )
        if not self._is_inertial:
            T = self.noise_axes(mean)
            W = T.dot(W).dot(T.T)
        A = F - identity(len(mean))
        halfway = identity(len(mean)) + A / 2 - A.dot(A) / 8  # the series of the square root of F
        return Transition(after, F, integrated_noise(W, F, dt, halfway))

    def integrate(self, mean: Vector, dt: float, sample: ImuSample) -> Transition:
        x, count = mean.tolist(), 6 if sample.force else 3
        bias, end, before = self._bias, ANGULAR + count, x[RATE]
        x[ANGULAR:end] = map(sub, (*sample.rate, *(sample.force or ())), x[bias : bias + count])
        if sample.force and any(sample.lever):
            _to_the_base(x, before if sample.window.interval else x[RATE], sample.lever)
        variances = [0.0] * len(x)
        variances[ANGULAR:end] = sample.variances[:count]
        if self._is_inertial:
            after, F = self._strapdown(x, dt)
            Q = self._sampled_density * dt
            gyro_variance = (_SCALE_ERRORS[0] * math.hypot(*x[RATE])) ** 2 * dt
            accel_variance = (_SCALE_ERRORS[1] * (math.hypot(*x[FORCE]) - GRAVITY)) ** 2 * dt
            variances[ORIENTATION:ANGULAR] = (
                gyro_variance,
                gyro_variance,
                gyro_variance,
                accel_variance,
                accel_variance,
                accel_variance,
            )
        else:
            after, F, Q = self.coast(np.array(x), dt, self._sampled_density)
        return Transition(after, F.dot(self._from_biases[count]), Q + (F * variances).dot(F.T))

    def _strapdown(self, x: list[float], dt: float) -> tuple[Vector, Matrix]:
        h = dt / 2
        half = exponential(x[9] * h, x[10] * h, x[11] * h)
        middle = product(exponential(x[3], x[4], x[5]), half)
        entries = entries_of(middle)
        east, north, up = turned(entries, x[FORCE])
        for axis, acceleration in enumerate((east, north, up - GRAVITY)):
            x[axis] += (x[LINEAR + axis] + acceleration * h) * dt
            x[LINEAR + axis] += acceleration * dt
        x[TURN] = rotation_vector(product(middle, half))
        numbers = np.array([(0.0, 1.0, east, north, up, -east, -north, -up, *entries)])
        return np.array(x), np.array([[1.0], [dt], [dt * h]]).dot(numbers).take(self._places)

    def _constant_rates(self, mean: Vector, dt: float) -> tuple[Vector, Matrix]:
        """The velocity changes steadily along the base's axes. Simpson's rule gives the
        position."""
        start, half = (
            exponential(*mean[TURN].tolist()),
            exponential(*(mean[RATE] * (dt / 2)).tolist()),
        )
        middle = product(start, half)
        R0, R1, R2 = matrix_of(start), matrix_of(middle), matrix_of(product(middle, half))
        in_base, by_turn = R0.T.dot(mean[VELOCITY]), R0.T.dot(skew(mean[VELOCITY]))
        after, F = mean.copy(), identity(len(mean)).copy()
        # The velocity and its Jacobian, at the middle of the interval and at its end.
        velocities, slopes = [], []
        for R, mean_turn, t in (R1, (R0 + R1) / 2, dt / 2), (R2, R1, dt):
            velocities.append(R.dot(in_base + mean[FORCE] * t))
            spin = skew(velocities[-1])
            slopes.append(
                np.hstack([R.dot(by_turn) - spin, R.dot(R0.T), -t * spin.dot(mean_turn), t * R])
            )
        after[POSITION] += (mean[VELOCITY] + 4 * velocities[0] + velocities[1]) * (dt / 6)
        after[TURN], after[VELOCITY] = rotation_vector(product(middle, half)), velocities[1]
        F[POSITION, ORIENTATION:15] = (4 * slopes[0] + slopes[1]) * (dt / 6)
        F[POSITION, VELOCITY] += identity(3) * (dt / 6)
        F[TURN, RATE], F[VELOCITY, ORIENTATION:15] = R1 * dt, slopes[1]
        return after, F


def _to_the_base(x: list[Any], rate_before: list[float], lever: tuple[float, ...]) -> None:
    """Removes what an IMU measures because of its lever arm: the centripetal acceleration, and the
    change of velocity when the rate changes."""
    rate = x[RATE]
    x[FORCE] = [f - c for f, c in zip(x[FORCE], cross(rate, cross(rate, lever)), strict=True)]
    velocity_step = cross([new - old for new, old in zip(rate, rate_before, strict=True)], lever)
    in_world = turned(entries_of(exponential(*x[TURN])), velocity_step)
    x[VELOCITY] = [v - k for v, k in zip(x[VELOCITY], in_world, strict=True)]
