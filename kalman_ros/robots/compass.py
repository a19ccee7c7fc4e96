"""A magnetometer, which corrects the heading and nothing of the tilt."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, symmetric, wrap
from kalman_ros.core.kalman import Correction, Gaussian
from kalman_ros.robots.components import MAGNETIC, Seat
from kalman_ros.robots.inertial import SeatedObservation
from kalman_ros.robots.rotations import LOST, CurvedSpace, entries_of, turned

MEMORY = ("field_north", "field_up", "field_disturbed")
"""The undisturbed field, and for how many seconds the readings have not been it."""
_TOLERANCE = 1 / 8
_HEADING_DENSITY = 3e-3
"""In rad² s. A building bends the field for seconds on end, which no stated noise tells."""
_FIELD_ERROR = 1e-3
_LEARNING, _NEW_FIELD = 20.0, 60.0
_NOTHING = np.zeros((0, 0))


class Compass(SeatedObservation):
    is_cautious = True

    def __init__(
        self,
        seat: Seat,
        space: CurvedSpace,
        memory: int,
        declination: float,
        pairs: Sequence[int] = (),
    ) -> None:
        """`pairs`: horizontal vectors that are only as right as the heading, and turn with it."""
        super().__init__(seat, False, False)
        self._space, self._memory, self._declination, self._pairs = (
            space,
            memory,
            declination,
            pairs,
        )
        self._axes = [component - MAGNETIC for component in seat.components]
        self.measured = (frozenset([space.first + 2]),) * 3

    def expect(self, mean: Vector) -> tuple[Vector, Matrix]:
        north, up = mean[self._memory : self._memory + 2].tolist()
        east, north = north * math.sin(self._declination), north * math.cos(self._declination)
        back = np.array(entries_of(self._space.quaternion(mean))).reshape(3, 3).T[self._axes]
        H = np.zeros((3, len(mean)))
        H[:, self._space.turn] = back.dot([[0, -up, north], [up, 0, -east], [-north, east, 0]])
        return back.dot((east, north, up)), H

    def own_update(self, state: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        (x, P), k, dt = state, self._space.first, self.seat.elapsed
        if len(y) < 3 or max(P[k, k], P[k + 1, k + 1]) > LOST:
            return _skipped(state, len(y))
        field = np.zeros(3)
        field[self._axes] = y + self.expect(x)[0]
        east, north, up = turned(entries_of(self._space.quaternion(x)), field.tolist())
        level, mean = math.hypot(east, north), x.copy()
        if level <= 0.02 * abs(up) or not self._is_undisturbed(mean, level, up, P[k, k], dt):
            return _skipped(Gaussian(mean, P), 3)
        miss = wrap(math.atan2(east, north) - self._declination)
        noise = R.trace() / 3 / level**2 + (P[k, k] + P[k + 1, k + 1]) / 2 * (up / level) ** 2
        is_lost = P[k + 2, k + 2] > LOST
        s = (
            P[k + 2, k + 2]
            + noise
            + (_HEADING_DENSITY / dt if dt and not is_lost else _FIELD_ERROR)
        )
        if is_lost:
            mean, after = self._space.yawed(Gaussian(mean, P), miss, self._pairs)
            after[k + 2] = after[:, k + 2] = 0.0
            after[k + 2, k + 2] = min(s - P[k + 2, k + 2] + 0.01, LOST / 2)
        else:
            gain = P[k + 2] / s
            gain[k : k + 2] = 0.0
            shrink = np.outer(gain, P[k + 2] - s / 2 * gain)
            mean, after = self._space.plus(mean, gain * miss), symmetric(P - shrink - shrink.T)
        innovation = np.array([miss, math.nan, math.nan])
        return Correction(
            Gaussian(mean, after), innovation, np.array([[s]]), _NOTHING, miss * miss / s
        )

    def _is_undisturbed(
        self, mean: Vector, level: float, up: float, tilt: float, dt: float
    ) -> bool:
        """Also keeps the memory in `mean`. A field that stays for a minute is the new normal."""
        memory = mean[self._memory : self._memory + 3]
        usual, found = complex(*memory[:2].tolist()), complex(level, up)
        is_near = abs(found - usual) < (_TOLERANCE + 2 * math.sqrt(tilt)) * abs(usual)
        if is_near:
            usual += (found - usual) * min(dt * (1 / _LEARNING + 100 * tilt), 1.0)
            memory[:] = usual.real, usual.imag, max(memory[2] - 2 * dt, 0.0)
        elif not usual or memory[2] > _NEW_FIELD:
            memory[:], is_near = (level, up, 0.0), True
        else:
            memory[2] += dt
        return is_near


def _skipped(state: Gaussian, size: int) -> Correction:
    return Correction(state, np.full(size, math.nan), _NOTHING, _NOTHING, 0.0)
