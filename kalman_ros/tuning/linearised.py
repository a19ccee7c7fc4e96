"""The back end for robots: the filter is linearised along one run, and candidates run side by side.

Each candidate is a linear filter of the difference from that run (the linearised Kalman filter of
Brown and Hwang 2012, chapter 7). Correlated noise is linear already, and is carried whole. Steps
without a reading to compare, such as an IMU's, are folded into the next one that has.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.mixture import OUTLIER_WIDTH
from kalman_ros.core.transitions import Transition
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import sample_of, transition_between
from kalman_ros.fusion.partitions import DEFAULT_SPAN
from kalman_ros.fusion.records import BLANK, SECOND, Outcome, Snapshot
from kalman_ros.fusion.system import System
from kalman_ros.tuning.batch import block_step
from kalman_ros.tuning.innovations import (
    Densities,
    Innovations,
    Stretch,
    densities_of,
    settling_readings,
    snapshots,
)
from kalman_ros.tuning.unknowns import PROCESS_NOISE, Q, Unknown, Unknowns

_POINTS = np.array([0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12)])
"""The nodes of two-point Gaussian quadrature, for the noise's integral over a step."""
_AT_ONCE = 48
"""More candidates would take much memory, and no less time each."""


_Compared = tuple[list[int], Matrix, Matrix, Any, Any]
"""The rows of a reading that were present, y, S, and what `_weighed` gives."""


class _Move(NamedTuple):
    jacobian: Matrix
    noise: Matrix
    """Without the densities that are fitted."""
    gains: Matrix
    """For each of those, a root of the noise that one unit of it brings."""
    shift: Vector
    """What the run itself did beyond the prediction."""


class _Step(NamedTuple):
    move: _Move
    seconds: float
    source: int
    rows: list[int]
    innovation: Vector
    observation: Matrix
    noise: Matrix
    correction: Vector


def can_linearise(system: System) -> bool:
    density = system.model.density
    is_diagonal = np.count_nonzero(density) == np.count_nonzero(density.diagonal())
    return is_diagonal and system.model.noise_axes(system.typical_state) is not None


