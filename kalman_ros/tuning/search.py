"""A start for the optimiser that depends on the data, not on what the user guessed."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.axis_structure import axis_structure
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.tuning.axis_fit import fit_axes
from kalman_ros.tuning.innovations import Pass, Stretch, run_pass
from kalman_ros.tuning.likelihood import Likelihood
from kalman_ros.tuning.linearised import can_linearise
from kalman_ros.tuning.samples import FEWEST_READINGS
from kalman_ros.tuning.series import Series
from kalman_ros.tuning.unknowns import Unknowns

_OUTLIER_SHARE = 0.05
_LONG_MEMORY = 10.0
_FEW_LEAPS = 5
_DECADE = math.log(10)


class Survey:
    """What the readings show without any filter."""

    def __init__(self, configuration: Configuration, stretches: Sequence[Stretch]) -> None:
        self._system, self._has_axes = configuration.system, bool(configuration.settings.model.axes)
        system = self._system
        self.series: dict[int, list[Series]] = {}
        for source, sensor in system.sensors_by_source.items():
            own = [r for stretch in stretches for r in stretch if r.source == source]
            periods = {row: circle.period for row, circle in sensor.space.circles.items()}
            rows = range(sensor.size)
            self.series[source] = [Series.of(own, row, periods.get(row, math.inf)) for row in rows]

    def separate_axes(self) -> tuple[int, list[tuple[int, int]]] | None:
        """If one field alone reads each axis: the axes' order, and each one's source and field."""
        system, axes = self._system, axis_structure(self._system)
        order = axes.order if axes and system.size == system.motion_size else 0
        readers = sorted(
            (min(states), source, row)
            for source, sensor in system.sensors_by_source.items()
            for row, states in enumerate(sensor.model.measured)
            if order and (sensor.noise is None or isinstance(sensor.noise, tuple))
        )
        places = [(source, row) for _, source, row in readers]
        fields = [self.series[source][row] for source, row in places]
        if not order or [state for state, _, _ in readers] != [
            *range(0, system.motion_size, order)
        ]:
            return None
        is_usable = all(len(own.values) >= FEWEST_READINGS and own.roughness for own in fields)
        is_whole = len(places) == sum(sensor.size for sensor in system.sensors)
        return (order, places) if is_usable and is_whole and self._has_axes else None


def guess(unknowns: Unknowns, survey: Survey) -> Vector:
    """Also puts floors under the unknowns."""
    logarithms = unknowns.start()
    system, order = unknowns.configuration.system, unknowns.order
    for index, unknown in enumerate(unknowns.free):
        if unknown.source is not None:
            own = survey.series[unknown.source][unknown.row]
            unknowns.floors[index] = own.least_noise
            if own.roughness:
                logarithms[index] = math.log(own.roughness)
        elif order and (found := _position_field(system, survey, unknown.row * order)):
            # A step's process noise is then a hundredth of the sensor's.
            logarithms[index] = math.log(found.roughness / 100 / found.interval ** (2 * order - 1))
    return logarithms


def _position_field(system: System, survey: Survey, state: int) -> Series | None:
    for source, sensor in system.sensors_by_source.items():
        for field, measured in enumerate(sensor.model.measured):
            if measured == {state} and survey.series[source][field].roughness:
                return survey.series[source][field]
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
            spans = [own.span or 1.0 for own in survey.series[source]]
            anywhere = innovations.counts.dot(-np.log(spans))
            densities = np.logaddexp(
                densities + math.log(1 - _OUTLIER_SHARE), anywhere + math.log(_OUTLIER_SHARE)
            )
        total += float(densities.sum())
    return total if math.isfinite(total) else -math.inf


def scan(
    unknowns: Unknowns,
    logarithms: Vector,
    active: Sequence[int],
    stretches: Sequence[Stretch],
    survey: Survey,
    on_pass: Callable[[int], None],
) -> Vector:
    """Try the process noise over many decades: all of it together, then each entry."""

    if any(s.gate for s in unknowns.configuration.system.sensors) and (
        axes := survey.separate_axes()
    ):
        return _from_doubt(unknowns, logarithms, survey, *axes)

    likelihood = None
    if can_linearise(unknowns) and not any(s.gate for s in unknowns.configuration.system.sensors):
        likelihood = Likelihood(unknowns, stretches, on_pass, logarithms)

    def merit(candidate: Vector) -> float:
        if likelihood:
            return -likelihood.cost(candidate)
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
        if likelihood:
            likelihood.foresee([logarithms + decades * direction for decades in range(-12, 13)])
        logarithms = _best_along(merit, logarithms, direction, reach)
    return logarithms


def _from_doubt(
    unknowns: Unknowns,
    logarithms: Vector,
    survey: Survey,
    order: int,
    places: list[tuple[int, int]],
) -> Vector:
    """A filter that doubts tells bursts of outliers from motion, which a gate cannot."""
    series = [survey.series[source][row] for source, row in places]
    fits = fit_axes(series, [order])[order]
    for index, unknown in enumerate(unknowns.free):
        if unknown.source is not None:
            logarithms[index] = math.log(fits[places.index((unknown.source, unknown.row))].noise)
        else:
            fit, own = fits[unknown.row], series[unknown.row]
            # A spell that comes with leaps is their wake, and no motion for a gate to let through.
            has_leaps = fit.doubt.leap_rate * own.interval * len(own.values) > _FEW_LEAPS
            spells = 0.0 if fit.is_plain or has_leaps else fit.lively.share * fit.lively.factor
            least = fit.noise / _LONG_MEMORY ** (2 * order) / own.interval ** (2 * order - 1)
            logarithms[index] = math.log(max(fit.process_noise * (1 + spells), least))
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
