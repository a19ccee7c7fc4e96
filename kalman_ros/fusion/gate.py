"""The outlier test, and the way out when it is the estimate that is wrong."""

from collections.abc import Mapping

from kalman_ros.core.chi_square import quantile
from kalman_ros.fusion.records import SECOND, Vote
from kalman_ros.fusion.system import Sensor

_RUN = 3


def silence_limit(timeout: int, interval: int) -> int:
    """After how long a sensor counts as silent."""
    return timeout or max(SECOND, 3 * interval)


def passes(sensor: Sensor, vote: Vote | None, nis: float, degrees: int) -> bool:
    if not sensor.gate:
        return True
    # P grows during a run of rejections. A reading that still lies where the rejected ones did
    # must not slip in for that reason alone: it would throw the rates off.
    if vote and _RUN <= vote.rejections < sensor.recover_after and nis > vote.nis / 2:
        return False
    return nis <= quantile(sensor.gate, degrees)


def cast(vote: Vote | None, stamp: int, accepted: bool, nis: float) -> Vote:
    interval = (stamp - vote.stamp or vote.interval) if vote else 0
    if accepted:
        return Vote(stamp, interval, stamp)
    if vote is None:
        return Vote(stamp, interval, None, 1, stamp, nis)
    since = vote.doubted_since if vote.rejections else stamp
    return Vote(stamp, interval, vote.accepted_at, vote.rejections + 1, since, nis)


def estimate_is_lost(
    sensor: Sensor, own: Vote, votes: Mapping[int, Vote], witnesses: Mapping[int, Sensor]
) -> bool:
    """Whether a sensor has been rejected for long enough, and no other backs the estimate."""
    return 0 < sensor.recover_after <= own.rejections and not any(
        _backs_estimate(witness, votes[source], own)
        for source, witness in witnesses.items()
        if source in votes
    )


def _backs_estimate(witness: Sensor, vote: Vote, doubter: Vote) -> bool:
    if doubter.stamp - vote.stamp > silence_limit(witness.timeout, vote.interval):
        return False
    if not vote.rejections:
        return True
    # If it still agreed after the doubter fell out, its rejections are outliers of its own.
    agreed_since = vote.accepted_at is not None and vote.accepted_at > doubter.doubted_since
    return agreed_since and vote.rejections < witness.recover_after
