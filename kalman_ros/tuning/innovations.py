"""The general back end of the likelihood: the estimator's own steps, over readings in order."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.fusion.records import BLANK, Outcome, Reading, Snapshot, as_matrix
from kalman_ros.fusion.steppers import stepper_for
from kalman_ros.fusion.system import Sensor, System

Stretch = Sequence[Reading]
"""Readings between two starts of the filter."""


class Densities(NamedTuple):
    """What every back end gives, with a row for each candidate."""

    logs: Matrix
    """The log-density of each reading, given those before it."""
    y: Matrix
    s: Matrix
    """Independent scalar innovations, and their variances. A mixture may leave them empty."""
    trust: Matrix
    """The weight of each of those: 0 for an outlier."""


class Innovations(NamedTuple):
    """Of one sensor, a row a reading. Where a value does not count, y is 0 and S is 1.

    Each array may have one more index in front, for the candidates.
    """

    y: Matrix
    S: Matrix
    counts: Matrix
    accepted: Matrix
    """Whether the reading was neither an outlier nor a jump, or the probability of that."""
    mixture_logs: Matrix
    """The reading's log-density where a mixture has weighed it, and otherwise NaN."""

    def independent(self) -> tuple[Matrix, Matrix]:
        """Each field's innovation and its variance, given the fields before it."""
        y, S = self.y.copy(), self.S.copy()
        for k in range(y.shape[-1] - 1):
            gain = S[..., k + 1 :, k] / S[..., k, k, None]
            y[..., k + 1 :] -= gain * y[..., k, None]
            S[..., k + 1 :, :] -= gain[..., None] * S[..., k, None, :]
        return y, S.diagonal(0, -2, -1)

    def normalised(self) -> Matrix:
        return np.where(self.counts, self.y / np.sqrt(self.S.diagonal(0, -2, -1)), np.nan)


def densities_of(sensors: Iterable[Innovations]) -> Densities:
    columns = []
    for innovations in sensors:
        (y, s), counts = innovations.independent(), innovations.counts
        gaussian = -0.5 * ((y * y / s + np.log(math.tau * s)) * counts).sum(axis=-1)
        logs = np.where(np.isnan(innovations.mixture_logs), gaussian, innovations.mixture_logs)
        scalars = y, s, counts * innovations.accepted[..., None]
        columns.append([logs, *(a.reshape(*logs.shape[:-1], -1) for a in scalars)])
    return Densities(*(np.concatenate(column, axis=-1) for column in zip(*columns, strict=True)))


def settling_readings(system: System) -> int:
    """The first readings only show where the states lie; their wide S says nothing of the noise."""
    if system.initial.covariance is not None:
        return 0
    reach = max(len(system.reach(sensor)) / sensor.size for sensor in system.sensors)
    return math.ceil(reach)


def snapshots(system: System, stretch: Stretch) -> Iterator[tuple[int, Snapshot | None]]:
    """For each reading, its source and the snapshot after it; None where the step failed."""
    step, snapshot = stepper_for(system).step, BLANK
    noises = [source.noise if isinstance(source, Sensor) else () for source in system.sources]
    for stamp, source, values, recorded, _, model, _ in stretch:
        noise = noises[source]
        fields = stamp, source, values, recorded if noise is None else noise, 0, model, None
        after = step(snapshot, tuple.__new__(Reading, fields))
        snapshot = after or snapshot
        yield source, after


def run_pass(system: System, stretches: Sequence[Stretch]) -> dict[int, Innovations]:
    """The innovations by source."""
    rows: list[list[tuple[object, ...] | None]] = [[] for _ in system.sources]
    logs, weighs, skipped = [math.nan] * len(rows), system.has_mixture, settling_readings(system)
    for stretch in stretches:
        settling = skipped
        for source, after in snapshots(system, stretch):
            if settling or not after or not after.innovation:
                settling -= settling > 0 and source >= len(system.controls)
                rows[source].append(None)
                continue
            # A step that weighs nothing, such as a recovery, is as unlikely as the one before.
            if weighs and after.mixture:
                logs[source] = after.mixture.log_likelihood
            is_accepted = after.outcome in (Outcome.ACCEPTED, Outcome.STARTED)
            rows[source].append(
                (after.innovation, after.innovation_covariance, is_accepted, logs[source])
            )
    return {k: _arrays(sensor.size, rows[k]) for k, sensor in system.sensors_by_source.items()}


def _arrays(size: int, rows: list[tuple[object, ...] | None]) -> Innovations:
    ones = (1.0,) * size
    blank = (math.nan,) * size, ones, False, math.nan
    ys, covariances, accepted, logs = zip(*(row or blank for row in [None, *rows]), strict=True)
    y = np.array(ys)
    counts = np.isfinite(y)
    is_diagonal = np.array([type(S) is tuple and len(S) == size for S in covariances])
    diagonals = [S if diagonal else ones for S, diagonal in zip(covariances, is_diagonal)]  # noqa: B905
    S = np.array(diagonals)[..., None] * np.eye(size)
    for k in np.flatnonzero(counts.any(axis=1) & ~is_diagonal):
        if len(covariances[k]) == size:
            S[k] = covariances[k]
        else:
            S[k][np.ix_(counts[k], counts[k])] = as_matrix(covariances[k])
    arrays = np.where(counts, y, 0.0), S, counts, np.array(accepted), np.array(logs)
    return Innovations(*(array[1:] for array in arrays))
