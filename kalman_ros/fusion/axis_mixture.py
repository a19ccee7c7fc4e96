"""The mixture's arithmetic where each partition is one kinematic axis, in plain floats."""

import math
from collections.abc import Callable, Sequence

from kalman_ros.core import mixture
from kalman_ros.core.axes import Axes, axes_type
from kalman_ros.core.axis_kernels import Axis, Kernels, Shape
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.mixture import OUTLIER_WIDTH, TWIN, Compared, Hypothesis, Merge
from kalman_ros.fusion.axis_structure import AxisPlan, AxisStructure
from kalman_ros.fusion.partitions import COVER, DEFAULT_SPAN, Partition
from kalman_ros.fusion.records import SECOND, Context, Noise, Reading
from kalman_ros.fusion.system import OutlierModel, Sensor, System

_LARGEST = 1e150
_GAUSSIAN_PEAK = 1 / math.sqrt(math.tau)


class AxisArithmetic:
    """Has the methods of `DenseArithmetic`, with an `Axis` in place of each Gaussian."""

    def __init__(
        self, system: System, partitions: Sequence[Partition], axes: AxisStructure
    ) -> None:
        self._axes, self._plans = axes, axes.plan(None)
        self._shapes = [axes.shape(index, None) for index in range(len(partitions))]
        self._modes = [
            (plan.density * factor, share, 1 / (duration * (1 - share)))
            for plan, (_, (factor, share, duration), _) in zip(self._plans, partitions, strict=True)
        ]
        self._circles = [(k // axes.order, circle) for k, circle in system.space.circles.items()]

    def split(self, state: Estimate) -> list[Axis]:
        return self._axes.estimate.split(state)

    def merger(self, index: int) -> Merge:
        return self._plans[index].kernels.merge

    def mover(
        self, index: int, context: Context, start: int, end: int, reading: Reading | None
    ) -> Callable[[Axis, int], Axis]:
        (_, kernels, density, moves), dt = self._plans[index], (end - start) / SECOND
        densities, errors = (density, self._modes[index][0]), moves and moves(dt)
        return lambda axis, mode: kernels.predict(axis, densities[mode], dt, errors)

    def evidence(
        self, index: int, sensor: Sensor, reading: Reading, rows: Sequence[int], context: Context
    ) -> "AxisEvidence":
        kernels = self._axes.plan(reading.source)[index].kernels
        shape = self._axes.shape(index, reading.source)
        return AxisEvidence(kernels, shape, sensor, reading, rows[0])

    def routine_step(
        self,
        index: int,
        plan: AxisPlan,
        hypothesis: Hypothesis,
        dt: float,
        z: float,
        r: float,
        outliers: OutlierModel,
        jump: float,
    ) -> tuple[Hypothesis, Axis, float, float, float] | None:
        """`mixture.predicted`, `updated` and `published` in one, for a single hypothesis.

        Gives it, the published axis, y, S and the likelihood; or None if the reading is surprising.
        """
        _, manoeuvring, nominal, manoeuvre, age, _, _ = hypothesis
        outlier, _, factor, span = outliers
        _, (predict, expect, absorb, merge, _), q, moves = plan
        agile_q, share, pace = self._modes[index]
        forgotten = -math.expm1(-dt * pace)
        entering = (1 - manoeuvring) * share * forgotten
        leaving = manoeuvring * (1 - share) * forgotten
        manoeuvring += entering - leaving
        if manoeuvre is None or not 0 < manoeuvring < 0.5 or age < self._axes.order:
            return None
        errors = moves and moves(dt)
        nominal, manoeuvre = (
            predict(merge(nominal, manoeuvre, leaving / (1 - manoeuvring)), q, dt, errors),
            predict(merge(manoeuvre, nominal, entering / manoeuvring), agile_q, dt, errors),
        )
        (y, s), (agile_y, agile_s), agile_r = expect(nominal), expect(manoeuvre), r * factor
        y, s, agile_y, agile_s = z - y, s + r, z - agile_y, agile_s + agile_r
        if not (s > 0 and agile_s > 0):
            return None
        anywhere = ((span * span or DEFAULT_SPAN**2 * r) + OUTLIER_WIDTH**2 * s) ** -0.5
        height, stray = (1 - outlier) * _GAUSSIAN_PEAK, outlier * anywhere
        as_nominal = height * math.exp(-0.5 * y * y / s) * s**-0.5
        as_agile = height * math.exp(-0.5 * agile_y * agile_y / agile_s) * agile_s**-0.5 + 1e-300
        agile_mass = manoeuvring * (as_agile + stray)
        mass = (1 - manoeuvring) * (as_nominal + stray) + agile_mass
        if not (mass > anywhere and as_nominal and 2 * agile_mass < mass):
            return None
        nominal = absorb(nominal, y, s, r, as_nominal / (as_nominal + stray))
        manoeuvre = absorb(manoeuvre, agile_y, agile_s, agile_r, as_agile / (as_agile + stray))
        manoeuvring = agile_mass / mass
        fields = 1.0, manoeuvring, nominal, manoeuvre, age + (jump > 0), 0, False
        published, likelihood = (
            merge(nominal, manoeuvre, manoeuvring),
            mass + jump * (anywhere - mass),
        )
        return tuple.__new__(Hypothesis, fields), published, y, s, likelihood

    def published(
        self, index: int, hypotheses: Sequence[Hypothesis], shifts: Sequence[Sequence[float]]
    ) -> Axis:
        merge, shape = self.merger(index), self._shapes[index]
        axis: Axis = mixture.of_both_modes(hypotheses[0], merge)
        if len(hypotheses) == 1 and not shifts:
            return axis
        size, total = shape.size, mixture.of_all_hypotheses(hypotheses, merge)
        P = total[size:]
        for apart, weight in (
            ([total[k] - axis[k] for k in range(size)], 1.0),
            *((shift, COVER**-2) for shift in shifts),
        ):
            P = [p + weight * apart[i] * apart[j] for p, (i, j) in zip(P, shape.pairs, strict=True)]
        return (*axis[:size], *P)

    def joined(self, parts: list[Axis]) -> Estimate | None:
        """None if it is not finite, or rounding has eaten a variance."""
        for axis, group in zip(parts, self._axes.estimate.groups):  # noqa: B905
            if not (abs(sum(axis)) < _LARGEST and axis[-1] >= 0 and axis[len(group)] >= 0):
                return None
        for index, circle in self._circles:
            parts[index] = (circle.folded(parts[index][0]), *parts[index][1:])
        return self._axes.estimate(parts)

    def innovation(
        self, size: int, results: Sequence[tuple[Sequence[int], Compared]]
    ) -> tuple[Sequence[float], Noise]:
        y = [math.nan] * size
        for rows, compared in results:
            y[rows[0]] = compared[2]
        return y, tuple([compared[3] for _, compared in results])

    def as_gaussian(self, index: int, estimate: Axis) -> Gaussian:
        alone: Axes = axes_type((tuple(range(self._shapes[index].size)),))([estimate])
        return Gaussian(alone.mean, alone.covariance)


class AxisEvidence:
    """One field of a reading, as `mixture.Evidence` about its axis."""

    __slots__ = ("_circle", "_kernels", "_noises", "_shape", "_span", "_z")

    def __init__(
        self, kernels: Kernels, shape: Shape, sensor: Sensor, reading: Reading, row: int
    ) -> None:
        noise, outliers = reading.noise, sensor.outliers[row]
        r = noise[row] if type(noise) is tuple else float(noise[row, row])  # type: ignore[call-overload]
        self._kernels, self._shape, self._z = kernels, shape, reading.values[row]
        self._noises, self._span = (r, r * outliers.lively_factor), outliers.span
        self._circle = sensor.space.circles.get(row)

    def compare(self, estimate: Axis, mode: int) -> Compared:
        (expected, s), r = self._kernels.expect(estimate), self._noises[mode]
        y, s = self._z - expected, s + r
        if self._circle:
            y = self._circle.shortest(y)
        nis = y * y / s
        return -0.5 * (nis + math.log(math.tau * s)), nis, y, s, r

    def anywhere(self, compared: Compared) -> float:
        squared = self._span * self._span or DEFAULT_SPAN**2 * compared[4]
        return -0.5 * math.log(squared + OUTLIER_WIDTH**2 * compared[3])

    def absorb(self, estimate: Axis, compared: Compared, good: float) -> Axis:
        return self._kernels.absorb(estimate, compared[2], compared[3], compared[4], good)

    def jump(self, estimate: Axis, compared: Compared) -> Axis:
        return self._kernels.jump(estimate, compared[2], compared[4])

    def is_twin(self, first: Axis, second: Axis) -> bool:
        for state, place in enumerate(self._shape.diagonal):
            apart = second[state] - first[state]
            if apart * apart > TWIN * first[place]:
                return False
        return True

    def shift(self, estimate: Axis, compared: Compared) -> list[float]:
        """The smallest change of the states that would make the reading right."""
        shape = self._shape
        weights = [estimate[at] * (k in shape.observed) for k, at in enumerate(shape.diagonal)]
        return [compared[2] * weight / (sum(weights) or 1.0) for weight in weights]
