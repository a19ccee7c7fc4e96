"""One reading applied to one moment gives the next. Pure, so history can be replayed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import symmetric
from kalman_ros.core.axes import Axes
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.fusion import gate, initialisation, runaway
from kalman_ros.fusion.measurement import Comparison
from kalman_ros.fusion.motion import predicted, sample_of, transition_between, unscented
from kalman_ros.fusion.records import SECOND, Context, Moment, Noise, Outcome, Reading, Vote
from kalman_ros.fusion.system import Sensor, System


class Stepper:
    def __init__(self, system: System) -> None:
        self.system = system
        self.gated = any(sensor.gate for sensor in system.sensors)
        self._sensors = system.sensors_by_source
        self._axes: dict[tuple[int, int], list[int]] = {}
        self.failure = ""
        """What went wrong in the latest step that failed."""

    def step(self, before: Moment, reading: Reading) -> Moment | None:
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

    def look_ahead(self, before: Moment, stamp: int) -> Estimate | None:
        try:
            with np.errstate(all="ignore"):
                return self._predict(before, stamp)
        except ArithmeticError:
            return None

    def as_measured(self, moment: Moment) -> tuple[Sequence[float], Noise] | None:
        """The estimate of what a reading measures, without any bias, and its covariance."""
        state, reading, n = moment.state, moment.reading, self.system.own_size
        assert state is not None
        sensor = self._sensors[reading.source]
        if type(state) is Axes:
            return state.positions(self._axes_of(reading.source, n // len(state)))
        observation = reading.observation or sensor.observation
        try:
            z, H = (observation.answer or observation).expect(state.mean[:n])
        except ArithmeticError:
            return None
        covariance = symmetric(H.dot(state.covariance[:n, :n]).dot(H.T))
        return sensor.space.canonical(z).tolist(), covariance

    def _axes_of(self, source: int, order: int) -> list[int]:
        """The axis of each of a sensor's fields."""
        if (source, order) not in self._axes:
            measured = self._sensors[source].observation.measured
            self._axes[source, order] = [min(states) // order for states in measured]
        return self._axes[source, order]

    def _predict(
        self, before: Moment, stamp: int, *, reading: bool = False, sample: Any = None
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

    def _steered(self, before: Moment, reading: Reading, state: Estimate | None) -> Moment:
        controls = {**before.context.controls, reading.source: reading}
        context = before.context._replace(controls=controls)
        return Moment(reading, state, context, before.votes, Outcome.ACCEPTED)

    def _read(self, before: Moment, reading: Reading, sensor: Sensor) -> Moment:
        if before.context.awaits_interval and reading.stamp > before.context.origin:
            before = self._at_steady_state(before, (reading.stamp - before.context.origin) / SECOND)
        if before.coasting:
            before = before._replace(state=before.coasting)
        sample = sample_of(self.system, reading)
        prior = self._predict(before, reading.stamp, reading=True, sample=sample)
        if prior is None:
            return self._start(before, reading, Comparison(self.system, sensor, reading))
        if len(sensor.observation.driven) == len(reading.values):
            return Moment(reading, prior, before.context, before.votes, Outcome.ACCEPTED)
        return self._fuse(before, prior, reading, Comparison(self.system, sensor, reading))

    def _at_steady_state(self, moment: Moment, interval: float) -> Moment:
        steady = self.system.steady_state(interval)
        state = moment.state
        if steady and state:
            state = Gaussian(state.mean, steady.state.covariance)
        context = moment.context._replace(awaits_interval=False, unknown={})
        return moment._replace(state=state, context=context)

    def _start(self, before: Moment, reading: Reading, comparison: Comparison) -> Moment:
        initial, override = self.system.initial, before.context.override
        prior, context = initialisation.first_prior(comparison, before.context)
        awaits_interval = initial.steady and initial.covariance is None
        context = context._replace(origin=reading.stamp, awaits_interval=awaits_interval)
        before = Moment(reading, prior, context, {}, Outcome.STARTED)
        sample = sample_of(self.system, reading)
        if initial.state is not None or override or sample:
            prior = self._predict(before, reading.stamp, reading=True, sample=sample) or prior
        if initial.state is not None or override:
            return self._fuse(before, prior, reading, comparison)._replace(continues=False)
        after = self._fuse(before, prior, reading, comparison)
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
        self, before: Moment, prior: Gaussian, reading: Reading, comparison: Comparison
    ) -> Moment:
        source, context, votes = reading.source, before.context, before.votes
        if not comparison.rows and comparison.observation.driven:
            return Moment(reading, prior, context, votes, Outcome.ACCEPTED)
        if context.unknown and self._may_start_states(context, source, comparison.measured):
            prior, fresh, unknown = initialisation.open_states(prior, comparison, context.unknown)
            context = context._replace(unknown=unknown)
            if fresh:
                state = self._wrapped(initialisation.adopted(prior, comparison, fresh))
                vote = gate.cast(votes.get(source), reading.stamp, True, 0.0)
                votes = {**votes, source: gate.anchored(vote, reading.values, state, True)}
                return Moment(reading, state, context, votes, Outcome.STARTED)

        comparison.wide = context.wide
        state, y, S, _, nis = comparison.update(prior)
        outcome = Outcome.ACCEPTED
        if not len(S) and comparison.observation.is_cautious:
            outcome = Outcome.DOUBTED
        elif self.gated:
            is_tested = gate.is_test(S.diagonal().tolist(), comparison.noise.diagonal().tolist())
            outcome, votes = self._judge(votes, reading, nis, len(y), state, is_tested)
        innovation = comparison.in_full(y)
        if outcome is Outcome.OUTLIER:
            rejected = Moment(reading, prior, context, votes, outcome, innovation, S, nis)
            return self._without_runaway(rejected, prior, comparison, before.votes.get(source))
        if outcome is Outcome.RECOVERED:
            assert context.wide is not None
            state = initialisation.recovered(prior, comparison, context.wide)
            votes = {**votes, source: gate.anchored(votes[source], reading.values, state, True)}
        state, continues = self._wrapped(state), outcome is not Outcome.RECOVERED
        return Moment(reading, state, context, votes, outcome, innovation, S, nis, continues)

    def _without_runaway(
        self, rejected: Moment, prior: Gaussian, comparison: Comparison, earlier: Vote | None
    ) -> Moment:
        if earlier is None or earlier.anchor is None or self.system.controls:
            return rejected
        stamp, source, values, *_ = rejected.reading
        vote = rejected.votes[source]
        if not vote.crept:
            vote = vote._replace(crept=runaway.crept(prior, comparison, vote))
            rejected = rejected._replace(votes={**rejected.votes, source: vote})
        halted = runaway.halted(prior, comparison, vote)
        if halted is None:
            held = runaway.held(prior, comparison, vote)
            return rejected._replace(state=held, coasting=prior) if held else rejected
        # The reading gets a second hearing.
        state, y, _, _, nis = comparison.update(halted)
        if not gate.passes(comparison.sensor, earlier, nis, len(y)):
            return rejected._replace(state=halted)
        state = self._wrapped(state)
        vote = gate.anchored(gate.cast(earlier, stamp, True, nis), values, state, False)
        votes = {**rejected.votes, source: vote}
        return rejected._replace(
            state=state, votes=votes, outcome=Outcome.RECOVERED, continues=False
        )

    def _may_start_states(self, context: Context, source: int, measured: frozenset[int]) -> bool:
        return not context.unknown.keys().isdisjoint((*measured, *self._sensors[source].biases))

    def _judge(
        self,
        votes: Mapping[int, Vote],
        reading: Reading,
        nis: float,
        degrees: int,
        state: Estimate | None = None,
        is_tested: bool = True,
    ) -> tuple[Outcome, Mapping[int, Vote]]:
        source = reading.source
        sensor, earlier = self._sensors[source], votes.get(source)
        accepted = gate.passes(sensor, earlier, nis, degrees)
        vote = gate.cast(earlier, reading.stamp, accepted, nis)
        if accepted:
            outcome = Outcome.ACCEPTED
            vote = gate.anchored(vote, reading.values, state, is_tested) if state else vote
        elif gate.estimate_is_lost(sensor, vote, votes, self.system.witnesses[source]):
            outcome, vote = Outcome.RECOVERED, gate.cast(vote, reading.stamp, True, nis)
        else:
            outcome = Outcome.OUTLIER
        return outcome, {**votes, source: vote}

    def _wrapped(self, state: Gaussian) -> Gaussian:
        return Gaussian(self.system.space.canonical(state.mean), state.covariance)
