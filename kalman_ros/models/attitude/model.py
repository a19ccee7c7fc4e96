"""Attitude from a gyro, held level by an accelerometer that is never taken for gravity.

The accelerometer is integrated to a horizontal velocity instead, and the filter observes that this
stays near zero. Shaking and swinging then average out, as they do in the true velocity.

A velocity that builds up all the same has two explanations: the body travels, or the gyro errs.
Both noises then grow with it, so that the tilt yields slowly and its covariance covers either.
"""

import math
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.kalman import Gaussian, propagated_covariance
from kalman_ros.core.models import ProcessModel, Transition
from kalman_ros.core.rotation_space import LOST, ROUGHLY_LEVEL, RotationSpace
from kalman_ros.core.rotations import (
    entries_of,
    exponential,
    matrix_of,
    product,
    rotation_vector,
    turned,
)
from kalman_ros.sensors.components import GRAVITY
from kalman_ros.sensors.imu.samples import LONGEST_SAMPLE, Inertial, at_rest

STATES = (
    *("roll", "pitch", "yaw", "roll_rate", "pitch_rate", "yaw_rate"),
    *("gyro_bias_x", "gyro_bias_y", "gyro_bias_z", "sway_x", "sway_y"),
    *("push_x", "push_y", "shaking", "travel", "sway_z"),
)
RATE, BIAS, SWAY, PUSH, SHAKING, TRAVEL, RISE = 3, 6, 9, 11, 13, 14, 15
_VELOCITY = [SWAY, SWAY + 1, RISE]
SPACE = RotationSpace(0)
DENSITY = (2.5e-7,) * 3 + (1.0,) * 3 + (1e-8,) * 3 + (1e-4,) * 2
WIDE = (3.0, 3.0, 0.0) + (1.0,) * 3 + (0.0025,) * 3 + (0.0,) * 2

_SCALE_ERROR = 1.5e-3
"""In √s: the gyro's noise grows with the rate by this much."""
_SWAY_MEMORY, _PUSH_MEMORY, _TRAVEL_MEMORY = 2.5, 1.0, 5.0
_SWAY_DENSITY = 0.2
"""In m²/s."""
_SWAY_BY_SHAKING, _PUSH_BY_SHAKING = 0.005, 0.02
_SWAY_BY_TRAVEL, _TILT_BY_TRAVEL, _BIAS_BY_TRAVEL = 10.0, 1e-4, 2e-6
"""Densities for a push of 1 m/s². With these, a lasting push is a tilt after about 15 s."""
_HARDEST_PUSH = 3.5
"""In m/s². Few vehicles keep up more, so beyond it the gyro is ever likelier to be at fault."""
_FIRST_TILT, _FIRST_TRAVEL = 0.1, 0.02
_KNOWN_BIAS, _TRAVEL_BY_BIAS = 0.005, 12.0
"""A deviation in rad/s, and the travel that is presumed for each rad/s above it."""
_LARGEST_BIAS_BY_COMPASS = 0.035


class AttitudeModel(ProcessModel):
    space = SPACE
    fitted = ()
    starting = frozenset[int]()

    def __init__(self, states: tuple[str, ...], density: Matrix) -> None:
        self.states, self.density, self._has_compass = states, density, len(states) > len(STATES)
        self.unobserved = () if self._has_compass else ("yaw",)
        size = len(states)
        self._driven_density = density.copy()
        self._driven_density[RATE:BIAS] = self._driven_density[:, RATE:BIAS] = 0.0
        self._driven = np.eye(size)
        self._driven[RATE:BIAS, RATE:SWAY] = np.hstack([np.zeros((3, 3)), -np.eye(3)])
        cells = [(row, BIAS + column) for row in range(3) for column in range(3)]
        cells += [(SWAY, 1), (SWAY + 1, 0), (RISE, 0), (RISE, 1)]
        cells += [(row, row) for row in _VELOCITY]
        self._cells = np.array([row * size + column for row, column in cells])
        self._variances = np.arange(BIAS) * (size + 1)
        self._sway = np.eye(size)[SWAY:PUSH]

    def propagate(self, mean: Vector, dt: float, control: Any) -> Transition:
        """Without a sample, the rate holds."""
        after, F, W = mean.copy(), identity(len(mean)).copy(), self.density
        middle, after[:RATE] = _turn(mean[:RATE].tolist(), mean[RATE:BIAS].tolist(), dt)
        F[:RATE, RATE:BIAS] = np.reshape(middle, (3, 3)) * dt
        half = (identity(len(mean)) + F) / 2
        return Transition(
            after, F, (W + 4 * half.dot(W).dot(half.T) + F.dot(W).dot(F.T)) * (dt / 6)
        )

    def driven(self, mean: Vector, dt: float, sample: Inertial) -> Transition:
        own = max(LONGEST_SAMPLE, 2 * sample.extrinsics.interval)
        if dt > own:
            mean, F, Q = self.propagate(mean, dt - sample.extrinsics.interval, None)
            last = self.driven(mean, sample.extrinsics.interval, sample)
            return Transition(
                last.mean, last.jacobian.dot(F), propagated_covariance(Q, last.jacobian, last.noise)
            )
        x = mean.tolist()
        rate = [z - bias for z, bias in zip(sample.rate, x[BIAS:SWAY], strict=True)]
        middle, x[:RATE] = _turn(x[:RATE], rate, dt)
        x[RATE:BIAS] = rate
        # Other readings may split the sample's interval, but none of them moves the sway.
        span = sample.extrinsics.interval if sample.force else 0.0
        east, north, up = turned(middle, [part * span for part in sample.force or (0.0, 0.0, 0.0)])
        kept = math.exp(-span / _SWAY_MEMORY)
        x[SWAY], x[SWAY + 1] = kept * x[SWAY] + east, kept * x[SWAY + 1] + north
        x[RISE] = kept * x[RISE] + up - GRAVITY * span
        F, Q = self._driven.copy(), self._driven_density * dt
        F.put(self._cells, [*[-dt * k for k in middle], up, -up, north, -east, kept, kept, kept])
        gyro = sample.variances[:3]
        turning = (sum(gyro) / 3 * span + _SCALE_ERROR**2 * sum(w * w for w in rate)) * dt
        Q.flat[self._variances] += (turning, turning, turning, *gyro)
        return Transition(np.array(x), F, Q)

    def constrained(self, state: Gaussian, sample: Inertial) -> Gaussian:
        extrinsics, P = sample.extrinsics, state.covariance
        if extrinsics.elapsed and _is_overturned(state.mean):
            P = P.copy()
            P[:2, :2] += LOST * identity(2)
            P[BIAS:SWAY, BIAS:SWAY] += WIDE[BIAS] * identity(3)
            state = Gaussian(state.mean, P)
        if sample.force and P[0, 0] + P[1, 1] > LOST:
            mean, P = SPACE.levelled(state, sample.force, _FIRST_TILT)
            mean[SWAY : RISE + 1] = P[_VELOCITY] = P[:, _VELOCITY] = 0.0
            P[SWAY, SWAY] = P[SWAY + 1, SWAY + 1] = (0.1 * GRAVITY) ** 2
            mean[TRAVEL] = _FIRST_TRAVEL  # it may be under way already
            return Gaussian(mean, P)
        if not extrinsics.elapsed or not sample.force:
            return state
        hidden = _hidden_travel(state) if extrinsics.has_moved else 0.0
        state, density = _travelled(state, extrinsics.elapsed, hidden)
        R = density / extrinsics.elapsed * identity(2)
        state = SPACE.updated(state, -state.mean[SWAY:PUSH], self._sway, R)
        # A compass can tell a slow turn from a bias, and is given the time to.
        largest = _LARGEST_BIAS_BY_COMPASS if self._has_compass else math.inf
        return at_rest(state, sample, SPACE, BIAS, largest) if extrinsics.steady_rate else state


