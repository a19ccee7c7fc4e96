"""Stops the estimate from running away while a gate rejects readings.

The estimate then coasts on its rates. If those were wrong, as when the motion has just stopped,
it moves ever further from the readings, and the gate goes on rejecting them.
"""

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.fusion import gate
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.records import GateRecord, Outcome, Snapshot

_MOVED, _NO_JUMP = 2.0, 5.0
"""In deviations of the sensor's noise: coasting that matters, and a change that is a jump."""
_SURE = 3.0
"""In deviations of the prediction: coasting that the estimate is sure of."""


def restrained(
    rejected: Snapshot, measurement: Measurement, earlier: GateRecord | None
) -> Snapshot:
    """The snapshot of a rejected reading, with the estimate stopped or held back if need be."""
    if earlier is None or earlier.anchor is None:
        return rejected
    (stamp, source, values, *_), prior = rejected.reading, rejected.state
    assert isinstance(prior, Gaussian)
    record = rejected.gates[source]
    if not record.crept:
        record = record._replace(crept=_crept(prior, measurement, record))
        rejected = rejected._replace(gates={**rejected.gates, source: record})
    halted = _halted(prior, measurement, record)
    if halted is None:
        held = _held(prior, measurement, record)
        return rejected._replace(state=held, coasting=prior) if held else rejected
    # The reading may well pass against the estimate at rest.
    state, y, _, _, nis = measurement.update(halted)
    if not gate.passes(measurement.sensor, earlier, nis, len(y)):
        return rejected._replace(state=halted)
    state = Gaussian(measurement.system.space.canonical(state.mean), state.covariance)
    record = gate.anchored(gate.recorded(earlier, stamp, True, nis), values, state, False)
    gates = {**rejected.gates, source: record}
    return rejected._replace(state=state, gates=gates, outcome=Outcome.RECOVERED, continues=False)


def _crept(prior: Gaussian, measurement: Measurement, record: GateRecord) -> list[bool]:
    """At the first rejection of a run: for each field, whether the reading stayed near the last
    accepted one, so that it was the estimate that moved away."""
    assert record.anchor is not None
    y, stayed = (measurement.at(state.mean)[0] for state in (prior, record.anchor))
    near = np.maximum(np.abs(stayed - y), _NO_JUMP * np.sqrt(measurement.noise.diagonal()))
    return [bool(share < 1) for share in measurement.in_full(np.abs(stayed) / near)]


def _halted(prior: Gaussian, measurement: Measurement, record: GateRecord) -> Gaussian | None:
    """The estimate at rest, if no reading ever tested its rates, or the readings stayed behind."""
    assert record.anchor is not None
    y, stayed = (measurement.at(state.mean)[0] for state in (prior, record.anchor))
    coasted = np.abs(stayed - y) / np.sqrt(measurement.noise.diagonal())
    is_behind = (np.abs(stayed) < np.abs(y)) & np.take(record.crept, measurement.rows)
    if record.rejections == 1:
        # A single reading may be an outlier, so it must lag by a clear margin.
        is_behind &= (coasted > 2 * _NO_JUMP) & (np.abs(stayed) < np.abs(y) / 2)
    return _at_rest(
        prior, measurement, record, (is_behind | (not record.is_tested)) & (coasted > _MOVED)
    )


def _held(prior: Gaussian, measurement: Measurement, record: GateRecord) -> Gaussian | None:
    """The estimate to publish, if uncertain rates have carried it beyond every reading so far."""
    assert record.anchor is not None
    (y, H), stayed = measurement.at(prior.mean), measurement.at(record.anchor.mean)[0]
    rows = measurement.rows
    expected = measurement.values[rows] - y
    is_beyond = (expected < np.take(record.lowest, rows)) | (
        expected > np.take(record.highest, rows)
    )
    is_unsure = (stayed - y) ** 2 < _SURE**2 * H.dot(prior.covariance).dot(H.T).diagonal()
    return _at_rest(prior, measurement, record, is_beyond & is_unsure & (record.rejections > 1))


def _at_rest(
    prior: Gaussian, measurement: Measurement, record: GateRecord, rows: Vector
) -> Gaussian | None:
    """The estimate where it last accepted a reading, with zero rates and a covariance that still
    covers the coasting. None if no row has rates to stop."""
    assert record.anchor is not None
    system, mean, P = measurement.system, prior.mean.copy(), prior.covariance
    for row in np.flatnonzero(rows):
        measured = sorted(measurement.model.measured[measurement.rows[row]])
        if rates := system.hidden_rates(measured):
            before = mean.copy()
            mean[measured], mean[rates] = record.anchor.mean[measured], 0.0
            change = system.space.minus(mean, before)
            P = P + change * change[:, None]
    return None if P is prior.covariance else Gaussian(mean, P)
