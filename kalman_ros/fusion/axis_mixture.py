"""The fast path of doubt: each block is one kinematic axis, in plain floats."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from kalman_ros.core import mixture
from kalman_ros.core.axes import Axes, Axis
from kalman_ros.core.axis_moments import ARITHMETIC
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.mixture import OUTLIER_WIDTH, TWIN, Compared, Hypothesis
from kalman_ros.fusion.partitions import COVER, DEFAULT_SPAN, Partition
from kalman_ros.fusion.records import SECOND, Context, Noise, Reading
from kalman_ros.fusion.system import OutlierModel, Sensor, System

_DIAGONALS = {1: (1,), 2: (2, 4), 3: (3, 6, 8)}
_LARGEST = 1e150
_GAUSSIAN_PEAK = 1 / math.sqrt(math.tau)


class AxisArithmetic:
    def __init__(self, system: System, blocks: Sequence[Partition], order: int) -> None:
        self.order = order
        self._predict, self.absorb, self.merge, self.leap = ARITHMETIC[order]
        calm = system.model.density.diagonal()[order - 1 :: order].tolist()
        self._modes = [
            (q, q * factor, share, 1 / (duration * (1 - share)))
            for q, (_, (factor, share, duration), _) in zip(calm, blocks, strict=True)
        ]
        self._circles = [(state // order, own) for state, own in system.space.circles.items()]
        self._pairs = [(i, j) for i in range(order) for j in range(i, order)]

    def estimates_of(self, state: Estimate) -> list[Any]:
        x, P, order = state.mean.tolist(), state.covariance.tolist(), self.order
        return [
            (*x[first : first + order], *(P[first + i][first + j] for i, j in self._pairs))
            for first in range(0, len(x), order)
        ]

    def mover(
        self, index: int, context: Context, start: int, end: int, reading: bool, sample: Any
    ) -> Callable[[Any, int], Any]:
        predict, densities, dt = self._predict, self._modes[index], (end - start) / SECOND
        return lambda axis, mode: predict(axis, densities[mode], dt)

    def sight(
        self, sensor: Sensor, reading: Reading, rows: Sequence[int], context: Context
    ) -> "AxisSight":
        return AxisSight(self, sensor, reading, rows[0])

    def unsurprised(
        self,
        index: int,
        line: Hypothesis,
        dt: float,
        z: float,
        r: float,
        doubt: OutlierModel,
        leap: float,
    ) -> tuple[Hypothesis, Axis, float, float, float] | None:
        """`advanced`, `weighed` and `published` in one, for a lone line that explains the reading.

        Also gives y, S and the likelihood. None if there is anything to doubt.
        """
        _, manoeuvring, calm, lively, age, _, _ = line
        false, _, factor, span = doubt
        (q, lively_q, share, pace), merge, order = self._modes[index], self.merge, self.order
        forgotten = -math.expm1(-dt * pace)
        entering, leaving = (
            (1 - manoeuvring) * share * forgotten,
            manoeuvring * (1 - share) * forgotten,
        )
        manoeuvring += entering - leaving
        if lively is None or not 0 < manoeuvring < 0.5 or age < order:
            return None
        calm, lively = (
            self._predict(merge(calm, lively, leaving / (1 - manoeuvring)), q, dt),
            self._predict(merge(lively, calm, entering / manoeuvring), lively_q, dt),
        )
        y, s, lively_r = z - calm[0], calm[order] + r, r * factor
        lively_y, lively_s = z - lively[0], lively[order] + lively_r
        if not (s > 0 and lively_s > 0):
            return None
        anywhere = ((span * span or DEFAULT_SPAN**2 * r) + OUTLIER_WIDTH**2 * s) ** -0.5
        height, stray = (1 - false) * _GAUSSIAN_PEAK, false * anywhere
        as_calm = height * math.exp(-0.5 * y * y / s) * s**-0.5
        as_lively = (
            height * math.exp(-0.5 * lively_y * lively_y / lively_s) * lively_s**-0.5 + 1e-300
        )
        lively_mass = manoeuvring * (as_lively + stray)
        mass = (1 - manoeuvring) * (as_calm + stray) + lively_mass
        if not (mass > anywhere and as_calm and 2 * lively_mass < mass):
            return None
        calm = self.absorb(calm, y, s, r, as_calm / (as_calm + stray))
        lively = self.absorb(lively, lively_y, lively_s, lively_r, as_lively / (as_lively + stray))
        manoeuvring = lively_mass / mass
        line = tuple.__new__(
            Hypothesis, (1.0, manoeuvring, calm, lively, age + (leap > 0), 0, False)
        )
        return line, merge(calm, lively, manoeuvring), y, s, mass + leap * (anywhere - mass)

    def published(self, lines: Sequence[Hypothesis], covers: Sequence[Any]) -> Axis:
        axis: Axis = mixture.of_both_modes(lines[0], self.merge)
        if len(lines) == 1 and not covers:
            return axis
        order, total = self.order, mixture.of_all_lines(lines, self.merge)
        apart = [total[k] - axis[k] for k in range(order)]
        P = [p + apart[i] * apart[j] for p, (i, j) in zip(total[order:], self._pairs, strict=True)]
        P[0] += sum(shift * shift for shift in covers) / COVER**2
        return (*axis[:order], *P)

    def joined(self, parts: list[Axis]) -> Estimate | None:
        """None if it is not finite, or rounding has eaten a variance."""
        for axis in parts:
            if not (abs(sum(axis)) < _LARGEST and axis[-1] >= 0 and axis[self.order] >= 0):
                return None
        for index, circle in self._circles:
            parts[index] = (circle.folded(parts[index][0]), *parts[index][1:])
        return Axes(parts)

    def innovation(
        self, size: int, found: Sequence[tuple[Sequence[int], Compared]]
    ) -> tuple[Sequence[float], Noise]:
        y = [math.nan] * size
        for rows, compared in found:
            y[rows[0]] = compared[2]
        return y, tuple([compared[3] for _, compared in found])

    def as_gaussian(self, index: int, estimate: Any) -> Gaussian:
        axes = Axes([estimate])
        return Gaussian(axes.mean, axes.covariance)


class AxisSight:
    __slots__ = ("_arithmetic", "_circle", "_noises", "_order", "_span", "_z")

    def __init__(
        self, arithmetic: AxisArithmetic, sensor: Sensor, reading: Reading, row: int
    ) -> None:
        noise, doubt = reading.noise, sensor.outliers[row]
        r = noise[row] if type(noise) is tuple else float(noise[row, row])  # type: ignore[call-overload]
        self._arithmetic, self._order, self._z = arithmetic, arithmetic.order, reading.values[row]
        self._noises, self._span = (r, r * doubt.lively_factor), doubt.span
        self._circle = sensor.space.circles.get(row)

    def compare(self, estimate: Axis, mode: int) -> Compared:
        y, r = self._z - estimate[0], self._noises[mode]
        if self._circle:
            y = self._circle.shortest(y)
        s = estimate[self._order] + r
        nis = y * y / s
        return -0.5 * (nis + math.log(math.tau * s)), nis, y, s, r

    def anywhere(self, compared: Compared) -> float:
        squared = self._span * self._span or DEFAULT_SPAN**2 * compared[4]
        return -0.5 * math.log(squared + OUTLIER_WIDTH**2 * compared[3])

    def absorb(self, estimate: Axis, compared: Compared, good: float) -> Axis:
        return self._arithmetic.absorb(estimate, compared[2], compared[3], compared[4], good)

    def leap(self, estimate: Axis, compared: Compared) -> Axis:
        return self._arithmetic.leap(estimate, compared[2], compared[4])

    def is_twin(self, one: Axis, other: Axis) -> bool:
        for state, place in enumerate(_DIAGONALS[self._order]):
            apart = other[state] - one[state]
            if apart * apart > TWIN * one[place]:
                return False
        return True

    def shift(self, estimate: Axis, compared: Compared) -> float:
        return float(compared[2])
