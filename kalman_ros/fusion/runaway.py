"""While a gate rejects readings the estimate coasts on its rates. This tells when it must not."""

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.records import GateRecord

_MOVED, _NO_JUMP = 2.0, 5.0
"""Deviations of the sensor's noise."""
_SURE = 3.0
"""Deviations of the prediction."""


def crept(prior: Gaussian, measurement: Measurement, vote: GateRecord) -> list[bool]:
    """At the first rejection of a run: in which fields the reading did not jump away."""
    assert vote.anchor is not None
    y, stayed = (measurement.at(state.mean)[0] for state in (prior, vote.anchor))
    near = np.maximum(np.abs(stayed - y), _NO_JUMP * np.sqrt(measurement.noise.diagonal()))
    return [bool(share < 1) for share in measurement.in_full(np.abs(stayed) / near)]


def halted(prior: Gaussian, measurement: Measurement, vote: GateRecord) -> Gaussian | None:
    """The estimate at rest, if no reading ever tested its rates, or the readings stayed behind."""
    assert vote.anchor is not None
    y, stayed = (measurement.at(state.mean)[0] for state in (prior, vote.anchor))
    coasted = np.abs(stayed - y) / np.sqrt(measurement.noise.diagonal())
    is_behind = (np.abs(stayed) < np.abs(y)) & np.take(vote.crept, measurement.rows)
    if vote.rejections == 1:
        # One reading alone lags this much only by a clear margin.
        is_behind &= (coasted > 2 * _NO_JUMP) & (np.abs(stayed) < np.abs(y) / 2)
    return _at_rest(
        prior, measurement, vote, (is_behind | (not vote.is_tested)) & (coasted > _MOVED)
    )


def held(prior: Gaussian, measurement: Measurement, vote: GateRecord) -> Gaussian | None:
    """What to publish, if rates that may as well be zero lead beyond every reading so far."""
    assert vote.anchor is not None
    (y, H), stayed = measurement.at(prior.mean), measurement.at(vote.anchor.mean)[0]
    rows = measurement.rows
    expected = measurement.values[rows] - y
    is_beyond = (expected < np.take(vote.lowest, rows)) | (expected > np.take(vote.highest, rows))
    is_unsure = (stayed - y) ** 2 < _SURE**2 * H.dot(prior.covariance).dot(H.T).diagonal()
    return _at_rest(prior, measurement, vote, is_beyond & is_unsure & (vote.rejections > 1))


def _at_rest(
    prior: Gaussian, measurement: Measurement, vote: GateRecord, rows: Vector
) -> Gaussian | None:
    """Where it last took a reading, with a covariance that still covers the coasting."""
    assert vote.anchor is not None
    system, mean, P = measurement.system, prior.mean.copy(), prior.covariance
    for row in np.flatnonzero(rows):
        measured = sorted(measurement.observation.measured[measurement.rows[row]])
        if rates := system.hidden_rates(measured):
            before = mean.copy()
            mean[measured], mean[rates] = vote.anchor.mean[measured], 0.0
            change = system.space.minus(mean, before)
            P = P + change * change[:, None]
    return None if P is prior.covariance else Gaussian(mean, P)
