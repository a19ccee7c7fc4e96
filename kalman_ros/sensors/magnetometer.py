"""A magnetometer, which corrects the heading and nothing of the tilt."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, symmetric, wrap
from kalman_ros.core.kalman import Correction, Gaussian
from kalman_ros.core.rotation_space import LOST, ROUGHLY_LEVEL, RotationSpace
from kalman_ros.core.rotations import entries_of, matrix_of, turned
from kalman_ros.sensors.components import MAGNETIC, Extrinsics
from kalman_ros.sensors.imu.samples import MountedMeasurement

STATES = ("field_north", "field_up", "field_calm", "field_age", "field_bend")
"""The usual field; how well the latest readings matched it; the seconds for which it has been
known; and the angle by which the surroundings bend it, which keeps the heading's variance
honest."""
WIDE = (0.0, 0.0, 0.0, 0.0, 0.05**2)
_TOLERANCE = 0.1
_HEADING_DENSITY = 0.05
"""In rad² s. A building bends the field for seconds on end, which no stated noise tells."""
_LEARNING = 40.0
_RELAPSE = 5.0
"""A second of disturbance takes this many to get over, up to half a second."""
_WIDEST_MISS = 0.3
_FIRST_HEADING = 0.01
"""The variance of a heading that one reading has given, beside that reading's noise."""
_YOUNG, _LEVELLED_AFRESH = 0.3, 0.05
"""The age of a field that has only just been read, and a variance of the tilt."""
_NOTHING = np.zeros((0, 0))


class Magnetometer(MountedMeasurement):
    is_cautious = has_slack = True

    def __init__(
        self,
        extrinsics: Extrinsics,
        space: RotationSpace,
        memory: int,
        declination: float,
        pairs: Sequence[int] = (),
    ) -> None:
        """`pairs`: horizontal vectors that are only as right as the heading, and turn with it."""
        super().__init__(extrinsics, False, False)
        self._space, self._memory, self._declination, self._pairs = (
            space,
            memory,
            declination,
            pairs,
        )
        self._axes = [component - MAGNETIC for component in extrinsics.components]
        self.measured = (frozenset([space.first + 2]),) * 3

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        north, up = mean[self._memory : self._memory + 2].tolist()
        angle = self._declination + mean[self._memory + 4]
        east, north = north * math.sin(angle), north * math.cos(angle)
        back = matrix_of(self._space.quaternion(mean)).T[self._axes]
        H = np.zeros((3, len(mean)))
        H[:, self._space.turn] = back.dot([[0, -up, north], [up, 0, -east], [-north, east, 0]])
        H[:, self._memory + 4] = H[:, self._space.first + 2]
        return back.dot((east, north, up)), H

    def own_update(self, state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        (x, P), k, dt = state, self._space.first, self.extrinsics.elapsed
        yaw, bend, tilt = k + 2, self._memory + 4, (P[k, k] + P[k + 1, k + 1]) / 2
        if len(y) < 3 or tilt > LOST / 2:
            return _skipped(state, len(y))
        field = np.zeros(3)
        field[self._axes] = y + self.predict(x)[0]
        east, north, up = turned(entries_of(self._space.quaternion(x)), field.tolist())
        level, mean = math.hypot(east, north), x.copy()
        # What it read while the tilt was rough is no ground for setting later readings aside.
        is_young = mean[self._memory + 3] < _YOUNG
        is_provisional = tilt > (ROUGHLY_LEVEL if is_young else _LEVELLED_AFRESH)
        if is_provisional:
            mean[self._memory : bend] = 0.0
        if level <= 0.02 * abs(up) or not self._is_undisturbed(mean, complex(level, up), tilt, dt):
            return _skipped(Gaussian(mean, P), 3)
        miss = wrap(math.atan2(east, north) - self._declination - x[bend])
        noise, link = R.trace() / 3 / level**2 + tilt * (up / level) ** 2, P[yaw] + P[bend]
        variance = link[yaw] + link[bend]
        if P[yaw, yaw] > LOST or (is_provisional and miss * miss > _FIRST_HEADING):
            s = variance + noise
            mean, after = self._space.yawed(Gaussian(mean, P), miss, self._pairs)
            after[yaw] = after[:, yaw] = -after[bend]
            after[yaw, yaw] = after[bend, bend] + min(noise + _FIRST_HEADING, LOST / 2)
        elif miss * miss > _WIDEST_MISS**2 + 9 * (variance + noise):
            # Either the field is turned or the heading is wrong. The longer it lasts, the less we
            # know.
            after = P.copy()
            after[yaw, yaw] += miss * miss * dt / (9 * min(mean[self._memory + 3] + 1, _LEARNING))
            return _skipped(Gaussian(mean, after), 3)
        else:
            s = variance + noise + _HEADING_DENSITY / max(dt, 1e-4)
            gain = link / s
            gain[k : k + 2] = 0.0
            shrink = np.outer(gain, link - s / 2 * gain)
            mean, after = self._space.plus(mean, gain * miss), symmetric(P - shrink - shrink.T)
        innovation = np.array([miss, math.nan, math.nan])
        return Correction(
            Gaussian(mean, after), innovation, np.array([[s]]), _NOTHING, miss * miss / s
        )

    def _is_undisturbed(self, mean: Vector, found: complex, tilt: float, dt: float) -> bool:
        """By strength and dip. Also moves the usual field in `mean`, slowly, to one that stays."""
        memory = mean[self._memory : self._memory + 4]
        north, up, calm, age = memory.tolist()
        usual = complex(north, up) or found
        reach, apart = (_TOLERANCE + 2 * math.sqrt(tilt)) * abs(usual), abs(found - usual)
        is_near = apart < reach
        calm = min(max(calm + dt * (1.0 if is_near else -_RELAPSE), -0.5), 0.5)
        share = min(dt / (min(age, _LEARNING) + 0.1), 1.0) * (1.0 if is_near else reach / apart)
        usual += (found - usual) * share
        memory[:] = usual.real, usual.imag, calm, age + dt * is_near
        return is_near and calm >= 0


def _skipped(state: Gaussian, size: int) -> Correction:
    return Correction(state, np.full(size, math.nan), _NOTHING, _NOTHING, 0.0)
