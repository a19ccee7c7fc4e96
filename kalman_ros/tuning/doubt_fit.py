"""Fits a filter that doubts: its noises, its false readings, its leaps and its lively spells."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import Manoeuvres, OutlierModel
from kalman_ros.recordings.progress import Progress
from kalman_ros.tuning.axis_fit import AxisFit, fit_axes
from kalman_ros.tuning.climb import Climbers, Problems
from kalman_ros.tuning.innovations import Stretch, snapshots
from kalman_ros.tuning.samples import samples
from kalman_ros.tuning.search import Survey, guess
from kalman_ros.tuning.spectrum import parameters_of
from kalman_ros.tuning.unknowns import Finding, Unknown, Unknowns

_RARE = 1e-4
_DECADE = math.log(10)


class DoubtFit(NamedTuple):
    changes: dict[str, Any]
    findings: list[Finding]


def fit_doubt(
    configuration: Configuration,
    stretches: Sequence[Stretch],
    fixed: Sequence[str],
    progress: Progress,
) -> DoubtFit:
    survey = Survey(configuration, stretches)
    if not fixed and (axes := survey.separate_axes()):
        order, places = axes
        series = [survey.series[source][row] for source, row in places]
        return of_axes(configuration, places, fit_axes(series, [order], progress)[order])
    with np.errstate(all="ignore"):
        return _Coupled(Unknowns(configuration, fixed), survey, fixed).fit(stretches, progress)


def of_axes(
    configuration: Configuration, places: Sequence[tuple[int, int]], fits: Sequence[AxisFit]
) -> DoubtFit:
    """`places` has the source and the field that read each axis."""
    columns: dict[str, list[float]] = {}
    findings: dict[str, list[Finding]] = {}
    sources = configuration.settings.sources
    for axis, ((source, row), fit) in enumerate(zip(places, fits, strict=True)):
        model = {
            f"lively_{key}": value
            for key, value in zip(Manoeuvres._fields, fit.lively, strict=True)
        }
        for prefix, labels, index, values in (
            (
                "model.",
                configuration.settings.model.axes,
                axis,
                {"process_noise": fit.process_noise, **model},
            ),
            (
                sources[source].prefix,
                sources[source].labels,
                row,
                {"noise": fit.noise, **fit.doubt._asdict()},
            ),
        ):
            error = fit.errors[prefix != "model."]
            for key, value in values.items():
                name, value = prefix + key, float(f"{value:.6g}")
                columns.setdefault(name, [0.0] * len(labels))[index] = value
                before = _entry(configuration, name, index, len(labels))
                unknown = Unknown(name, labels[index] * (len(labels) > 1), index, before, None)
                interval = _interval(value, error) if key.endswith("noise") else None
                findings.setdefault(name, []).append(Finding(unknown, value, interval))
    for source in {source for source, _ in places}:
        blocks = {
            row: fit.blocks for (own, row), fit in zip(places, fits, strict=True) if own == source
        }
        found = parameters_of([blocks.get(row, ()) for row in range(len(sources[source].labels))])
        columns |= {sources[source].prefix + key: values for key, values in found.items()}
    changes = {name: own if own[1:] else own[0] for name, own in columns.items()}
    return DoubtFit(changes, [finding for own in findings.values() for finding in own])


def _entry(configuration: Configuration, name: str, index: int, size: int) -> float | None:
    value = configuration.declared[name].value
    if isinstance(value, str):
        return 1.0 if value == "auto" else None
    entries = np.ravel(np.array(value, dtype=float))
    step = size + 1 if len(entries) == size * size else len(entries) // size
    return float(entries[index * step])


def _interval(value: float, error: float) -> tuple[float, float] | None:
    return (
        (value * math.exp(-1.96 * error), value * math.exp(1.96 * error)) if error < 1.5 else None
    )


class _Coupled:
    """Any model, by the estimator's own steps. It fits the explanations that the file turns on,
    and one number of each for all of a sensor's fields."""

    def __init__(self, unknowns: Unknowns, survey: Survey, fixed: Sequence[str]) -> None:
        self._unknowns, self._configuration = unknowns, unknowns.configuration
        self._noises = guess(unknowns, survey)
        settings, system = self._configuration.settings, self._configuration.system
        limits: dict[str, tuple[float, float]] = {}
        shortest = math.inf
        for source, sensor in system.sensors_by_source.items():
            dt, prefix = survey.series[source][0].interval, settings.sources[source].prefix
            shortest = min(shortest, dt)
            own = OutlierModel(*np.max(sensor.outliers, axis=0))
            if own.false_share:
                limits[prefix + "false_share"] = _RARE / 3, 0.4
            if own.leap_rate:
                limits[prefix + "leap_rate"] = _RARE / dt, 0.3 / dt
            if own.lively_factor > 1:
                limits[prefix + "lively_factor"] = 1.001, 1e12
        if (factor := max(settings.model.lively_factor)) > 1:
            limits["model.lively_factor"] = min(factor, 10.0), 1e20
        if any(name.endswith("lively_factor") for name in limits):
            limits["model.lively_share"] = _RARE, 0.9
            limits["model.lively_duration"] = shortest, 1e5 * shortest
        self._limits = {name: own for name, own in limits.items() if name not in fixed}
        declared = self._configuration.declared
        self._given = [float(np.max(np.array(declared[name].value))) for name in self._limits]

    def _changes(self, point: Vector) -> dict[str, Any]:
        count = len(self._noises)
        doubts = zip(self._limits, np.exp(point[count:]).tolist(), strict=True)
        return {**self._unknowns.changes(self._unknowns.values(point[:count])), **dict(doubts)}

    def _problems(self, stretches: Sequence[Stretch]) -> Problems:
        def evaluate(_: Vector, points: Matrix) -> Matrix:
            return np.array([self._log_densities(point, stretches) for point in points])

        lowest, highest = np.log([*self._limits.values()]).reshape(-1, 2).T
        bounds = np.r_[self._noises - 60, lowest], np.r_[self._noises + 60, highest]
        return Problems(
            evaluate, np.ones((1, sum(map(len, stretches)))), *np.array(bounds)[:, None]
        )

    def _log_densities(self, point: Vector, stretches: Sequence[Stretch]) -> list[float]:
        system = self._configuration.changed(self._changes(point)).system
        found = [0.0]
        for _, snapshot in snapshots(stepper_for(system), stretches):
            # A step that weighs nothing, such as a recovery, is as unlikely as the one before.
            found.append(
                snapshot.mixture.log_likelihood if snapshot and snapshot.mixture else found[-1]
            )
        return found[1:]

    def fit(self, stretches: Sequence[Stretch], progress: Progress) -> DoubtFit:
        stages, free = samples(stretches)[:2], self._unknowns.free
        problems, owner = self._problems(stages[0]), np.zeros(1, int)
        is_process = np.array([own.source is None for own in free] + [False] * len(self._limits))
        start = np.r_[self._noises, np.log(self._given)]
        starts = [start + _DECADE * decades * is_process for decades in range(-6, 9, 2)]
        starts.append(np.r_[self._unknowns.start(), np.log(self._given)])
        points = np.clip(starts, problems.lowest, problems.highest)
        point = points[problems.scores(owner.repeat(len(points)), points).argmax()]
        schedule = list(zip(stages, (15, 3), strict=False))
        for done, (stage, steps) in enumerate(schedule):
            climbers = Climbers(self._problems(stage), owner, point[None])
            for step in range(steps):
                climbers.climb(1)
                progress((done + (step + 1) / steps) / len(schedule))
            point = climbers.points[0]
        doubts = [
            Unknown(n, "", 0, given, None)
            for n, given in zip(self._limits, self._given, strict=True)
        ]
        values = [*self._unknowns.values(point[: len(free)]), *np.exp(point[len(free) :]).tolist()]
        values = [float(f"{value:.6g}") for value in values]
        findings = [
            Finding(unknown, value, _interval(value, error))
            for unknown, value, error in zip(
                free + doubts, values, climbers.deviations(0), strict=True
            )
        ]
        changes = self._unknowns.changes(values[: len(free)])
        return DoubtFit(
            changes | dict(zip(self._limits, values[len(free) :], strict=True)), findings
        )
