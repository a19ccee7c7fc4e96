"""A robot's filter, linearised along one run, so that many noises can be tried side by side.

Each variant is a linear filter of the difference from that run. Steps without a reading to compare,
such as an IMU's, are folded into the next one that has.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, symmetric
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.transitions import Transition
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.motion import sample_of, transition_between
from kalman_ros.fusion.records import BLANK, SECOND, Outcome, Snapshot
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.tuning.innovations import Innovations, Stretch, settling_readings, snapshots
from kalman_ros.tuning.unknowns import PROCESS_NOISE, Unknowns

_POINTS = np.array([0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12)])
"""Gauss's two, for the noise's integral over a step."""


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
    source: int
    rows: list[int]
    innovation: Vector
    observation: Matrix
    noise: Matrix
    correction: Vector


def can_linearise(unknowns: Unknowns) -> bool:
    system = unknowns.configuration.system
    density = system.model.density
    is_diagonal = np.count_nonzero(density) == np.count_nonzero(density.diagonal())
    return is_diagonal and system.model.noise_axes(system.typical_state) is not None


class Linearised:
    def __init__(
        self, unknowns: Unknowns, logarithms: Vector, stretches: Sequence[Stretch]
    ) -> None:
        self._unknowns, self._system = unknowns, unknowns.system_at(logarithms)
        self._entries = [k for k, own in enumerate(unknowns.free) if own.source is None]
        self._states = [unknowns.free[k].row for k in self._entries]
        rest = self._system.view.padded(self._system.model.density).diagonal().copy()
        rest[self._states] = 0.0
        self._quiet = unknowns.system_with({PROCESS_NOISE: rest.tolist()})
        self._steps = [step for stretch in stretches for step in self._along(stretch)]

    def __bool__(self) -> bool:
        """False if the run never settled."""
        return bool(self._steps)

    def _along(self, stretch: Stretch) -> Iterator[_Step | Matrix]:
        """A matrix is the run's own covariance, from which every variant starts afresh."""
        system, before, settling = self._system, BLANK, settling_readings(self._system)
        moves: list[_Move] = []
        is_fresh = False
        for source, after in snapshots(stepper_for(system), [stretch]):
            if after is None:
                continue
            before, last, settling = after, before, settling - 1
            if settling >= 0 or not self._is_ordinary(last, after):
                moves, is_fresh = [], False
                continue
            assert last.state is not None and after.state is not None
            if not is_fresh:
                is_fresh = True
                yield last.state.covariance
            mean, move = self._move(last, after)
            change = system.space.minus(after.state.mean, mean)
            sensor = system.sensors_by_source[source]
            if not after.innovation or not sensor.model.tested_rows:
                moves.append(move._replace(shift=change))
                continue
            measurement = Measurement(system, sensor, after.reading)
            y, H = measurement.at(mean)
            yield _Step(
                _folded([*moves, move]), source, measurement.rows, y, H, measurement.noise, change
            )
            moves = []

    def _is_ordinary(self, before: Snapshot, after: Snapshot) -> bool:
        if before.state is None or not after.continues or after.outcome is Outcome.STARTED:
            return False
        state = Gaussian(before.state.mean, before.state.covariance)
        return before.mixture is None and self._system.model.alignment.is_settled(state)

    def _move(self, before: Snapshot, after: Snapshot) -> tuple[Vector, _Move]:
        assert before.state is not None
        mean, start, end = before.state.mean, before.reading.stamp, after.reading.stamp
        one, sample = identity(len(mean)), sample_of(self._system, after.reading)
        step = transition_between(
            self._quiet, before.context, mean, start, end, reading=True, sample=sample
        )
        predicted, F, Q = step or Transition(mean, one, 0 * one)
        axes = self._system.model.noise_axes(mean)
        assert axes is not None
        first = (F - one).dot(axes := axes[:, self._states])
        second = (F - one).dot(first)
        gains = axes.T[..., None] + first.T[..., None] * _POINTS - second.T[..., None] / 12
        gains *= math.sqrt((end - start) / SECOND / 2)
        return predicted, _Move(F, Q, gains, 0 * mean)

    def run(self, variants: Sequence[Vector]) -> list[dict[int, Innovations]]:
        """For each set of logarithms, the innovations by source."""
        values = np.array([self._unknowns.values(logarithms) for logarithms in variants])
        densities, count = values[:, self._entries], len(values)
        noises = self._unknowns.sensor_noises(values)
        sensors, size = self._system.sensors_by_source, self._system.size
        found: dict[int, list[tuple[list[int], Matrix, Matrix]]] = {k: [] for k in sensors}
        x, P = np.zeros((count, size)), np.zeros((count, size, size))
        for step in self._steps:
            if not isinstance(step, _Step):
                x, P = 0 * x, np.tile(step, (count, 1, 1))
                continue
            (F, Q, G, shift), source, rows, y, H, R, correction = step
            if source in noises:
                R = (
                    noises[source]
                    if len(rows) == sensors[source].size
                    else noises[source][:, rows][..., rows]
                )
            x = x.dot(F.T) - shift
            P = _times(_times(P, F.T).swapaxes(1, 2), F.T) + Q
            P += densities.dot((G @ G.swapaxes(1, 2)).reshape(len(G), size * size)).reshape(P.shape)
            PHt, y = _times(P, H.T), y - x.dot(H.T)
            S = H @ PHt + R
            K = PHt / S if len(rows) == 1 else PHt @ np.linalg.inv(S)
            x += (K @ y[..., None])[..., 0] - correction
            P -= K @ PHt.swapaxes(1, 2)
            P += (K @ R - _times(P, H.T)) @ K.swapaxes(1, 2)
            P = (P + P.swapaxes(1, 2)) / 2
            found[source].append((rows, y, S))
        stacks = {k: _stacked(own, count, sensors[k].size) for k, own in found.items()}
        return [
            {k: Innovations(y[v], S[v], counts) for k, (y, S, counts) in stacks.items()}
            for v in range(count)
        ]


