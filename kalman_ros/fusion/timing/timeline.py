"""Decides which stamp a reading gets, and tells a wild stamp from a clock that really jumped."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.pace import silence_limit
from kalman_ros.fusion.records import SECOND, Outcome, Reading
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing import advice
from kalman_ros.fusion.timing.clocks import ClockMonitor
from kalman_ros.fusion.timing.source_times import CONFIRMATIONS, TOLERANCE, SourceTimes

LONGEST_GAP = 3600 * SECOND
"""A longer step forward is a jump of the clock, and not a silence to predict across."""
_GAP_IN_INTERVALS = 100
"""For a sensor with hours between its readings, the longest gap is this many intervals."""
_MOST_HELD = 1000
"""Bounds the memory that a source with wrong stamps can take."""


class HeldReading(NamedTuple):
    """A reading that was off the timeline, and is kept in case its stamp proves right."""

    reading: Reading
    objection: Outcome


class TimingVerdict(NamedTuple):
    """What to do with a reading that cannot simply be fused."""

    reading: Reading
    objection: Outcome | None
    """Why the reading counts as dropped. If None, it is fused after those released."""
    released: Sequence[HeldReading] = ()
    """Readings whose stamps have now proved right. The reading itself may be among them."""
    jump: int = 0
    """By how much the clock jumped before the released readings, if it did."""


class Timeline:
    """The filter's time, and the judge of every stamp.

    First, a source whose clock is faulty gets its arrival times for stamps. Then a stamp is off the
    timeline if it is older than the history, or further ahead than the elapsed time can explain.
    Such a reading, a stray, is held. The timeline moves to it when three readings of one sensor
    agree, and either no other live sensor stays behind or the node's clock supports them.
    """

    def __init__(
        self, system: System, notices: Sequence[Notices], shift_estimate: Callable[[int], None]
    ) -> None:
        """`shift_estimate` is told the offset whenever the filter moves to another clock."""
        self.sources = [SourceTimes(index) for index in range(len(system.sources))]
        self.newest: int | None = None
        """The highest stamp that was fused."""
        self._newest_arrival = 0
        self._held: deque[HeldReading] = deque(maxlen=_MOST_HELD)
        self._notices, self._shift_estimate = notices, shift_estimate
        self._controls = len(system.controls)
        self._clocks = ClockMonitor(system, self.sources, notices, self._shift)
        self.reconfigure(system, 0)

    def reconfigure(self, system: System, extra_history: int) -> None:
        self._system = self._clocks.system = system
        self.history = system.history + extra_history
        self._margin = max(self.history, SECOND)
        """Stamps that are this close together belong to the same timeline."""

    def judge(self, reading: Reading) -> Reading | TimingVerdict:
        """Usually the answer is just the reading to fuse, with the stamp to go by."""
        stamped = self.hear(reading)
        if stamped is None:
            return TimingVerdict(reading, Outcome.FUTURE)
        if objection := self._objection(stamped):
            return self._hold(stamped, objection)
        if not self._held or stamped.source < self._controls:
            return stamped
        # The timeline has gone on, so of the held readings only those that it reached were right.
        reached = [
            held
            for held in self._held
            if held.objection is Outcome.FUTURE and held.reading.stamp <= stamped.stamp
        ]
        self._held.clear()
        return TimingVerdict(stamped, None, reached)

    def hear(self, reading: Reading) -> Reading | None:
        """The first half of `judge`, and all that a reading without usable values needs."""
        stamp, index, arrival = reading.stamp, reading.source, reading.arrival
        if not arrival:
            return reading
        if self._clocks.was_queued(stamp, arrival):
            return None
        source = self.sources[index]
        if stamp == arrival + self._system.sources[index].time_offset:  # It had no stamp.
            source.watch_for_bursts(arrival - (source.arrivals.stamp or arrival))
            sensor = self._system.sensors_by_source.get(index) if source.is_bursty else None
            if sensor and not sensor.sample_period:
                self._notices[index].say("bursts", advice.on_bursts(self._system, index))
        source.hear(stamp, arrival)
        was_trusted = not source.clock.fault
        substitute = self._clocks.substitute_stamp(source, arrival)
        if substitute is None:
            source.delay = arrival - stamp
            return reading
        if was_trusted and (ahead := (self.newest or substitute) - substitute) > TOLERANCE:
            self._shift(-ahead)  # The faulty clock led the filter ahead of the good sources.
        source.delay = arrival - substitute
        return reading._replace(stamp=substitute)

    def admit(self, reading: Reading) -> None:
        """Notes that a reading was fused."""
        source, stamp = self.sources[reading.source], reading.stamp
        last = source.stamps.stamp
        if last is None or stamp > last:
            source.stamps = source.stamps.after(stamp)
        source.strays = source.punctual_strays = 0
        if self.newest is None or stamp >= self.newest:
            self.newest, self._newest_arrival = stamp, reading.arrival

    def present(self, now: int) -> int:
        """The node's time, converted to the sensors' clock if that is a different one."""
        assert self.newest is not None
        if not (now and self._newest_arrival):
            return self.newest
        offset = self._newest_arrival - self.newest
        return now if abs(offset) <= self._margin else now - offset

    def finish(self) -> list[HeldReading]:
        """Releases a recording's last readings after a silence, which nothing can confirm."""
        newest = self.newest or 0
        return self._release(newest + 1, newest + LONGEST_GAP)

    def restart(self) -> None:
        self.newest = None
        self._held.clear()
        for source in self.sources:
            source.stamps = source.stamps._replace(stamp=None)

    def _shift(self, offset: int) -> None:
        self._shift_estimate(offset)
        self.newest = None if self.newest is None else self.newest + offset
        self._held.clear()
        for source in self.sources:
            if source.stamps.stamp is not None:
                source.stamps = source.stamps._replace(stamp=source.stamps.stamp + offset)

    def _objection(self, reading: Reading) -> Outcome | None:
        """Why a reading is off the timeline, or None if it is on it."""
        if self.newest is None:
            return None
        ahead = reading.stamp - self.newest
        if ahead < -self.history:
            return Outcome.LATE
        if ahead <= self._margin:
            return None
        stamps = self.sources[reading.source].stamps
        is_timed = self._newest_arrival and reading.arrival
        elapsed = reading.arrival - self._newest_arrival if is_timed else 0
        if stamps.stamp is not None and not any(other.stamps.interval for other in self.sources):
            elapsed = LONGEST_GAP  # No interval is known yet, so this may be the usual one.
        explained = max(min(elapsed, LONGEST_GAP), 2 * stamps.interval)
        return None if ahead <= self._margin + explained else Outcome.FUTURE

    def _hold(self, reading: Reading, objection: Outcome) -> TimingVerdict:
        """Holds a stray, and moves the timeline to it if it confirms a new time."""
        assert self.newest is not None
        source, arrival = self.sources[reading.source], reading.arrival
        is_punctual = arrival and abs(arrival - reading.stamp) <= SECOND
        is_supported = is_punctual and abs(arrival - self.newest) > self._margin
        source.strays += 1
        source.punctual_strays = source.punctual_strays + 1 if is_supported else 0
        self._held.append(HeldReading(reading, objection))
        if source.index >= self._controls:
            run = self._run_up_to(reading, objection)
            if source.punctual_strays >= CONFIRMATIONS or (
                len(run) >= CONFIRMATIONS and not self._another_sensor_stays(run)
            ):
                return TimingVerdict(reading, objection, *self._move_to(run))
        if source.strays >= CONFIRMATIONS:
            offset = self.present(arrival) - reading.stamp
            text = advice.on_strays(self._system, source.index, offset)
            self._notices[source.index].say("clock", text)
        return TimingVerdict(reading, objection)

    def _run_up_to(self, reading: Reading, objection: Outcome) -> list[Reading]:
        """The sensor's latest strays, as far back as their stamps could be of one clock."""
        run: list[Reading] = []
        for earlier, earlier_objection in reversed(self._held):
            if earlier.source != reading.source:
                continue
            if run:
                step = run[-1].stamp - earlier.stamp
                next_step = run[-2].stamp - run[-1].stamp if len(run) > 1 else abs(step)
                is_regular = step <= _longest_gap(next_step) and next_step <= _longest_gap(step)
                if earlier_objection is not objection or step < -self.history or not is_regular:
                    break
            run.append(earlier)
        return run[::-1]

    def _another_sensor_stays(self, run: list[Reading]) -> bool:
        """Whether a live sensor has not followed this run of strays to its time."""
        first, last = run[0], run[-1]
        for other in self.sources[self._controls :]:
            if other.index == last.source or other.stamps.stamp is None:
                continue
            silence = last.stamp - first.stamp
            if last.arrival and other.arrivals.stamp:
                silence = max(silence, abs(last.arrival - other.arrivals.stamp))
            if silence <= silence_limit(0, other.interval) and not any(
                stray.source == other.index
                and first.stamp - self._margin <= stray.stamp <= last.stamp + self._margin
                for stray, _ in self._held
            ):
                return True
        return False

    def _move_to(self, run: list[Reading]) -> tuple[list[HeldReading], int]:
        """Gives the readings of the new time, and the jump, which is 0 after a mere silence."""
        assert self.newest is not None
        first, last = run[0].stamp, run[-1].stamp
        step = first - self.newest
        if 0 < step <= _longest_gap(last - first):
            return self._release(self.newest, last + self._margin), 0
        released = self._release(first - self._margin, last + self._margin)
        self.restart()
        self._clocks.forget()
        return released, step

    def _release(self, earliest: int, latest: int) -> list[HeldReading]:
        """Gives the held readings between two stamps, in order, and discards the others."""
        released = [held for held in self._held if earliest <= held.reading.stamp <= latest]
        self._held.clear()
        return sorted(released, key=lambda held: held.reading.stamp)


def _longest_gap(interval: int) -> int:
    return max(LONGEST_GAP, _GAP_IN_INTERVALS * interval)
