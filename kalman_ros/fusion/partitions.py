"""Splits the state into independent partitions, each with a mixture of its own.

That way an outlier on one axis does not cost another axis its reading.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core import mixture
from kalman_ros.core.analysis import influence
from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.mixture import MANOEUVRE, OUTLIER_WIDTH, TWIN, Compared, Hypothesis, Merge
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import predicted, sample_of, transition_between, unscented
from kalman_ros.fusion.records import Context, Noise, Reading, as_matrix
from kalman_ros.fusion.system import Manoeuvres, Sensor, System

DEFAULT_SPAN = 100.0
"""The width over which outliers and jumps land, in deviations of the sensor's noise."""
COVER = 3.0
"""The published covariance reaches a probable outlier within this many deviations, in case it
proves right."""


class Partition(NamedTuple):
    """States that are correlated with no others."""

    states: tuple[int, ...]
    manoeuvres: Manoeuvres
    has_modes: bool


def independent_partitions(system: System) -> list[Partition]:
    size = system.size
    # Two states are linked if the motion, its noise or a sensor can correlate them.
    links = np.ones((size, size))
    if system.model.linear:
        links = system.driven_by + np.abs(np.nan_to_num(system.typical_transition().noise))
    for sensor in system.sensors:
        rows = np.array([[k in read for k in range(size)] for read in sensor.model.measured])
        for first, error in sensor.errors:
            rows[error.rows, first : first + len(error.states)] = True
        coupled_fields = (
            identity(sensor.size) if sensor.noise is None else np.abs(as_matrix(sensor.noise))
        )
        links = links + rows.T.dot(coupled_fields + (not sensor.model.linear)).dot(rows)
    groups = {tuple(np.flatnonzero(row).tolist()) for row in influence(links + links.T)}
    partitions = []
    for states in sorted(groups):
        manoeuvres = max(system.manoeuvres[k] for k in states if k < system.motion_size)
        factors = [
            sensor.outliers[row].lively_factor
            for sensor in system.sensors
            for row in rows_within(sensor, states)
        ]
        partitions.append(Partition(states, manoeuvres, max(manoeuvres.factor, *factors, 1) > 1))
    return partitions


def rows_within(sensor: Sensor, states: Sequence[int]) -> list[int]:
    measured = sensor.model.measured
    return [row for row, read in enumerate(measured) if not read.isdisjoint(states)]


class DenseArithmetic:
    """The matrix operations that `mixture.py` needs, for any model.

    Each estimate is a Gaussian over the whole state, with zeros outside its partition.
    """

    def __init__(self, system: System, partitions: Sequence[Partition]) -> None:
        self.system, self._partitions = system, partitions
        size = system.size
        self._masks = [np.isin(range(size), partition.states) * 1.0 for partition in partitions]

    def split(self, state: Estimate) -> list[Any]:
        whole = Gaussian(state.mean, state.covariance)
        return [self._masked(whole, index) for index in range(len(self._partitions))]

    def _masked(self, state: Gaussian, index: int) -> Gaussian:
        if len(self._masks) == 1:
            return state
        mask = self._masks[index]
        return Gaussian(state.mean * mask, state.covariance * mask * mask[:, None])

    def merge(self, first: Gaussian, second: Gaussian, weight: float) -> Gaussian:
        difference = self.system.space.minus(second.mean, first.mean)
        P = (1 - weight) * (first.covariance + weight * (difference * difference[:, None]))
        mean = self.system.space.plus(first.mean, weight * difference)
        return Gaussian(mean, P + weight * second.covariance)

    def merger(self, index: int) -> Merge:
        return self.merge

    def mover(
        self, index: int, context: Context, start: int, end: int, reading: Reading | None
    ) -> Callable[[Any, int], Any]:
        """The prediction of an estimate in either mode. `reading` is a sensor's, at the end."""
        sample = reading and sample_of(self.system, reading)
        system, factor = self.system, self._partitions[index].manoeuvres.factor

        def move(state: Gaussian, mode: int) -> Gaussian:
            step = transition_between(
                system, context, state.mean, start, end, reading=bool(reading), sample=sample
            )
            if step and mode == MANOEUVRE:
                Q = step.noise.copy()
                Q[: system.motion_size, : system.motion_size] *= factor
                step = step._replace(noise=Q)
            if step and system.unscented:
                step = unscented(system, context, state, start, end, step)
            return self._masked(predicted(system, state, step), index)

        return move

    def evidence(
        self, index: int, sensor: Sensor, reading: Reading, rows: Sequence[int], context: Context
    ) -> "DenseEvidence":
        values = [z if row in rows else math.nan for row, z in enumerate(reading.values)]
        measurement = Measurement(self.system, sensor, reading._replace(values=values))
        measurement.diffuse = context.diffuse
        return DenseEvidence(self, measurement)

    def published(
        self, index: int, hypotheses: Sequence[Hypothesis], shifts: Sequence[Any]
    ) -> Gaussian:
        """The heaviest hypothesis's mean, with a covariance that also covers the other hypotheses.

        `shifts` are the changes of state that recent outliers would imply if they were right.
        """
        mean, P = mixture.of_both_modes(hypotheses[0], self.merge)
        if len(hypotheses) > 1:
            centre, P = mixture.of_all_hypotheses(hypotheses, self.merge)
            difference = self.system.space.minus(centre, mean)
            P = P + difference * difference[:, None]
        for shift in shifts:
            P = P + shift * shift[:, None] / COVER**2
        return Gaussian(mean, P)

    def joined(self, parts: Sequence[Gaussian]) -> Estimate | None:
        """None if it is not finite."""
        mean = sum(part.mean * mask for part, mask in zip(parts, self._masks, strict=True))
        state = Gaussian(np.asarray(mean), np.sum([part.covariance for part in parts], axis=0))
        return state if state.is_finite() else None

    def innovation(
        self, size: int, results: Sequence[tuple[Sequence[int], Compared]]
    ) -> tuple[Sequence[float], Noise]:
        y, S = np.full(size, math.nan), np.zeros((size, size))
        for rows, compared in results:
            if len(compared[3]):
                y[list(rows)], S[np.ix_(rows, rows)] = compared[2:4]
        present = np.isfinite(y)
        return y.tolist(), S[present][:, present]

    def as_gaussian(self, index: int, estimate: Any) -> Gaussian:
        """An estimate over the partition's states alone."""
        states = list(self._partitions[index].states)
        return Gaussian(estimate.mean[states], estimate.covariance[np.ix_(states, states)])


