"""What the search works on, for any model: bounds, starts, and a back end of the likelihood."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.fusion.system import System
from kalman_ros.sensors.errors.correlated import MOST_DAMPING
from kalman_ros.tuning.innovations import Densities, Stretch, densities_of, run_pass
from kalman_ros.tuning.linearised import Linearised, can_linearise
from kalman_ros.tuning.samples import samples
from kalman_ros.tuning.survey import Survey
from kalman_ros.tuning.unknowns import (
    CORRELATED,
    DURATION,
    JUMPS,
    OUTLIERS,
    Q_FACTOR,
    R_FACTOR,
    SHARE,
    SPAN,
    Q,
    R,
    Unknown,
    Unknowns,
)

LARGEST_FACTOR = 1e6
"""Of the manoeuvre mode's noises. Far above it, the nominal mode's noise has no effect."""
OFF = {Q_FACTOR: 1.0, R_FACTOR: 1.0, JUMPS: 0.0, OUTLIERS: 0.0}
"""The values at which each explanation of a surprise is switched off."""
_FREEDOM = {"variance": 2.0, "time": 1.5, "frequency": 1.3, "damping": 2.0}
"""The factors by which correlated noise may leave its given values. Any further, and it could take
up real motion."""
_RARE = 1e-4
_GATE = 0.999
"""A tighter gate would cut into the very distribution that is being measured."""


class Likelihood(NamedTuple):
    """A back end, on some of the readings."""

    evaluate: Callable[[Vector, Matrix], Densities]
    """Takes the part of each candidate, and the values of its unknowns."""
    weights: Matrix
    """By part, how many readings of the recording each reading stands for."""


class Problem:
    """The unknowns as arrays, with a row for each independent part of the filter.

    The search moves points, which `values` turns into values of the unknowns. It first fits the
    plain filter, which has one hypothesis, and then the mixture, if there can be one.
    """

    table: Sequence[Sequence[Unknown | None]]
    roles: Vector
    """Of the columns."""
    first: Matrix
    """The point from which the plain fit starts."""
    lowest: Matrix
    highest: Matrix
    counts: Vector
    """The readings of each part."""
    spans: dict[Unknown, float]
    """These are measured, not searched for."""
    has_mixture: bool
    plain_roles: tuple[int, ...] = (Q, R, CORRELATED)
    """What the plain fit moves."""
    scales: tuple[float, ...] = (0,)
    """The decades by which the first scan also raises all noises together, as outliers do."""
    stages = 1
    """How many ever larger samples the plain fit goes through."""
    is_linearised = False

    def _tabulate(self, unknowns: Unknowns, held: Sequence[Unknown] = ()) -> None:
        self.unknowns = unknowns
        self.given = np.array(
            [[np.nan if not u else u.given for u in r] for r in self.table], float
        )
        """NaN where the configuration has no value."""
        self.is_held = np.array(
            [[not u or u in held or unknowns.is_fixed(u) for u in row] for row in self.table]
        )

    def by_unknown(self, values: Matrix) -> dict[Unknown, float]:
        pairs = zip(itertools.chain(*self.table), values.ravel().tolist(), strict=True)
        return {unknown: value for unknown, value in pairs if unknown}

    def values(self, parts: Vector, points: Matrix, is_mixture: bool) -> Matrix:
        raise NotImplementedError

    def plain_likelihood(self, stage: int, about: Matrix) -> Likelihood:
        raise NotImplementedError

    def mixture_likelihood(self, length: int = 0) -> Likelihood:
        """On a quick sample, or in pieces of the length that `piece_length` asks for."""
        raise NotImplementedError

    def resolution(self, noise: Unknown) -> float:
        """The floor of a sensor's noise."""
        raise NotImplementedError

    def piece_length(self, points: Matrix) -> int:
        return 0

    def as_mixture(self, plain: Matrix) -> Matrix:
        """By part, some points at which the mixture is much like the plain filter."""
        raise NotImplementedError

    def starts(self, plain: Matrix) -> Matrix:
        """For the mixture, by part, group and start. The best of each group is climbed."""
        raise NotImplementedError


def local_bounds(unknown: Unknown) -> tuple[float, float]:
    """Of a parameter of correlated noise."""
    key, given = unknown.parameter.rpartition("_")[2], unknown.given or 1.0
    ceiling = MOST_DAMPING if key == "damping" else math.inf
    return given / _FREEDOM[key], min(given * _FREEDOM[key], ceiling)


def system_with(unknowns: Unknowns, values: dict[Unknown, float], gate: bool = False) -> System:
    """The filter with these values and no gates; or with a gate in place of its outlier model."""
    changes, configuration = unknowns.changes(values), unknowns.configuration
    for sensor in configuration.settings.sensors:
        has_outliers = sensor.gate or any(sensor.false_share)
        changes[sensor.prefix + "gate"] = _GATE if gate and has_outliers else 0.0
        if gate:
            changes[sensor.prefix + "false_share"] = 0.0
    return configuration.changed(changes).system


