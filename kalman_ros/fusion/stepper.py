"""One reading applied to one moment gives the next. Pure, so history can be replayed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import symmetric
from kalman_ros.core.axes import Axes
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.fusion import gate, initialisation, runaway
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import predicted, sample_of, transition_between, unscented
from kalman_ros.fusion.records import SECOND, Context, GateRecord, Noise, Outcome, Reading, Snapshot
from kalman_ros.fusion.system import Sensor, System


class Stepper:
    def __init__(self, system: System) -> None:
        self.system = system
        self.gated = any(sensor.gate for sensor in system.sensors)
        self._sensors = system.sensors_by_source
        self._axes: dict[tuple[int, int], list[int]] = {}
        self.failure = ""
        """What went wrong in the latest step that failed."""

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        """None if the arithmetic failed: the reading is refused and `before` stands."""
        source = self.system.sources[reading.source]
        try:
            with np.errstate(all="ignore"):
                if not isinstance(source, Sensor):
                    return self._steered(before, reading, self._predict(before, reading.stamp))
                after = self._read(before, reading, source)
                assert isinstance(after.state, Gaussian)
                if after.state.is_finite() and math.isfinite(after.nis):
                    return after
            self.failure = "the result was not finite"
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self.failure = str(error)
        return None

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        try:
            with np.errstate(all="ignore"):
                return self._predict(before, stamp)
        except ArithmeticError:
            return None

    def as_measured(self, snapshot: Snapshot) -> tuple[Sequence[float], Noise] | None:
        """The estimate of what a reading measures, without any bias, and its covariance."""
        state, reading, n = snapshot.state, snapshot.reading, self.system.motion_size
        assert state is not None
        sensor = self._sensors[reading.source]
        if type(state) is Axes:
            return state.positions(self._axes_of(reading.source, n // len(state)))
        observation = reading.model or sensor.model
        try:
            z, H = (observation.answer or observation).predict(state.mean[:n])
        except ArithmeticError:
            return None
        covariance = symmetric(H.dot(state.covariance[:n, :n]).dot(H.T))
        return sensor.space.canonical(z).tolist(), covariance

    def _axes_of(self, source: int, order: int) -> list[int]:
        """The axis of each of a sensor's fields."""
        if (source, order) not in self._axes:
            measured = self._sensors[source].model.measured
            self._axes[source, order] = [min(states) // order for states in measured]
        return self._axes[source, order]

    def _predict(
        self, before: Snapshot, stamp: int, *, reading: bool = False, sample: Any = None
    ) -> Gaussian | None:
        """None before the start, and where an unstable model has run out of range."""
        if before.state is None:
            return None
        system, since = self.system, before.reading.stamp
        step = transition_between(
            system, before.context, before.state.mean, since, stamp, reading=reading, sample=sample
        )
        if system.unscented and step:
            step = unscented(system, before.context, before.state, since, stamp, step)
        state = predicted(system, before.state, step)
        if not state.is_finite():
            return None
        return system.model.constrained(state, sample) if sample else state

    def _steered(self, before: Snapshot, reading: Reading, state: Estimate | None) -> Snapshot:
        controls = {**before.context.controls, reading.source: reading}
        context = before.context._replace(controls=controls)
        return Snapshot(reading, state, context, before.gates, Outcome.ACCEPTED)

    def _read(self, before: Snapshot, reading: Reading, sensor: Sensor) -> Snapshot:
        if before.context.awaits_interval and reading.stamp > before.context.origin:
            before = self._at_steady_state(before, (reading.stamp - before.context.origin) / SECOND)
        if before.coasting:
            before = before._replace(state=before.coasting)
        sample = sample_of(self.system, reading)
        prior = self._predict(before, reading.stamp, reading=True, sample=sample)
        if prior is None:
            return self._start(before, reading, Measurement(self.system, sensor, reading))
        if len(sensor.model.driven) == len(reading.values):
            return Snapshot(reading, prior, before.context, before.gates, Outcome.ACCEPTED)
        return self._fuse(before, prior, reading, Measurement(self.system, sensor, reading))

    def _at_steady_state(self, snapshot: Snapshot, interval: float) -> Snapshot:
        steady = self.system.steady_state(interval)
        state = snapshot.state
        if steady and state:
            state = Gaussian(state.mean, steady.state.covariance)
        context = snapshot.context._replace(awaits_interval=False, unknown={})
        return snapshot._replace(state=state, context=context)

    def _start(self, before: Snapshot, reading: Reading, measurement: Measurement) -> Snapshot:
        initial, override = self.system.initial, before.context.override
        prior, context = initialisation.first_prior(measurement, before.context)
        awaits_interval = initial.steady and initial.covariance is None
        context = context._replace(origin=reading.stamp, awaits_interval=awaits_interval)
        before = Snapshot(reading, prior, context, {}, Outcome.STARTED)
        sample = sample_of(self.system, reading)
        if initial.state is not None or override or sample:
            prior = self._predict(before, reading.stamp, reading=True, sample=sample) or prior
        if initial.state is not None or override:
            return self._fuse(before, prior, reading, measurement)._replace(continues=False)
        after = self._fuse(before, prior, reading, measurement)
        if initial.covariance is not None:
            assert isinstance(after.state, Gaussian)
            state = initialisation.with_covariance(
                after.state, initial.covariance, self.system.space
            )
            after = after._replace(
                state=state, context=initialisation.rebased(after.context, state)
            )
        return after._replace(continues=False)

    def _fuse(
        self, before: Snapshot, prior: Gaussian, reading: Reading, measurement: Measurement
    ) -> Snapshot:
        source, context, gates = reading.source, before.context, before.gates
        if not measurement.rows and measurement.observation.driven:
            return Snapshot(reading, prior, context, gates, Outcome.ACCEPTED)
        if context.unknown and self._may_start_states(context, source, measurement.measured):
            prior, fresh, unknown = initialisation.open_states(prior, measurement, context.unknown)
            context = context._replace(unknown=unknown)
            if fresh:
                state = self._wrapped(initialisation.initialised(prior, measurement, fresh))
                vote = gate.cast(gates.get(source), reading.stamp, True, 0.0)
                gates = {**gates, source: gate.anchored(vote, reading.values, state, True)}
                return Snapshot(reading, state, context, gates, Outcome.STARTED)

        measurement.wide = context.wide
        state, y, S, _, nis = measurement.update(prior)
        outcome = Outcome.ACCEPTED
        if not len(S) and measurement.observation.is_cautious:
            outcome = Outcome.PROBABLE_OUTLIER
        elif self.gated:
            is_tested = gate.is_test(S.diagonal().tolist(), measurement.noise.diagonal().tolist())
            outcome, gates = self._judge(gates, reading, nis, len(y), state, is_tested)
        innovation = measurement.in_full(y)
        if outcome is Outcome.OUTLIER:
            rejected = Snapshot(reading, prior, context, gates, outcome, innovation, S, nis)
            return self._without_runaway(rejected, prior, measurement, before.gates.get(source))
        if outcome is Outcome.RECOVERED:
            assert context.wide is not None
            state = initialisation.recovered(prior, measurement, context.wide)
            gates = {**gates, source: gate.anchored(gates[source], reading.values, state, True)}
        state, continues = self._wrapped(state), outcome is not Outcome.RECOVERED
        return Snapshot(reading, state, context, gates, outcome, innovation, S, nis, continues)

    def _without_runaway(
        self,
        rejected: Snapshot,
        prior: Gaussian,
        measurement: Measurement,
        earlier: GateRecord | None,
    ) -> Snapshot:
        if earlier is None or earlier.anchor is None or self.system.controls:
            return rejected
        stamp, source, values, *_ = rejected.reading
        vote = rejected.gates[source]
        if not vote.crept:
            vote = vote._replace(crept=runaway.crept(prior, measurement, vote))
            rejected = rejected._replace(gates={**rejected.gates, source: vote})
        halted = runaway.halted(prior, measurement, vote)
        if halted is None:
            held = runaway.held(prior, measurement, vote)
            return rejected._replace(state=held, coasting=prior) if held else rejected
        # The reading gets a second hearing.
        state, y, _, _, nis = measurement.update(halted)
        if not gate.passes(measurement.sensor, earlier, nis, len(y)):
            return rejected._replace(state=halted)
        state = self._wrapped(state)
        vote = gate.anchored(gate.cast(earlier, stamp, True, nis), values, state, False)
        gates = {**rejected.gates, source: vote}
        return rejected._replace(
            state=state, gates=gates, outcome=Outcome.RECOVERED, continues=False
        )

    def _may_start_states(self, context: Context, source: int, measured: frozenset[int]) -> bool:
        return not context.unknown.keys().isdisjoint((*measured, *self._sensors[source].biases))

    def _judge(
        self,
        gates: Mapping[int, GateRecord],
        reading: Reading,
        nis: float,
        degrees: int,
        state: Estimate | None = None,
        is_tested: bool = True,
    ) -> tuple[Outcome, Mapping[int, GateRecord]]:
        source = reading.source
        sensor, earlier = self._sensors[source], gates.get(source)
        accepted = gate.passes(sensor, earlier, nis, degrees)
        vote = gate.cast(earlier, reading.stamp, accepted, nis)
        if accepted:
            outcome = Outcome.ACCEPTED
            vote = gate.anchored(vote, reading.values, state, is_tested) if state else vote
        elif gate.estimate_is_lost(sensor, vote, gates, self.system.witnesses[source]):
            outcome, vote = Outcome.RECOVERED, gate.cast(vote, reading.stamp, True, nis)
        else:
            outcome = Outcome.OUTLIER
        return outcome, {**gates, source: vote}

    def _wrapped(self, state: Gaussian) -> Gaussian:
        return Gaussian(self.system.space.canonical(state.mean), state.covariance)
