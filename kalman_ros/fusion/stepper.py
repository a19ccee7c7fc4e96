"""One reading applied to one snapshot gives the next. Steps are pure, so history can be
replayed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, symmetric
from kalman_ros.core.axes import Axes
from kalman_ros.core.kalman import Estimate, Gaussian, propagated_covariance
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.sequential import Row, correct_sequentially, rows_of
from kalman_ros.fusion import gate, initialisation, runaway
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import (
    NO_CONTROL,
    constrained,
    detected,
    predicted,
    sample_of,
    transition_between,
    unscented,
)
from kalman_ros.fusion.records import (
    SECOND,
    GateRecord,
    Noise,
    Outcome,
    Reading,
    Snapshot,
    as_matrix,
    variances_of,
)
from kalman_ros.fusion.system import Sensor, System

Gates = Mapping[int, GateRecord]

_LARGEST = 1e100
"""Beyond this the general step takes over, which guards against overflow."""
_MOST_SEQUENTIAL_ROWS = 9
"""With more fields, one joint update is quicker."""


class Stepper:
    """The Kalman filter with a single Gaussian: predict, then initialise, gate or update.

    A routine reading of a linear sensor takes a shorter way to the same result, unless
    `is_general` forbids that.
    """

    def __init__(self, system: System, *, is_general: bool = False) -> None:
        self.system = system
        self.gated = any(sensor.gate for sensor in system.sensors)
        self.failure = ""
        """What went wrong in the latest step that failed."""
        self._sensors = system.sensors_by_source
        self._is_free = system.model.period is None and not (
            system.controls or system.unscented or is_general
        )
        self._compiled: dict[int, tuple[MeasurementModel, Matrix, list[Row]]] = {}

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        """None if the arithmetic failed: the reading is refused and `before` stands."""
        if self._is_free and (after := self._routine_step(before, reading)):
            return after
        sensor = self._sensors.get(reading.source)
        try:
            with np.errstate(all="ignore"):
                if sensor is None:
                    return self._steered(before, reading, self._predict(before, reading.stamp))
                after = self._read(before, reading, sensor)
                assert isinstance(after.state, Gaussian)
                if after.state.is_finite() and math.isfinite(after.nis):
                    return after
            self.failure = "the result was not finite"
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self.failure = str(error)
        return None

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        """The prediction for a later time."""
        if self._is_free and (ahead := self._routine_prediction(before, stamp)):
            return tuple.__new__(Gaussian, (self.system.space.canonical(ahead[0]), ahead[1]))
        try:
            with np.errstate(all="ignore"):
                return self._predict(before, stamp)
        except ArithmeticError:
            return None

    def as_measured(self, snapshot: Snapshot) -> tuple[Sequence[float], Noise] | None:
        """What a sensor without errors would have read, and the covariance of that."""
        state, reading, n = snapshot.state, snapshot.reading, self.system.motion_size
        assert state is not None
        sensor = self._sensors[reading.source]
        if isinstance(state, Axes):
            order = n // len(state)
            return state.positions([index // order for index in sensor.first_measured])
        model = reading.model or sensor.model
        try:
            z, H = (model.input.output if model.input else model).predict(state.mean[:n])
        except ArithmeticError:
            return None
        covariance = symmetric(H.dot(state.covariance[:n, :n]).dot(H.T))
        return sensor.space.canonical(z).tolist(), covariance

    def _routine_prediction(self, before: Snapshot, stamp: int) -> Gaussian | None:
        """None if the step is long or P is huge, so that the result might overflow."""
        state, interval = before.state, stamp - before.reading.stamp
        if type(state) is not Gaussian or not 0 <= interval < SECOND:
            return None
        x, P = state
        if not sum(P.diagonal().tolist()) < _LARGEST:
            return None
        if not interval:
            return state
        try:
            x, F, Q = self.system.model.propagate(x, interval / SECOND, NO_CONTROL)
        except ArithmeticError:
            return None
        return tuple.__new__(Gaussian, (x, propagated_covariance(P, F, Q)))

    def _routine_step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        """None if anything about the reading is unusual."""
        stamp, source, values, noise, _, model, _ = reading
        sensor, context = self._sensors[source], before.context
        model = model or sensor.model
        compiled = self._compiled.get(source)
        if compiled is None or compiled[0] is not model:
            compiled = self._compiled[source] = self._compile(sensor, model)
        _, H, rows = compiled
        if not rows or type(noise) is not tuple or context.awaits_interval or before.coasting:
            return None
        if context.unknown and sensor.initialises(context.unknown, values):
            return None
        if not (prior := self._routine_prediction(before, stamp)):
            return None
        y = list(map(float.__rsub__, H.dot(prior[0]).tolist(), values))
        for row, circle in sensor.space.circles.items():
            y[row] = circle.shortest(y[row])
        result = correct_sequentially(*prior, rows, y, noise)
        if result is None or not result[2] < _LARGEST:
            return None
        x, P, nis, last_variance = result
        S: Noise = (last_variance,)
        if len(rows) > 1:
            S = H.dot(prior[1]).dot(H.T) + as_matrix(noise)
            if math.isnan(sum(y)):
                present = [row for row, value in enumerate(y) if value == value]
                S = S.take(present, 0).take(present, 1)
        state, gates = tuple.__new__(Gaussian, (self.system.space.canonical(x), P)), before.gates
        if self.gated:
            used = [r for r, value in zip(noise, y, strict=True) if value == value]
            is_tested = gate.is_test(variances_of(S), used)
            outcome, gates = self._judge(gates, reading, nis, len(S), state, is_tested)
            if outcome is not Outcome.ACCEPTED:
                return None
        # A NamedTuple's own constructor is written in Python, and would cost a tenth of the step.
        fields = reading, state, context, gates, Outcome.ACCEPTED, y, S, nis, True, None, None
        return tuple.__new__(Snapshot, (*fields, before.memory))

    def _compile(
        self, sensor: Sensor, model: MeasurementModel
    ) -> tuple[MeasurementModel, Matrix, list[Row]]:
        """H and its rows. There are no rows if the sensor needs the general step."""
        is_ordinary = model.linear and type(model).update is MeasurementModel.update
        if not (is_ordinary and sensor.is_additive and sensor.size <= _MOST_SEQUENTIAL_ROWS):
            return model, NO_CONTROL, []
        H = self.system.predict(sensor, np.zeros(self.system.size), model)[1]
        return model, H, rows_of(H)

    def _predict(
        self, before: Snapshot, stamp: int, reading: bool = False, sample: Any = None
    ) -> Gaussian | None:
        """None before the start, and where an unstable model has run out of range."""
        if before.state is None:
            return None
        system, context, since = self.system, before.context, before.reading.stamp
        step = transition_between(
            system, context, before.state.mean, since, stamp, reading=reading, sample=sample
        )
        if system.unscented and step:
            step = unscented(system, context, before.state, since, stamp, step)
        state = predicted(system, before.state, step)
        return state if state.is_finite() else None

    def _prior(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        """The filter at a sensor's reading, before the update: predicted and constrained."""
        sample = sample_of(self.system, reading)
        state, memory = self._predict(before, reading.stamp, True, sample), before.memory
        if state is None:
            return None
        if sample:
            state, memory = constrained(self.system, state, sample, reading.source, memory)
        fields = reading, state, before.context, before.gates, Outcome.ACCEPTED, (), (), 0.0, True
        return tuple.__new__(Snapshot, (*fields, None, None, memory))

    def _steered(self, before: Snapshot, reading: Reading, state: Estimate | None) -> Snapshot:
        """The snapshot after a control's message."""
        controls = {**before.context.controls, reading.source: reading}
        context = before.context._replace(controls=controls)
        return Snapshot(
            reading, state, context, before.gates, Outcome.ACCEPTED, memory=before.memory
        )

    def _read(self, before: Snapshot, reading: Reading, sensor: Sensor) -> Snapshot:
        if before.context.awaits_interval and reading.stamp > before.context.origin:
            before = self._at_steady_state(before, (reading.stamp - before.context.origin) / SECOND)
        if before.coasting:
            before = before._replace(state=before.coasting)
        prior = self._prior(before, reading)
        if prior is None:
            return self._start(before, reading, sensor)
        return prior if len(sensor.input_rows) == sensor.size else self._fuse(prior, sensor)

    def _at_steady_state(self, snapshot: Snapshot, interval: float) -> Snapshot:
        steady, state = self.system.steady_state(interval), snapshot.state
        if steady and state:
            state = Gaussian(state.mean, steady.state.covariance)
        context = snapshot.context._replace(awaits_interval=False, unknown={})
        return snapshot._replace(state=state, context=context)

    def _start(self, before: Snapshot, reading: Reading, sensor: Sensor) -> Snapshot:
        """The filter's first reading."""
        system, initial = self.system, self.system.initial
        state, context = initialisation.first_prior(
            Measurement(system, sensor, reading), before.context
        )
        awaits_interval = initial.steady and initial.covariance is None
        context = context._replace(origin=reading.stamp, awaits_interval=awaits_interval)
        prior = Snapshot(reading, state, context, {}, Outcome.ACCEPTED)
        is_given = initial.state is not None or before.context.override
        if is_given or sample_of(system, reading):
            prior = self._prior(prior, reading) or prior
        after = self._fuse(prior, sensor)
        if initial.covariance is not None and not is_given:
            assert isinstance(after.state, Gaussian)
            state = initialisation.with_covariance(after.state, initial.covariance, system.space)
            after = after._replace(
                state=state, context=initialisation.rebased(after.context, state)
            )
        return after._replace(continues=False)

    def _fuse(self, snapshot: Snapshot, sensor: Sensor) -> Snapshot:
        """The update of a snapshot that `_prior` gave."""
        reading, prior, context, gates = snapshot[:4]
        assert isinstance(prior, Gaussian)
        reading, memory = detected(self.system, reading, prior, snapshot.memory)
        source, measurement = reading.source, Measurement(self.system, sensor, reading)
        if not measurement.rows and sensor.input_rows:
            return snapshot
        if context.unknown and sensor.initialises(context.unknown, reading.values):
            prior, fresh, unknown = initialisation.prepare_initialisation(
                prior, measurement, context.unknown
            )
            context = context._replace(unknown=unknown)
            if fresh:
                state = self._canonical(initialisation.initialised(prior, measurement, fresh))
                record = gate.recorded(gates.get(source), reading.stamp, True, 0.0)
                gates = {**gates, source: gate.anchored(record, reading.values, state, True)}
                return Snapshot(reading, state, context, gates, Outcome.STARTED, memory=memory)

        measurement.diffuse = context.diffuse
        state, y, S, _, nis = measurement.update(prior)
        outcome = Outcome.PROBABLE_OUTLIER if len(y) and not len(S) else Outcome.ACCEPTED
        if self.gated and outcome is Outcome.ACCEPTED:
            is_tested = gate.is_test(variances_of(S), variances_of(measurement.noise))
            outcome, gates = self._judge(gates, reading, nis, len(y), state, is_tested)
        if outcome is Outcome.RECOVERED:
            assert context.diffuse is not None
            state = initialisation.recovered(prior, measurement, context.diffuse)
            gates = {**gates, source: gate.anchored(gates[source], reading.values, state, True)}
        state = prior if outcome is Outcome.OUTLIER else self._canonical(state)
        innovation, continues = measurement.in_full(y), outcome is not Outcome.RECOVERED
        after = Snapshot(
            reading, state, context, gates, outcome, innovation, S, nis, continues, memory=memory
        )
        if outcome is Outcome.OUTLIER and not self.system.controls:
            return runaway.restrained(after, measurement, snapshot.gates.get(source))
        return after

    def _judge(
        self,
        gates: Gates,
        reading: Reading,
        nis: float,
        degrees: int,
        state: Estimate | None = None,
        is_tested: bool = True,
    ) -> tuple[Outcome, Gates]:
        """The gate's verdict. `state` is the estimate that accepting the reading would give."""
        source = reading.source
        sensor, earlier = self._sensors[source], gates.get(source)
        accepted = gate.passes(sensor, earlier, nis, degrees)
        record = gate.recorded(earlier, reading.stamp, accepted, nis)
        if accepted:
            outcome = Outcome.ACCEPTED
            record = gate.anchored(record, reading.values, state, is_tested) if state else record
        elif gate.has_diverged(sensor, record, gates, self.system.witnesses[source]):
            outcome, record = Outcome.RECOVERED, gate.recorded(earlier, reading.stamp, True, nis)
        else:
            outcome = Outcome.OUTLIER
        return outcome, {**gates, source: record}

    def _canonical(self, state: Gaussian) -> Gaussian:
        return Gaussian(self.system.space.canonical(state.mean), state.covariance)
