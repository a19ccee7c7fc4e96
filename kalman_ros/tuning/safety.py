"""A fit is tried on its recording before anyone relies on it, and made safer where it fails."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome
from kalman_ros.recordings.progress import Progress
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.description import Check, describe, table, value_rows
from kalman_ros.tuning.fit import Fit, fit_noise
from kalman_ros.tuning.markers import without_markers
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
    significant,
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
    ranges, events, notes = without_markers(configuration, events, fixed)
    changes, lines = _tuned(configuration.changed(ranges), events, fixed, progress)
    return Tuned(ranges | changes, lines + [""] * bool(notes and "" not in lines) + notes)


def _tuned(
    configuration: Configuration, events: Sequence[Event], fixed: Sequence[str], progress: Progress
) -> Tuned:
    fit = fit_noise(configuration, events, fixed, progress)
    fit, notes = _without_failing_gates(configuration, fit, events, fixed, progress)
    survey, changes, trial = fit.survey, fit.changes, None
    if fit.configuration.system.has_mixture and not configuration.system.has_mixture:
        needs = ", ".join(words for role, words in _WORDS.items() if role in fit.needs)
        notes.append(
            f"The recording has {needs or 'surprises'}, so the filter now weighs outliers, jumps "
            "and manoeuvres. To keep one of them off, --fix its parameter."
        )
    if fit.configuration.system.has_mixture or survey.separate_axes():
        safer, trial, fallbacks = made_safe(fit.configuration, events, survey, fixed)
        changes, notes = changes | safer, notes + fallbacks
    # A noise that came with the messages was not kept, so there is nothing to compare with.
    had_numbers = all(f.unknown.given is not None for f in fit.findings)
    before = Check.of(configuration, survey) if had_numbers else None
    after = Check.of(configuration.changed(changes), survey)
    if before and (reason := _why_worse(before, after, trial, survey, events)):
        kept = f"Your values are kept: {reason}."
        return Tuned({}, [*describe([], configuration, before, before), "", kept])
    lines = describe(fit.findings, configuration, before, after)
    return Tuned(changes, lines + [""] * bool(notes and "" not in lines) + notes)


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


def _without_failing_gates(
    configuration: Configuration,
    fit: Fit,
    events: Sequence[Event],
    fixed: Sequence[str],
    progress: Progress,
) -> tuple[Fit, list[str]]:
    """A gate gives way to the mixture if it rejects real motion, or if the recording needs more
    than the rejection of outliers."""
    system = configuration.system
    names = {k: system.prefix(k) + "gate" for k, s in system.sensors_by_source.items() if s.gate}
    names = {source: name for source, name in names.items() if name not in fixed}
    trial = try_out(fit.configuration, events) if names else None
    failing = [source for source in names if trial and _rejects_motion(trial, source)]
    sources = failing or list(names) * bool(fit.needs - {OUTLIERS})
    if not sources:
        return fit, []
    unknowns = Unknowns(configuration, fixed)
    rough = {u: _rough(u, fit.survey, configuration) for u in unknowns.of_role(*_WORDS)}
    rough = {u: v for u, v in rough.items() if u.source in (None, *sources) and v > (u.given or 0)}
    changes = unknowns.changes({u: v for u, v in rough.items() if not unknowns.is_fixed(u)})
    changes |= {names[source]: 0.0 for source in sources}
    ungated = fit_noise(configuration.changed(changes), events, fixed, progress)
    fault = "rejects real motion" if failing else "cannot follow all that happens"
    return ungated._replace(changes=changes | ungated.changes), [
        f"{names[source]} {fault} in this recording, so false_share and leap_rate take its place. "
        f"To keep the gate, add --fix {names[source]}."
        for source in sources
    ]


def _rejects_motion(trial: Trial, source: int) -> bool:
    health = trial.health[source]
    return (
        any(field.source == source for field in trial.flawed)
        or health.counts[Outcome.RECOVERED] > 1
        or (health.refuses_motion and not trial.configuration.system.rivals[source])
    )


def _rough(unknown: Unknown, survey: Survey, configuration: Configuration) -> float:
    """A value that switches an explanation on, for the fit to start from."""
    if unknown.role != JUMPS or unknown.source is None:
        return {OUTLIERS: 0.01, Q_FACTOR: 100.0}.get(unknown.role, 0.0)
    measured = configuration.system.sensors_by_source[unknown.source].model.measured
    return 1e-3 / survey.series[unknown.source][0].interval * (max(map(len, measured)) == 1)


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
    """What were outliers become jumps."""
    outliers, jumps, factor = (unknowns.at(r, *field[:2]) for r in (OUTLIERS, JUMPS, R_FACTOR))
    least = max(outliers.given or 0, 0.01) / survey.series[field.source][field.row].interval
    return {outliers: 0.0, jumps: max(jumps.given, least) if jumps.given else 0.0, factor: 1.0}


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
