"""Compares the sources' clocks with the node's and with each other."""

from collections.abc import Callable, Sequence

from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import SECOND
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing import advice
from kalman_ros.fusion.timing.source_times import (
    CONFIRMATIONS,
    LONGEST_DELAY,
    TOLERANCE,
    SourceClock,
    SourceTimes,
)

_PROBATION = 2 * SECOND
"""How long a fault must be absent to be over. Stamps in whole seconds look right once a second."""


class ClockMonitor:
    """Finds the sources whose clocks are faulty, so that their arrival times can be used instead.

    In a simulation or a bag, stamps rightly run at another rate than the node's clock. So, unless
    its stamps stand still, a clock is faulty only while another source contradicts it.
    """

    def __init__(
        self,
        system: System,
        sources: Sequence[SourceTimes],
        notices: Sequence[Notices],
        shift_time: Callable[[int], None],
    ) -> None:
        """`shift_time` adds an offset to the filter's time, when that moves to another clock."""
        self.system, self._sources = system, sources
        self._notices, self._shift_time = notices, shift_time
        self._reference: SourceTimes | None = None
        """The source whose clock the filter follows. None stands for the node's clock."""
        self._now = 0
        self._went_back_at: int | None = None

    def forget(self) -> None:
        self._reference = None
        for source in self._sources:
            source.clock = SourceClock()

    def was_queued(self, stamp: int, arrival: int) -> bool:
        """Whether a message is left over from before the node's clock went back."""
        if arrival < self._now - SECOND and self._reference is None:
            self._went_back_at = arrival
        self._now = arrival
        if self._went_back_at is None:
            return False
        if 0 <= arrival - self._went_back_at <= _PROBATION:
            return stamp > arrival + SECOND
        self._went_back_at = None
        return False

    def substitute_stamp(self, source: SourceTimes, now: int) -> int | None:
        """The stamp for the message that was just heard, or None if it may keep its own."""
        clock = source.clock
        is_plain = -TOLERANCE <= clock.delay <= LONGEST_DELAY and clock.stamp_since == now
        if is_plain and not (clock.is_drifting or clock.fault or self._reference):
            clock.suspicions = 0
            return None
        trusted = [
            other
            for other in self._sources
            if other is not source and not other.clock.fault and other.is_alive(now)
        ]
        self._judge(source, trusted, now)
        self._choose_reference(source, trusted, now)
        if not clock.fault:
            return None
        self._notices[source.index].say("clock", clock.fault)
        return now - (self._reference.clock.offset if self._reference else 0)

    @property
    def _longest_delay(self) -> int:
        """A long history shows that the user expects long delays."""
        return max(LONGEST_DELAY, 2 * self.system.history)

    def _is_punctual(self, source: SourceTimes) -> bool:
        """Whether its latest stamp may be of the node's clock."""
        return -TOLERANCE <= source.clock.delay <= self._longest_delay

    def _judge(self, source: SourceTimes, trusted: list[SourceTimes], now: int) -> None:
        """Raises, renews or clears the fault of a source's clock."""
        clock = source.clock
        if abs(now - clock.stamp_since) > TOLERANCE:
            clock.fault = advice.on_frozen_stamps(self.system, source.index)
            clock.fault_seen_at = now
        elif self._is_punctual(source) and not clock.is_drifting:
            clock.suspicions = 0
            self._prefer_nodes_clock(source, trusted, now)
        elif witnesses := [other for other in trusted if self._contradicts(other, source)]:
            if not clock.suspicions:
                clock.suspect_since = now
            clock.suspicions += 1
            # When a bag loops, all clocks jump. So wait until a witness has been heard again.
            heard_at = max(other.arrivals.stamp or 0 for other in witnesses)
            has_stayed = heard_at > clock.suspect_since + TOLERANCE
            if clock.fault or (clock.suspicions >= CONFIRMATIONS and has_stayed):
                self._blame(source, now)
        elif clock.fault and not trusted:
            clock.fault_seen_at = now  # The witnesses' silence does not clear a fault.
        else:
            clock.suspicions = 0
        if clock.fault and not 0 <= now - clock.fault_seen_at <= _PROBATION:
            clock.fault = ""

    def _prefer_nodes_clock(
        self, punctual: SourceTimes, trusted: list[SourceTimes], now: int
    ) -> None:
        """Once one source is on the node's clock, the filter leaves a clock that is far from it."""
        reference = self._reference
        if reference is None or reference is punctual:
            return
        if abs(reference.clock.offset - punctual.clock.delay) > max(self.system.history, SECOND):
            self._shift_time(reference.clock.offset)
            self._reference = None
            for other in trusted:
                if not self._is_punctual(other):
                    self._blame(other, now)

    def _contradicts(self, witness: SourceTimes, suspect: SourceTimes) -> bool:
        witness_clock, clock = witness.clock, suspect.clock
        if abs(witness_clock.delay - clock.delay) > self._longest_delay:
            # Of two epochs, the one that the filter follows wins.
            return self._reference is not suspect
        has_moved = abs(witness_clock.offset - witness_clock.initial_offset) > TOLERANCE / 2
        if witness_clock.is_drifting or has_moved:
            return False  # Both clocks move against the node's, as in a simulation.
        # A stamp that is behind may be merely late, but none can be ahead.
        usual_delay = 0 if self._is_punctual(witness) else clock.initial_offset
        least_delay = min(witness_clock.delay, usual_delay)
        return clock.is_drifting or clock.delay < least_delay - TOLERANCE

    def _blame(self, source: SourceTimes, now: int) -> None:
        clock = source.clock
        offset = clock.offset - (self._reference.clock.offset if self._reference else 0)
        clock.fault = advice.on_bad_clock(self.system, source.index, offset, _is_constant(clock))
        clock.fault_seen_at = now

    def _choose_reference(self, source: SourceTimes, trusted: list[SourceTimes], now: int) -> None:
        """Decides which clock the filter follows, now that this source has been judged."""
        clock, reference = source.clock, self._reference
        if clock.fault:
            if reference is source:
                self._reference = next((s for s in trusted if not self._is_punctual(s)), None)
                if not trusted:
                    self._shift_time(clock.offset)
        elif self._is_punctual(source):
            if reference is source:
                self._reference = None
        elif not clock.suspicions:
            if reference is None or not reference.is_alive(now):
                self._reference = None if any(map(self._is_punctual, trusted)) else source
                # Faulty sources have kept the filter on the node's clock until now.
                was_by_arrival = any(s.clock.fault and s.is_alive(now) for s in self._sources)
                if was_by_arrival and self._reference and not reference:
                    self._shift_time(-clock.offset)
            if not -SECOND < clock.offset < LONGEST_DELAY:
                text = advice.on_followed_clock(
                    self.system, source.index, clock.offset, _is_constant(clock)
                )
                self._notices[source.index].say("clock", text)


def _is_constant(clock: SourceClock) -> bool:
    """Whether a `time_offset` would correct this clock."""
    return abs(clock.offset - clock.initial_offset) <= TOLERANCE
