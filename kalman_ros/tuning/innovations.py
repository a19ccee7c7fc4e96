"""One pass of the estimator's steps over readings that are already in order."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.fusion.records import BLANK, Noise, Outcome, Reading, Snapshot, as_matrix
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import Sensor, System

Stretch = Sequence[Reading]
"""Readings between two starts of the filter."""


class Innovations(NamedTuple):
    """Of one sensor, a row a reading. Where a value does not count, y is 0 and S is 1."""

    y: Matrix
    S: Matrix
    counts: Matrix

    def field(self, index: int) -> "Innovations":
        one = slice(index, index + 1)
        return Innovations(self.y[:, one], self.S[:, one, one], self.counts[:, one])

    def inverse(self) -> Matrix:
        return 1 / self.S if self.y.shape[1] == 1 else np.linalg.inv(self.S)

    def nis(self) -> Vector:
        result: Vector = np.einsum("ki,kij,kj->k", self.y, self.inverse(), self.y)
        return result

    def log_densities(self, truncation: float = 1.0) -> Vector:
        """`truncation` is the share of the variance that a gate lets through."""
        log_determinant = np.linalg.slogdet(self.S)[1]
        constant = self.counts.sum(axis=1) * math.log(math.tau)
        result: Vector = -0.5 * (self.nis() / truncation + log_determinant + constant)
        return result

    def normalised(self) -> Matrix:
        return np.where(self.counts, self.y / np.sqrt(self.S.diagonal(axis1=1, axis2=2)), np.nan)


class Pass(NamedTuple):
    sensors: dict[int, Innovations]
    """By source."""
    outcomes: list[Outcome]
    """Of all readings, in order."""


def settling_readings(system: System) -> int:
    """The first readings only show where the states lie; their wide S says nothing of the noise."""
    if system.initial.covariance is not None:
        return 0
    reach = max(len(system.reach(sensor)) / sensor.size for sensor in system.sensors)
    return math.ceil(reach)


def snapshots(
    stepper: Stepper, stretches: Sequence[Stretch]
) -> Iterator[tuple[int, Snapshot | None]]:
    """For each reading, its source and the moment after it; None where the step failed."""
    step = stepper.step
    noises = [own.noise if isinstance(own, Sensor) else () for own in stepper.system.sources]
    for stretch in stretches:
        snapshot = BLANK
        for stamp, source, values, own, _, observation, _ in stretch:
            noise = noises[source]
            fields = stamp, source, values, own if noise is None else noise, 0, observation, None
            after = step(snapshot, tuple.__new__(Reading, fields))
            snapshot = after or snapshot
            yield source, after


def run_pass(system: System, stretches: Sequence[Stretch]) -> Pass:
    stepper = stepper_for(system)
    ys: list[list[Sequence[float]]] = [[] for _ in system.sources]
    covariances: list[list[Noise]] = [[] for _ in system.sources]
    outcomes = []
    skipped = settling_readings(system)
    for stretch in stretches:
        settling = skipped
        for source, after in snapshots(stepper, [stretch]):
            outcomes.append(after.outcome if after else Outcome.MODEL_FAILED)
            if settling or not after:
                settling -= settling > 0 and source >= len(system.controls)
                ys[source].append(())
                covariances[source].append(())
            else:
                ys[source].append(after.innovation)
                covariances[source].append(after.innovation_covariance)
    sensors = system.sensors_by_source.items()
    return Pass({k: _arrays(s.size, ys[k], covariances[k]) for k, s in sensors}, outcomes)


def _arrays(size: int, ys: list[Sequence[float]], covariances: list[Noise]) -> Innovations:
    nothing, ones = (math.nan,) * size, (1.0,) * size
    y = np.array([row or nothing for row in ys]).reshape(-1, size)
    counts = np.isfinite(y)
    is_plain = [type(S) is tuple and len(S) == size for S in covariances]
    diagonals = [S if plain else ones for S, plain in zip(covariances, is_plain, strict=True)]
    S = np.array(diagonals).reshape(-1, size, 1) * np.eye(size)
    for k in np.flatnonzero(counts.any(axis=1) & ~np.array(is_plain, dtype=bool)):
        if len(covariances[k]) == size:
            S[k] = covariances[k]
        else:
            S[k][np.ix_(counts[k], counts[k])] = as_matrix(covariances[k])
    return Innovations(np.where(counts, y, 0.0), S, counts)
