"""Groups of states that doubt together, and the dense arithmetic that serves any of them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core import mixture
from kalman_ros.core.analysis import influence
from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.mixture import LIVELY, OUTLIER_WIDTH, TWIN, Compared, Hypothesis
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import predicted, transition_between, unscented
from kalman_ros.fusion.records import Context, Noise, Reading, as_matrix
from kalman_ros.fusion.system import Manoeuvres, Sensor, System

DEFAULT_SPAN = 100.0
"""In deviations of the sensor's noise."""
COVER = 3.0
"""A doubted reading lies within this many deviations of what is published."""


class Partition(NamedTuple):
    states: tuple[int, ...]
    lively: Manoeuvres
    has_modes: bool


def independent_partitions(system: System) -> list[Partition]:
    size = len(system.model.states)
    links = np.ones((size, size))
    if system.model.linear:
        links = system.driven_by + np.abs(np.nan_to_num(system.typical_transition().noise))
    for sensor in system.sensors:
        rows = np.array([[k in own for k in range(size)] for own in sensor.model.measured])
        if sensor.biases:
            rows[range(sensor.size), sensor.biases] = True
        tied = identity(sensor.size) if sensor.noise is None else np.abs(as_matrix(sensor.noise))
        links = links + rows.T.dot(tied + (not sensor.model.linear)).dot(rows)
    groups = {tuple(np.flatnonzero(row).tolist()) for row in influence(links + links.T)}
    blocks = []
    for states in sorted(groups):
        lively = max(
            system.lively[k : k + 1] or (Manoeuvres(),) for k in states if k < system.motion_size
        )
        factors = [
            sensor.outliers[row].lively_factor
            for sensor in system.sensors
            for row in rows_within(sensor, states)
        ]
        blocks.append(Partition(states, lively[0], max(lively[0].factor, *factors, 1) > 1))
    return blocks


def rows_within(sensor: Sensor, states: Sequence[int]) -> list[int]:
    measured = sensor.model.measured
    return [row for row, own in enumerate(measured) if not own.isdisjoint(states)]


class DenseArithmetic:
    """An estimate is a Gaussian over all states, of which only its own block's count."""

    def __init__(self, system: System, blocks: Sequence[Partition]) -> None:
        self.system, self._blocks = system, blocks
        size = len(system.model.states)
        self._masks = [np.isin(range(size), block.states) * 1.0 for block in blocks]

    def estimates_of(self, state: Estimate) -> list[Any]:
        whole = Gaussian(state.mean, state.covariance)
        return [self._masked(whole, index) for index in range(len(self._blocks))]

    def _masked(self, state: Gaussian, index: int) -> Gaussian:
        if len(self._masks) == 1:
            return state
        mask = self._masks[index]
        return Gaussian(state.mean * mask, state.covariance * mask * mask[:, None])

    def merge(self, one: Gaussian, other: Gaussian, weight: float) -> Gaussian:
        apart = self.system.space.minus(other.mean, one.mean)
        P = (1 - weight) * (one.covariance + weight * (apart * apart[:, None]))
        mean = self.system.space.plus(one.mean, weight * apart)
        return Gaussian(mean, P + weight * other.covariance)

    def mover(
        self, index: int, context: Context, start: int, end: int, reading: bool, sample: Any
    ) -> Callable[[Any, int], Any]:
        system, factor = self.system, self._blocks[index].lively.factor

        def move(state: Gaussian, mode: int) -> Gaussian:
            step = transition_between(
                system, context, state.mean, start, end, reading=reading, sample=sample
            )
            if step and mode == LIVELY:
                Q = step.noise.copy()
                Q[: system.motion_size, : system.motion_size] *= factor
                step = step._replace(noise=Q)
            if step and system.unscented:
                step = unscented(system, context, state, start, end, step)
            state = self._masked(predicted(system, state, step), index)
            return system.model.constrained(state, sample) if sample else state

        return move

    def sight(
        self, sensor: Sensor, reading: Reading, rows: Sequence[int], context: Context
    ) -> "DenseSight":
        values = [z if row in rows else math.nan for row, z in enumerate(reading.values)]
        measurement = Measurement(self.system, sensor, reading._replace(values=values))
        measurement.wide = context.wide
        return DenseSight(self, measurement)

    def published(self, lines: Sequence[Hypothesis], covers: Sequence[Any]) -> Gaussian:
        """The heaviest line's mean, and the second moment of all explanations about it."""
        mean, P = mixture.of_both_modes(lines[0], self.merge)
        if len(lines) > 1:
            centre, P = mixture.of_all_lines(lines, self.merge)
            apart = self.system.space.minus(centre, mean)
            P = P + apart * apart[:, None]
        for shift in covers:
            P = P + shift * shift[:, None] / COVER**2
        return Gaussian(mean, P)

    def joined(self, parts: Sequence[Gaussian]) -> Estimate | None:
        """None if it is not finite."""
        mean = sum(part.mean * mask for part, mask in zip(parts, self._masks, strict=True))
        state = Gaussian(np.asarray(mean), np.sum([part.covariance for part in parts], axis=0))
        return state if state.is_finite() else None

    def innovation(
        self, size: int, found: Sequence[tuple[Sequence[int], Compared]]
    ) -> tuple[Sequence[float], Noise]:
        y, S = np.full(size, math.nan), np.zeros((size, size))
        for rows, compared in found:
            if len(compared[3]):
                y[list(rows)], S[np.ix_(rows, rows)] = compared[2:4]
        present = np.isfinite(y)
        return y.tolist(), S[present][:, present]

    def as_gaussian(self, index: int, estimate: Any) -> Gaussian:
        """Over the block's states."""
        own = list(self._blocks[index].states)
        return Gaussian(estimate.mean[own], estimate.covariance[np.ix_(own, own)])


