"""How a body moves: by its IMU's samples, or else at steady rates in its own frame."""

import math
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.kalman import spread
from kalman_ros.core.protocols import Transition
from kalman_ros.messages.quaternions import product, rotation_vector
from kalman_ros.robots.components import ACCELERATION, ANGULAR, GRAVITY, LINEAR, ORIENTATION
from kalman_ros.robots.inertial import LONGEST_SAMPLE, Inertial
from kalman_ros.robots.rotations import cross, entries_of, exponential, matrix_of, skew, turned
from kalman_ros.robots.spatial.layout import FORCE, POSITION, RATE, TURN, VELOCITY, Layout

_LARGEST_TURN, _MOST_STEPS = 0.1, 50
_SCALE_ERRORS = 1e-3, 1e-2
"""In √s: the noise of the gyro grows with the rate, and the accelerometer's with the
acceleration."""


def _chained(first: Transition, then: Transition) -> Transition:
    F = then.jacobian
    return Transition(then.mean, F.dot(first.jacobian), spread(first.noise, F, then.noise))


def _block(size: int, row: int, column: int) -> list[int]:
    return [(row + i) * size + column + j for i in range(3) for j in range(3)]


class Motion:
    def __init__(self, layout: Layout, density: Matrix) -> None:
        self._layout, self._density, size = layout, density, layout.size
        self._sampled = slice(ANGULAR, ANGULAR + (6 if layout.accel_bias else 3))
        self._biases = slice(layout.gyro_bias, layout.gyro_bias + (6 if layout.accel_bias else 3))
        self._driven_density = density.copy()
        self._driven_density[self._sampled] = self._driven_density[:, self._sampled] = 0.0
        blocks = (
            (0, ORIENTATION),
            (LINEAR, ORIENTATION),
            (ORIENTATION, ANGULAR),
            (LINEAR, ACCELERATION),
            (0, ACCELERATION),
        )
        cells = [cell for block in blocks for cell in _block(size, *block)]
        self._cells = np.array(cells + _block(size, 0, LINEAR)[::4])
        self._scaled = np.arange(ORIENTATION, ANGULAR) * (size + 1)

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
        interval = sample.seat.interval
        if dt > max(LONGEST_SAMPLE, 2 * interval):
            first = self.coast(mean, dt - interval)
            return _chained(first, self.driven(first.mean, interval, sample))
        x, count = mean.tolist(), 6 if sample.force else 3
        sampled, biases = (
            slice(own.start, own.start + count) for own in (self._sampled, self._biases)
        )
        before = x[RATE]
        x[sampled] = [
            z - b for z, b in zip([*sample.rate, *(sample.force or ())], x[biases], strict=True)
        ]
        if sample.force and any(sample.seat.lever):
            _to_the_base(x, before if interval else x[RATE], sample.seat.lever)
        if self._layout.accel_bias:
            after, F = self._strapdown(x, dt)
            Q = self._driven_density * dt
            turning = _SCALE_ERRORS[0] ** 2 * (x[9] ** 2 + x[10] ** 2 + x[11] ** 2) * dt
            pushing = _SCALE_ERRORS[1] ** 2 * (math.hypot(*x[FORCE]) - GRAVITY) ** 2 * dt
            Q.flat[self._scaled] += (turning,) * 3 + (pushing,) * 3
        else:
            after, F, Q = self.coast(np.array(x), dt, self._driven_density)
        # The sample's noise acts as its bias does.
        G = F[:, sampled].copy()
        F[:, biases] -= G
        F[:, sampled] = 0.0
        return Transition(after, F, Q + (G * sample.variances[:count]).dot(G.T))

    def _strapdown(self, x: list[float], dt: float) -> tuple[Vector, Matrix]:
        h = dt / 2
        half = exponential(x[9] * h, x[10] * h, x[11] * h)
        middle = product(exponential(x[3], x[4], x[5]), half)
        entries = entries_of(middle)
        east, north, up = turned(entries, (x[12] * dt, x[13] * dt, x[14] * dt))
        for axis, gain in enumerate((east, north, up - GRAVITY * dt)):
            x[axis] += (x[LINEAR + axis] + gain / 2) * dt
            x[LINEAR + axis] += gain
        x[TURN] = rotation_vector(product(middle, half))
        by_turn = 0.0, up, -north, -up, 0.0, east, north, -east, 0.0
        by_sample = [entry * dt for entry in entries]
        F = identity(len(x)).copy()
        F.put(
            self._cells,
            [
                *[v * h for v in by_turn],
                *by_turn,
                *by_sample,
                *by_sample,
                *[v * h for v in by_sample],
                dt,
                dt,
                dt,
            ],
        )
        return np.array(x), F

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