class Linearised:
    """One run of `system`, along which other noises and outlier probabilities can be tried."""

    def __init__(self, unknowns: Unknowns, system: System, stretches: Sequence[Stretch]) -> None:
        self._unknowns, self._system, fitted = unknowns, system, unknowns.of_role(Q)
        self._states = [unknown.entry or 0 for unknown in fitted]
        unfitted = unknowns.matrix(PROCESS_NOISE, dict.fromkeys(fitted, 0.0)).diagonal().tolist()
        self._quiet = unknowns.configuration.changed({PROCESS_NOISE: unfitted}).system
        self._is_correlated = np.zeros(system.size, bool)
        for _, first, parameters in unknowns.blocks:
            self._is_correlated[first : first + len(parameters) - 1] = True
        self._steps = [step for stretch in stretches for step in self._along(stretch)]

    def __len__(self) -> int:
        """The readings that are compared; none if the run never settled."""
        return sum(isinstance(step, _Step) for step in self._steps)

    def _along(self, stretch: Stretch) -> Iterator[_Step | Gaussian]:
        """At a Gaussian, every candidate starts afresh from the run's estimate."""
        system, before, settling = self._system, BLANK, settling_readings(self._system)
        moves: list[_Move] = []
        since, whole = None, self._is_correlated
        for source, after in snapshots(system, stretch):
            if after is None:
                continue
            before, last, settling = after, before, settling - 1
            if settling >= 0 or not self._is_ordinary(last, after):
                moves, since = [], None
                continue
            assert last.state is not None and after.state is not None
            if since is None:
                since = last.reading.stamp
                yield Gaussian(last.state.mean * whole, last.state.covariance)
            mean, move = self._move(last, after)
            change = system.space.minus(after.state.mean, mean) * ~whole
            sensor = system.sensors_by_source[source]
            if not after.innovation or not sensor.model.tested_rows:
                moves.append(move._replace(shift=change))
                continue
            measurement = Measurement(system, sensor, after.reading)
            y, H = measurement.at(mean)
            move, seconds = _folded([*moves, move]), (after.reading.stamp - since) / SECOND
            y = y + H.dot(mean * whole)
            yield _Step(move, seconds, source, measurement.rows, y, H, measurement.noise, change)
            moves, since = [], after.reading.stamp

    def _is_ordinary(self, before: Snapshot, after: Snapshot) -> bool:
        if before.state is None or not after.continues or after.outcome is Outcome.STARTED:
            return False
        state = Gaussian(before.state.mean, before.state.covariance)
        return before.mixture is None and self._system.model.alignment.is_settled(state)

    def _move(self, before: Snapshot, after: Snapshot) -> tuple[Vector, _Move]:
        assert before.state is not None
        mean, start, end = before.state.mean, before.reading.stamp, after.reading.stamp
        unit, sample = identity(len(mean)), sample_of(self._system, after.reading)
        step = transition_between(
            self._quiet, before.context, mean, start, end, reading=True, sample=sample
        )
        predicted, F, noise = step or Transition(mean, unit, 0 * unit)
        F, noise = np.where(self._is_correlated, unit, F), noise * ~self._is_correlated
        axes = self._system.model.noise_axes(mean)
        assert axes is not None
        first = (F - unit).dot(axes := axes[:, self._states])
        second = (F - unit).dot(first)
        gains = axes.T[..., None] + first.T[..., None] * _POINTS - second.T[..., None] / 12
        gains *= math.sqrt((end - start) / SECOND / 2)
        return predicted, _Move(F, noise, gains, 0 * mean)

    def densities(self, candidates: Sequence[Mapping[Unknown, float]]) -> Densities:
        chunks = [candidates[k : k + _AT_ONCE] for k in range(0, len(candidates), _AT_ONCE)]
        results = [densities_of(self.run(chunk).values()) for chunk in chunks]
        return Densities(*map(np.concatenate, zip(*results, strict=True)))

    def run(self, candidates: Sequence[Mapping[Unknown, float]]) -> dict[int, Innovations]:
        """By source, the innovations of all candidates."""
        system, count, size = self._system, len(candidates), self._system.size

        def stacked(parameter: str) -> Matrix:
            return np.array([self._unknowns.matrix(parameter, values) for values in candidates])

        densities = stacked(PROCESS_NOISE).diagonal(0, 1, 2)[:, self._states]
        sensors, prefix = system.sensors_by_source, system.prefix
        fitted = {unknown.parameter for unknown in candidates[0]}
        noises = {k: stacked(name) for k in sensors if (name := prefix(k) + "noise") in fitted}
        outliers = {k: stacked(prefix(k) + "false_share").max(axis=(1, 2)) for k in sensors}
        outliers = {source: shares for source, shares in outliers.items() if shares.any()}
        spans = {k: stacked(prefix(k) + "span").diagonal(0, 1, 2) for k in outliers}
        blocks = [
            (first, [np.array([c.get(u, u.given) for c in candidates]) for u in parameters])
            for _, first, parameters in self._unknowns.blocks
        ]
        results: dict[int, list[_Compared]] = {source: [] for source in sensors}
        x, P = np.zeros((count, size)), np.zeros((count, size, size))
        for step in self._steps:
            if not isinstance(step, _Step):
                x, P = np.tile(step.mean, (count, 1)), np.tile(step.covariance, (count, 1, 1))
                continue
            (F, noise, G, shift), seconds, source, rows, y, H, R, correction = step
            if source in noises:
                R = noises[source]
                R = R if len(rows) == sensors[source].size else R[:, rows][..., rows]
            x = x.dot(F.T) - shift
            P = _times(_times(P, F.T).swapaxes(1, 2), F.T) + noise
            P += densities.dot((G @ G.swapaxes(1, 2)).reshape(len(G), size * size)).reshape(P.shape)
            for first, parameters in blocks:
                _move_block(x, P, first, parameters, seconds)
            PHt, y = _times(P, H.T), y - x.dot(H.T)
            S = H @ PHt + R
            W = 1 / S if len(rows) == 1 else np.linalg.inv(S)
            K = PHt @ W
            change, updated = (K @ y[..., None])[..., 0], P - K @ PHt.swapaxes(1, 2)
            updated += (K @ R - _times(updated, H.T)) @ K.swapaxes(1, 2)
            good: Any = 1.0
            logs = math.nan
            if source in outliers:
                # Probabilistic data association, as in `core/mixture.py`.
                good, logs = _weighed(y, S, W, R, outliers[source], spans[source][:, rows])
                spread = (good * (1 - good))[:, None, None] * change[:, None] * change[..., None]
                updated = P + good[:, None, None] * (updated - P) + spread
                change *= good[:, None]
            x, P = x + change - correction, (updated + updated.swapaxes(1, 2)) / 2
            results[source].append((rows, y, S, good, logs))
        return {k: _stacked(results[k], count, sensor.size) for k, sensor in sensors.items()}


