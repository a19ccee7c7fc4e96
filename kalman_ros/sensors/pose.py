"""Poses taken against earlier ones: `relative` and `differential`."""

import math
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.rotations import rotation_vector
from kalman_ros.frames.transform import Transform
from kalman_ros.fusion.records import SECOND
from kalman_ros.sensors.height import Altimeter

_HARDEST = np.array([10.0, 50.0])
"""Accelerations, in m/s² and rad/s²."""
_SMALLEST_LEAP = np.array([0.05, 0.1])
_SETTLING = 5


class Increment(NamedTuple):
    velocities: Vector
    """Linear, then angular: the steady ones that lead from the last pose to this one, on a
    screw."""
    turn: Matrix
    """From a change of position in the world to the linear velocity times the interval."""
    interval: float


class PoseHistory:
    def __init__(self) -> None:
        self.origin: Transform | None = None
        self.altimeter = Altimeter()
        self.has_jumped = False
        self._previous: tuple[int, Transform] | None = None
        self._was_behind = False
        self._steps = 0
        self._usual_interval = 0.0
        self._scatter = np.zeros(2)
        self._velocities = self._refused = np.zeros(6)

    def step_to(self, stamp: int, pose: Transform) -> Increment | None:
        """None for the first pose, a stamp out of order, or a leap, which is no motion."""
        previous, had_jumped, self.has_jumped = self._previous, self.has_jumped, False
        is_behind = previous is not None and stamp <= previous[0]
        # One stamp in the past is a wild one; two in a row show that the last was, or a jump.
        if self._was_behind or not is_behind:
            self._previous = stamp, pose
        self._was_behind = is_behind and not self._was_behind
        if previous is None or is_behind:
            return None
        dt, before = (stamp - previous[0]) / SECOND, previous[1]
        angle = np.array(rotation_vector(before.inverted().then(pose).rotation))
        turn = _unscrew(angle).dot(before.matrix().T)
        moved = turn.dot(np.subtract(pose.translation, before.translation))
        velocities = np.concatenate([moved, angle]) / dt
        # A second step that agrees with a refused one was an abrupt start after all.
        if had_jumped and _sizes(velocities - self._refused)[0] < _sizes(velocities)[0] / 2:
            self._velocities = self._refused
        self.has_jumped = self._is_leap(velocities, dt) or self._is_restart(before, pose, dt)
        if self.has_jumped:
            self._refused = velocities
            return None
        self._steps += 1
        weight = max(1 / self._steps, 0.1)
        self._scatter += weight * (_sizes(velocities - self._velocities) * dt - self._scatter)
        self._usual_interval += weight * (dt - self._usual_interval)
        self._velocities = velocities
        return Increment(velocities, turn, dt)

    def _is_leap(self, velocities: Vector, dt: float) -> bool:
        """Beyond what acceleration, the sensor's scatter and the jitter of its stamps explain."""
        jitter = 3 * _sizes(self._velocities) * self._usual_interval
        allowed = _SMALLEST_LEAP + _HARDEST * dt * dt + 8 * self._scatter + jitter
        if self._steps < _SETTLING:
            allowed = allowed + 1 + 100 * dt
        return bool((_sizes(velocities - self._velocities) * dt > allowed).any())

    def _is_restart(self, before: Transform, pose: Transform, dt: float) -> bool:
        """After a pause any speed is possible, but not a landing just at the origin."""
        is_pause = self._steps >= _SETTLING and dt > 3 * self._usual_interval
        reach = 2 * _sizes(self._velocities)[0] * self._usual_interval + 1e-3
        return (
            is_pause and math.hypot(*pose.translation) < reach < math.hypot(*before.translation) / 3
        )


def _sizes(velocities: Vector) -> Vector:
    return np.hypot(np.hypot(velocities[::3], velocities[1::3]), velocities[2::3])


def _unscrew(angle: Vector) -> Matrix:
    """The inverse of the mean rotation over a steady turn."""
    (x, y, z), half = angle.tolist(), math.hypot(*angle) / 2
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    factor = (1 - half / math.tan(half)) / (4 * half * half) if half > 1e-4 else 1 / 12
    result: Matrix = np.eye(3) - cross / 2 + factor * cross.dot(cross)
    return result
