"""The fit: a search on a sample of the readings, then Newton steps on ever more of them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Vector
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome
from kalman_ros.recordings.progress import Progress
from kalman_ros.recordings.recording import Event
from kalman_ros.recordings.whiteness import whiteness
from kalman_ros.tuning import search
from kalman_ros.tuning.innovations import Innovations, Stretch, run_pass
from kalman_ros.tuning.likelihood import Likelihood, Point, deviations
from kalman_ros.tuning.linearised import can_linearise
from kalman_ros.tuning.samples import accepted, in_order, samples
from kalman_ros.tuning.unknowns import Finding, Unknowns

_VAGUE = 1.5
"""A standard error of the logarithm that puts the interval's ends a factor of 19 away."""
_SHARP = 0.4
_EDGE = 1.92
"""The loss of log-likelihood at the ends of a 95 % interval."""
_FIRST_ROUNDS, _LATER_ROUNDS = 5, 2
_EXPECTED_PASSES = 14


@dataclass(frozen=True, eq=False)
class Fit:
    configuration: Configuration
    changes: dict[str, Any]
    findings: list[Finding]
    before: dict[int, Innovations] | None
    """None if the noise came with the messages."""
    after: dict[int, Innovations]
    outliers: int

    @property
    def is_white(self) -> bool:
        return all(whiteness(own.normalised()).is_white for own in self.after.values())


def fit_noise(
    configuration: Configuration,
    events: Iterable[Event],
    fixed: Sequence[str] = (),
    progress: Progress = lambda share: None,
) -> Fit:
    with np.errstate(all="ignore"):
        return _Fitter(Unknowns(configuration, fixed), list(events), progress).fit()


def _shifted(logarithms: Vector, index: int, decades: int) -> Vector:
    result = logarithms.copy()
    result[index] += decades * math.log(10)
    return result