def _move_block(x: Matrix, P: Matrix, first: int, parameters: list[Vector], dt: float) -> None:
    """Predicts one block of correlated noise in place, with each candidate's own F and Q."""
    size = len(parameters) - 1
    states = slice(first, first + size)
    F, noise = np.reshape(block_step(parameters, dt), (2, size, size, -1)).transpose(0, 3, 1, 2)
    x[:, states] = (F @ x[:, states, None])[..., 0]
    P[:, states] = F @ P[:, states]
    P[..., states] = P[..., states] @ F.swapaxes(1, 2)
    P[:, states, states] += noise


def _weighed(y: Matrix, S: Matrix, W: Matrix, R: Matrix, share: Vector, spans: Matrix) -> Any:
    """The probability that the reading is no outlier, and its log-density. W is S's inverse."""
    nis = np.einsum("ci,cij,cj->c", y, W, y)
    as_good = np.log1p(-share) - 0.5 * (nis + np.linalg.slogdet(math.tau * S)[1])
    widths = np.where(spans, spans**2, DEFAULT_SPAN**2 * R.diagonal(0, -2, -1))
    anywhere = -0.5 * np.log(widths + OUTLIER_WIDTH**2 * S.diagonal(0, 1, 2)).sum(axis=1)
    logs = np.logaddexp(as_good, np.log(share) + anywhere)
    return np.exp(as_good - logs), logs


def _times(stack: Matrix, matrix: Matrix) -> Matrix:
    """In one product, which is several times faster than one for each of the stack."""
    result: Matrix = (
        stack.reshape(-1, len(matrix)).dot(matrix).reshape(len(stack), -1, matrix.shape[1])
    )
    return result


def _folded(moves: Sequence[_Move]) -> _Move:
    if len(moves) == 1:
        return moves[0]
    later, noise, shift, parts = (
        identity(len(moves[0].shift)),
        0 * moves[0].noise,
        0 * moves[0].shift,
        [],
    )
    for move in reversed(moves):
        noise, shift = noise + later.dot(move.noise).dot(later.T), shift + later.dot(move.shift)
        parts.append(later @ move.gains)
        later = later.dot(move.jacobian)
    gains = np.concatenate(parts, axis=2)
    if gains.size and gains.shape[2] > len(shift):
        sizes, axes = np.linalg.eigh(gains @ gains.swapaxes(1, 2))
        gains = axes * np.sqrt(np.maximum(sizes, 0.0))[:, None]
    return _Move(later, symmetric(noise), gains, shift)


def _stacked(results: list[_Compared], count: int, size: int) -> Innovations:
    shape = count, len(results)
    ys, Ss = np.zeros((*shape, size)), np.tile(np.eye(size), (*shape, 1, 1))
    counts, (accepted, logs) = np.ones((*shape, size), bool), np.zeros((2, *shape))
    for k, (rows, y, S, good, log) in enumerate(results):
        accepted[:, k], logs[:, k] = good, log
        if len(rows) == size:
            ys[:, k], Ss[:, k] = y, S
        else:
            counts[:, k] = np.isin(range(size), rows)
            ys[:, k, rows], Ss[:, k][np.ix_(range(count), rows, rows)] = y, S
    return Innovations(ys, Ss, counts, accepted, logs)
