"""How often a source delivers."""

from typing import NamedTuple

_SECOND = 1_000_000_000
_SMOOTHING = 20.0
"""The usual interval averages about this many samples, enough to remove the jitter of stamps."""
_LONGEST = 3
"""An interval this many times the usual one is a gap: messages were lost, or the source paused."""


class Pace(NamedTuple):
    """The latest stamp of a series and the intervals that led to it, in nanoseconds."""

    stamp: int | None = None
    """None before the first sample."""
    interval: int = 0
    """The latest interval that was not zero. It is 0 until two stamps have differed."""
    usual: float = 0.0
    """A running mean of the intervals, on which a gap has little effect."""

    def after(self, stamp: int) -> "Pace":
        """The pace once a sample with this stamp has come. A step back counts by its size."""
        if self.stamp is None:
            return self._replace(stamp=stamp)
        # This runs for every reading, so it keeps to floats and skips Pace's constructor.
        step = abs(stamp - self.stamp)
        size = float(step)
        usual = self.usual or size
        longest = _LONGEST * usual
        usual += ((size if size < longest else longest) - usual) / _SMOOTHING
        return tuple.__new__(Pace, (stamp, step or self.interval, usual))

    def elapsed(self, stamp: int) -> float:
        """The seconds that the next sample stands for: its interval, but not all of a gap."""
        step = 0 if self.stamp is None else abs(stamp - self.stamp)
        return min(step, _LONGEST * (self.usual or step)) / _SECOND


NO_PACE = Pace()


def silence_limit(timeout: int, interval: int) -> int:
    """After how long a source counts as silent: its timeout, or else a gap of at least 1 s."""
    return timeout or max(_SECOND, _LONGEST * interval)
