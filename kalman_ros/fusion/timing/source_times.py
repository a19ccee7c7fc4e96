"""All that is known of one source's timing. A delay is an arrival time minus a stamp."""

from dataclasses import dataclass, field

from kalman_ros.fusion.pace import NO_PACE, Pace, silence_limit
from kalman_ros.fusion.records import SECOND

TOLERANCE = SECOND // 4
"""The error of a stamp that transport and a coarse /clock can explain."""
LONGEST_DELAY = 10 * SECOND
"""A stamp that is older than this comes from another clock, and is not merely late."""
CONFIRMATIONS = 3
"""So many readings in a row must agree, since two wild stamps can agree by chance."""

_WINDOW = 2 * SECOND
"""Long enough that at least one message in it is not held up."""
_FIRST_WINDOW = 2 * TOLERANCE
"""Short, so that a drift has hardly moved the initial delay."""
_MOST_WINDOWS = 200
"""Over these, a drift of 0.06 % adds up to the tolerance."""
_GAPS = 40
"""Intervals between arrivals that are examined together: enough for several bursts."""


@dataclass(slots=True)
class SourceClock:
    """The clock that stamps a source's messages, as compared with the node's.

    The least delay in a window is free of transport jitter, so it shows the clock's offset. NTP's
    clock filter uses the same idea (Mills, 1991).
    """

    stamp: int = 0
    stamp_since: int = 0
    """When a message first arrived with that stamp."""
    delay: int = 0
    offset: int = 0
    """The least delay in the current window."""
    initial_offset: int = 0
    """The least delay in the first window."""
    window_end: int = 0
    """0 until a message has come."""
    trend: list[int] = field(default_factory=list)
    """The offsets of the latest windows, as far back as they moved in one direction."""
    is_drifting: bool = False
    suspicions: int = 0
    """Readings in a row that another source's clock contradicted."""
    suspect_since: int = 0
    fault: str = ""
    """While the stamps are not trusted: why, and what to do about it."""
    fault_seen_at: int = 0

    def hear(self, stamp: int, arrival: int) -> None:
        if stamp != self.stamp:
            self.stamp, self.stamp_since = stamp, arrival
        self.delay = delay = arrival - stamp
        if not 0 <= self.window_end - arrival <= _WINDOW:
            if self.window_end:
                self._extend_trend()
            self.window_end = arrival + (_WINDOW if self.window_end else _FIRST_WINDOW)
            self.offset = delay
        elif delay < self.offset:
            self.offset = delay
        if not self.trend:
            self.initial_offset = self.offset

    def _extend_trend(self) -> None:
        """A drift moves the offset steadily. A single step is a change of latency instead."""
        trend = [*self.trend, self.offset]
        if len(trend) > 2 and (trend[-1] - trend[-2]) * (trend[-2] - trend[0]) <= 0:
            trend = trend[-2:]
        total = abs(trend[-1] - trend[0])
        largest_step = max(map(abs, map(int.__sub__, trend[1:], trend)), default=0)
        self.is_drifting = total > TOLERANCE and total > 2 * largest_step
        self.trend = trend[-_MOST_WINDOWS:]


@dataclass(slots=True)
class SourceTimes:
    """The timing of one sensor or control."""

    index: int
    arrivals: Pace = NO_PACE
    """On the node's clock."""
    stamps: Pace = NO_PACE
    """Of the readings that were fused."""
    delay: int = 0
    """Of the latest reading, by the stamp that the filter gave it."""
    clock: SourceClock = field(default_factory=SourceClock)
    strays: int = 0
    """Readings in a row that were off the timeline."""
    punctual_strays: int = 0
    """How many of the latest strays agreed with the node's clock while the timeline did not."""
    gaps: list[int] = field(default_factory=list)
    is_bursty: bool = False

    @property
    def interval(self) -> int:
        """The latest interval, by stamps or by arrivals, whichever is longer."""
        return max(self.stamps.interval, self.arrivals.interval)

    def hear(self, stamp: int, arrival: int) -> None:
        arrivals = self.arrivals
        has_gone_back = arrival < (arrivals.stamp or 0)
        self.arrivals = (NO_PACE if has_gone_back else arrivals).after(arrival)
        self.clock.hear(stamp, arrival)

    def is_alive(self, now: int) -> bool:
        """Whether its clock has been heard recently."""
        silence = abs(now - (self.arrivals.stamp or 0))
        return bool(self.clock.window_end) and silence <= silence_limit(0, self.arrivals.interval)

    def watch_for_bursts(self, gap: int) -> None:
        """In bursts most messages come almost together, and more than one long gap parts them."""
        gaps = self.gaps
        gaps.append(gap)
        if len(gaps) == _GAPS:
            mean = sum(gaps) / _GAPS
            short, long = sum(g < mean / 5 for g in gaps), sum(g > mean for g in gaps)
            self.is_bursty = short > 0.6 * _GAPS and long > 1
            gaps.clear()
