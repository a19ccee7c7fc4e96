"""Attitude from a gyro, held level by an accelerometer that is never taken for gravity.

The accelerometer is integrated to a horizontal velocity instead, and the filter observes that this
stays near zero. Shaking and swinging then average out, as they do in the true velocity.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.kalman import Gaussian, spread
from kalman_ros.core.protocols import ProcessModel, Transition
from kalman_ros.messages.quaternions import product, rotation_vector
from kalman_ros.robots.components import GRAVITY
from kalman_ros.robots.inertial import LONGEST_SAMPLE, Inertial, at_rest
from kalman_ros.robots.rotations import LOST, CurvedSpace, entries_of, exponential, turned

STATES = (
    *("roll", "pitch", "yaw", "roll_rate", "pitch_rate", "yaw_rate"),
    *("gyro_bias_x", "gyro_bias_y", "gyro_bias_z", "sway_x", "sway_y", "strain"),
)
RATE, BIAS, SWAY, STRAIN = 3, 6, 9, 11
SPACE = CurvedSpace(0)
DENSITY = (2.5e-7,) * 3 + (1.0,) * 3 + (1e-9,) * 3 + (1e-4,) * 2
WIDE = (3.0, 3.0, 0.0) + (1.0,) * 3 + (0.0025,) * 3 + (0.0,) * 2


_SCALE_ERROR = 1e-3
"""In √s: the gyro's noise grows with the rate by this much."""
_SWAY_DENSITY = 0.1
_SWAY = 1.5
"""In m/s. Beyond it the body is really setting off, and its velocity says ever less of the tilt."""
_SWAY_MEMORY = 5.0
_DOUBT = (1e-2, 1e-2, 0.0, 0.0, 0.0, 0.0, 1e-4, 1e-4, 1e-4)
_LONGEST_PUSH = 12.0
_FIRST_TILT = 0.1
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
        cells += [
            (SWAY, 1),
            (SWAY, 2),
            (SWAY + 1, 0),
            (SWAY + 1, 2),
            (SWAY, SWAY),
            (SWAY + 1, SWAY + 1),
        ]
        self._cells = np.array([row * size + column for row, column in cells])
        self._variances = np.arange(BIAS) * (size + 1)
        self._sway = np.eye(size)[SWAY:STRAIN]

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
        own = max(LONGEST_SAMPLE, 2 * sample.seat.interval)
        if dt > own:
            mean, F, Q = self.propagate(mean, dt - sample.seat.interval, None)
            last = self.driven(mean, sample.seat.interval, sample)
            return Transition(last.mean, last.jacobian.dot(F), spread(Q, last.jacobian, last.noise))
        x = mean.tolist()
        rate = [z - bias for z, bias in zip(sample.rate, x[BIAS:SWAY], strict=True)]
        middle, x[:RATE] = _turn(x[:RATE], rate, dt)
        x[RATE:BIAS] = rate
        # Other readings may split the sample's interval, but none of them moves the sway.
        span = sample.seat.interval if sample.force else 0.0
        east, north, up = turned(middle, [part * span for part in sample.force or (0.0, 0.0, 0.0)])
        kept = math.exp(-span / _SWAY_MEMORY)
        x[SWAY], x[SWAY + 1] = kept * x[SWAY] + east, kept * x[SWAY + 1] + north
        F, Q = self._driven.copy(), self._driven_density * dt
        F.put(self._cells, [*(-dt * entry for entry in middle), up, 0.0, -up, 0.0, kept, kept])
        gyro = sample.variances[:3]
        turning = (sum(gyro) / 3 * span + _SCALE_ERROR**2 * sum(w * w for w in rate)) * dt
        Q.flat[self._variances] += (turning, turning, turning, *gyro)
        return Transition(np.array(x), F, Q)

    def constrained(self, state: Gaussian, sample: Inertial) -> Gaussian:
        seat, P = sample.seat, state.covariance
        if sample.force and P[0, 0] + P[1, 1] > LOST:
            mean, P = SPACE.levelled(state, sample.force, _FIRST_TILT)
            mean[SWAY : SWAY + 2] = P[SWAY : SWAY + 2] = P[:, SWAY : SWAY + 2] = 0.0
            P[SWAY, SWAY] = P[SWAY + 1, SWAY + 1] = (0.1 * GRAVITY) ** 2
            return Gaussian(mean, P)
        if not seat.elapsed or not sample.force:
            return state
        sway = state.mean[SWAY : SWAY + 2]
        excess = sway.dot(sway) / (_SWAY**2 + 9 * (P[SWAY, SWAY] + P[SWAY + 1, SWAY + 1]))
        state = _strained(state, sample.force, excess > 1, seat.elapsed)
        R = _SWAY_DENSITY / seat.elapsed * (1 + excess * excess) * identity(2)
        state = SPACE.updated(state, -sway, self._sway, R)
        # A compass can tell a slow turn from a bias, and is given the time to.
        largest = _LARGEST_BIAS_BY_COMPASS if self._has_compass else math.inf
        return at_rest(state, sample, SPACE, BIAS, largest) if seat.steady_rate else state


def _strained(state: Gaussian, force: Sequence[float], is_swaying: bool, dt: float) -> Gaussian:
    """No vehicle speeds up for ever: a push that lasts shows that the tilt or the bias is wrong."""
    if not (is_swaying or state.mean[STRAIN]):
        return state
    mean, P = state.mean.copy(), state.covariance
    mean[STRAIN] = min(max(mean[STRAIN] + dt * (1 if is_swaying else -3), 0.0), 2 * _LONGEST_PUSH)
    if mean[STRAIN] > _LONGEST_PUSH:
        push = mean[SWAY:STRAIN].dot(turned(entries_of(SPACE.quaternion(mean)), force)[:2])
        doubt = max(push, 0.0) / (_SWAY_MEMORY * GRAVITY**2) * dt
        P = P + np.diag(np.pad(_DOUBT, (0, len(P) - SWAY)) * doubt)
    return Gaussian(mean, P)


def _turn(vector: list[float], rate: list[float], dt: float) -> tuple[tuple[float, ...], Any]:
    """The matrix halfway through the interval, and the rotation vector at its end."""
    half = exponential(rate[0] * dt / 2, rate[1] * dt / 2, rate[2] * dt / 2)
    middle = product(exponential(*vector), half)
    return entries_of(middle), rotation_vector(product(middle, half))
