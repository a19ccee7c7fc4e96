"""The step of a filter that doubts its readings: a mixture for each independent block of states."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core import mixture
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.mixture import Hypothesis, Odds
from kalman_ros.fusion import gate, initialisation
from kalman_ros.fusion.axis_mixture import AxisArithmetic
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import sample_of
from kalman_ros.fusion.partitions import (
    DenseArithmetic,
    Partition,
    independent_partitions,
    rows_within,
)
from kalman_ros.fusion.records import SECOND, Outcome, Reading, Snapshot
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import Sensor, System

_HOPELESS = 1e-6
"""The weight at which a model's hypothesis is given up."""
_AGREED = 1.1
"""The variance of all hypotheses together, over the heaviest one's."""
_NO_COVERS: dict[int, "Cover"] = {}


class Cover(NamedTuple):
    """A sensor's latest reading is in doubt, and the published covariance has to reach it."""

    shift: Any
    streak: int
    until: int


class Part(NamedTuple):
    lines: Sequence[Hypothesis]
    covers: Mapping[int, Cover]
    """By source."""


class Mixture(NamedTuple):
    parts: Sequence[Part]
    """One for each block."""
    shape: object
    """Equal wherever the parts mean the same, so that they outlive a change of parameters."""
    log_likelihood: float = 0.0
    doubted: Sequence[int] = ()
    """The fields of the latest reading that are more likely false than good."""


class _Fields(NamedTuple):
    """Those of one sensor that bear on one block."""

    block: int
    rows: list[int]
    false_share: float
    leap_rate: float
    settling: int