class _Fitter:
    def __init__(self, unknowns: Unknowns, events: list[Event], progress: Progress) -> None:
        self._unknowns, self._progress = unknowns, progress
        self._work, self._readings = 0, len(events)
        configuration = unknowns.configuration
        self._stretches = in_order(configuration.changed(unknowns.placeholders()), events)
        self._survey = search.Survey(configuration, self._stretches)
        self._logarithms = search.guess(unknowns, self._survey)
        self._is_gated = any(sensor.gate for sensor in unknowns.configuration.system.sensors)
        self._findings: dict[int, Finding] = {}
        self._active = list(range(len(unknowns.free)))

    def _on_pass(self, readings: int) -> None:
        """The number of passes is not known in advance, so the share only nears 1."""
        self._work += readings
        expected = _EXPECTED_PASSES * self._readings + 200_000
        self._progress(1 - math.exp(-2 * self._work / expected))

    def fit(self) -> Fit:
        # A model that integrates a sensor takes too long to settle for short pieces.
        is_driven = any(own.input_rows for own in self._unknowns.configuration.system.sensors)
        stages = [self._stretches] if is_driven else samples(self._stretches)
        self._hold_what_the_data_cannot_touch()
        if not self._active:
            remarks = (f"{f.unknown.name}: {f.remark}" for f in self._findings.values())
            raise InputError("\n  ".join(["nothing can be fitted from these readings:", *remarks]))
        self._logarithms = search.scan(
            self._unknowns, self._logarithms, self._active, stages[0], self._survey, self._on_pass
        )
        for stretches in stages:
            kept = self._settle(
                stretches, _FIRST_ROUNDS if stretches is stages[0] else _LATER_ROUNDS
            )
        return self._result(kept)

    def _hold(self, index: int, remark: str) -> None:
        unknown = self._unknowns.free[index]
        self._active.remove(index)
        self._unknowns.floors[index] = 0.0
        self._logarithms[index] = self._unknowns.start()[index]
        self._findings[index] = Finding(unknown, None, None, remark)

    def _hold_what_the_data_cannot_touch(self) -> None:
        survey, system = self._survey, self._unknowns.configuration.system
        moving: set[int] = set()
        for source, sensor in system.sensors_by_source.items():
            for field, states in enumerate(sensor.model.measured):
                if survey.series[source][field].roughness:
                    moving.update(np.flatnonzero(system.driven_by[sorted(states)].any(axis=0)))
        for index, unknown in enumerate(self._unknowns.free):
            if unknown.source is None:
                is_hidden = unknown.row * (self._unknowns.order or 1) not in moving
                if is_hidden and "_bias_" not in unknown.label:
                    self._hold(index, "it has no effect on any reading that changes")
            elif len(survey.series[unknown.source][unknown.row].values) < 3:
                self._hold(index, "it has too few readings")
            elif not survey.series[unknown.source][unknown.row].roughness:
                self._hold(index, "its readings never change")

    def _settle(self, stretches: Sequence[Stretch], rounds: int) -> Sequence[Stretch]:
        """Sort out outliers and fit to the rest, in turn, until the fit no longer moves."""
        for done in range(rounds):
            kept = stretches
            if self._is_gated:
                kept = accepted(self._unknowns.system_at(self._logarithms, gated=True), stretches)
                self._on_pass(sum(map(len, stretches)))
            likelihood = Likelihood(self._unknowns, kept, self._on_pass, self._logarithms)
            start = self._logarithms
            self._logarithms, point = likelihood.maximise(start, self._active)
            moves = np.abs(self._logarithms - start)[self._active]
            # A gate that is off by a little sorts out the same readings.
            # Likewise a run that is linearised about values that are off by a little.
            is_rough = self._is_gated or (
                rounds > _LATER_ROUNDS > done + 1 and can_linearise(self._unknowns)
            )
            if not (is_rough and (moves > np.maximum(0.2, deviations(point))).any()):
                break
        if self._judge(point, likelihood):
            self._logarithms, point = likelihood.maximise(self._logarithms, self._active)
            self._judge(point, likelihood)
        return kept

    def _judge(self, point: Point, likelihood: Likelihood) -> bool:
        """Note what the data says of each unknown. True if one was stuck below a better value."""
        errors, base, information = (
            deviations(point),
            self._logarithms,
            point.information.diagonal(),
        )
        vague = [k for k, own in zip(self._active, information, strict=True) if own < _SHARP**-2]
        likelihood.foresee(
            [_shifted(base, k, decades) for k in vague for decades in (-6, *range(1, 7))]
        )
        flat = []
        for place, index in enumerate(self._active):
            if self._may_be_zero(index, information[place], likelihood):
                flat.append(index)
            else:
                self._findings[index] = self._with_interval(index, errors[place])
        return sum(self._climb_off_the_plateau(index, base, likelihood) for index in flat) > 0

    def _may_be_zero(self, index: int, information: float, likelihood: Likelihood) -> bool:
        """An interval about a logarithm never reaches 0, so a wide one has to be asked."""
        if not _VAGUE**-2 < information < _SHARP**-2:
            return information <= _VAGUE**-2
        without = _shifted(self._logarithms, index, -6)
        return likelihood.cost(without) < likelihood.cost(self._logarithms) + _EDGE

    def _with_interval(self, index: int, error: float) -> Finding:
        unknown = self._unknowns.free[index]
        low, value, high = (
            self._unknowns.values(self._logarithms + z * error)[index] for z in (-1.96, 0, 1.96)
        )
        if error > _VAGUE:
            return Finding(unknown, value, None, "another value can make up for it")
        return Finding(unknown, value, (low, high))

    def _climb_off_the_plateau(self, index: int, base: Vector, likelihood: Likelihood) -> bool:
        """For a value too small to matter, find where it starts to. True if that fits better."""
        first = least = likelihood.cost(base)
        for decades in range(1, 41):
            if decades == 7:
                likelihood.foresee([_shifted(base, index, more) for more in range(7, 41)])
            candidate = _shifted(base, index, decades)
            cost = likelihood.cost(candidate)
            least = min(least, cost)
            if cost < least + 0.05:
                self._logarithms = self._logarithms.copy()
                self._logarithms[index] = candidate[index]
            if cost > least + _EDGE:
                break
        unknowns = self._unknowns
        value, bound = (unknowns.values(at)[index] for at in (self._logarithms, candidate))
        remark = f"it is below {bound:.2g}, and may be 0"
        if value < 2 * unknowns.floors[index]:
            remark = "it is lost in the sensor's resolution, which stands in for it"
        self._findings[index] = Finding(unknowns.free[index], value, None, remark)
        return least < first - 0.5

    def _result(self, kept: Sequence[Stretch]) -> Fit:
        unknowns = self._unknowns
        findings = [self._findings[index] for index in range(len(unknowns.free))]
        findings = [f._replace(value=f.value and float(f"{f.value:.6g}")) for f in findings]
        for index, (unknown, value, _, remark) in enumerate(findings):
            # The messages' own noise is not kept, and a field that never changes is a constraint.
            others = [
                f.value for f in findings if f.unknown.parameter == unknown.parameter and f.value
            ]
            if value is None and unknown.before is None and others:
                findings[index] = Finding(
                    unknown,
                    min(others),
                    None,
                    f"{remark}, so it is given the least of the sensor's others",
                )
        changes = unknowns.changes([finding.value for finding in findings])
        # A noise that came with the messages was not kept, so there is nothing to compare with.
        had_numbers = all(unknown.before is not None for unknown in unknowns.free)
        before = run_pass(unknowns.system_with({}), kept).sensors if had_numbers else None
        system = unknowns.system_with(changes)
        after = final = run_pass(system, kept)
        if self._is_gated:
            system = unknowns.system_with(changes, gated=True)
            final = run_pass(system, self._stretches)
        return Fit(
            unknowns.configuration.changed(changes),
            changes,
            findings,
            before,
            after.sensors,
            final.outcomes.count(Outcome.OUTLIER),
        )
