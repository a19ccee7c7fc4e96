"""The step of a filter that weighs outliers, jumps, manoeuvres or several headings."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core import mixture
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.mixture import Hypothesis, Priors
from kalman_ros.fusion import gate, initialisation
from kalman_ros.fusion.axis_mixture import AxisArithmetic
from kalman_ros.fusion.axis_structure import AxisStructure
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import constrained, detected, sample_of
from kalman_ros.fusion.pace import silence_limit
from kalman_ros.fusion.partitions import (
    DenseArithmetic,
    Partition,
    independent_partitions,
    rows_within,
)
from kalman_ros.fusion.records import SECOND, Memory, Outcome, Reading, Snapshot
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import Sensor, System

_HOPELESS = 1e-6
"""The weight at which a hypothesis of the heading is given up, since each costs a whole filter."""
_AGREED = 1.1
"""Hypotheses of the heading are merged once together they have only this many times the variance
of the heaviest. Otherwise they would all be carried on, at about twice the cost."""
_NO_SUSPECTS: dict[int, "Suspect"] = {}


class Suspect(NamedTuple):
    """A sensor's latest reading, if that is probably an outlier. It may yet prove right, so the
    published covariance reaches it."""

    shift: Any
    """The change of the state that would make it right."""
    run: int
    """How many such readings have come in a row."""
    until: int


class Part(NamedTuple):
    """The mixture of one partition."""

    hypotheses: Sequence[Hypothesis]
    """The heaviest first."""
    suspects: Mapping[int, Suspect]
    """By source."""


class Mixture(NamedTuple):
    """What a snapshot keeps beside the Gaussian that is published."""

    parts: Sequence[Part]
    """One for each partition."""
    shape: object
    """Equal wherever the parts mean the same, so that they outlive a change of parameters."""
    log_likelihood: float = 0.0
    outlier_rows: Sequence[int] = ()
    """The fields of the latest reading that are more likely outliers than not."""


class _Fields(NamedTuple):
    """The fields of one sensor that bear on one partition."""

    partition: int
    rows: list[int]
    false_share: float
    leap_rate: float
    settling: int


class MixtureStepper(Stepper):
    """Runs `core/mixture.py` on each partition. Starts and recoveries go to the plain step."""

    def __init__(self, system: System, axes: AxisStructure | None = None) -> None:
        super().__init__(system)
        self.partitions = partitions = independent_partitions(system)
        groups = tuple(partition.states for partition in partitions)
        axes = axes if axes and axes.estimate.groups == groups else None
        self.arithmetic: Any = (
            AxisArithmetic(system, partitions, axes)
            if axes
            else DenseArithmetic(system, partitions)
        )
        self._is_dense = not axes
        self._shape = self._is_dense, groups, [partition.has_modes for partition in partitions]
        self._fields = {source: self._fields_of(sensor) for source, sensor in self._sensors.items()}
        self._has_jumps = any(row.leap_rate for sensor in system.sensors for row in sensor.outliers)
        self._searches_heading = system.model.alignment.searches_heading
        self._lightest = _HOPELESS if self._searches_heading else mixture.WEIGHTLESS
        self._routine_plans = {
            source: axes.plan(source)
            for source, sensor in self._sensors.items()
            if axes
            and not (sensor.gate or sensor.space.circles)
            and axes.of_fields[source] == list(range(len(groups)))
        }

    def _fields_of(self, sensor: Sensor) -> list[_Fields]:
        groups = []
        for index, partition in enumerate(self.partitions):
            if rows := rows_within(sensor, partition.states):
                measured = sorted(sensor.measured.intersection(partition.states))
                settling = 1 + math.ceil(len(self.system.hidden_rates(measured)) / len(rows))
                false_share = max(sensor.outliers[row].false_share for row in rows)
                leap_rate = max(sensor.outliers[row].leap_rate for row in rows)
                groups.append(_Fields(index, rows, false_share, leap_rate, settling))
        return sorted(groups, key=lambda fields: fields.rows)

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        if reading.source in self._routine_plans and (after := self._routine_mix(before, reading)):
            return after
        after = self._any_step(before, reading)
        if after and self._searches_heading and after.innovation:
            return self._merged(after) if _has_hypotheses(after) else self._split(after)
        return after

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        if not (self.system.has_mixture or _has_hypotheses(before)):
            return super().look_ahead(before, stamp)
        coasted = self.coast(before, stamp, before.reading.source)
        return coasted.state if coasted else None

    def coast(self, before: Snapshot, stamp: int, source: int) -> Snapshot | None:
        """The snapshot at a message that gave no reading. No later step starts from it."""
        if before.state is None:
            return None
        try:
            with np.errstate(all="ignore"):
                parts = self._predicted(before, stamp, None)
                state = self._published(parts, stamp)
        except ArithmeticError:
            return None
        size = self.system.sources[source].size
        reading = Reading(stamp, source, [math.nan] * size, (1.0,) * size)
        fields = reading, state, before.context, before.gates, Outcome.OUT_OF_RANGE
        coasted = Snapshot(*fields, mixture=Mixture(parts, self._shape), memory=before.memory)
        return coasted if state else None

    def _merged(self, snapshot: Snapshot) -> Snapshot:
        """Hypotheses of the heading that have come to agree become one. Jumps are left alone."""
        assert snapshot.state is not None
        hypotheses, suspects = snapshot.mixture.parts[0]
        heaviest = hypotheses[0].nominal.covariance.diagonal()
        if self._has_jumps or (snapshot.state.covariance.diagonal() > _AGREED * heaviest).any():
            return snapshot
        part = Part([_certain(self.partitions[0], snapshot.state)], suspects)
        return snapshot._replace(mixture=snapshot.mixture._replace(parts=[part]))

    def _split(self, snapshot: Snapshot) -> Snapshot:
        """Starts a hypothesis for each heading that the model proposes."""
        assert isinstance(snapshot.state, Gaussian)
        proposed = self.system.model.alignment.hypotheses(snapshot.state)
        if not proposed:
            return snapshot
        hypotheses = [
            _certain(self.partitions[0], estimate)._replace(weight=weight)
            for weight, estimate in sorted(proposed, key=lambda pair: -pair[0])
        ]
        parts = [Part(hypotheses, _NO_SUSPECTS)]
        if state := self._published(parts, snapshot.reading.stamp):
            return snapshot._replace(
                state=state, mixture=Mixture(parts, self._shape), continues=False
            )
        return snapshot

    def _any_step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        sensor, context = self._sensors.get(reading.source), before.context
        is_single = not (self.system.has_mixture or _has_hypotheses(before))
        if is_single or before.state is None or context.awaits_interval:
            return super().step(before, reading)
        if sensor and context.unknown and sensor.initialises(context.unknown, reading.values):
            return super().step(before, reading)
        try:
            if self._is_dense:
                with np.errstate(all="ignore"):
                    after = self._mix(before, reading, sensor)
            else:
                after = self._mix(before, reading, sensor)
        except (ArithmeticError, ValueError) as error:
            self.failure = str(error)
            return None
        # The plain step has a square-root form, and starts again from a state that is out of range.
        return after or super().step(before, reading)

    def _routine_mix(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        """The shortcut for an unsurprising reading of a sensor that reads every axis."""
        last, _, context, gates, _, _, _, _, _, previous, _, memory = before
        stamp, source, values, noise, _, _, _ = reading
        if previous is None or previous[1] is not self._shape:
            return None
        if context.unknown or type(noise) is not tuple:
            return None
        record = gate.recorded(gates.get(source), stamp, True, 0.0)
        dt, interval = (stamp - last[0]) / SECOND, record[0][1] / SECOND
        parts, axes, ys, variances, nis, log_likelihood = [], [], [], [], 0.0, 0.0
        plans, routine_step = self._routine_plans[source], self.arithmetic.routine_step
        for k, outliers in enumerate(self._sensors[source].outliers):
            hypotheses, suspects = previous[0][k]
            if len(hypotheses) > 1 or suspects:
                return None
            jump = min(outliers[1] * interval, 0.5)
            result = routine_step(
                k, plans[k], hypotheses[0], dt, values[k], noise[k], outliers, jump
            )
            if not result:
                return None
            hypothesis, axis, y, s, likelihood = result
            parts.append(tuple.__new__(Part, ([hypothesis], suspects)))
            axes.append(axis)
            ys.append(y)
            variances.append(s)
            nis += y * y / s
            log_likelihood += math.log(likelihood)
        state, gates = self.arithmetic.joined(axes), {**gates, source: record}
        after = tuple.__new__(Mixture, (parts, self._shape, log_likelihood, ()))
        fields = reading, state, context, gates, Outcome.ACCEPTED, ys, tuple(variances), nis
        return tuple.__new__(Snapshot, (*fields, True, after, None, memory)) if state else None

    def _predicted(self, before: Snapshot, stamp: int, reading: Reading | None) -> list[Part]:
        previous, arithmetic, since = before.mixture, self.arithmetic, before.reading.stamp
        if previous is None or previous.shape != self._shape:
            hypotheses = map(_certain, self.partitions, arithmetic.split(before.state))
            parts = [Part([hypothesis], _NO_SUSPECTS) for hypothesis in hypotheses]
        else:
            parts = list(previous.parts)
        dt = (stamp - since) / SECOND
        for index, (_, (_, share, duration), has_modes) in enumerate(self.partitions):
            switches = mixture.switching(share, duration, dt) if has_modes else (0.0, 0.0)
            move = arithmetic.mover(index, before.context, since, stamp, reading)
            moved = mixture.predicted(parts[index][0], arithmetic.merger(index), move, *switches)
            parts[index] = tuple.__new__(Part, (moved, parts[index][1]))
        return parts

    def _constrained(
        self, part: Part, sample: Any, source: int, memory: Memory
    ) -> tuple[Part, Memory]:
        """Every estimate is constrained. The memory follows the heaviest."""
        hypotheses, memories = [], []
        for hypothesis in part.hypotheses:
            nominal, after = constrained(self.system, hypothesis.nominal, sample, source, memory)
            if manoeuvre := hypothesis.manoeuvre:
                manoeuvre = constrained(self.system, manoeuvre, sample, source, memory)[0]
            hypotheses.append(hypothesis._replace(nominal=nominal, manoeuvre=manoeuvre))
            memories.append(after)
        return Part(hypotheses, part.suspects), memories[0]

    def _published(self, parts: Sequence[Part], stamp: int) -> Estimate | None:
        estimates = []
        for index, (hypotheses, suspects) in enumerate(parts):
            shifts = suspects and [s.shift for s in suspects.values() if stamp <= s.until]
            estimates.append(self.arithmetic.published(index, hypotheses, shifts))
        result: Estimate | None = self.arithmetic.joined(estimates)
        return result

    def _mix(self, before: Snapshot, reading: Reading, sensor: Sensor | None) -> Snapshot | None:
        """The whole step. None if the result is not finite."""
        stamp, source, values = reading[:3]
        prior, memory = self._predicted(before, stamp, reading if sensor else None), before.memory
        if sensor is None:
            state, after = self._published(prior, stamp), Mixture(prior, self._shape)
            return self._steered(before, reading, state)._replace(mixture=after) if state else None
        # Models with inputs or detectors are nonlinear, so they have a single partition.
        if sample := sample_of(self.system, reading):
            prior[0], memory = self._constrained(prior[0], sample, source, memory)
        reading, memory = detected(self.system, reading, prior[0].hypotheses[0].nominal, memory)

        earlier, rivals = before.gates.get(source), self.system.rivals[source]
        if_rejected = gate.recorded(earlier, stamp, False, 0.0)
        is_confirmed = bool(rivals) and gate.is_confirmed(if_rejected, before.gates, rivals)
        parts, results, inputs, interval = prior.copy(), [], sensor.input_rows, if_rejected[0][1]
        outlier_rows: list[int] = []
        log_likelihood, nis, has_jumped, is_lost = 0.0, 0.0, False, False
        for index, rows, false_share, leap_rate, settling in self._fields[source]:
            rows = [row for row in rows if values[row] == values[row] and row not in inputs]
            if not rows:
                continue
            hypotheses, suspects = parts[index]
            evidence = self.arithmetic.evidence(index, sensor, reading, rows, before.context)
            jump = min(leap_rate * interval / SECOND, 0.5)
            priors = tuple.__new__(Priors, (false_share, jump, settling))
            update = mixture.updated(hypotheses, evidence, priors, is_confirmed, self._lightest)
            log_likelihood, nis = log_likelihood + update.log_likelihood, nis + update.compared[1]
            has_jumped = has_jumped or update.has_jumped
            results.append((rows, update.compared))
            if update.outlier_probability > 0.5:
                outlier_rows += rows
                run = suspects[source].run + 1 if source in suspects else 1
                shift = evidence.shift(update.hypotheses[0].nominal, update.compared)
                until = stamp + silence_limit(sensor.timeout, interval)
                suspects = {**suspects, source: Suspect(shift, run, until)}
                is_lost = is_lost or 0 < sensor.recover_after <= run
            elif source in suspects:
                suspects = {k: suspect for k, suspect in suspects.items() if k != source}
            parts[index] = tuple.__new__(Part, (update.hypotheses, suspects))

        y, S = (
            self.arithmetic.innovation(len(values), results) if results or not inputs else ((), ())
        )
        outcome = Outcome.JUMP if has_jumped else Outcome.ACCEPTED
        if outlier_rows or (results and not len(S)):
            outcome = Outcome.PROBABLE_OUTLIER
        gates: Mapping[int, Any] = {
            **before.gates,
            source: gate.recorded(earlier, stamp, not outlier_rows, nis),
        }
        if sensor.gate and len(S):
            verdict, records = self._judge(before.gates, reading, nis, len(S))
            if verdict is not Outcome.ACCEPTED:
                outcome, gates, parts, outlier_rows = verdict, records, prior, []
        elif is_lost and not gate.is_confirmed(if_rejected, gates, self.system.witnesses[source]):
            outcome = Outcome.RECOVERED
            gates = {**gates, source: gate.recorded(earlier, stamp, True, nis)}
        state = self._published(parts, stamp)
        if state is None or not math.isfinite(nis):
            return None
        summary: Any = tuple.__new__(Mixture, (parts, self._shape, log_likelihood, outlier_rows))
        if outcome is Outcome.RECOVERED:
            assert before.context.diffuse is not None
            lost, measurement = (
                Gaussian(state.mean, state.covariance),
                Measurement(self.system, sensor, reading),
            )
            state = self._canonical(
                initialisation.recovered(lost, measurement, before.context.diffuse)
            )
            summary = None
        fields = reading, state, before.context, gates, outcome, y, S, nis, bool(summary), summary
        return tuple.__new__(Snapshot, (*fields, None, memory))


def _has_hypotheses(snapshot: Snapshot) -> bool:
    return snapshot.mixture is not None and len(snapshot.mixture.parts[0].hypotheses) > 1


def _certain(partition: Partition, estimate: Any) -> Hypothesis:
    """A hypothesis with all the weight, in which both modes start from this estimate."""
    if not partition.has_modes:
        return Hypothesis(1.0, 0.0, estimate, None, 0, 0)
    return Hypothesis(1.0, partition.manoeuvres.share, estimate, estimate, 0, 0)
