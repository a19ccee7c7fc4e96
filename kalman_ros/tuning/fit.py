"""Fits a configuration to a recording, and decides which values the recording has determined."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.config.writing import significant
from kalman_ros.core.arrays import Matrix
from kalman_ros.errors import InputError
from kalman_ros.recordings.progress import Progress
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.axis_problem import AxisProblem
from kalman_ros.tuning.problem import OFF, CoupledProblem, Likelihood, Problem, system_with
from kalman_ros.tuning.samples import accepted, in_order
from kalman_ros.tuning.search import EDGE, Optimum, search
from kalman_ros.tuning.survey import Survey
from kalman_ros.tuning.unknowns import (
    CORRELATED,
    OUTLIERS,
    Q,
    R,
    Unknown,
    Unknowns,
    for_recording,
)

_VAGUE = 1.5
"""A standard error of the logarithm that puts the interval's ends a factor of 19 away."""
_NOISES = (Q, R, CORRELATED)


class Finding(NamedTuple):
    """What the recording says of one unknown."""

    unknown: Unknown
    value: float | None
    """None where it is undetermined, so that the given value stands."""
    interval: tuple[float, float] | None = None
    """95 %."""
    remark: str = ""
    """Why it is undetermined; or, in place of an interval, what the value rests on."""


class Fit(NamedTuple):
    """The result of a fit."""

    configuration: Configuration
    changes: dict[str, Any]
    findings: list[Finding]
    needs: frozenset[int]
    """The roles of the explanations of a surprise that the recording clearly needs."""
    survey: Survey


def fit_noise(
    configuration: Configuration,
    events: Iterable[Event],
    fixed: Sequence[str] = (),
    progress: Progress = lambda share: None,
) -> Fit:
    """Maximum-likelihood values for all that is not fixed. Gates stay as they are."""
    unknowns = Unknowns(configuration, fixed)
    survey = Survey(configuration, in_order(for_recording(configuration, fixed), list(events)))
    unseen = survey.unseen(unknowns)
    held = [unknown for unknown in unknowns.table if unknowns.is_fixed(unknown)]
    candidates = unknowns.of_role(*_NOISES, *OFF if configuration.system.has_mixture else ())
    if not (free := set(candidates).difference(held)):
        raise InputError("--fix holds every value, which leaves nothing to fit")
    if free <= unseen.keys():
        remarks = (f"{unknown.name}: {remark}" for unknown, remark in unseen.items())
        raise InputError("\n  ".join(["nothing can be fitted from these readings:", *remarks]))
    if problem := _axis_problem(Unknowns(configuration), survey):
        # Precautions are no maximum, so a search with one of them held would end elsewhere. If the
        # fixed values are what the free fit gives, that fit is the answer.
        findings, needs = _fit_axes(problem, survey, progress)
        if not all(_agrees(finding) for finding in findings if finding.unknown in held):
            findings, needs = _fit_axes(
                _axis_problem(unknowns, survey) or problem, survey, progress
            )
    else:
        findings, needs = _fit_coupled(CoupledProblem(unknowns, survey), progress)
    findings += [Finding(unknown, None, None, remark) for unknown, remark in unseen.items()]
    places = {(u.parameter, u.entry): k for k, u in enumerate(unknowns.table)}
    findings = [_completed(f, findings) for f in findings if not unknowns.is_fixed(f.unknown)]
    findings.sort(key=lambda finding: places[finding.unknown.parameter, finding.unknown.entry or 0])
    changes = unknowns.changes({f.unknown: f.value for f in findings if f.value is not None})
    return Fit(configuration.changed(changes), changes, findings, needs, survey)


def _agrees(finding: Finding) -> bool:
    """To the four digits that `kalman init` writes."""
    given = finding.unknown.given
    return finding.value is None or math.isclose(finding.value, given or 0.0, rel_tol=1e-3)


def _completed(finding: Finding, findings: Sequence[Finding]) -> Finding:
    """A sensor's noise cannot come from the messages for only some of its fields."""
    unknown = finding.unknown
    others = [f.value for f in findings if f.unknown.parameter == unknown.parameter and f.value]
    if finding.value is None and unknown.given is None and others:
        return Finding(unknown, min(others), None, "the least of the sensor's others")
    return finding


def _axis_problem(unknowns: Unknowns, survey: Survey) -> AxisProblem | None:
    fields = {
        axis: ((source, row), survey.series[source][row])
        for axis, (source, row) in survey.separate_axes().items()
        if survey.series[source][row].roughness
    }
    return AxisProblem(unknowns, fields) if fields else None


def _fit_axes(
    problem: AxisProblem, survey: Survey, progress: Progress
) -> tuple[list[Finding], frozenset[int]]:
    """The mixture is always fitted. It is written if the configuration has it; or if the recording
    needs it, and there is no gate."""
    system, [optimum] = problem.unknowns.configuration.system, search([problem], progress)
    needs, is_mixture = _needs(optimum), system.has_mixture or not optimum.is_plain.all()
    if is_mixture and not system.has_mixture and any(sensor.gate for sensor in system.sensors):
        return _behind_gates(problem, optimum, survey), needs
    values, spans = optimum.values, {}
    if is_mixture:
        values = problem.with_precautions(values, optimum.needs, optimum.is_plain)
        spans = problem.spans
    is_written = ~problem.is_held & (is_mixture | np.isin(problem.roles, _NOISES))
    # A mixture's unknowns bear on each other through the priors, so they are written together.
    is_separate = (problem.roles == CORRELATED) | (not is_mixture)
    likelihood = optimum.likelihoods[is_mixture]
    findings = _findings(problem, optimum, values, likelihood, is_written, is_separate)
    return findings + _measured(spans), needs


