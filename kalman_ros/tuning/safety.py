"""A fit is tried on its recording before anyone relies on it, and made safer where it fails."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome
from kalman_ros.recordings.progress import Progress
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.description import describe, table_of
from kalman_ros.tuning.doubt_fit import fit_doubt
from kalman_ros.tuning.fit import fit_noise
from kalman_ros.tuning.quiet import measure_noise
from kalman_ros.tuning.samples import in_order
from kalman_ros.tuning.search import Survey
from kalman_ros.tuning.trial import FieldTrial, Trial, try_out
from kalman_ros.tuning.unknowns import Unknowns, for_recording


class Tuned(NamedTuple):
    changes: dict[str, Any]
    lines: list[str]


def tune(
    configuration: Configuration,
    events: Sequence[Event],
    fixed: Sequence[str] = (),
    progress: Progress = lambda share: None,
) -> Tuned:
    """Fits what the configuration uses. A gate that rejects real motion gives way to doubt."""
    if not (Unknowns(configuration, fixed).free or configuration.system.has_mixture):
        measured, findings = measure_noise(configuration, events, fixed)
        if not findings:
            raise InputError("there is no noise left to measure; record some hundreds of readings")
        kept = "No reading tells this model's process noise, so it is kept."
        return Tuned(measured, [*table_of(findings), "", kept])
    changes: dict[str, Any] = {}
    notes = []
    if not configuration.system.has_mixture:
        fit = fit_noise(configuration, events, fixed, progress)
        gates = [s.prefix + "gate" for s in configuration.settings.sensors if s.gate]
        culprits = _gates_that_fail(try_out(fit.configuration, events)) if gates else []
        culprits = [
            source for source in culprits if _name(configuration, source, "gate") not in fixed
        ]
        if not culprits:
            return Tuned(fit.changes, describe(fit))
        changes = _doubt_for_gates(configuration, culprits, events)
        names = [_name(configuration, source, "gate") for source in culprits]
        notes = [
            f"{name} rejects real motion in this recording, so false_share and leap_rate take its "
            f"place. To keep the gate, add --fix {name}."
            for name in names
        ]
        configuration = configuration.changed(changes)
    stretches = in_order(for_recording(configuration, fixed), events)
    fitted, findings = fit_doubt(configuration, stretches, fixed, progress)
    survey = Survey(configuration, stretches)
    safer, _, fallbacks = made_safe(configuration.changed(fitted), events, survey, fixed)
    notes += fallbacks
    return Tuned(changes | fitted | safer, table_of(findings) + [""] * bool(notes) + notes)


def _name(configuration: Configuration, source: int, key: str) -> str:
    return configuration.settings.sources[source].prefix + key


def _gates_that_fail(trial: Trial) -> list[int]:
    system, flawed = trial.configuration.system, {field.source for field in trial.flawed}
    return [
        source
        for source, sensor in system.sensors_by_source.items()
        if sensor.gate
        and (
            source in flawed
            or trial.health[source].counts[Outcome.RECOVERED] > 1
            or (trial.health[source].refuses_motion and not system.rivals[source])
        )
    ]


def _doubt_for_gates(
    configuration: Configuration, sources: Sequence[int], events: Sequence[Event]
) -> dict[str, Any]:
    """Rough values, from which the fit starts."""
    survey = Survey(configuration, in_order(for_recording(configuration), events))
    changes = {"model.lively_factor": 100.0}
    for source in sources:
        measured = configuration.system.sensors_by_source[source].model.measured
        leap_rate = 1e-3 / survey.series[source][0].interval * (max(map(len, measured)) == 1)
        values = {"gate": 0.0, "false_share": 0.01, "leap_rate": leap_rate}
        changes.update({_name(configuration, source, key): v for key, v in values.items()})
    return changes


def made_safe(
    configuration: Configuration, events: Sequence[Event], survey: Survey, fixed: Sequence[str] = ()
) -> tuple[dict[str, Any], Trial, list[str]]:
    """The changes that were needed, the last trial, and what to tell the user."""
    changes: dict[str, Any] = {}
    notes: dict[tuple[int, int], str] = {}
    trial = try_out(configuration, events)
    for fallback, words in (_believing, "believes every reading"), (_following, "barely smooths"):
        for field in trial.flawed:
            label = configuration.settings.sources[field.source].labels[field.row]
            own = fallback(configuration.changed(changes), field, survey)
            if own and not any(name.partition("[")[0] in own for name in fixed):
                changes.update(own)
                notes[field[:2]] = (
                    f"On the recording, the fitted filter of {label} {field.flaw}. Fell back to a "
                    f"safer one, which {words}."
                )
        if changes and trial.flawed:
            trial = try_out(configuration.changed(changes), events)
    for field in trial.flawed:
        label = configuration.settings.sources[field.source].labels[field.row]
        notes[field[:2]] = (
            f"Warning: on the recording, the filter of {label} {field.flaw}. Look at kalman run "
            "--report before you use it."
        )
    return changes, trial, list(notes.values())


def _believing(configuration: Configuration, field: FieldTrial, survey: Survey) -> dict[str, Any]:
    sensor = configuration.system.sensors_by_source[field.source]
    doubts = list(sensor.outliers)
    own, dt = doubts[field.row], survey.series[field.source][field.row].interval
    leap_rate = own.leap_rate and max(own.leap_rate, own.false_share / dt, 0.01 / dt)
    doubts[field.row] = own._replace(false_share=0.0, leap_rate=leap_rate, lively_factor=1.0)
    return {
        _name(configuration, field.source, key): _value([getattr(doubt, key) for doubt in doubts])
        for key in ("false_share", "leap_rate", "lively_factor")
    }


def _following(configuration: Configuration, field: FieldTrial, survey: Survey) -> dict[str, Any]:
    if not (axes := survey.separate_axes()):
        return {}
    order, places = axes
    axis, series = places.index(field[:2]), survey.series[field.source][field.row]
    densities = configuration.system.model.density.diagonal()[order - 1 :: order].tolist()
    variance = 100 * float(np.mean(series.changes**2))
    densities[axis] = variance / math.pow(series.interval, 2 * order - 1)
    factors = [own.factor for own in configuration.system.manoeuvres[::order]]
    factors[axis] = 1.0
    return {"model.process_noise": _value(densities), "model.lively_factor": _value(factors)}


def _value(numbers: list[float]) -> object:
    return numbers if numbers[1:] else numbers[0]
