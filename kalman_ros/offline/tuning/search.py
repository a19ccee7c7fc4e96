"""A start for the optimiser that depends on the data, not on what the user guessed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.chi_square import quantile
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.offline.tuning.innovations import Innovations, Pass, Stretch, run_pass
from kalman_ros.offline.tuning.unknowns import Unknowns

_OUTLIER_SHARE = 0.05
_LONGEST_BURST = 20
_BURST_COST = 3.5
"""What a reading within a burst loses in log-density against a typical good one."""
_MOSTLY = 0.7
_DECADE = math.log(10)
_MAD_TO_DEVIATION = 1.4826


class Survey:
    """What the readings show without any filter."""

    def __init__(self, system: System, readings: Sequence[Reading]) -> None:
        self.values: dict[int, Matrix] = {}
        self.intervals: dict[int, float] = {}
        for source, sensor in system.sensors_by_source.items():
            own = [reading for reading in readings if reading.source == source]
            self.values[source] = np.array([r.values for r in own]).reshape(-1, sensor.size)
            steps = np.diff([(reading.stamp - own[0].stamp) / SECOND for reading in own])
            self.intervals[source] = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1

    def column(self, source: int, field: int) -> Vector:
        values = self.values[source][:, field]
        result: Vector = values[np.isfinite(values)]
        return result

    def roughness(self, source: int, field: int) -> float:
        """The variance that second differences suggest, outliers aside; 0 if nothing ever moves."""
        column = self.column(source, field)
        bends = np.diff(column, 2)
        if not len(bends) or not np.ptp(column):
            return 0.0
        robust = _MAD_TO_DEVIATION * np.median(np.abs(bends - np.median(bends)))
        rounding = 1e-12 * np.abs(column).max()
        variance = float((robust if robust > rounding else max(bends.std(), rounding)) ** 2 / 6)
        return max(variance, self.least_noise(source, field))

    def least_noise(self, source: int, field: int) -> float:
        """Where readings repeat, the likelihood would grow without bound as the noise goes to 0.

        With this much, a step of the sensor's resolution passes the gate.
        """
        steps = np.abs(np.diff(self.column(source, field)))
        moves = steps[steps > 0]
        if not len(moves):
            return 0.0
        resolution = np.median(moves) if len(moves) < _MOSTLY * len(steps) else moves.min()
        return float(resolution**2 / 6)

    def outlier_densities(self, source: int) -> Vector:
        """For each field, the log-density of a value from anywhere in its range."""
        columns = (self.column(source, field) for field in range(self.values[source].shape[1]))
        return -np.log([(np.ptp(column) if len(column) else 0) or 1.0 for column in columns])


def guess(unknowns: Unknowns, survey: Survey) -> Vector:
    logarithms = unknowns.start()
    system, order = unknowns.configuration.system, unknowns.order
    for index, unknown in enumerate(unknowns.free):
        if unknown.source is not None:
            if variance := survey.roughness(unknown.source, unknown.row):
                logarithms[index] = math.log(variance)
        elif order and (found := _position_field(system, survey, unknown.row * order)):
            # A step's process noise is then a hundredth of the sensor's.
            dt = survey.intervals[found[0]]
            logarithms[index] = math.log(survey.roughness(*found) / 100 / dt ** (2 * order - 1))
    return logarithms


def _position_field(system: System, survey: Survey, state: int) -> tuple[int, int] | None:
    for source, sensor in system.sensors_by_source.items():
        for field, measured in enumerate(sensor.observation.measured):
            if measured == {state} and survey.roughness(source, field):
                return source, field
    return None


def score(system: System, result: Pass, survey: Survey) -> float:
    """A log-likelihood in which a gated sensor's reading may also be an outlier.

    An outlier has a low density, so rejecting good data never pays.
    """
    total = 0.0
    for source, innovations in result.sensors.items():
        sensor = system.sources[source]
        densities = innovations.log_densities()
        if isinstance(sensor, Sensor) and sensor.gate:
            anywhere = innovations.counts.dot(survey.outlier_densities(source))
            typical = densities + (innovations.nis() - innovations.counts.sum(axis=1)) / 2
            densities = np.logaddexp(
                densities + math.log(1 - _OUTLIER_SHARE), anywhere + math.log(_OUTLIER_SHARE)
            )
            within = _within_bursts(innovations, quantile(sensor.gate, sensor.size))
            densities[within] = np.maximum(densities, typical - _BURST_COST)[within]
        total += float(densities.sum())
    return total if math.isfinite(total) else -math.inf


def _within_bursts(innovations: Innovations, limit: float) -> list[int]:
    """The readings after the first of each short run of outliers that begins and ends in a jump.

    Were each of them as costly as a lone outlier, a small burst would pass for motion. Motion
    that the filter fails to follow creeps out of the gate, so it earns no such discount.
    """
    steps = np.diff(innovations.y, axis=0, prepend=innovations.y[:1])
    jumps = innovations._replace(y=steps, S=2 * innovations.S).nis() > limit
    edges = np.flatnonzero(np.diff(innovations.nis() > limit, prepend=False, append=False))
    return [
        k
        for first, end in edges.reshape(-1, 2).tolist()
        if end - first <= _LONGEST_BURST and end < len(jumps) and jumps[first] and jumps[end]
        for k in range(first + 1, end)
    ]


def scan(
    unknowns: Unknowns,
    logarithms: Vector,
    active: Sequence[int],
    stretches: Sequence[Stretch],
    survey: Survey,
    on_pass: Callable[[int], None],
) -> Vector:
    """Try the process noise over many decades: all of it together, then each entry."""

    def merit(candidate: Vector) -> float:
        system = unknowns.system_at(candidate, gated=True)
        on_pass(sum(map(len, stretches)))
        return score(system, run_pass(system, stretches), survey)

    entries = [index for index in active if unknowns.free[index].source is None]
    if not entries:
        return logarithms
    groups = [entries] + [[index] for index in entries] * (len(entries) > 1)
    for group in groups:
        direction = np.zeros(len(logarithms))
        direction[group] = _DECADE
        reach = 6 if group is entries or not unknowns.order else 2
        logarithms = _best_along(merit, logarithms, direction, reach)
    return logarithms


def _best_along(
    merit: Callable[[Vector], float], start: Vector, direction: Vector, reach: int
) -> Vector:
    merits = {
        decades: merit(start + decades * direction) for decades in range(-reach, reach + 1, 2)
    }
    # Too little noise is a plateau, so go up until it hurts; go down only while it helps.
    while (top := max(merits)) < 30 and merits[top] > max(merits.values()) - 1:
        merits[top + 3] = merit(start + (top + 3) * direction)
    while (low := min(merits)) > -30 and merits[low] > merits[sorted(merits)[1]] + 1:
        merits[low - 3] = merit(start + (low - 3) * direction)
    # Of those that are about as good, the largest is off the plateau, where slopes can be felt.
    best = max(d for d, value in merits.items() if value >= max(merits.values()) - 1)
    merits.update({d: merit(start + d * direction) for d in (best - 1, best + 1)})
    best = max(d for d, value in merits.items() if value >= max(merits.values()) - 1)
    result: Vector = start + best * direction
    return result
