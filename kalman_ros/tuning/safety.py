"""A fit is tried on its recording before anyone relies on it, and made safer where it fails."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.config.writing import significant
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome
from kalman_ros.recordings.progress import Progress
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.description import Check, describe, table, value_rows
from kalman_ros.tuning.fit import Fit, fit_noise
from kalman_ros.tuning.markers import without_markers
from kalman_ros.tuning.problem import OFF
from kalman_ros.tuning.quiet import measure_noise
from kalman_ros.tuning.search import WORTHWHILE_GAIN
from kalman_ros.tuning.survey import Survey
from kalman_ros.tuning.trial import FieldTrial, Trial, try_out
from kalman_ros.tuning.unknowns import (
    JUMPS,
    OUTLIERS,
    Q_FACTOR,
    R_FACTOR,
    Q,
    R,
    Unknown,
    Unknowns,
)

_WORDS = {OUTLIERS: "outliers", JUMPS: "jumps", Q_FACTOR: "manoeuvres", R_FACTOR: "bursts of noise"}


class Tuned(NamedTuple):
    """The parameters that `kalman tune` changes, and what it prints."""

    changes: dict[str, Any]
    lines: list[str]


def tune(
    configuration: Configuration,
    events: Sequence[Event],
    fixed: Sequence[str] = (),
    progress: Progress = lambda share: None,
) -> Tuned:
    """Fits, tries the result, and keeps the given values if they do better."""
    if not Unknowns(configuration, fixed).of_role(Q, R):
        return _measured(configuration, events, fixed)
    ranges, events, remarks = without_markers(configuration, events, fixed)
    configuration = configuration.changed(ranges)
    fit = fit_noise(configuration, events, fixed, progress)
    sources, notes = _in_need_of_mixture(fit, events, fixed, ranges)
    changes = _switched_on(Unknowns(configuration, fixed), sources, fit.survey)
    if changes:
        fit = fit_noise(configuration.changed(changes), events, fixed, progress)
    survey, changes, trial = fit.survey, changes | fit.changes, None
    if fit.configuration.system.has_mixture and not configuration.system.has_mixture:
        needs = [words for role, words in _WORDS.items() if role in fit.needs] or ["rare faults"]
        notes.append(
            f"The recording has {' and '.join(needs)}, so the filter now weighs outliers, jumps "
            "and manoeuvres, unless --fix holds one of them off."
        )
    if fit.configuration.system.has_mixture or survey.separate_axes():
        safer, trial, fallbacks = made_safe(fit.configuration, events, survey, fixed)
        changes, notes = changes | safer, notes + fallbacks
    # A noise that came with the messages was not kept, so there is nothing to compare with.
    had_numbers = all(f.unknown.given is not None for f in fit.findings)
    before = Check.of(configuration, survey) if had_numbers else None
    after = Check.of(configuration.changed(changes), survey)
    findings = fit.findings
    if before and (reason := _why_worse(before, after, trial, survey, events)):
        changes, findings, after, notes = {}, [], before, [f"Your values are kept: {reason}."]
    rows, warnings = describe(findings, configuration, before, after)
    notes = remarks + warnings + notes
    return Tuned(ranges | changes, rows + [""] * bool(notes) + notes)


def _measured(configuration: Configuration, events: Sequence[Event], fixed: Sequence[str]) -> Tuned:
    changes, findings = measure_noise(configuration, events, fixed)
    if not findings:
        raise InputError("there is no noise left to measure; record some hundreds of readings")
    rows = value_rows(findings, configuration, configuration.changed(changes))
    kept = "No reading tells this model's process noise, so it is kept."
    return Tuned(changes, [*table(rows), "", kept])


def _why_worse(
    before: Check, after: Check, trial: Trial | None, survey: Survey, events: Sequence[Event]
) -> str:
    """Empty unless the given filter passes the trial, and the fitted one does worse."""
    # Readings that repeat reward a noise below their resolution with any likelihood at all.
    is_fair = all(
        series.while_alive() is series and (u.given or 0) >= series.least_noise
        for u in Unknowns(before.configuration).of_role(R)
        for series in [survey.series[u.source or 0][u.entry or 0]]
    )
    reason = ""
    if trial and trial.flawed:
        reason = f"on the recording, the fitted filter {trial.flawed[0].flaw}"
    elif is_fair and after.log_likelihood < before.log_likelihood - WORTHWHILE_GAIN:
        reason = f"the fitted filter's log-likelihood was only {after.log_likelihood:.4f}"
    return reason if reason and not try_out(before.configuration, events).flawed else ""


def _in_need_of_mixture(
    fit: Fit, events: Sequence[Event], fixed: Sequence[str], ranges: Mapping[str, Any]
) -> tuple[list[int], list[str]]:
    """The sensors that have markers, or a gate that fails; and what to tell the user of the gates.

    A gate fails if it rejects real motion, or if the recording needs more than it can do.
    """
    system, sources, notes = fit.configuration.system, [], []
    trial = functools.cache(lambda: try_out(fit.configuration, events))
    for source, sensor in system.sensors_by_source.items():
        gate = system.prefix(source) + "gate"
        has_markers = system.prefix(source) + "valid_range" in ranges
        if not sensor.gate:
            sources += [source] * (has_markers and not system.has_mixture)
        elif gate not in fixed:
            rejects = _rejects_motion(trial(), source)
            if rejects or has_markers or fit.needs - {OUTLIERS}:
                fault = "rejects real motion" if rejects else "cannot follow all that happens"
                sources.append(source)
                notes.append(
                    f"{gate} {fault} in this recording, so false_share and leap_rate take its "
                    f"place. To keep the gate, add --fix {gate}."
                )
    return sources, notes


def _rejects_motion(trial: Trial, source: int) -> bool:
    health = trial.health[source]
    return (
        any(field.source == source for field in trial.flawed)
        or health.counts[Outcome.RECOVERED] > 1
        or (health.refuses_motion and not trial.configuration.system.rivals[source])
    )


def _switched_on(unknowns: Unknowns, sources: Sequence[int], survey: Survey) -> dict[str, Any]:
    """Rough values of the mixture for these sensors, in place of their gates."""
    system, values = unknowns.configuration.system, {}
    rough: dict[tuple[int, int | None], float] = {(Q_FACTOR, None): 100.0} if sources else {}
    for source in sources:
        rough[OUTLIERS, source] = 0.01
        if max(map(len, system.sensors_by_source[source].model.measured)) == 1:
            rough[JUMPS, source] = 1e-3 / survey.series[source][0].interval
    for unknown in unknowns.table:
        value = rough.get((unknown.role, unknown.source))
        if value and unknown.given == OFF[unknown.role] and not unknowns.is_fixed(unknown):
            values[unknown] = significant(value)
    gated = [source for source in sources if system.sensors_by_source[source].gate]
    return unknowns.changes(values) | {system.prefix(source) + "gate": 0.0 for source in gated}


def made_safe(
    configuration: Configuration, events: Sequence[Event], survey: Survey, fixed: Sequence[str] = ()
) -> tuple[dict[str, Any], Trial, list[str]]:
    """The changes that were needed, the last trial, and what to tell the user."""
    changes: dict[str, Any] = {}
    notes: dict[tuple[int, int], str] = {}
    trial = try_out(configuration, events)
    for fallback, words in (_accepting, "accepts every reading"), (_following, "barely smooths"):
        for field in trial.flawed:
            label = configuration.settings.sources[field.source].labels[field.row]
            unknowns = Unknowns(configuration.changed(changes), fixed)
            values = {u: v for u, v in fallback(unknowns, field, survey).items() if v != u.given}
            if values and not any(map(unknowns.is_fixed, values)):
                changes |= unknowns.changes({u: significant(v) for u, v in values.items()})
                notes[field[:2]] = (
                    f"On the recording, the fitted filter of {label} {field.flaw}. Fell back to a "
                    f"safer one, which {words}."
                )
        if trial.flawed and configuration.changed(changes).values != trial.configuration.values:
            trial = try_out(configuration.changed(changes), events)
    for field in trial.flawed:
        label = configuration.settings.sources[field.source].labels[field.row]
        notes[field[:2]] = (
            f"Warning: on the recording, the filter of {label} {field.flaw}. Look at kalman run "
            "--report before you use it."
        )
    return changes, trial, list(notes.values())


def _accepting(unknowns: Unknowns, field: FieldTrial, survey: Survey) -> dict[Unknown, float]:
    """What were outliers become jumps, and bursts of noise are spread over all the time."""
    outliers, jumps, factor = (unknowns.at(r, *field[:2]) for r in (OUTLIERS, JUMPS, R_FACTOR))
    least = max(outliers.given or 0, 0.01) / survey.series[field.source][field.row].interval
    system, noise = unknowns.configuration.system, unknowns.at(R, *field[:2])
    state = system.sensors_by_source[field.source].first_measured[field.row]
    mean = 1 + system.manoeuvres[state].share * ((factor.given or 1) - 1)
    values = {outliers: 0.0, jumps: max(jumps.given, least) if jumps.given else 0.0, factor: 1.0}
    return values | ({noise: noise.given * mean} if noise.given else {})


def _following(unknowns: Unknowns, field: FieldTrial, survey: Survey) -> dict[Unknown, float]:
    """The process noise of a step becomes far larger than the readings' changes."""
    series = survey.series[field.source][field.row]
    density = 100 * float(np.mean(series.changes**2)) / series.interval ** (2 * unknowns.order - 1)
    return {
        unknowns.at(role, None, axis): value
        for axis, place in survey.separate_axes().items()
        if place == field[:2]
        for role, value in ((Q, density), (Q_FACTOR, 1.0))
    }
