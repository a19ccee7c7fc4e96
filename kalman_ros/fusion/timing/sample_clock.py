"""Recovers the times of evenly spaced samples from stamps that were given to them in bursts."""

import math
from collections import deque
from collections.abc import Sequence

from kalman_ros.fusion.records import Reading
from kalman_ros.fusion.timing.source_times import CONFIRMATIONS, TOLERANCE

_REMEMBERED_BURSTS = 50
_WINDOW_SAMPLES, _WINDOW_BURSTS = 32, 8
"""The loop is corrected after at least so many of both, so that one of them came promptly."""
_PHASE_GAIN, _PERIOD_GAIN = 0.5, 0.15
"""Per window. They give a well damped loop that captures a period which is wrong by 1 %."""
_MOST_DRIFT = 0.05
"""Even an uncalibrated RC oscillator keeps to its nominal period this well."""
_LOST = 0.9
"""In periods. If every message of a window is delayed by more, samples have been lost."""
_MOST_WAITING = 5000
"""Bounds the memory when stamps stand still."""


class SampleClock:
    """A phase-locked loop that counts a sensor's samples, and gives each the time of its tick.

    No sample is taken after its stamp, so the loop follows the least delay, as in Olson (2010).
    The first burst has no earlier tick to count from. Nor has one after a gap, since messages may
    have been either lost or held up. Such a burst waits until it is complete, and is then counted
    back from its last stamp.
    """

    def __init__(self, period: int) -> None:
        self.nominal_period = period
        self._period = float(period)
        self._time: int | None = None
        """Of the latest tick."""
        self._stamp: int | None = None
        """Of the latest message."""
        self._waiting: list[Reading | None] = []
        """None stands for a sample that gave no reading."""
        self._skipped = 0
        """Samples since the latest tick that gave no reading."""
        self._burst = 0
        self._bursts: deque[int] = deque([1], maxlen=_REMEMBERED_BURSTS)
        """How many samples the latest bursts had."""
        self._misfits = 0
        """Bursts in a row that had to wait."""
        self._slew, self._least_delay = 0.0, math.inf
        self._window_samples = self._window_bursts = 0

    @property
    def is_wrong(self) -> bool:
        """Whether the messages contradict the nominal period."""
        drift = abs(self._period / self.nominal_period - 1)
        return self._misfits > CONFIRMATIONS or drift > 0.99 * _MOST_DRIFT

    def place(self, reading: Reading) -> Sequence[tuple[Reading, int]]:
        """The readings whose times are now known, each with that time, in order."""
        stamp, previous = reading.stamp, self._stamp
        if previous is not None and stamp < previous:
            return [(reading, stamp)]  # It was overtaken, so its stamp is not that of its arrival.
        placed: list[tuple[Reading, int]] = []
        if previous is not None and (2 * (stamp - previous) > self._period or self._is_endless()):
            placed = self._end_burst()
        self._stamp = stamp
        self._burst += 1
        if self._time is None or self._waiting:
            self._waiting.append(reading)
            return placed
        due = self._time + round((self._period + self._slew) * (1 + self._skipped))
        self._skipped = 0
        if stamp - due <= (max(self._bursts) + 0.5) * self._period:
            if not placed:
                self._misfits = 0
            self._note_delay(stamp - due)
            self._time = min(due, stamp)
        elif self._misfits > CONFIRMATIONS:
            self._time = stamp  # With a wrong period, every message would wait.
        else:
            self._waiting.append(reading)
            return placed
        return [*placed, (reading, self._time)]

    def skip(self) -> None:
        """Counts a sample that gave no reading."""
        if self._waiting:
            if len(self._waiting) < _MOST_WAITING:
                self._waiting.append(None)
        elif self._time is not None:
            self._skipped += 1

    def release(self) -> list[tuple[Reading, int]]:
        """Places the burst that waits, as if it were complete."""
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return []
        assert self._stamp is not None
        skipped = 0
        while waiting[-1] is None:
            waiting.pop()
            skipped += 1
        end, period = self._stamp, self._period
        if self._time is not None:
            period = min(period, (end - self._time) / len(waiting))
        self._time, self._skipped = end, skipped
        self._misfits += 1
        self._start_window(0.0)
        return [
            (reading, min(end - round(ticks * period), reading.stamp))
            for ticks, reading in zip(reversed(range(len(waiting))), waiting, strict=True)
            if reading
        ]

    def _is_endless(self) -> bool:
        """Whether the burst that waits has gone on for longer than transport can explain."""
        first = self._waiting[0] if self._waiting else None
        if first is None or self._stamp is None:
            return False
        return self._stamp - first.stamp > TOLERANCE or len(self._waiting) >= _MOST_WAITING

    def _end_burst(self) -> list[tuple[Reading, int]]:
        self._bursts.append(self._burst)
        self._burst = 0
        if self._waiting:
            return self.release()
        self._window_bursts += 1
        if self._window_bursts >= _WINDOW_BURSTS and self._window_samples >= _WINDOW_SAMPLES:
            self._steer()
        return []

    def _note_delay(self, delay: int) -> None:
        """A negative delay sets the clock back at once, and those of a window add up."""
        least = self._least_delay
        self._least_delay = min(least, delay + min(least, 0))
        self._window_samples += 1

    def _steer(self) -> None:
        nominal, least = self.nominal_period, self._least_delay
        if least > _LOST * self._period:
            assert self._time is not None
            self._time += round(min(least, round(least / self._period) * self._period))
            return self._start_window(0.0)
        error = max(-nominal / 2, min(least, nominal / 2)) / self._window_samples
        drift = self._period + _PERIOD_GAIN * error - nominal
        self._period = nominal + max(-_MOST_DRIFT * nominal, min(drift, _MOST_DRIFT * nominal))
        return self._start_window(_PHASE_GAIN * max(error, 0.0))

    def _start_window(self, slew: float) -> None:
        """`slew` lengthens each period of the window, so that the clock catches up smoothly."""
        self._slew, self._least_delay = slew, math.inf
        self._window_samples = self._window_bursts = 0
