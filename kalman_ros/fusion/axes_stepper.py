"""The fast back end for independent kinematic axes, in plain floats."""

import math

from kalman_ros.core.axes import Axes
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.fusion import gate
from kalman_ros.fusion.axis_structure import AxisStructure
from kalman_ros.fusion.records import SECOND, Outcome, Reading, Snapshot
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import System

_ACCEPTED = Outcome.ACCEPTED
_LARGEST_NIS = 1e100


class AxesStepper(Stepper):
    """Takes the routine steps. The start, outliers and stiff updates go to the general step."""

    def __init__(self, system: System, structure: AxisStructure) -> None:
        super().__init__(system, is_general=True)
        self._structure, self._type = structure, structure.estimate
        self._plans = {source: structure.plan(source) for source in self._sensors}

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        last, state, context, gates, _, _, _, _, _, _, coasting, memory = before
        stamp, source, values, noise, _, _, _ = reading
        if (
            type(state) is not self._type
            or coasting
            or type(noise) is not tuple
            or context.awaits_interval
            or (context.unknown and self._sensors[source].initialises(context.unknown, values))
        ):
            return self._general_step(before, reading)

        dt, nis, axes = (stamp - last[0]) / SECOND, 0.0, []
        y, variances = [math.nan] * len(values), [math.nan] * len(values)
        # zip(strict=True) would cost a tenth of the step.
        for axis, (row, kernels, density, moves) in zip(state, self._plans[source]):  # noqa: B905
            if row is None or (z := values[row]) != z:
                axes.append(kernels.predict(axis, density, dt, moves and moves(dt)))
                continue
            axis, y[row], variances[row], term = kernels.step(
                axis, density, dt, moves and moves(dt), z, noise[row]
            )
            axes.append(axis)
            nis += term
        if not nis < _LARGEST_NIS:
            return self._general_step(before, reading)
        state, S = self._type(axes), tuple(variances)
        if math.isnan(sum(S)):
            S = tuple(s for s in S if s == s)
        if self.gated:
            outcome, gates = self._judge(gates, reading, nis, len(S), state, gate.is_test(S, noise))
            if outcome is not _ACCEPTED:
                return self._general_step(before, reading)
        fields = reading, state, context, gates, _ACCEPTED, y, S, nis, True, None, None, memory
        return tuple.__new__(Snapshot, fields)

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        if not isinstance(before.state, Axes):
            return super().look_ahead(before, stamp)
        dt = (stamp - before.reading.stamp) / SECOND
        return self._type(
            kernels.predict(axis, density, dt, moves and moves(dt))
            for axis, (_, kernels, density, moves) in zip(
                before.state, self._structure.plan(None), strict=True
            )
        )

    def _general_step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        after = super().step(before, reading)
        if after is None or not isinstance(after.state, Gaussian):
            return after
        axes = self._type.of(after.state)
        return after._replace(state=axes) if axes else after
