"""When samples are taken and when they arrive. Times are integer nanoseconds."""

import heapq
import itertools
from collections.abc import Iterator
from typing import Generic, TypeVar

T = TypeVar("T")

MAX_BACKLOG = 5_000_000_000


class Schedule:
    """Gives stamps exactly one period apart, however irregularly it is polled."""

    def __init__(self, start: int) -> None:
        self._last = self._asked = start
        self._is_first = True

    def has_jumped(self, now: int) -> bool:
        """Whether the clock went back, or too far ahead to catch up with."""
        return not 0 <= now - self._asked <= MAX_BACKLOG

    def due(self, now: int, period: int) -> Iterator[tuple[int, int]]:
        """Each stamp up to now, with the interval since the one before."""
        if self._is_first:
            self._is_first = False
            yield self._last, 0
        # After the rate is raised, do not fill the time already waited with samples.
        while (stamp := max(self._last + period, self._asked)) <= now:
            interval, self._last = stamp - self._last, stamp
            yield stamp, interval
        self._asked = now


class DelayLine(Generic[T]):
    """Holds items until their arrival time. When the delay shrinks, new ones overtake old ones."""

    def __init__(self) -> None:
        self._waiting: list[tuple[int, int, T]] = []
        self._order = itertools.count()

    def put(self, arrival: int, item: T) -> None:
        heapq.heappush(self._waiting, (arrival, next(self._order), item))

    def due(self, now: int) -> Iterator[T]:
        while self._waiting and self._waiting[0][0] <= now:
            yield heapq.heappop(self._waiting)[2]