def _is_overturned(mean: Vector) -> bool:
    """Whether the mean force is far from upright. Upside down, the sway is as small as if level."""
    level = math.hypot(mean.item(SWAY), mean.item(SWAY + 1)) / _SWAY_MEMORY
    up = GRAVITY + mean.item(RISE) / _SWAY_MEMORY
    is_falling = math.hypot(level, up) < GRAVITY / 2
    return not is_falling and up < level / 2


def _travelled(state: Gaussian, dt: float, least: float) -> tuple[Gaussian, float]:
    """Follows the push that neither tilt nor shaking explains. Also gives the sway's density."""
    mean, P = state.mean.copy(), state.covariance
    east, north, push_east, push_north, shaking, travel = mean[SWAY : TRAVEL + 1].tolist()
    sway, push = complex(east, north), complex(push_east, push_north)
    push += (sway / _SWAY_MEMORY - push) * min(dt / _PUSH_MEMORY, 1.0)
    shaking += (abs(sway - push * _SWAY_MEMORY) ** 2 - shaking) * min(dt / _SWAY_MEMORY, 1.0)
    explained = GRAVITY**2 * (P.item(0, 0) + P.item(1, 1)) / 2 + _PUSH_BY_SHAKING * shaking
    travel = max(abs(push) ** 2 - explained, travel * math.exp(-dt / _TRAVEL_MEMORY), least)
    mean[PUSH : TRAVEL + 1] = push.real, push.imag, shaking, travel
    if travel:
        # It casts no doubt on turns about the vertical.
        P, level = P.copy(), matrix_of(SPACE.quaternion(mean))[:2]
        unlikely = 1 + min(travel / _HARDEST_PUSH**2, 4.0) ** 4
        P[:2, :2] += _TILT_BY_TRAVEL * travel * unlikely * dt * identity(2)
        P[BIAS:SWAY, BIAS:SWAY] += _BIAS_BY_TRAVEL * travel * dt * level.T.dot(level)
    return Gaussian(mean, P), _SWAY_DENSITY + _SWAY_BY_SHAKING * shaking + _SWAY_BY_TRAVEL * travel


def _hidden_travel(state: Gaussian) -> float:
    """An unknown bias explains any push for some seconds, and would be learned wrongly from it.

    Finding the vertical at all comes first.
    """
    P = state.covariance
    unknown = P.item(BIAS, BIAS) + P.item(BIAS + 1, BIAS + 1) + P.item(BIAS + 2, BIAS + 2)
    if unknown < 2 * _KNOWN_BIAS**2 or P.item(0, 0) + P.item(1, 1) > 2 * ROUGHLY_LEVEL:
        return 0.0
    level = matrix_of(SPACE.quaternion(state.mean))[:2]
    variance = level.dot(P[BIAS:SWAY, BIAS:SWAY]).dot(level.T).trace() / 2
    return _TRAVEL_BY_BIAS * (math.sqrt(min(abs(variance), WIDE[BIAS])) - _KNOWN_BIAS)


def _turn(vector: list[float], rate: list[float], dt: float) -> tuple[tuple[float, ...], Any]:
    """The matrix halfway through the interval, and the rotation vector at its end."""
    half = exponential(rate[0] * dt / 2, rate[1] * dt / 2, rate[2] * dt / 2)
    middle = product(exponential(*vector), half)
    return entries_of(middle), rotation_vector(product(middle, half))