class CoupledProblem(Problem):
    """Any model, as a single part. It has the outliers, jumps and manoeuvres that the configuration
    switches on, with one number for all fields. A gate is fitted as an outlier probability.

    A point is the logarithm of what each unknown has above its floor.
    """

    plain_roles = (Q, R, CORRELATED, OUTLIERS)

    def __init__(self, unknowns: Unknowns, survey: Survey) -> None:
        self._series, system = survey.series, unknowns.configuration.system
        shared = {
            u.parameter: u for u in sorted(unknowns.of_role(*OFF, SHARE, DURATION), key=_given)
        }
        switched = [u for u in shared.values() if u.role in OFF and _given(u) > OFF[u.role]]
        if any(u.role in (Q_FACTOR, R_FACTOR) for u in switched):
            switched += [u for u in shared.values() if u.role not in OFF]
        for source, sensor in system.sensors_by_source.items():
            outliers = shared.get(system.prefix(source) + "false_share")
            switched += [outliers] if sensor.gate and outliers and not outliers.given else []
        columns = unknowns.of_role(Q, R, CORRELATED)
        columns += [unknown._replace(label="", entry=None) for unknown in switched]
        self._columns, self.table = columns, [columns]
        self._tabulate(unknowns, list(survey.unseen(unknowns)))
        self.roles = np.array([unknown.role for unknown in columns])
        self.has_mixture = any(unknown.role != OUTLIERS for unknown in switched)
        self.counts = np.array([sum(map(len, survey.stretches))])
        self._floors, first, lowest, highest = np.transpose(list(map(self._limits, columns)))
        self.first = np.log([np.clip(first, lowest, highest)])
        self.lowest, self.highest = np.where(
            self.is_held, self.first, np.log([[lowest], [highest]])
        )
        surprised = {unknown.source for unknown in switched if unknown.role in (OUTLIERS, JUMPS)}
        self.spans = {
            u: survey.series[u.source][u.entry or 0].span
            for u in unknowns.of_role(SPAN)
            if u.source is not None and u.source in surprised
            if not (u.given or unknowns.is_fixed(u))
        }
        # A model that integrates a sensor takes too long to settle for short pieces.
        is_driven = any(sensor.input_rows for sensor in system.sensors)
        self._samples = [survey.stretches] if is_driven else samples(survey.stretches)
        self.stages, self.is_linearised = len(self._samples), can_linearise(system)

    def _limits(self, unknown: Unknown) -> tuple[float, float, float, float]:
        """Its floor, and above that its first, lowest and highest value."""
        given, source = unknown.given or 1.0, unknown.source
        if unknown.role == CORRELATED:
            return 0.0, given, *local_bounds(unknown)
        if unknown.role in (Q, R):
            series = None if source is None else self._series[source][unknown.entry or 0]
            floor, first = (series.least_noise, series.roughness or given) if series else (0, given)
            return floor, first, first * 1e-26, first * 1e26
        dt = min(s[0].interval for k, s in self._series.items() if source in (k, None))
        return {
            Q_FACTOR: (1.0, given - 1, min(given - 1, 9.0), LARGEST_FACTOR - 1),
            R_FACTOR: (1.0, given - 1, 1e-3, LARGEST_FACTOR - 1),
            OUTLIERS: (0.0, 0.01, _RARE / 3, 0.4),
            JUMPS: (0.0, given, _RARE / dt, 0.3 / dt),
            SHARE: (0.0, given, _RARE, 0.9),
            DURATION: (0.0, given, dt, 1e5 * dt),
        }[unknown.role]

    def values(self, parts: Vector, points: Matrix, is_mixture: bool) -> Matrix:
        values: Matrix = np.where(
            self.is_held, np.nan_to_num(self.given, nan=1), self._floors + np.exp(points)
        )
        for role in () if is_mixture else (Q_FACTOR, R_FACTOR, JUMPS):
            values[:, self.roles == role] = OFF[role]
        return values

    def resolution(self, noise: Unknown) -> float:
        return self._series[noise.source or 0][noise.entry or 0].least_noise

    def floors(self) -> Matrix:
        """The least values: an explanation that was switched on is never switched off."""
        return self.values(np.zeros(1), self.lowest, True)

    def _named(self, values: Vector) -> dict[Unknown, float]:
        """Without what is held at its given value, which may differ from field to field."""
        changed = ~self.is_held[0] | (values != self.given[0]) & np.isfinite(self.given[0])
        triples = zip(self._columns, values.tolist(), changed, strict=True)
        return {u: value for u, value, is_changed in triples if is_changed} | self.spans

    def plain_likelihood(self, stage: int, about: Matrix) -> Likelihood:
        if self.is_linearised:
            values = self._named(self.values(np.zeros(1), about, False)[0])
            system = system_with(self.unknowns, values, gate=True)
            if run := Linearised(self.unknowns, system, self._samples[stage]):
                return Likelihood(
                    lambda _, candidates: run.densities(list(map(self._named, candidates))),
                    np.ones((1, len(run))),
                )
        return self.stepped(self._samples[stage])

    def mixture_likelihood(self, length: int = 0) -> Likelihood:
        return self.stepped(self._samples[0])

    def stepped(self, stretches: Sequence[Stretch]) -> Likelihood:
        """By the estimator's own steps, one candidate after the other."""

        def evaluate(_: Vector, candidates: Matrix) -> Densities:
            systems = (system_with(self.unknowns, self._named(values)) for values in candidates)
            rows = [densities_of(run_pass(system, stretches).values()) for system in systems]
            return Densities(*map(np.array, zip(*rows, strict=True)))

        count = sum(reading.source in self._series for stretch in stretches for reading in stretch)
        return Likelihood(evaluate, np.ones((1, count)))

    def as_mixture(self, plain: Matrix) -> Matrix:
        is_dropped = np.isin(self.roles, (Q_FACTOR, R_FACTOR, JUMPS))
        return np.where(is_dropped, self.lowest, plain)[:, None]

    def starts(self, plain: Matrix) -> Matrix:
        """The plain fit has spread the manoeuvres' process noise over all the time."""
        starts = [
            plain
            + math.log(calmer) * (self.roles == Q)
            + math.log(wilder) * (self.roles == Q_FACTOR)
            for calmer in (1, 1e-2, 1e-4)
            for wilder in (1, 1e3)
        ]
        return np.stack(starts, axis=1)[:, None]


def _given(unknown: Unknown) -> float:
    return unknown.given or 0.0