class DenseSight:
    def __init__(self, arithmetic: DenseArithmetic, measurement: Measurement) -> None:
        self._arithmetic, self._measurement = arithmetic, measurement
        doubts = [measurement.sensor.outliers[row] for row in measurement.rows]
        R, roots = measurement.noise, np.sqrt([doubt.lively_factor for doubt in doubts])
        self._noises = R, R * roots * roots[:, None]
        spans = np.array([doubt.span for doubt in doubts])
        self._spans_squared = np.where(spans, spans**2, DEFAULT_SPAN**2 * R.diagonal())

    def compare(self, estimate: Gaussian, mode: int) -> Compared:
        measurement, R = self._measurement, self._noises[mode]
        y, H, R = measurement.over(estimate, R)
        result = measurement.update_at(estimate, y, H, R)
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

    def leap(self, estimate: Gaussian, compared: Compared) -> Gaussian:
        """The measured states start again at the reading. Their rates go on, or have stopped."""
        system, (x, P), (_, y, H, R) = self._arithmetic.system, estimate, compared[4]
        measured = sorted(self._measurement.measured)
        K = np.zeros(H.T.shape)
        K[measured] = np.linalg.pinv(H[:, measured])
        A = identity(len(x)) - K.dot(H)
        P = symmetric(A.dot(P).dot(A.T) + K.dot(R).dot(K.T))
        rates = system.hidden_rates(measured)
        P[rates, rates] += x[rates] ** 2
        return Gaussian(system.space.plus(x, K.dot(y)), P)

    def is_twin(self, one: Gaussian, other: Gaussian) -> bool:
        apart = self._arithmetic.system.space.minus(other.mean, one.mean)
        return bool((apart * apart <= TWIN * one.covariance.diagonal()).all())

    def shift(self, estimate: Gaussian, compared: Compared) -> Vector:
        """The smallest change of the states that would make the reading right."""
        _, y, H, _ = compared[4]
        units = np.sqrt(np.abs(estimate.covariance.diagonal()))
        scaled: Matrix = H * units
        lengths = np.linalg.norm(scaled, axis=1)
        lengths[lengths == 0] = 1.0
        result: Vector = units * np.linalg.pinv(scaled / lengths[:, None]).dot(y / lengths)
        return result
