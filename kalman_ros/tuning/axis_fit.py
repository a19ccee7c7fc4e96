"""`kalman init`'s way into the search: bare series of readings, and models of several orders."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.writing import significant
from kalman_ros.parameters.settings import KINEMATIC
from kalman_ros.recordings.progress import Progress
from kalman_ros.tuning.axis_problem import AxisProblem
from kalman_ros.tuning.search import WORTHWHILE_GAIN, Optimum, preferred, search
from kalman_ros.tuning.series import Series
from kalman_ros.tuning.spectrum import Block, Spectrum, parameters_of
from kalman_ros.tuning.survey import Place
from kalman_ros.tuning.unknowns import CORRELATED, SPAN, Q, R, Unknowns

__all__ = ["WORTHWHILE_GAIN", "AxisFit", "fit_axes", "fit_correlated", "of_axes", "preferred"]


class AxisFit(NamedTuple):
    """The fitted values of one axis, and of the field that reads it."""

    values: Mapping[int, float]
    """By role."""
    blocks: tuple[Block, ...]
    score: float
    """A log-likelihood, less a penalty if the readings needed the mixture."""
    is_plain: bool
    """The readings showed no surprise, so the mixture is only a precaution."""

    @property
    def process_noise(self) -> float:
        return self.values[Q]

    @property
    def noise(self) -> float:
        return self.values[R]


def fit_axes(
    series: Sequence[Series], orders: Sequence[int], progress: Progress = lambda share: None
) -> dict[int, list[AxisFit]]:
    """By the states in an axis. Only the preferred order is fitted to the end."""
    problems = [_problem(series, order) for order in orders]
    return dict(zip(orders, map(_fits, problems, search(problems, progress)), strict=True))


def fit_correlated(
    series: Sequence[Series], order: int, spectra: Sequence[Spectrum], progress: Progress
) -> list[AxisFit]:
    """With the correlated noise of each field's spectrum, which is refined only locally."""
    problem = _problem(series, order, spectra)
    return _fits(problem, search([problem], progress)[0])


def of_axes(
    configuration: Configuration, places: Sequence[Place], fits: Sequence[AxisFit]
) -> dict[str, Any]:
    """The fits as parameters. `places` has the source and the field that read each axis."""
    unknowns, values = Unknowns(configuration), {}
    for axis, (place, fit) in enumerate(zip(places, fits, strict=True)):
        for role, value in fit.values.items():
            values[unknowns.of_axis(role, axis, place)] = significant(value)
    changes = unknowns.changes(values)
    for source in {source for source, _ in places}:
        pairs = sorted(zip(places, fits, strict=True), key=lambda pair: pair[0])
        blocks = parameters_of([fit.blocks for place, fit in pairs if place[0] == source])
        prefix = configuration.system.prefix(source)
        changes |= {prefix + key: v if v[1:] else v[0] for key, v in blocks.items()}
    return changes


def _problem(series: Sequence[Series], order: int, spectra: Sequence[Spectrum] = ()) -> AxisProblem:
    correlated = parameters_of([spectrum.blocks for spectrum in spectra]) if spectra else {}
    axes = [f"axis{k}_" for k in range(len(series))]
    sensor = {"fields": axes, "noise": 1.0, **correlated}
    values = {"model.type": KINEMATIC[order - 1], "model.axes": axes}
    unknowns = Unknowns(configure(values | {f"sensors.raw.{k}": v for k, v in sensor.items()}))
    return AxisProblem(unknowns, {k: ((0, k), field) for k, field in enumerate(series)}, spectra)


def _fits(problem: AxisProblem, optimum: Optimum) -> list[AxisFit]:
    values = problem.with_precautions(optimum.values, optimum.needs, optimum.is_plain)
    fits, scores, fitted = [], optimum.scores + problem.offsets(), problem.by_unknown(values)
    for axis, span in enumerate(problem.spans.values()):
        blocks = tuple(
            tuple(fitted[unknown] for unknown in block.unknowns)
            for block in problem.unknowns.blocks
            if block.row == axis
        )
        by_role = {**dict(enumerate(values[axis, :CORRELATED].tolist())), SPAN: span}
        fits.append(AxisFit(by_role, blocks, float(scores[axis]), bool(optimum.is_plain[axis])))
    return fits
