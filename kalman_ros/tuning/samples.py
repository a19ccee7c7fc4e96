"""Subsets of a recording's readings."""

from collections import Counter
from collections.abc import Sequence

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome, Reading, Snapshot
from kalman_ros.fusion.system import System
from kalman_ros.recordings.recording import Event
from kalman_ros.recordings.replay import replay
from kalman_ros.tuning.innovations import Stretch, snapshots

FEWEST_READINGS = 10
_FIRST_SAMPLE = 2000
_READINGS_OF_EACH = 60
_GROWTH = 8
_PIECES = 4


def in_order(configuration: Configuration, events: Sequence[Event]) -> list[Stretch]:
    """The estimator settles lateness and clock jumps once, for all later passes."""
    stretches: list[list[Reading]] = [[]]
    has_started = False

    def note(snapshot: Snapshot) -> None:
        nonlocal has_started
        if has_started and (snapshot.state is None or not (snapshot.continues or snapshot.mixture)):
            stretches.append([])
        has_started = snapshot.state is not None
        if snapshot.outcome is not Outcome.REPEATED:
            stretches[-1].append(snapshot.reading)

    plain: dict[str, object] = {"model.lively_factor": 1}
    for sensor in configuration.settings.sensors:
        off = {"gate": 0, "false_share": 0, "leap_rate": 0, "lively_factor": 1}
        plain.update({sensor.prefix + key: value for key, value in off.items()})
    replay(configuration.changed(plain), events, note)
    first_sensor = len(configuration.system.controls)
    count = sum(reading.source >= first_sensor for stretch in stretches for reading in stretch)
    if count < FEWEST_READINGS:
        raise InputError(f"{count} readings are too few to fit; record {FEWEST_READINGS} or more")
    return list(stretches)


def samples(stretches: Sequence[Stretch]) -> list[Sequence[Stretch]]:
    """Ever larger, each in pieces from all over the recording. The last is all of it."""
    counts = Counter(reading.source for stretch in stretches for reading in stretch)
    total = sum(counts.values())
    rarest = min((count for count in counts.values() if count >= _READINGS_OF_EACH), default=total)
    size = max(_FIRST_SAMPLE, _READINGS_OF_EACH * total // rarest)
    result: list[Sequence[Stretch]] = []
    while 2 * size < total:
        starts = [(total - size // _PIECES) * k // (_PIECES - 1) for k in range(_PIECES)]
        result.append([cut for s in starts for cut in _between(stretches, s, s + size // _PIECES)])
        size *= _GROWTH
    return [*result, stretches]


def _between(stretches: Sequence[Stretch], first: int, end: int) -> list[Stretch]:
    cuts = []
    for stretch in stretches:
        cuts.append(stretch[max(first, 0) : max(end, 0)])
        first, end = first - len(stretch), end - len(stretch)
    return [cut for cut in cuts if cut]


def accepted(system: System, stretches: Sequence[Stretch]) -> list[Stretch]:
    """Without the readings that this system's gates reject, and cut where it has recovered."""
    result: list[list[Reading]] = []
    for stretch in stretches:
        result.append([])
        for reading, (_, after) in zip(stretch, snapshots(system, stretch), strict=True):
            if after and after.outcome is Outcome.RECOVERED:
                result.append([])
            if after and after.outcome is not Outcome.OUTLIER:
                result[-1].append(reading)
    return list(result)
