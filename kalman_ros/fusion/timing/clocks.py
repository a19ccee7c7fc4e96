"""Judges each source's stamps against their arrival. A bad clock costs a source only its stamps.

Stamps that run at another pace than the node's clock are right in a simulation or a bag. So apart
from stamps that stand still, a clock is bad only while another source shows that it is not the
node's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from kalman_ros.fusion.gate import silence_limit
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing.timeline import CONFIRMATIONS, Timeline

_SLACK = SECOND // 4
"""What transport and a coarse /clock can explain."""
LONGEST_DELAY = 10 * SECOND
"""A stamp that is older is of another clock, and not merely late."""
_WINDOW = _PROBATION = 2 * SECOND
_DRIFTING_WINDOWS = 4
_GAPS = 40


@dataclass(slots=True)
class _Clock:
    """Delays are arrival less stamp."""

    arrival: int = 0
    period: int = 0
    stamp: int = 0
    stamp_since: int = 0
    delay: int = 0
    usual: int = 0
    """The least delay in its first window."""
    window_end: int = 0
    least: int = 0
    minima: list[int] = field(default_factory=list)
    """Of the latest windows, as far back as they moved one way."""
    is_settled: bool = False
    is_drifting: bool = False
    gaps: list[int] = field(default_factory=list)
    is_bursty: bool = False
    suspect_since: int = 0
    suspicions: int = 0
    fault: str = ""
    fault_seen: int = 0

    def hear(self, stamp: int, arrival: int) -> None:
        self.period = arrival - self.arrival if self.arrival else 0
        self.arrival, self.delay = arrival, arrival - stamp
        if stamp != self.stamp or self.period < 0:
            self.stamp, self.stamp_since = stamp, arrival
        if not 0 <= self.window_end - arrival <= _WINDOW:
            self._next_window()
        elif self.delay < self.least:
            self.least = self.delay
        if not self.is_settled:
            self.usual = self.least

    def _next_window(self) -> None:
        """The least delay in a window is free of jitter. A drift moves it steadily, not in a
        step."""
        if self.window_end:
            run, self.is_settled = [*self.minima, self.least], True
            if len(run) > 2 and (run[-1] - run[-2]) * (run[-2] - run[0]) <= 0:
                run = run[-2:]
            total, steps = abs(run[-1] - run[0]), map(int.__sub__, run[1:], run)
            is_steady = len(run) >= _DRIFTING_WINDOWS and 2 * max(map(abs, steps)) < total
            self.minima, self.is_drifting = run[-200:], is_steady and total > _SLACK
        length = _WINDOW if self.window_end else 2 * _SLACK
        self.window_end, self.least = self.arrival + length, self.delay

    def is_alive(self, now: int) -> bool:
        return bool(self.arrival) and abs(now - self.arrival) <= silence_limit(0, self.period)


class Clocks:
    def __init__(
        self,
        system: System,
        timeline: Timeline,
        notices: Sequence[Notices],
        shift_time: Callable[[int], None],
    ) -> None:
        """`shift_time` moves the estimate from a source's own time to the node's."""
        self.system, self._notices, self._shift_time = system, notices, shift_time
        self._timeline = timeline
        self._went_back_at: int | None = None
        self._arrival = 0
        self.forget()

    def forget(self) -> None:
        self._clocks = [_Clock() for _ in self.system.sources]
        self._leader: _Clock | None = None
        """Whose stamps the filter keeps, if they are not the node's time."""

    def judged(self, reading: Reading) -> Reading | None:
        """With the stamp to go by. None for a message that was queued before the clock went
        back."""
        stamp, source, arrival = reading[0], reading[1], reading[4]
        if arrival < self._arrival - SECOND and self._leader is None:
            self._went_back_at = arrival
        self._arrival = arrival
        if self._went_back_at is not None:
            if not 0 <= arrival - self._went_back_at <= _PROBATION:
                self._went_back_at = None
            elif stamp > arrival + SECOND:
                return None
        own = self._clocks[source]
        own.hear(stamp, arrival)
        if own.delay == -self.system.sources[source].time_offset:
            self._watch_for_bursts(source, own)
        is_punctual = -_SLACK <= own.delay <= LONGEST_DELAY
        if (
            is_punctual
            and own.stamp_since == arrival
            and not (own.is_drifting or own.fault or self._leader)
        ):
            own.suspicions = 0
            return reading
        was_sound = not own.fault
        self._judge(source, own)
        if not own.fault:
            return reading
        self._notices[source].say("clock", own.fault)
        stamp = arrival - (self._leader.least if self._leader else 0)
        if was_sound and (ahead := (self._timeline.newest or stamp) - stamp) > _SLACK:
            self._shift_time(-ahead)  # or the good sources would look late
        return reading._replace(stamp=stamp)

    def _is_punctual(self, clock: _Clock) -> bool:
        return -_SLACK <= clock.delay <= max(LONGEST_DELAY, 2 * self.system.history)

    def _judge(self, source: int, own: _Clock) -> None:
        now, leader = own.arrival, self._leader
        others = [c for c in self._clocks if c is not own and not c.fault and c.is_alive(now)]
        if now - own.stamp_since > _SLACK:
            self._blame(source, own, "its stamps stand still while its messages come")
        elif self._is_punctual(own) and not own.is_drifting:
            own.suspicions = 0
            if leader and leader is not own and abs(leader.least - own.delay) > LONGEST_DELAY:
                self._shift_time(leader.least)
                self._leader = None
                for other in (other for other in others if not self._is_punctual(other)):
                    self._blame(self._clocks.index(other), other, "")
        elif witnesses := [other for other in others if self._contradicts(other, own)]:
            own.suspect_since = own.suspect_since if own.suspicions else now
            own.suspicions += 1
            # A witness may yet follow, as all do when a bag loops.
            has_stayed = any(other.arrival > own.suspect_since + _SLACK for other in witnesses)
            if own.fault or (own.suspicions >= CONFIRMATIONS and has_stayed):
                self._blame(source, own, "")
        elif own.fault and not others:
            own.fault_seen = now
        else:
            own.suspicions = 0
        if own.fault and not 0 <= now - own.fault_seen <= _PROBATION:
            own.fault = ""
        self._choose_leader(source, own, others)

    def _contradicts(self, other: _Clock, own: _Clock) -> bool:
        lead, is_punctual = other.delay - own.delay, self._is_punctual(other)
        if abs(lead) > max(LONGEST_DELAY, 2 * self.system.history):
            return is_punctual or other is self._leader or self._leader is not own
        if other.is_drifting or abs(other.least - other.usual) > _SLACK / 2:
            return False
        expected = min(other.delay, 0 if is_punctual else own.usual)
        return own.is_drifting or own.delay < expected - _SLACK

    def _blame(self, source: int, own: _Clock, what: str) -> None:
        prefix, cure = self.system.prefix(source), ""
        if not what:
            what, cure = self._offset_of(source, own)
        own.fault_seen = max(own.arrival, self._arrival)
        own.fault = (
            f"{what}, so its time of arrival is used; mend its clock, or set {cure}"
            f"{prefix}time_source to arrival"
        )

    def _offset_of(self, source: int, own: _Clock) -> tuple[str, str]:
        """What is wrong, and the offset that cures it if one does."""
        offset = (
            own.least - (self._leader.least if self._leader and own.suspicions else 0)
        ) / SECOND
        what = (
            f"its stamps are {abs(offset):.3f} s {'behind' if offset > 0 else 'ahead of'} "
            "the node's clock"
        )
        if own.is_drifting or abs(own.least - own.usual) > _SLACK:
            return what + " and do not keep its pace", ""
        mended = self.system.sources[source].time_offset / SECOND + offset
        return what, f"{self.system.prefix(source)}time_offset to {mended:.3f} or "

    def _choose_leader(self, source: int, own: _Clock, others: list[_Clock]) -> None:
        leader = self._leader
        if own.fault:
            if leader is own:
                self._leader = next((c for c in others if not self._is_punctual(c)), None)
                if self._leader is None and not others:
                    self._shift_time(own.least)
        elif self._is_punctual(own):
            self._leader = None if leader is own else leader
        elif not own.suspicions:
            if leader is None or not leader.is_alive(own.arrival):
                self._leader = None if any(map(self._is_punctual, others)) else own
                by_arrival = any(c.fault and c.is_alive(own.arrival) for c in self._clocks)
                if by_arrival and self._leader and not leader:
                    self._shift_time(-own.least)
            if not -SECOND < own.least < LONGEST_DELAY:
                leader, self._leader = self._leader, None
                what, cure = self._offset_of(source, own)
                self._leader = leader
                self._notices[source].say(
                    "clock",
                    f"{what}; the output is stamped like them, so TF and others "
                    "may discard it. For "
                    f"a bag or a simulation set use_sim_time; otherwise set {cure}"
                    f"{self.system.prefix(source)}time_source to arrival",
                )

    def _watch_for_bursts(self, source: int, own: _Clock) -> None:
        own.gaps.append(own.period)
        if len(own.gaps) == _GAPS:
            mean = sum(own.gaps) / _GAPS
            short, long = (
                sum(map(test, own.gaps)) for test in (lambda g: g < mean / 5, mean.__lt__)
            )
            own.is_bursty = short > 0.6 * _GAPS and long > 1
            own.gaps.clear()
        if own.is_bursty and source >= len(self.system.controls):
            self._notices[source].say(
                "bursts",
                "its messages have no stamps and arrive in bursts, so their times are wrong and "
                "rates will jump; stamp them in the driver, or name a field with the time of the "
                f"sample in {self.system.prefix(source)}time_source",
            )