class MixtureStepper(Stepper):
    def __init__(self, system: System, order: int | None = None) -> None:
        """`order`: the states in each axis, if the axes are independent and kinematic."""
        super().__init__(system)
        self.blocks = blocks = independent_partitions(system)
        is_fast = order and len(blocks) * order == len(system.model.states)
        self.arithmetic: Any = (
            AxisArithmetic(system, blocks, order)
            if order and is_fast
            else DenseArithmetic(system, blocks)
        )
        self._shape = is_fast, [(block.states, block.has_modes) for block in blocks]
        self._fields = {source: self._fields_of(own) for source, own in self._sensors.items()}
        self._is_dense = not is_fast
        self._leaps = any(own.leap_rate for sensor in system.sensors for own in sensor.outliers)
        self._lightest = _HOPELESS if system.model.splits else mixture.WEIGHTLESS
        self._reads_all = {
            source
            for source, own in self._sensors.items()
            if is_fast
            and not (own.gate or own.space.circles)
            and [(f.block, f.rows) for f in self._fields[source]]
            == [(k, [k]) for k in range(len(blocks))]
        }

    def _fields_of(self, sensor: Sensor) -> list[_Fields]:
        found = []
        for index, block in enumerate(self.blocks):
            if rows := rows_within(sensor, block.states):
                measured = sorted(sensor.measured.intersection(block.states))
                settling = 1 + math.ceil(len(self.system.hidden_rates(measured)) / len(rows))
                false_share = max(sensor.outliers[row].false_share for row in rows)
                leap_rate = max(sensor.outliers[row].leap_rate for row in rows)
                found.append(_Fields(index, rows, false_share, leap_rate, settling))
        return sorted(found, key=lambda fields: fields.rows)

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        if reading.source in self._reads_all and (after := self._unsurprised(before, reading)):
            return after
        after = self._step(before, reading)
        if after and self.system.model.splits and after.innovation:
            return self._joined(after) if _has_rivals(after) else self._split(after)
        return after

    def _joined(self, snapshot: Snapshot) -> Snapshot:
        """Hypotheses that have come to agree are one again. Lines that follow leaps are left
        alone."""
        assert snapshot.state is not None
        own = snapshot.mixture.parts[0].lines[0].calm.covariance.diagonal()
        if self._leaps or (snapshot.state.covariance.diagonal() > _AGREED * own).any():
            return snapshot
        part = _settled(self.blocks[0], snapshot.state)._replace(
            covers=snapshot.mixture.parts[0].covers
        )
        return snapshot._replace(mixture=snapshot.mixture._replace(parts=[part]))

    def _split(self, snapshot: Snapshot) -> Snapshot:
        """The model's hypotheses go on as lines, until the readings have left one."""
        assert isinstance(snapshot.state, Gaussian)
        found = sorted(self.system.model.hypotheses(snapshot.state), key=lambda own: -own[0])
        if not found:
            return snapshot
        lines = [_settled(self.blocks[0], own).lines[0]._replace(weight=w) for w, own in found]
        parts = [Part(lines, _NO_COVERS)]
        state, belief = self._published(parts, snapshot.reading.stamp), Mixture(parts, self._shape)
        return (
            snapshot._replace(state=state, mixture=belief, continues=False) if state else snapshot
        )

    def _step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        sensor, context = self._sensors.get(reading.source), before.context
        is_single = not (self.system.has_mixture or _has_rivals(before))
        if is_single or before.state is None or context.awaits_interval:
            return super().step(before, reading)
        if sensor and context.unknown and self._starts_states(context.unknown, sensor, reading):
            return super().step(before, reading)
        try:
            if self._is_dense:
                with np.errstate(all="ignore"):
                    after = self._weigh(before, reading, sensor)
            else:
                after = self._weigh(before, reading, sensor)
        except (ArithmeticError, ValueError) as error:
            self.failure = str(error)
            return None
        # The plain step has a square-root form, and starts again from a state out of range.
        return after or super().step(before, reading)

    def _unsurprised(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        """The shortcut for most readings of a sensor that reads every axis."""
        last, _, context, gates, _, _, _, _, _, belief, _ = before
        stamp, source, values, noise, _, _, _ = reading
        if (
            belief is None
            or belief[1] is not self._shape
            or context.unknown
            or type(noise) is not tuple
        ):
            return None
        vote = gate.cast(gates.get(source), stamp, True, 0.0)
        dt, interval = (stamp - last[0]) / SECOND, vote[1] / SECOND
        parts, axes, ys, variances, nis, evidence = [], [], [], [], 0.0, 0.0
        for index, doubt in enumerate(self._sensors[source].outliers):
            lines, covers = belief[0][index]
            leap = min(doubt[1] * interval, 0.5)
            found = (
                len(lines) == 1
                and not covers
                and self.arithmetic.unsurprised(
                    index, lines[0], dt, values[index], noise[index], doubt, leap
                )
            )
            if not found:
                return None
            line, axis, y, s, likelihood = found
            parts.append(tuple.__new__(Part, ([line], covers)))
            axes.append(axis)
            ys.append(y)
            variances.append(s)
            nis += y * y / s
            evidence += math.log(likelihood)
        state = self.arithmetic.joined(axes)
        belief = tuple.__new__(Mixture, (parts, self._shape, evidence, ()))
        fields = (
            reading,
            state,
            context,
            {**gates, source: vote},
            Outcome.ACCEPTED,
            ys,
            tuple(variances),
            nis,
            True,
            belief,
            None,
        )
        return tuple.__new__(Snapshot, fields) if state else None

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        if not (self.system.has_mixture or _has_rivals(before)):
            return super().look_ahead(before, stamp)
        coasted = self.coast(before, stamp, before.reading.source)
        return coasted.state if coasted else None

    def coast(self, before: Snapshot, stamp: int, source: int) -> Snapshot | None:
        """The moment of a message that gave no reading. No later one follows from it."""
        if before.state is None:
            return None
        try:
            with np.errstate(all="ignore"):
                parts = self._advanced(before, stamp, False)
                state = self._published(parts, stamp)
        except ArithmeticError:
            return None
        if state is None:
            return None
        size = self.system.sources[source].size
        reading = Reading(stamp, source, [math.nan] * size, (1.0,) * size)
        belief = Mixture(parts, self._shape)
        return Snapshot(
            reading, state, before.context, before.gates, Outcome.OUT_OF_RANGE, mixture=belief
        )

    def _starts_states(
        self, unknown: Mapping[int, float], sensor: Sensor, reading: Reading
    ) -> bool:
        for row, states in enumerate(sensor.model.measured):
            own = (*states, *sensor.biases[row : row + 1])
            if not math.isnan(reading.values[row]) and not unknown.keys().isdisjoint(own):
                return True
        return False

    def _advanced(
        self, before: Snapshot, stamp: int, is_reading: bool, sample: Any = None
    ) -> list[Part]:
        belief, arithmetic, since = before.mixture, self.arithmetic, before.reading.stamp
        if belief is None or belief.shape != self._shape:
            estimates = arithmetic.estimates_of(before.state)
            parts = list(map(_settled, self.blocks, estimates))
        else:
            parts = list(belief.parts)
        dt = (stamp - since) / SECOND
        for index, (_, (_, share, duration), has_modes) in enumerate(self.blocks):
            lines, covers = parts[index]
            enter, leave = mixture.switching(share, duration, dt) if has_modes else (0.0, 0.0)
            move = arithmetic.mover(index, before.context, since, stamp, is_reading, sample)
            lines = mixture.advanced(lines, arithmetic.merge, move, enter, leave)
            parts[index] = tuple.__new__(Part, (lines, covers))
        return parts

    def _published(self, parts: Sequence[Part], stamp: int) -> Estimate | None:
        published = self.arithmetic.published
        result: Estimate | None = self.arithmetic.joined(
            [
                published(lines, covers and [c.shift for c in covers.values() if stamp <= c.until])
                for lines, covers in parts
            ]
        )
        return result

    def _weigh(self, before: Snapshot, reading: Reading, sensor: Sensor | None) -> Snapshot | None:
        """None if the result is not finite."""
        stamp, source, values = reading[:3]
        prior = self._advanced(before, stamp, sensor is not None, sample_of(self.system, reading))
        if sensor is None:
            state, belief = self._published(prior, stamp), Mixture(prior, self._shape)
            return self._steered(before, reading, state)._replace(mixture=belief) if state else None

        earlier, rivals = before.gates.get(source), self.system.rivals[source]
        doubter = gate.cast(earlier, stamp, False, 0.0)
        is_backed = bool(rivals) and gate.is_backed(doubter, before.gates, rivals)
        parts, found, driven = prior.copy(), [], sensor.model.driven
        doubted: list[int] = []
        evidence, nis, leapt, is_lost = 0.0, 0.0, False, False
        for index, rows, false_share, leap_rate, settling in self._fields[source]:
            rows = [row for row in rows if values[row] == values[row] and row not in driven]
            if not rows:
                continue
            lines, covers = parts[index]
            sight = self.arithmetic.sight(sensor, reading, rows, before.context)
            leap = min(leap_rate * doubter.interval / SECOND, 0.5)
            odds = tuple.__new__(Odds, (false_share, leap, settling))
            lines, likelihood, doubt, has_jumped, compared = mixture.weighed(
                lines, sight, odds, is_backed, self._lightest
            )
            evidence, nis, leapt = evidence + likelihood, nis + compared[1], leapt or has_jumped
            found.append((rows, compared))
            if doubt > 0.5:
                doubted += rows
                streak = covers[source].streak + 1 if source in covers else 1
                until = stamp + gate.silence_limit(sensor.timeout, doubter.interval)
                cover = Cover(sight.shift(lines[0].calm, compared), streak, until)
                covers = {**covers, source: cover}
                is_lost = is_lost or 0 < sensor.recover_after <= streak
            elif source in covers:
                covers = {k: cover for k, cover in covers.items() if k != source}
            parts[index] = tuple.__new__(Part, (lines, covers))

        outcome = (
            Outcome.PROBABLE_OUTLIER if doubted else Outcome.JUMP if leapt else Outcome.ACCEPTED
        )
        y, S = self.arithmetic.innovation(len(values), found) if found or not driven else ((), ())
        if found and not len(S):
            outcome = Outcome.PROBABLE_OUTLIER
        gates: Mapping[int, Any] = {
            **before.gates,
            source: gate.cast(earlier, stamp, not doubted, nis),
        }
        if sensor.gate and len(S):
            judged, gate_votes = self._judge(before.gates, reading, nis, len(S))
            if judged is not Outcome.ACCEPTED:
                outcome, gates, parts, doubted = judged, gate_votes, prior, []
        elif is_lost and not gate.is_backed(doubter, gates, self.system.witnesses[source]):
            outcome = Outcome.RECOVERED
            gates = {**gates, source: gate.cast(earlier, stamp, True, nis)}
        state = self._published(parts, stamp)
        if state is None or not math.isfinite(nis):
            return None
        if outcome is Outcome.RECOVERED:
            return self._recovered(before, reading, state, gates)._replace(
                innovation=y, innovation_covariance=S, nis=nis
            )
        belief = tuple.__new__(Mixture, (parts, self._shape, evidence, doubted))
        fields = reading, state, before.context, gates, outcome, y, S, nis, True, belief, None
        return tuple.__new__(Snapshot, fields)

    def _recovered(
        self, before: Snapshot, reading: Reading, prior: Estimate, gates: Mapping[int, Any]
    ) -> Snapshot:
        assert before.context.wide is not None
        measurement = Measurement(self.system, self._sensors[reading.source], reading)
        lost = Gaussian(prior.mean, prior.covariance)
        state = self._wrapped(initialisation.recovered(lost, measurement, before.context.wide))
        return Snapshot(reading, state, before.context, gates, Outcome.RECOVERED, continues=False)


def _has_rivals(snapshot: Snapshot) -> bool:
    return snapshot.mixture is not None and len(snapshot.mixture.parts[0].lines) > 1


def _settled(block: Partition, estimate: Any) -> Part:
    manoeuvring, lively = (block.lively.share, estimate) if block.has_modes else (0.0, None)
    return Part([Hypothesis(1.0, manoeuvring, estimate, lively, 0, 0)], _NO_COVERS)
