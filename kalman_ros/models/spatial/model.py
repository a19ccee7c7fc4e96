"""The spatial model: its motion, how it finds its tilt and heading, and a vehicle's constraint."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, placed
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import ProcessModel, Transition
from kalman_ros.core.rotation_space import LOST
from kalman_ros.core.rotations import euler_angles, matrix_of, skew
from kalman_ros.models.spatial.layout import (
    FORCE,
    HEADING,
    TURN,
    UP,
    VELOCITY,
    Layout,
    SpatialSpace,
)
from kalman_ros.models.spatial.motion import Motion
from kalman_ros.sensors.components import ANGULAR, LINEAR, ORIENTATION
from kalman_ros.sensors.imu.samples import Inertial, at_rest

_FIRST_TILT = 0.03
_HEADINGS = 8
_FORWARD = 0.4, 0.01
"""How likely it is that the body moves along its x axis, and the variance of that."""
_MOVING, _SURE = 0.2, 3.0
"""In m/s, and in deviations."""
_TILT_BY_WRONG_HEADING = 3e-4
_UNAIDED = 25.0
_MANOEUVRES = 4.0
"""The density of the level acceleration."""
_PUSH = 0.3
"""Seconds for which an acceleration lasts."""
_LEVEL = [LINEAR, LINEAR + 1]
_VELOCITY_STATES = range(LINEAR, LINEAR + 3)


class SpatialModel(ProcessModel):
    space: SpatialSpace
    starting = frozenset(range(LINEAR))

    def __init__(
        self,
        states: tuple[str, ...],
        layout: Layout,
        space: SpatialSpace,
        density: Matrix,
        slip: float,
        seeks_heading: bool,
        unobserved: tuple[str, ...],
    ) -> None:
        self.states, self.space, self.density, self.unobserved = states, space, density, unobserved
        self._layout, self._motion, self._slip = layout, Motion(layout, density), slip
        self.splits = seeks_heading
        sampled = range(ANGULAR, ANGULAR + 3 * (bool(layout.gyro_bias) + bool(layout.accel_bias)))
        self.fitted = tuple(k for k in range(layout.slip or layout.size) if k not in sampled)

    def propagate(self, mean: Vector, dt: float, control: Any) -> Transition:
        return self._motion.coast(mean, dt)

    def driven(self, mean: Vector, dt: float, sample: Inertial) -> Transition:
        return self._motion.driven(mean, dt, sample)

    def constrained(self, state: Gaussian, sample: Inertial) -> Gaussian:
        P, k = state.covariance, ORIENTATION
        if sample.force and P[k, k] + P[k + 1, k + 1] > LOST:
            mean, P = self.space.levelled(state, sample.force, _FIRST_TILT)
            # Until now, gravity was integrated at an unknown tilt.
            spread = P.diagonal()[VELOCITY].max() * identity(3)
            return Gaussian(mean, placed(P, _VELOCITY_STATES, spread))
        if sample.force and sample.extrinsics.elapsed and P[LINEAR, LINEAR] > _UNAIDED:
            state = self._by_gravity(state, sample.extrinsics.elapsed)
            P = state.covariance
        if sample.extrinsics.steady_rate and _is_at_rest(state):
            state = at_rest(state, sample, self.space, self._layout.gyro_bias)
            P = state.covariance
        if self.splits and P[HEADING, HEADING] > LOST and not self.space.feels_speed:
            # Linearised about an arbitrary heading, noise would pass for news of it.
            P = placed(P, [HEADING], np.array([[P[HEADING, HEADING]]]))
            # And the level force may point any way.
            east, north, _ = matrix_of(self.space.quaternion(state.mean)).dot(state.mean[FORCE])
            P[_LEVEL, _LEVEL] += (east * east + north * north) * _PUSH * sample.extrinsics.interval
            return Gaussian(state.mean, P)
        if not (dt := sample.extrinsics.elapsed):
            return state
        return self._without_slip(state, dt) if self._layout.slip else state

    def _by_gravity(self, state: Gaussian, dt: float) -> Gaussian:
        """While nothing tells the speed, only gravity holds the tilt."""
        turn, H = matrix_of(self.space.quaternion(state.mean)), np.zeros((2, len(state.mean)))
        H[:, TURN], H[:, FORCE] = -skew(UP)[:2], turn[:2]
        y = -turn[:2].dot(state.mean[FORCE])
        return self.space.updated(state, y, H, _MANOEUVRES / dt * identity(2))

    def _without_slip(self, state: Gaussian, dt: float) -> Gaussian:
        """It rolls along one axis, which need not be quite the base's x: that lean is estimated."""
        mean, k = state.mean, self._layout.slip
        back = matrix_of(self.space.quaternion(mean)).T
        rows, forward = back[1:] - np.outer(mean[k : k + 2], back[0]), back[0].dot(mean[VELOCITY])
        H = np.zeros((2, len(mean)))
        H[:, TURN], H[:, VELOCITY] = rows.dot(skew(mean[VELOCITY])), rows
        H[:, k : k + 2] = -forward * identity(2)
        y = -rows.dot(mean[VELOCITY])
        return self.space.updated(state, y, H, self._slip / dt * identity(2))

    def noise_axes(self, mean: Vector) -> Matrix:
        return self._motion.noise_axes(mean)

    def is_settled(self, state: Gaussian) -> bool:
        return bool(state.covariance.diagonal()[ORIENTATION : HEADING + self.splits].max() < LOST)

    def started(self, before: Gaussian, after: Gaussian) -> Gaussian:
        """Without an accelerometer, what was known of the velocity is along the base's axes."""
        if self._layout.accel_bias or (before.mean[TURN] == after.mean[TURN]).all():
            return after
        known, (mean, P) = self.space.shown(before), self.space.shown(after)
        mean[VELOCITY] = known.mean[VELOCITY]
        return self.space.taken(
            Gaussian(mean, placed(P, _VELOCITY_STATES, known.covariance[VELOCITY, VELOCITY]))
        )

    def hypotheses(self, state: Gaussian) -> Sequence[tuple[float, Gaussian]]:
        """Once a body of unknown heading moves, one for each of several headings."""
        mean, P = state
        if P[HEADING, HEADING] <= LOST or P[0, 0] + P[1, 1] > 1e6 or P[3, 3] + P[4, 4] > LOST:
            return ()
        known = self.space.shown(state) if self.space.feels_speed else state
        level = slice(LINEAR, LINEAR + 2)
        velocity, spread = known.mean[level], known.covariance[level, level]
        speed = math.hypot(*velocity)
        if speed < _MOVING or speed**4 < _SURE**2 * velocity.dot(spread).dot(velocity):
            return ()
        ahead = (
            math.atan2(mean[LINEAR + 1], mean[LINEAR])
            - euler_angles(self.space.quaternion(mean))[2]
        )
        chances = [
            ((1 - _FORWARD[0]) / _HEADINGS, (math.pi / _HEADINGS) ** 2, k * math.tau / _HEADINGS)
            for k in range(_HEADINGS)
        ]
        chances = chances if self.space.feels_speed else [(*_FORWARD, 0.0), *chances]
        total = sum(weight for weight, _, _ in chances)
        return [
            (weight / total, self._headed(state, ahead + turn, variance, speed))
            for weight, variance, turn in chances
        ]

    def _headed(self, state: Gaussian, turn: float, variance: float, speed: float) -> Gaussian:
        """The fixes so far were followed with a wrong heading, which has left its mark."""
        loosened = np.zeros(len(state.mean))
        loosened[:2] = speed * speed
        if self._layout.accel_bias:
            loosened[LINEAR : LINEAR + 2], loosened[ORIENTATION:HEADING] = (
                speed * speed,
                _TILT_BY_WRONG_HEADING,
            )
        if not self.space.feels_speed:
            mean, P = self.space.yawed(state, turn)
            return Gaussian(mean, placed(P, [HEADING], np.array([[variance]])) + np.diag(loosened))
        mean, P = self.space.shown(state)
        mean[HEADING] += turn
        return self.space.taken(
            Gaussian(mean, placed(P, [HEADING], np.array([[variance]])) + np.diag(loosened))
        )


def _is_at_rest(state: Gaussian) -> bool:
    """As far as can be told. On the move, a steady rate may be a wide curve."""
    speed, spread = state.mean[VELOCITY], state.covariance.diagonal()[VELOCITY]
    return bool(speed.dot(speed) < _MOVING**2 + _SURE**2 * spread.sum())
