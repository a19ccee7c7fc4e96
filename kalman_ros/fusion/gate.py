"""The chi-square gate (Bar-Shalom, Li and Kirubarajan 2001), and how divergence is noticed."""

import itertools
import math
from collections.abc import Mapping, Sequence

from kalman_ros.core.chi_square import quantile
from kalman_ros.core.kalman import Estimate
from kalman_ros.fusion.pace import NO_PACE, silence_limit
from kalman_ros.fusion.records import GateRecord
from kalman_ros.fusion.system import Sensor

_RUN = 3
"""This many rejections in a row are a burst, and no longer single outliers."""
_UNINFORMATIVE = 1e3
"""With S this many times R, almost any reading passes the gate."""
_ABOVE_ALL, _BELOW_ALL = itertools.repeat(math.inf), itertools.repeat(-math.inf)
_NO_RECORD = GateRecord(NO_PACE, None)


def passes(sensor: Sensor, record: GateRecord | None, nis: float, degrees: int) -> bool:
    if not sensor.gate or nis < sensor.gate_distance**2:
        return True
    # P grows during a run of rejections. A reading that still lies where the rejected ones did
    # must not slip in for that reason alone: it would throw the rates off.
    if record and _RUN <= record.rejections < sensor.recover_after and nis > record.nis / 2:
        return False
    return nis <= quantile(sensor.gate, degrees)


def is_test(innovation_variances: Sequence[float], noise: Sequence[float]) -> bool:
    """Whether the prediction was sharp enough that a wrong reading would have shown."""
    return sum(innovation_variances) < _UNINFORMATIVE * sum(noise)


def recorded(record: GateRecord | None, stamp: int, accepted: bool, nis: float) -> GateRecord:
    """The sensor's record after one more reading."""
    record = record or _NO_RECORD
    pace = record.pace.after(stamp)
    if accepted:
        return tuple.__new__(GateRecord, (pace, stamp, 0, 0, 0.0, *record[5:]))
    since = record.rejected_since if record.rejections else stamp
    fields = pace, record.accepted_at, record.rejections + 1, since, nis, *record[5:]
    return tuple.__new__(GateRecord, fields)


def anchored(
    record: GateRecord, values: Sequence[float], state: Estimate, is_tested: bool
) -> GateRecord:
    """The record with an accepted reading, and the estimate that it gave."""
    lowest = [
        z if z < low else low for z, low in zip(values, record.lowest or _ABOVE_ALL, strict=False)
    ]
    highest = [
        z if z > top else top for z, top in zip(values, record.highest or _BELOW_ALL, strict=False)
    ]
    return tuple.__new__(GateRecord, (*record[:5], state, is_tested, lowest, highest, ()))


def has_diverged(
    sensor: Sensor,
    record: GateRecord,
    gates: Mapping[int, GateRecord],
    witnesses: Mapping[int, Sensor],
) -> bool:
    """Whether a sensor has been rejected for long enough, and no other confirms the estimate."""
    is_long = 0 < sensor.recover_after <= record.rejections
    return is_long and not is_confirmed(record, gates, witnesses)


def is_confirmed(
    rejected: GateRecord, gates: Mapping[int, GateRecord], witnesses: Mapping[int, Sensor]
) -> bool:
    """Whether another sensor still agrees with the estimate that this one contradicts."""
    return any(
        _confirms(witness, gates[source], rejected)
        for source, witness in witnesses.items()
        if source in gates
    )


def _confirms(witness: Sensor, record: GateRecord, rejected: GateRecord) -> bool:
    silence = (rejected.pace.stamp or 0) - (record.pace.stamp or 0)
    if silence > silence_limit(witness.timeout, record.pace.interval):
        return False
    if not record.rejections:
        return True
    # If it was still accepted after the other's run began, its rejections are ordinary outliers.
    agreed = record.accepted_at is not None and record.accepted_at > rejected.rejected_since
    return agreed and record.rejections < witness.recover_after
