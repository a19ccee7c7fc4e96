"""How a body moves: by its IMU's samples, or else at steady rates in its own frame."""

import math
from operator import sub
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.kalman import propagated_covariance
from kalman_ros.core.models import Transition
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
from kalman_ros.models.spatial.layout import FORCE, POSITION, RATE, TURN, VELOCITY, Layout
from kalman_ros.sensors.components import ANGULAR, GRAVITY, LINEAR, ORIENTATION
from kalman_ros.sensors.imu.samples import LONGEST_SAMPLE, Inertial

_LARGEST_TURN, _MOST_STEPS = 0.1, 50
_SCALE_ERRORS = 1e-3, 1e-2
"""In √s: the noise of the gyro grows with the rate, and the accelerometer's with the
acceleration."""


def _chained(first: Transition, then: Transition) -> Transition:
    F = then.jacobian
    return Transition(
        then.mean, F.dot(first.jacobian), propagated_covariance(first.noise, F, then.noise)
    )


def _strapdown_places(size: int) -> Matrix:
    """Where each entry of F is among `_strapdown`'s numbers, which come times 1, dt and dt²/2."""
    count, by_turn, by_sample = 17, np.array([[0, 4, 6], [7, 0, 2], [3, 5, 0]]), np.r_[8:17]
    places = np.eye(size, dtype=np.intp)
    places[POSITION, VELOCITY] = np.eye(3) * (count + 1)
    places[TURN, RATE] = places[VELOCITY, FORCE] = count + by_sample.reshape(3, 3)
    places[VELOCITY, TURN] = count + by_turn
    places[POSITION, TURN] = 2 * count + by_turn
    places[POSITION, FORCE] = 2 * count + by_sample.reshape(3, 3)
    return places


def _from_biases(layout: Layout, count: int) -> Matrix:
    """A sample replaces these many states, whose errors are then those of its biases."""
    T = np.eye(layout.size)
    T[ANGULAR : ANGULAR + count] = -T[layout.gyro_bias : layout.gyro_bias + count]
    return T


class Motion:
    def __init__(self, layout: Layout, density: Matrix) -> None:
        self._layout, self._density, size = layout, density, layout.size
        self._sampled = slice(ANGULAR, ANGULAR + (6 if layout.accel_bias else 3))
        self._from_biases = {
            count: _from_biases(layout, count) for count in (3, 6)[: 1 + bool(layout.accel_bias)]
        }
        self._driven_density = density.copy()
        self._driven_density[self._sampled] = self._driven_density[:, self._sampled] = 0.0
        self._places = _strapdown_places(size)

    def coast(self, mean: Vector, dt: float, density: Matrix | None = None) -> Transition:
        steps = (
            min(math.ceil(math.hypot(*mean[RATE].tolist()) * dt / _LARGEST_TURN), _MOST_STEPS) or 1
        )
        total = self._coast_once(mean, dt / steps, self._density if density is None else density)
        for _ in range(steps - 1):
            total = _chained(
                total,
                self._coast_once(
                    total.mean, dt / steps, self._density if density is None else density
                ),
            )
        return total

    def noise_axes(self, mean: Vector) -> Matrix:
        """Without an accelerometer, the velocity changes along the base's axes, and turns with
        it."""
        T = identity(len(mean))
        if not self._layout.accel_bias:
            T = T.copy()
            T[VELOCITY, TURN] = -skew(mean[VELOCITY])
            T[VELOCITY, VELOCITY] = matrix_of(exponential(*mean[TURN].tolist()))
        return T

    def _coast_once(self, mean: Vector, dt: float, W: Matrix) -> Transition:
        after, F = (
            self._strapdown(mean.tolist(), dt)
            if self._layout.accel_bias
            else self._steady(mean, dt)
        )
        if not self._layout.accel_bias:
            T = self.noise_axes(mean)
            W = T.dot(W).dot(T.T)
        # Simpson's rule, on the motion linearised over the step.
        A = F - identity(len(mean))
        half = identity(len(mean)) + A / 2 - A.dot(A) / 8
        return Transition(
            after, F, (W + 4 * half.dot(W).dot(half.T) + F.dot(W).dot(F.T)) * (dt / 6)
        )

    def driven(self, mean: Vector, dt: float, sample: Inertial) -> Transition:
        interval = sample.extrinsics.interval
        if dt > max(LONGEST_SAMPLE, 2 * interval):
            first = self.coast(mean, dt - interval)
            return _chained(first, self.driven(first.mean, interval, sample))
        x, count = mean.tolist(), 6 if sample.force else 3
        bias, end, before = self._layout.gyro_bias, ANGULAR + count, x[RATE]
        x[ANGULAR:end] = map(sub, (*sample.rate, *(sample.force or ())), x[bias : bias + count])
        if sample.force and any(sample.extrinsics.lever):
            _to_the_base(x, before if interval else x[RATE], sample.extrinsics.lever)
        variances = [0.0] * len(x)
        variances[ANGULAR:end] = sample.variances[:count]
        if self._layout.accel_bias:
            after, F = self._strapdown(x, dt)
            Q = self._driven_density * dt
            turning = (_SCALE_ERRORS[0] * math.hypot(*x[RATE])) ** 2 * dt
            pushing = (_SCALE_ERRORS[1] * (math.hypot(*x[FORCE]) - GRAVITY)) ** 2 * dt
            variances[ORIENTATION:ANGULAR] = turning, turning, turning, pushing, pushing, pushing
        else:
            after, F, Q = self.coast(np.array(x), dt, self._driven_density)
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

    def _steady(self, mean: Vector, dt: float) -> tuple[Vector, Matrix]:
        """The velocity changes steadily along the base's axes. Simpson's rule gives the
        position."""
        start, half = (
            exponential(*mean[TURN].tolist()),
            exponential(*(mean[RATE] * (dt / 2)).tolist()),
        )
        middle = product(start, half)
        R0, R1, R2 = matrix_of(start), matrix_of(middle), matrix_of(product(middle, half))
        own, by_turn = R0.T.dot(mean[VELOCITY]), R0.T.dot(skew(mean[VELOCITY]))
        after, F = mean.copy(), identity(len(mean)).copy()
        velocities, slopes = [], []
        for R, mean_turn, t in (R1, (R0 + R1) / 2, dt / 2), (R2, R1, dt):
            velocities.append(R.dot(own + mean[FORCE] * t))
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
    """An IMU off the base's origin is flung outward, and is kicked when the rate changes."""
    rate = x[RATE]
    x[FORCE] = [f - c for f, c in zip(x[FORCE], cross(rate, cross(rate, lever)), strict=True)]
    kick = cross([new - old for new, old in zip(rate, rate_before, strict=True)], lever)
    in_world = turned(entries_of(exponential(*x[TURN])), kick)
    x[VELOCITY] = [v - k for v, k in zip(x[VELOCITY], in_world, strict=True)]
