"""The outlier test, and the way out when it is the estimate that is wrong."""

import itertools
import math
from collections.abc import Mapping, Sequence

from kalman_ros.core.chi_square import quantile
from kalman_ros.core.kalman import Estimate
from kalman_ros.fusion.records import SECOND, GateRecord
from kalman_ros.fusion.system import Sensor

_RUN = 3
_BLUNT = 1e3
_ABOVE_ALL, _BELOW_ALL = itertools.repeat(math.inf), itertools.repeat(-math.inf)


def silence_limit(timeout: int, interval: int) -> int:
    """After how long a sensor counts as silent."""
    return timeout or max(SECOND, 3 * interval)


def passes(sensor: Sensor, vote: GateRecord | None, nis: float, degrees: int) -> bool:
    if not sensor.gate or nis < sensor.gate_distance**2:
        return True
    # P grows during a run of rejections. A reading that still lies where the rejected ones did
    # must not slip in for that reason alone: it would throw the rates off.
    if vote and _RUN <= vote.rejections < sensor.recover_after and nis > vote.nis / 2:
        return False
    return nis <= quantile(sensor.gate, degrees)


def is_test(innovation_variances: Sequence[float], noise: Sequence[float]) -> bool:
    """Whether the prediction was sharp enough that a wrong reading would have shown."""
    return sum(innovation_variances) < _BLUNT * sum(noise)


def cast(vote: GateRecord | None, stamp: int, accepted: bool, nis: float) -> GateRecord:
    if vote is None:
        return (
            GateRecord(stamp, 0, stamp) if accepted else GateRecord(stamp, 0, None, 1, stamp, nis)
        )
    interval = stamp - vote.stamp or vote.interval
    if accepted:
        return tuple.__new__(GateRecord, (stamp, interval, stamp, 0, 0, 0.0, *vote[6:]))
    since = vote.doubted_since if vote.rejections else stamp
    fields = stamp, interval, vote.accepted_at, vote.rejections + 1, since, nis, *vote[6:]
    return tuple.__new__(GateRecord, fields)


def anchored(
    vote: GateRecord, values: Sequence[float], state: Estimate, is_tested: bool
) -> GateRecord:
    """After a reading was accepted, and gave this estimate."""
    lowest = [
        z if z < low else low for z, low in zip(values, vote.lowest or _ABOVE_ALL, strict=False)
    ]
    highest = [
        z if z > top else top for z, top in zip(values, vote.highest or _BELOW_ALL, strict=False)
    ]
    return tuple.__new__(GateRecord, (*vote[:6], state, is_tested, lowest, highest, ()))


def estimate_is_lost(
    sensor: Sensor,
    own: GateRecord,
    gates: Mapping[int, GateRecord],
    witnesses: Mapping[int, Sensor],
) -> bool:
    """Whether a sensor has been rejected for long enough, and no other backs the estimate."""
    return 0 < sensor.recover_after <= own.rejections and not is_backed(own, gates, witnesses)


def is_backed(
    doubter: GateRecord, gates: Mapping[int, GateRecord], witnesses: Mapping[int, Sensor]
) -> bool:
    return any(
        _backs_estimate(witness, gates[source], doubter)
        for source, witness in witnesses.items()
        if source in gates
    )


def _backs_estimate(witness: Sensor, vote: GateRecord, doubter: GateRecord) -> bool:
    if doubter.stamp - vote.stamp > silence_limit(witness.timeout, vote.interval):
        return False
    if not vote.rejections:
        return True
    # If it still agreed after the doubter fell out, its rejections are outliers of its own.
    agreed_since = vote.accepted_at is not None and vote.accepted_at > doubter.doubted_since
    return agreed_since and vote.rejections < witness.recover_after
