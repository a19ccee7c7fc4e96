"""A magnetometer, which corrects the heading and never the tilt.

A reading is set aside while its strength or dip differs from the usual field's, as in Laidig and
Seel (2023), "VQF: Highly accurate IMU orientation estimation with bias estimation and magnetic
disturbance rejection".
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, symmetric, wrap
from kalman_ros.core.blocks import Block
from kalman_ros.core.kalman import Correction, Gaussian
from kalman_ros.core.models import Detection, MeasurementModel
from kalman_ros.core.rotation_space import LOST, ROUGHLY_LEVEL, RotationSpace
from kalman_ros.core.rotations import entries_of, matrix_of, turned
from kalman_ros.fusion.pace import NO_PACE, Pace

BEND = Block("field_bend", ("field_bend",), (0.05**2,), (), (), False, False)
"""The angle by which the surroundings bend the field. It keeps the heading's variance honest."""

_TOLERANCE = 0.1
"""The share by which an undisturbed field may differ from the usual one."""
_HEADING_DENSITY = 0.05
"""In rad² s. A building bends the field for seconds on end, which no stated noise covers."""
_LEARNING = 40.0
"""The time constant, in seconds, with which the usual field follows one that stays."""
_RELAPSE = 5.0
"""After a disturbance the field must be calm for this many times as long, up to half a second."""
_LARGEST_INNOVATION = 0.3
"""In radians. A larger one that the covariance cannot explain is not fused."""
_FIRST_HEADING = 0.01
"""The variance of a heading that one reading has given, beside that reading's noise."""
_YOUNG, _LEVELLED_AFRESH = 0.3, 0.05
"""The age in seconds of a field that has only just been read, and the variance of a tilt that has
only just been found again."""
_LEAST_LEVEL_SHARE = 0.02
"""A field that is more nearly vertical shows no heading."""
_LONGEST_INTERVAL = 0.5
"""The most seconds that one reading stands for. Otherwise a single disturbed reading of a slow
magnetometer would turn the heading far."""
_NOTHING = np.zeros((0, 0))


class UsualField(NamedTuple):
    """A magnetometer's memory. All but the pace are published under these names."""

    field_north: float = 0.0
    field_up: float = 0.0
    field_calm: float = 0.0
    """Seconds of undisturbed readings, less the disturbed ones. It is negative while disturbed."""
    field_age: float = 0.0
    """The seconds of readings from which the field is known."""
    pace: Pace = NO_PACE


PUBLISHED = (*UsualField._fields[:4], *BEND.states)


