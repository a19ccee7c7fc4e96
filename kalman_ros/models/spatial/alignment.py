"""How the spatial model finds its tilt from gravity, and its heading from position fixes.

An unknown heading is searched for with a bank of filters, each started at another heading
(the Gaussian sum filter of Alspach and Sorenson 1972).
"""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import identity, placed
from kalman_ros.core.constraints import Alignment
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.rotation_space import LOST
from kalman_ros.core.rotations import euler_angles, matrix_of
from kalman_ros.models.spatial.space import FORCE, HEADING, TURN, VELOCITY, SpatialSpace
from kalman_ros.sensors.components import LINEAR, ORIENTATION
from kalman_ros.sensors.imu.samples import ImuSample

MOVING, SURE = 0.2, 3.0
"""A body is under way above this speed in m/s, if that is this many deviations from zero."""
_FIRST_TILT = 0.03
"""The variance of a tilt from one sample: 10°, for a body that may be accelerating."""
_HEADINGS = 8
"""Each is then within 22° of the truth, which is near enough to linearise."""
_FORWARD = 0.4, 0.01
"""How likely it is that the body moves along its x axis, and the variance of that heading."""
_TILT_BY_WRONG_HEADING = 3e-4
"""The variance of the tilt that following the fixes with a wrong heading has caused."""
_PUSH = 0.3
"""Seconds for which an acceleration lasts."""
_LEVEL = [LINEAR, LINEAR + 1]
_VELOCITY_STATES = range(LINEAR, LINEAR + 3)


class SpatialAlignment(Alignment):
    """`searches_heading` is for a filter in which only the position shows the heading."""

    def __init__(self, space: SpatialSpace, searches_heading: bool) -> None:
        self.space, self.searches_heading = space, searches_heading

    def levelled(self, state: Gaussian, sample: ImuSample) -> tuple[Gaussian, None] | None:
        P, k = state.covariance, ORIENTATION
        if not (sample.force and P.item(k, k) + P.item(k + 1, k + 1) > LOST):
            return None
        mean, P = self.space.levelled(state, sample.force, _FIRST_TILT)
        # Until now, gravity was integrated at an unknown tilt.
        unknown = P.diagonal()[VELOCITY].max() * identity(3)
        return Gaussian(mean, placed(P, _VELOCITY_STATES, unknown)), None

    def is_heading_arbitrary(self, state: Gaussian) -> bool:
        is_lost = self.searches_heading and state.covariance.item(HEADING, HEADING) > LOST
        return is_lost and not self.space.measures_speed

    def decoupled(self, state: Gaussian, sample: ImuSample) -> Gaussian:
        if not self.is_heading_arbitrary(state):
            return state
        # Linearised about an arbitrary heading, noise would pass for information about it.
        mean, P = state
        P = placed(P, [HEADING], np.array([[P[HEADING, HEADING]]]))
        # The horizontal force may then point any way.
        east, north, _ = matrix_of(self.space.quaternion(mean)).dot(mean[FORCE])
        P[_LEVEL, _LEVEL] += (east * east + north * north) * _PUSH * sample.window.interval
        return Gaussian(mean, P)

    def is_settled(self, state: Gaussian) -> bool:
        variances = state.covariance.diagonal()[ORIENTATION : HEADING + self.searches_heading]
        return bool(variances.max() < LOST)

    def initialised(self, before: Gaussian, after: Gaussian) -> Gaussian:
        """Without an accelerometer, what was known of the velocity is along the base's axes."""
        if self.space.is_inertial or (before.mean[TURN] == after.mean[TURN]).all():
            return after
        known, (mean, P) = self.space.shown(before), self.space.shown(after)
        mean[VELOCITY] = known.mean[VELOCITY]
        P = placed(P, _VELOCITY_STATES, known.covariance[VELOCITY, VELOCITY])
        return self.space.taken(Gaussian(mean, P))

    def hypotheses(self, state: Gaussian) -> Sequence[tuple[float, Gaussian]]:
        mean, P = state
        is_located = P[0, 0] + P[1, 1] <= 1e6 and P[3, 3] + P[4, 4] <= LOST
        if P[HEADING, HEADING] <= LOST or not is_located:
            return ()
        known = self.space.shown(state) if self.space.measures_speed else state
        level = slice(LINEAR, LINEAR + 2)
        velocity, covariance = known.mean[level], known.covariance[level, level]
        speed = math.hypot(*velocity)
        if speed < MOVING or speed**4 < SURE**2 * velocity.dot(covariance).dot(velocity):
            return ()
        course = math.atan2(mean[LINEAR + 1], mean[LINEAR])
        to_course = course - euler_angles(self.space.quaternion(mean))[2]
        chances = [
            ((1 - _FORWARD[0]) / _HEADINGS, (math.pi / _HEADINGS) ** 2, k * math.tau / _HEADINGS)
            for k in range(_HEADINGS)
        ]
        chances = chances if self.space.measures_speed else [(*_FORWARD, 0.0), *chances]
        total = sum(weight for weight, _, _ in chances)
        return [
            (weight / total, self._turned(state, to_course + turn, variance, speed))
            for weight, variance, turn in chances
        ]

    def _turned(self, state: Gaussian, turn: float, variance: float, speed: float) -> Gaussian:
        """The fixes so far were followed with a wrong heading, so other variances grow too."""
        added = np.zeros(len(state.mean))
        added[:2] = speed * speed
        if self.space.is_inertial:
            added[_LEVEL], added[ORIENTATION:HEADING] = speed * speed, _TILT_BY_WRONG_HEADING
        if self.space.measures_speed:
            mean, P = self.space.shown(state)
            mean[HEADING] += turn
        else:
            mean, P = self.space.yawed(state, turn)
        result = Gaussian(mean, placed(P, [HEADING], np.array([[variance]])) + np.diag(added))
        return self.space.taken(result) if self.space.measures_speed else result
