"""Tells a wild stamp from a clock that really jumped.

A stamp is off the timeline if it is older than the history, or further ahead than the time that
has passed can explain. Such a reading is set aside. The timeline moves to it when three readings
of one sensor agree, and either no other live sensor stays behind or the node's clock backs them.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from kalman_ros.fusion.gate import silence_limit
from kalman_ros.fusion.records import SECOND, Outcome, Reading

CONFIRMATIONS = 3
LONGEST_GAP = 3600 * SECOND
"""A longer step forward is a jump of the clock, and not a silence to predict across."""
_MOST_HELD = 1000


@dataclass(slots=True)
class SourceTimes:
    """When one source was last heard."""

    stamp: int | None = None
    """Of its latest reading on the timeline."""
    interval: int = 0
    arrival: int = 0
    period: int = 0
    """Between its last two arrivals."""
    delay: int = 0
    strays: int = 0
    """Readings off the timeline, in a row."""
    punctual_strays: int = 0
    """Of those, how many agreed with the node's clock."""
    offset: int = 0
    """What would have put the latest stray on the timeline."""


class Held(NamedTuple):
    reading: Reading
    outcome: Outcome


class Release(NamedTuple):
    """Readings that were set aside and have proved right."""

    held: list[Held]
    jump: int = 0
    """If not 0, the clock jumped by this much and the filter must start again."""


class Timeline:
    def __init__(self, sources: int, controls: int, history: int) -> None:
        self.history = history
        self.tracks = [SourceTimes() for _ in range(sources)]
        self.newest: int | None = None
        self.held: deque[Held] = deque(maxlen=_MOST_HELD)
        self._arrival = 0
        self._controls = controls

    @property
    def _slack(self) -> int:
        return max(self.history, SECOND)

    def hear(self, reading: Reading) -> None:
        track, arrival = self.tracks[reading.source], reading.arrival
        track.period = arrival - track.arrival if track.arrival else 0
        track.arrival = arrival
        track.delay = arrival - reading.stamp

    def objection(self, reading: Reading) -> Outcome | None:
        """Why a reading is off the timeline, or None if it is on it."""
        if self.newest is None:
            return None
        ahead = reading.stamp - self.newest
        if ahead < -self.history:
            return Outcome.LATE
        if ahead <= SECOND:
            return None
        waited = reading.arrival - self._arrival if self._arrival and reading.arrival else 0
        track = self.tracks[reading.source]
        if track.stamp is not None and not any(other.interval for other in self.tracks):
            waited = LONGEST_GAP
        explained = max(min(waited, LONGEST_GAP), 2 * track.interval)
        return None if ahead <= self._slack + explained else Outcome.FUTURE

    def admit(self, reading: Reading) -> None:
        track, stamp = self.tracks[reading.source], reading.stamp
        if track.stamp is None:
            track.stamp = stamp
        elif stamp > track.stamp:
            track.interval, track.stamp = stamp - track.stamp, stamp
        track.strays = track.punctual_strays = 0
        if self.newest is None or stamp >= self.newest:
            self.newest, self._arrival = stamp, reading.arrival

    def overtaken_by(self, reading: Reading) -> list[Held]:
        """A reading on the timeline ends the doubt: those it has passed were right, no others."""
        if reading.source < self._controls:
            return []
        passed = [
            held
            for held in self.held
            if held.outcome is Outcome.FUTURE and held.reading.stamp <= reading.stamp
        ]
        self.held.clear()
        return passed

    def set_aside(self, reading: Reading, outcome: Outcome) -> Release | None:
        """If this reading confirms a new time, move there and give back what was set aside."""
        assert self.newest is not None
        track = self.tracks[reading.source]
        track.strays += 1
        track.offset = self.present(reading.arrival) - reading.stamp
        punctual = reading.arrival and abs(reading.arrival - reading.stamp) <= SECOND
        # Against the node's clock stands a timeline that it has left, or has never agreed with.
        backed = punctual and abs(reading.arrival - self.newest) > self._slack
        track.punctual_strays = track.punctual_strays + 1 if backed else 0
        self.held.append(Held(reading, outcome))
        if reading.source < self._controls:
            return None
        run = self._run_up_to(reading)
        if track.punctual_strays < CONFIRMATIONS and (
            len(run) < CONFIRMATIONS or self._someone_stays(run)
        ):
            return None
        return self._move_to(run)

    def present(self, now: int) -> int:
        """The node's time, told on the sensors' clock if that is another one."""
        assert self.newest is not None
        if not (now and self._arrival):
            return self.newest
        offset = self._arrival - self.newest
        return now if abs(offset) <= self._slack else now - offset

    def _run_up_to(self, reading: Reading) -> list[Reading]:
        """The sensor's latest readings, as far back as they follow each other like a clock."""
        run: list[Reading] = []
        for earlier, outcome in reversed(self.held):
            if earlier.source != reading.source:
                continue
            if run:
                step = run[-1].stamp - earlier.stamp
                usual = run[-2].stamp - run[-1].stamp if len(run) > 1 else abs(step)
                if outcome is not self.held[-1].outcome or not (
                    -self.history <= step <= max(LONGEST_GAP, 100 * usual)
                    and usual <= max(LONGEST_GAP, 100 * step)
                ):
                    break
            run.append(earlier)
        return run[::-1]

    def _someone_stays(self, run: list[Reading]) -> bool:
        latest = run[-1]
        for source, track in enumerate(self.tracks):
            if source < self._controls or source == latest.source or track.stamp is None:
                continue
            silence = latest.stamp - run[0].stamp
            if latest.arrival and track.arrival:
                silence = max(silence, abs(latest.arrival - track.arrival))
            alive = silence <= silence_limit(0, max(track.interval, track.period))
            if alive and not any(
                other.source == source
                and run[0].stamp - self._slack <= other.stamp <= latest.stamp + self._slack
                for other, _ in self.held
            ):
                return True
        return False

    def _move_to(self, run: list[Reading]) -> Release:
        assert self.newest is not None
        first, last = run[0].stamp, run[-1].stamp
        step = first - self.newest
        silence = 0 < step <= max(LONGEST_GAP, 100 * (last - first))
        earliest = self.newest if silence else first - self._slack
        released = [h for h in self.held if earliest <= h.reading.stamp <= last + self._slack]
        released.sort(key=lambda held: held.reading.stamp)
        self.held.clear()
        if not silence:
            self.restart()
        return Release(released, 0 if silence else step)

    def shift(self, offset: int) -> None:
        self.newest = None if self.newest is None else self.newest + offset
        self.held.clear()
        for track in self.tracks:
            track.stamp = None if track.stamp is None else track.stamp + offset

    def restart(self) -> None:
        self.newest = None
        self.held.clear()
        for track in self.tracks:
            track.stamp = None
