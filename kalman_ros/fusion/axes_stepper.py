"""The fast path: ordinary steps of independent axes. Anything else goes to the general one."""

import math

from kalman_ros.core.axes import STEPS, Axes
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.linear import ContinuousModel
from kalman_ros.fusion import gate
from kalman_ros.fusion.records import SECOND, Outcome, Reading, Snapshot
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import System

_ACCEPTED = Outcome.ACCEPTED
_LARGEST_NIS = 1e100


class AxesStepper(Stepper):
    def __init__(self, system: System, order: int) -> None:
        super().__init__(system)
        assert isinstance(system.model, ContinuousModel)
        self.order = order
        self.axes = [self._axes_of(source, order) for source in self._sensors]
        """For each sensor, the axis of each field."""
        self._advance = STEPS[order]
        self._densities = system.model.density.diagonal()[order - 1 :: order].tolist()
        self._nothing = [math.nan] * len(self._densities)
        self._in_order = [axes == list(range(len(self._densities))) for axes in self.axes]

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        last, state, context, gates, _, _, _, _, _, _, coasting = before
        stamp, source, values, noise, _, _, _ = reading
        if (
            type(state) is not Axes
            or coasting
            or type(noise) is not tuple
            or context.awaits_interval
            or (
                context.unknown
                and self._may_start_states(context, source, self._sensors[source].measured)
            )
        ):
            return self._general_step(before, reading)

        dt, in_order = (stamp - last.stamp) / SECOND, self._in_order[source]
        zs, rs = (values, noise) if in_order else self._by_axis(reading)
        axes, ys, ss, nis = self._advance(state, self._densities, dt, zs, rs)
        if not nis < _LARGEST_NIS:
            return self._general_step(before, reading)
        if not in_order or len(ys) < len(values):
            ys, ss = self._by_field(reading, ys, ss)
        state, variances = Axes(axes), tuple(ss)
        if self.gated:
            is_tested = gate.is_test(variances, noise)
            outcome, gates = self._judge(gates, reading, nis, len(ss), state, is_tested)
            if outcome is not _ACCEPTED:
                return self._general_step(before, reading)
        # Spares the NamedTuple's own constructor, which is written in Python.
        fields = reading, state, context, gates, _ACCEPTED, ys, variances, nis, True, None, None
        return tuple.__new__(Snapshot, fields)

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        if type(before.state) is not Axes:
            return super().look_ahead(before, stamp)
        dt, nothing = (stamp - before.reading.stamp) / SECOND, self._nothing
        return Axes(self._advance(before.state, self._densities, dt, nothing, nothing)[0])

    def _general_step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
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
