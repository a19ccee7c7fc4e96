"""The fast path: ordinary steps of independent axes. Anything else goes to the general one."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.axes import STEPS, Axes
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.linear import ContinuousModel, LinearObservation, kinematic_dynamics
from kalman_ros.core.protocols import Estimate
from kalman_ros.fusion.records import SECOND, Moment, Noise, Outcome, Reading
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import System

_ACCEPTED = Outcome.ACCEPTED
_LARGEST_NIS = 1e100


def stepper_for(system: System) -> Stepper:
    order = _order_of_independent_axes(system)
    return AxesStepper(system, order) if order else Stepper(system)


def _order_of_independent_axes(system: System) -> int | None:
    """The states per axis, if noise drives only the last and sensors read only the first."""
    model = system.model
    if not isinstance(model, ContinuousModel) or model.angles or system.controls:
        return None
    n = len(model.states)
    for order in (order for order in STEPS if n % order == 0):
        last = np.diag(np.arange(n) % order == order - 1)
        if (model.dynamics != kinematic_dynamics(n // order, order)).any():
            continue
        if model.density[~last].any():
            return None
        positions = np.eye(n)[::order].tolist()
        for sensor in system.sensors:
            if not isinstance(sensor.observation, LinearObservation):
                return None
            rows = sensor.observation.matrix.tolist()
            if any(row not in positions or rows.count(row) > 1 for row in rows):
                return None
        return order
    return None


class AxesStepper(Stepper):
    def __init__(self, system: System, order: int) -> None:
        super().__init__(system)
        assert isinstance(system.model, ContinuousModel)
        self.order = order
        self.axes = [
            [min(states) // order for states in sensor.observation.measured]
            for sensor in system.sensors
        ]
        """For each sensor, the axis of each field."""
        self._advance = STEPS[order]
        self._densities = system.model.density.diagonal()[order - 1 :: order].tolist()
        self._nothing = [math.nan] * len(self._densities)
        self._in_order = [axes == list(range(len(self._densities))) for axes in self.axes]

    def step(self, before: Moment, reading: Reading) -> Moment | None:
        last, state, context, votes, _, _, _, _, _ = before
        stamp, source, values, noise, _, _, _ = reading
        if (
            type(state) is not Axes
            or type(noise) is not tuple
            or context.awaits_interval
            or (context.unknown and self._may_start_states(context, source))
        ):
            return self._general_step(before, reading)

        dt, in_order = (stamp - last.stamp) / SECOND, self._in_order[source]
        zs, rs = (values, noise) if in_order else self._by_axis(reading)
        axes, ys, ss, nis = self._advance(state, self._densities, dt, zs, rs)
        if not nis < _LARGEST_NIS:
            return self._general_step(before, reading)
        outcome = _ACCEPTED
        if self.gated:
            outcome, votes = self._judge(votes, reading, nis, len(ys))
            if outcome is Outcome.RECOVERED:
                return self._general_step(before, reading)
            if outcome is not _ACCEPTED:
                axes = self._advance(state, self._densities, dt, self._nothing, rs)[0]
        if not in_order or len(ys) < len(values):
            ys, ss = self._by_field(reading, ys, ss)
        # Spares the NamedTuple's own constructor, which is written in Python.
        fields = reading, Axes(axes), context, votes, outcome, ys, tuple(ss), nis, True
        return tuple.__new__(Moment, fields)

    def look_ahead(self, before: Moment, stamp: int) -> Estimate | None:
        if type(before.state) is not Axes:
            return super().look_ahead(before, stamp)
        dt, nothing = (stamp - before.reading.stamp) / SECOND, self._nothing
        return Axes(self._advance(before.state, self._densities, dt, nothing, nothing)[0])

    def as_measured(self, moment: Moment) -> tuple[Sequence[float], Noise] | None:
        if type(moment.state) is not Axes:
            return super().as_measured(moment)
        return moment.state.positions(self.axes[moment.reading.source])

    def _general_step(self, before: Moment, reading: Reading) -> Moment | None:
        after = super().step(before, reading)
        if after is None or not isinstance(after.state, Gaussian):
            return after
        axes = Axes.of(after.state, self.order)
        return after._replace(state=axes) if axes else after

    def _by_axis(self, reading: Reading) -> tuple[list[float], list[float]]:
        zs, rs = self._nothing.copy(), self._nothing.copy()
        for axis, z, r in zip(
            self.axes[reading.source], reading.values, reading.noise, strict=True
        ):
            zs[axis], rs[axis] = z, r
        return zs, rs

    def _by_field(
        self, reading: Reading, ys: list[float], ss: list[float]
    ) -> tuple[list[float], list[float]]:
        axes = self.axes[reading.source]
        present = [axis for axis, z in zip(axes, reading.values, strict=True) if z == z]
        place = {axis: index for index, axis in enumerate(sorted(present))}
        innovation = [ys[place[axis]] if axis in place else math.nan for axis in axes]
        return innovation, [ss[place[axis]] for axis in present]