def _behind_gates(problem: AxisProblem, optimum: Optimum, survey: Survey) -> list[Finding]:
    """The plain fit to the readings that the gates accept, which are then sorted out once more.
    The gates start from the mixture's noises: only that tells a burst of outliers from motion."""
    unknowns, configuration = problem.unknowns, problem.unknowns.configuration
    gates = {sensor.prefix + "gate": 0.0 for sensor in configuration.settings.sensors}
    ungated = Unknowns(configuration.changed(gates), unknowns.fixed)
    values = problem.by_unknown(problem.for_gates(optimum.values, optimum.needs))
    noises = {unknown: value for unknown, value in values.items() if unknown.role in _NOISES}
    for _round in range(2):
        kept = accepted(system_with(unknowns, noises, gate=True), survey.stretches)
        findings, _ = _fit_coupled(CoupledProblem(ungated, Survey(configuration, kept)))
        noises = {finding.unknown: finding.value for finding in findings if finding.value}
    return findings


def _fit_coupled(
    problem: CoupledProblem, progress: Progress = lambda share: None
) -> tuple[list[Finding], frozenset[int]]:
    [optimum] = search([problem], progress)
    # The outlier probability that stood in for a gate is not written.
    is_written = ~problem.is_held & ((problem.roles != OUTLIERS) | (problem.given > 0))
    values, likelihood = np.maximum(optimum.values, problem.floors()), optimum.likelihoods[-1]
    findings = _findings(problem, optimum, values, likelihood, is_written, is_written[0])
    sources = {f.unknown.source for f in findings if f.unknown.role not in _NOISES}
    spans = {unknown: span for unknown, span in problem.spans.items() if unknown.source in sources}
    return findings + _measured(spans), _needs(optimum)


def _needs(optimum: Optimum) -> frozenset[int]:
    return frozenset(np.flatnonzero(optimum.needs.any(axis=0)).tolist())


def _measured(spans: Mapping[Unknown, float]) -> list[Finding]:
    return [Finding(u, significant(span), None, "from the readings") for u, span in spans.items()]


def _findings(
    problem: Problem,
    optimum: Optimum,
    values: Matrix,
    likelihood: Likelihood,
    is_written: Matrix,
    is_separate: Matrix,
) -> list[Finding]:
    """A value with a vague interval is undetermined if the given one fits about as well."""
    is_vague = (optimum.errors > _VAGUE) | np.isfinite(optimum.ceilings)
    is_vague |= ~np.isclose(values, optimum.values, rtol=0.01, atol=0)
    is_measured = (problem.roles == CORRELATED) & (problem.lowest == problem.highest)
    may_stay = ~is_measured & is_vague & is_written & is_separate & np.isfinite(problem.given)
    stays = _stays(problem, likelihood, values, may_stay)
    findings = []
    for part, column in np.argwhere(is_written):
        unknown, value = problem.table[part][column], significant(values[part, column])
        ceiling, spread = optimum.ceilings[part, column], 1.96 * optimum.errors[part, column]
        assert unknown
        if stays[part, column]:
            findings.append(Finding(unknown, None, None, "the given value fits as well as any"))
        elif is_measured[part, column]:
            findings.append(Finding(unknown, value, None, "from the spectrum"))
        elif np.isfinite(ceiling):
            findings.append(Finding(unknown, value, (0.0, max(float(ceiling), value))))
        elif unknown.role == R and value < 1.01 * problem.resolution(unknown):
            findings.append(Finding(unknown, value, None, "the sensor's resolution"))
        elif unknown.role not in _NOISES:
            role = unknown.role if unknown.role in OFF else slice(OUTLIERS)
            is_fitted = optimum.needs[part, role].any() or unknown.role in problem.plain_roles
            findings.append(Finding(unknown, value, None, "fitted" if is_fitted else "precaution"))
        elif is_vague[part, column]:
            findings.append(Finding(unknown, value, None, "set by the other values"))
        else:
            interval = value * math.exp(-spread), value * math.exp(spread)
            findings.append(Finding(unknown, value, interval))
    return findings


def _stays(problem: Problem, likelihood: Likelihood, values: Matrix, may_stay: Matrix) -> Matrix:
    """Which of these unknowns can all go back to their given values at no significant loss."""
    stays, parts = np.zeros(values.shape, bool), np.arange(len(values))

    def scores(owners: Matrix, restored: Matrix) -> Matrix:
        candidates = np.where(restored, problem.given[owners], values[owners])
        with np.errstate(all="ignore"):
            logs = likelihood.evaluate(owners, candidates).logs
        totals: Matrix = (logs * likelihood.weights[owners]).sum(axis=1)
        return totals

    if may_stay.any():
        owners, columns = np.nonzero(may_stay)
        alone = np.eye(values.shape[1], dtype=bool)[columns]
        best, each = np.split(scores(np.r_[parts, owners], np.vstack([stays, alone])), [len(parts)])
        # Unknowns that are harmless alone may not be together. The cheapest go back first.
        order = np.lexsort([-np.nan_to_num(each, nan=-np.inf), owners])
        owners, alone = owners[order], alone[order]
        together = np.tril(owners == owners[:, None]).dot(alone)
        for k in np.flatnonzero(scores(owners, together) > best[owners] - EDGE):
            stays[owners[k]] = together[k]
    return stays