class DenseEvidence:
    """Some fields of a reading, as `mixture.Evidence` about their partition."""

    def __init__(self, arithmetic: DenseArithmetic, measurement: Measurement) -> None:
        self._arithmetic, self._measurement = arithmetic, measurement
        models = [measurement.sensor.outliers[row] for row in measurement.rows]
        R, roots = measurement.noise, np.sqrt([outliers.lively_factor for outliers in models])
        self._noises = R, R * roots * roots[:, None]
        spans = np.array([outliers.span for outliers in models])
        self._spans_squared = np.where(spans, spans**2, DEFAULT_SPAN**2 * R.diagonal())

    def compare(self, estimate: Gaussian, mode: int) -> Compared:
        measurement, R = self._measurement, self._noises[mode]
        y, H, R = measurement.linearised(estimate, R)
        result = measurement.update_with(estimate, y, H, R)
        S = result.innovation_covariance
        return result.log_likelihood, result.nis, result.innovation, S, (result.state, y, H, R)

    def anywhere(self, compared: Compared) -> float:
        widths = self._spans_squared + OUTLIER_WIDTH**2 * compared[3].diagonal()
        return -0.5 * float(np.log(widths).sum())

    def absorb(self, estimate: Gaussian, compared: Compared, good: float) -> Gaussian:
        space, after = self._arithmetic.system.space, compared[4][0].mean
        change = space.minus(after, estimate.mean) if space.is_curved else after - estimate.mean
        P = (1 - good) * (estimate.covariance + good * (change * change[:, None]))
        mean = space.plus(estimate.mean, good * change)
        return Gaussian(mean, P + good * compared[4][0].covariance)

    def jump(self, estimate: Gaussian, compared: Compared) -> Gaussian:
        """The estimate if the truth has jumped: the measured states restart at the reading.

        The variances of their rates grow, because the motion may also have stopped.
        """
        system, (x, P), (_, y, H, R) = self._arithmetic.system, estimate, compared[4]
        measured = sorted(self._measurement.measured)
        K = np.zeros(H.T.shape)
        K[measured] = np.linalg.pinv(H[:, measured])
        A = identity(len(x)) - K.dot(H)
        P = symmetric(A.dot(P).dot(A.T) + K.dot(R).dot(K.T))
        rates = system.hidden_rates(measured)
        P[rates, rates] += x[rates] ** 2
        return Gaussian(system.space.plus(x, K.dot(y)), P)

    def is_twin(self, first: Gaussian, second: Gaussian) -> bool:
        difference = self._arithmetic.system.space.minus(second.mean, first.mean)
        return bool((difference * difference <= TWIN * first.covariance.diagonal()).all())

    def shift(self, estimate: Gaussian, compared: Compared) -> Vector:
        """The smallest change of the states that would make the reading right."""
        _, y, H, _ = compared[4]
        units = np.sqrt(np.abs(estimate.covariance.diagonal()))
        scaled: Matrix = H * units
        lengths = np.linalg.norm(scaled, axis=1)
        lengths[lengths == 0] = 1.0
        result: Vector = units * np.linalg.pinv(scaled / lengths[:, None]).dot(y / lengths)
        return result
