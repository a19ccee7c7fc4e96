"""Arrival times for a client that takes its messages in batches."""

from collections.abc import Sequence

from kalman_ros.fusion.records import SECOND

_LONGEST_TRANSIT = SECOND // 4
"""A message that seems to have been on its way for longer is from a clock that is behind."""


class ArrivalEstimator:
    """Estimates when one topic's messages arrived, where the middleware does not record it.

    The time of the take would give a whole batch one time. The times of sending have the right
    intervals, but are on the publisher's clock. So they are shifted by an offset, which changes
    only if it would put an arrival after this take, or long before the previous one.
    """

    def __init__(self, start: int) -> None:
        self._previous_take = start
        self._offset = self._latest = 0

    def arrivals(self, sent: Sequence[int], now: int) -> list[int]:
        """The arrival times of a batch taken at `now`. Call it after every take, even if empty."""
        earliest = min(self._previous_take, now) - _LONGEST_TRANSIT
        self._previous_take = now
        if not sent:
            return []
        if not earliest <= max(sent) + self._offset <= now:
            self._offset = now - max(sent)
        times = []
        for stamp in sent:
            self._latest = min(max(stamp + self._offset, earliest, self._latest), now)
            times.append(self._latest)
        return times
