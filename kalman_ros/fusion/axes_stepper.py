"""The fast back end for independent kinematic axes, in plain floats."""

from collections.abc import Callable
from typing import Any

from kalman_ros.core.axis_kernels import whole_step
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
        plans = structure.plan(None)
        self._densities, self._movers = [p.density for p in plans], [p.moves for p in plans]
        self._steps = {source: self._step_for(source) for source in self._sensors}
        self._predict_only = self._step_for(None)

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

        step = self._steps[source]
        if (total := sum(values)) != total:
            step = self._step_for(source, tuple(k for k, z in enumerate(values) if z != z))
        axes, y, S, nis = step(
            state, self._densities, (stamp - last[0]) / SECOND, self._movers, values, noise
        )
        if not nis < _LARGEST_NIS:
            return self._general_step(before, reading)
        state = self._type(axes)
        if self.gated:
            outcome, gates = self._judge(gates, reading, nis, len(S), state, gate.is_test(S, noise))
            if outcome is not _ACCEPTED:
                return self._general_step(before, reading)
        fields = reading, state, context, gates, _ACCEPTED, y, S, nis, True, None, None, memory
        return tuple.__new__(Snapshot, fields)

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        if type(before.state) is not self._type:
            return super().look_ahead(before, stamp)
        dt, step = (stamp - before.reading.stamp) / SECOND, self._predict_only
        return self._type(step(before.state, self._densities, dt, self._movers, (), ())[0])

    def _step_for(self, source: int | None, missing: tuple[int, ...] = ()) -> Callable[..., Any]:
        rows = tuple(None if p.row in missing else p.row for p in self._structure.plan(source))
        shapes = tuple(self._structure.shape(axis, source) for axis in range(len(rows)))
        return whole_step(shapes, rows, 0 if source is None else self._sensors[source].size)

    def _general_step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        after = super().step(before, reading)
        if after is None or not isinstance(after.state, Gaussian):
            return after
        axes = self._type.of(after.state)
        return after._replace(state=axes) if axes else after