@dataclass(frozen=True)
class Magnetometer(MeasurementModel):
    """Its own disturbance detector: `detect` gives a copy that knows the verdict on one reading."""

    axes: tuple[int, ...]
    """The axis of the base that each field lies along."""
    space: RotationSpace
    bend: int
    declination: float
    level_vectors: tuple[int, ...] = ()
    """Where 2D vectors begin that are only as right as the heading, and turn with it."""
    usual: UsualField = UsualField()
    field: tuple[float, ...] = ()
    """The reading along the base's axes, or empty if it is set aside."""
    elapsed: float = 0.0
    is_provisional: bool = False

    lowest_nis = 0.0
    description = "It corrects the heading alone, and is skipped while the field is disturbed."

    @property
    def measured(self) -> tuple[frozenset[int], ...]:  # type: ignore[override]
        return (frozenset([self.space.first + 2]),) * 3

    @property
    def detector(self) -> "Magnetometer":  # type: ignore[override]
        return self

    @property
    def tested_rows(self) -> Sequence[int]:
        return ()

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        angle, (level, up) = self.declination + mean[self.bend], self.usual[:2]
        east, north = level * math.sin(angle), level * math.cos(angle)
        back = matrix_of(self.space.quaternion(mean)).T[list(self.axes)]
        H = np.zeros((3, len(mean)))
        H[:, self.space.turn] = back.dot([[0, -up, north], [up, 0, -east], [-north, east, 0]])
        H[:, self.bend] = H[:, self.space.first + 2]
        return back.dot((east, north, up)), H

    def model_for(self, published: Mapping[str, float]) -> "Magnetometer":
        return replace(self, usual=UsualField(published["field_north"], published["field_up"]))

    def detect(
        self, prior: Gaussian, stamp: int, values: Sequence[float], memory: UsualField | None
    ) -> Detection:
        usual = memory or UsualField()
        dt, pace = min(usual.pace.elapsed(stamp), _LONGEST_INTERVAL), usual.pace.after(stamp)
        field, tilt = tuple(values[self.axes.index(k)] for k in range(3)), self._tilt(prior)
        is_usable = is_provisional = False
        if not (math.isnan(sum(field)) or tilt > LOST / 2):
            # A field that was read while the tilt was rough is no ground for rejecting later ones.
            is_provisional = tilt > (
                ROUGHLY_LEVEL if usual.field_age < _YOUNG else _LEVELLED_AFRESH
            )
            usual = UsualField() if is_provisional else usual
            _, level, up = self._in_world(prior.mean, field)
            if level > _LEAST_LEVEL_SHARE * abs(up):
                usual, is_usable = _followed(usual, complex(level, up), tilt, dt)
        usual = usual._replace(pace=pace)
        model = replace(
            self, usual=usual, field=field * is_usable, elapsed=dt, is_provisional=is_provisional
        )
        y = self._in_world(prior.mean, field)[0] if is_usable else 0.0
        return Detection(usual, model, y if model._resets_heading(prior, y) else 0.0)

    def update(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        """The three fields are reduced to one measurement of the heading."""
        if not self.field:
            return _set_aside(prior, len(y))
        (x, P), dt, bend, first = prior, self.elapsed, self.bend, self.space.first
        yaw, (innovation, level, up) = first + 2, self._in_world(x, self.field)
        noise = R.trace() / 3 / level**2 + self._tilt(prior) * (up / level) ** 2
        column = P[yaw] + P[bend]
        s = column[yaw] + column[bend] + noise
        if self._resets_heading(prior, innovation):
            mean, after = self.space.yawed(prior, innovation, self.level_vectors)
            after[yaw] = after[:, yaw] = -after[bend]
            after[yaw, yaw] = after[bend, bend] + min(noise + _FIRST_HEADING, LOST / 2)
        elif innovation**2 > _LARGEST_INNOVATION**2 + 9 * s:
            # Either the field is turned or the heading is wrong, so the heading's variance grows.
            after = P.copy()
            after[yaw, yaw] += innovation**2 * dt / (9 * min(self.usual.field_age + 1, _LEARNING))
            return _set_aside(Gaussian(x, after), 3)
        else:
            s += _HEADING_DENSITY / max(dt, 1e-4)
            gain = column / s
            gain[first:yaw] = 0.0
            # The Joseph form, which holds for this gain that leaves the tilt alone.
            shrink = np.outer(gain, column - s / 2 * gain)
            mean, after = self.space.plus(x, gain * innovation), symmetric(P - shrink - shrink.T)
        y = np.array([innovation, math.nan, math.nan])
        return Correction(Gaussian(mean, after), y, np.array([[s]]), _NOTHING, innovation**2 / s)

    def _tilt(self, state: Gaussian) -> float:
        """The mean variance of roll and pitch."""
        k = self.space.first
        return float(state.covariance.item(k, k) + state.covariance.item(k + 1, k + 1)) / 2

    def _in_world(self, mean: Vector, field: Sequence[float]) -> tuple[float, float, float]:
        """The heading's innovation, and the field's horizontal and vertical parts."""
        east, north, up = turned(entries_of(self.space.quaternion(mean)), field)
        innovation = wrap(math.atan2(east, north) - self.declination - mean.item(self.bend))
        return innovation, math.hypot(east, north), up

    def _resets_heading(self, prior: Gaussian, innovation: float) -> bool:
        yaw = self.space.first + 2
        is_lost = prior.covariance.item(yaw, yaw) > LOST
        return is_lost or (self.is_provisional and innovation**2 > _FIRST_HEADING)


def _followed(usual: UsualField, field: complex, tilt: float, dt: float) -> tuple[UsualField, bool]:
    """The memory moved slowly toward this field, and whether the field is undisturbed."""
    north, up, calm, age, _ = usual
    mean = complex(north, up) or field
    allowed, distance = (_TOLERANCE + 2 * math.sqrt(tilt)) * abs(mean), abs(field - mean)
    is_near = distance < allowed
    calm = min(max(calm + dt * (1.0 if is_near else -_RELAPSE), -0.5), 0.5)
    share = min(dt / (min(age, _LEARNING) + 0.1), 1.0) * (1.0 if is_near else allowed / distance)
    mean += (field - mean) * share
    return UsualField(mean.real, mean.imag, calm, age + dt * is_near), is_near and calm >= 0


def _set_aside(state: Gaussian, size: int) -> Correction:
    return Correction(state, np.full(size, math.nan), _NOTHING, _NOTHING, 0.0)