def _times(stack: Matrix, matrix: Matrix) -> Matrix:
    """In one product, which is several times faster than one for each of the stack."""
    result: Matrix = (
        stack.reshape(-1, len(matrix)).dot(matrix).reshape(len(stack), -1, matrix.shape[1])
    )
    return result


def _folded(moves: Sequence[_Move]) -> _Move:
    if len(moves) == 1:
        return moves[0]
    later, Q, shift, parts = (
        identity(len(moves[0].shift)),
        0 * moves[0].noise,
        0 * moves[0].shift,
        [],
    )
    for move in reversed(moves):
        Q, shift = Q + later.dot(move.noise).dot(later.T), shift + later.dot(move.shift)
        parts.append(later @ move.gains)
        later = later.dot(move.jacobian)
    gains = np.concatenate(parts, axis=2)
    if gains.size and gains.shape[2] > len(shift):
        sizes, axes = np.linalg.eigh(gains @ gains.swapaxes(1, 2))
        gains = axes * np.sqrt(np.maximum(sizes, 0.0))[:, None]
    return _Move(later, symmetric(Q), gains, shift)


def _stacked(
    found: list[tuple[list[int], Matrix, Matrix]], count: int, size: int
) -> tuple[Matrix, Matrix, Matrix]:
    ys, Ss = np.zeros((count, len(found), size)), np.tile(np.eye(size), (count, len(found), 1, 1))
    counts = np.ones((len(found), size), bool)
    for k, (rows, y, S) in enumerate(found):
        if len(rows) == size:
            ys[:, k], Ss[:, k] = y, S
        else:
            counts[k] = np.isin(range(size), rows)
            ys[:, k, rows], Ss[:, k][np.ix_(range(count), rows, rows)] = y, S
    return ys, Ss, counts
