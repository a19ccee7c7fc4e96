"""Compares a sensor's poses with its earlier ones, for `relative` and `differential`."""

import math
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.rotations import rotation_vector
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.fusion.pace import NO_PACE
from kalman_ros.fusion.records import SECOND
from kalman_ros.sensors.height import Altimeter

# Each pair has a linear and an angular value.
_HARDEST_ACCELERATION = np.array([10.0, 50.0])
"""In m/s² and rad/s²: more than a robot's drive can do."""
_SMALLEST_JUMP = np.array([0.05, 0.1])
"""In m and rad. A smaller step may be one count of a coarse encoder."""
_NOISE_MARGIN = 8
"""Gaussian noise practically never exceeds its mean size by this factor."""
_SETTLING = 5
"""The number of steps needed to learn the velocity and the size of the noise."""
_PAUSE = 3
"""A multiple of the usual interval. A stamp may be off by this much, and a longer gap is a
pause."""


class Increment(NamedTuple):
    """The motion between two poses."""

    velocities: Vector
    """The constant twist, linear and then angular, that leads from the last pose to this one."""
    to_twist: Matrix
    """Maps a change of position in the world to the twist's linear part times the interval."""
    interval: float


class PoseHistory:
    """What one sensor's earlier poses say: its origin, its velocity, and whether it has jumped."""

    def __init__(self) -> None:
        self.origin: Transform | None = None
        self.altimeter = Altimeter()
        """For a barometer, whose heights are relative to its first reading."""
        self.has_jumped = False
        self._pose, self._pace = IDENTITY, NO_PACE
        self._was_behind = False
        self._steps = 0
        self._mean_residual = np.zeros(2)
        """The mean distance of a pose from where constant velocity would have put it."""
        self._velocities = self._jump_velocities = np.zeros(6)
        """The twists of the last accepted step, and of the last step that was taken for a jump."""

    def step_to(self, stamp: int, pose: Transform) -> Increment | None:
        """Gives None for the first pose, an out-of-sequence one, or a jump, which is no motion."""
        before, pace, had_jumped, self.has_jumped = self._pose, self._pace, self.has_jumped, False
        is_behind = pace.stamp is not None and stamp <= pace.stamp
        # One stamp in the past is ignored. Two in a row show that the stamp before was wrong.
        if self._was_behind or not is_behind:
            self._pose, self._pace = pose, pace.after(stamp)
        self._was_behind = is_behind and not self._was_behind
        if pace.stamp is None or is_behind:
            return None
        dt, usual = (stamp - pace.stamp) / SECOND, pace.usual / SECOND
        angle = np.array(rotation_vector(before.inverted().then(pose).rotation))
        to_twist = _inverse_left_jacobian(angle).dot(before.matrix().T)
        moved = to_twist.dot(np.subtract(pose.translation, before.translation))
        velocities = np.concatenate([moved, angle]) / dt
        # If this step agrees with the one taken for a jump, that was an abrupt start after all.
        if had_jumped and _norms(velocities - self._jump_velocities)[0] < _norms(velocities)[0] / 2:
            self._velocities = self._jump_velocities
        self.has_jumped = self._is_jump(velocities, dt, usual) or self._is_restart(
            before, pose, dt, usual
        )
        if self.has_jumped:
            self._jump_velocities = velocities
            return None
        self._steps += 1
        weight = max(1 / self._steps, 0.1)
        self._mean_residual += weight * (
            _norms(velocities - self._velocities) * dt - self._mean_residual
        )
        self._velocities = velocities
        return Increment(velocities, to_twist, dt)

    def _is_jump(self, velocities: Vector, dt: float, usual: float) -> bool:
        """Whether a step is more than acceleration, noise and the jitter of stamps explain."""
        jitter = _PAUSE * _norms(self._velocities) * usual
        allowed = (
            _SMALLEST_JUMP
            + _HARDEST_ACCELERATION * dt * dt
            + _NOISE_MARGIN * self._mean_residual
            + jitter
        )
        if self._steps < _SETTLING:
            # The velocity is not known yet, so allow 1 m (or rad) and 100 m/s (or rad/s) more.
            allowed = allowed + 1 + 100 * dt
        return bool((_norms(velocities - self._velocities) * dt > allowed).any())

    def _is_restart(self, before: Transform, pose: Transform, dt: float, usual: float) -> bool:
        """After a pause any step is possible, but one that ends at the origin is a restart."""
        is_pause = self._steps >= _SETTLING and dt > _PAUSE * usual
        # A driver that restarted at the origin can have moved this far by its first message.
        reach = 2 * _norms(self._velocities)[0] * usual + 1e-3
        return (
            is_pause and math.hypot(*pose.translation) < reach < math.hypot(*before.translation) / 3
        )


def _norms(velocities: Vector) -> Vector:
    """The lengths of a twist's linear and angular parts."""
    return np.hypot(np.hypot(velocities[::3], velocities[1::3]), velocities[2::3])


def _inverse_left_jacobian(angle: Vector) -> Matrix:
    """The inverse of the left Jacobian of SO(3), as in Barfoot (2017)."""
    (x, y, z), half = angle.tolist(), math.hypot(*angle) / 2
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    factor = (1 - half / math.tan(half)) / (4 * half * half) if half > 1e-4 else 1 / 12
    result: Matrix = np.eye(3) - cross / 2 + factor * cross.dot(cross)
    return result
