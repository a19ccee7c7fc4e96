"""With timed output, the node sleeps through its messages and takes them all at each tick.

Waking up costs more than filtering. If the middleware records when each message arrived, the
estimator sees the same as if it had been woken, and those times also put a backlog in order.
On any other middleware the inbox does nothing, and each message goes to its callback.
"""

import operator
import time
from collections.abc import Callable, Sequence

from kalman_ros.ros import compatibility
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.filter.source import Source

_SLOWEST_TICK = 10.0
"""In Hz."""
_FEW = 3
_LATE = 2.0
"""In periods of the output."""
_REVIEW_PERIOD, _LOOK_PERIOD = 0.5, 0.025
_CALLBACKS_SHARE = 0.25
"""Of the time that a sweep took, before the next."""
_Taken = tuple[int, bytes, Source]
_ARRIVAL = operator.itemgetter(0)


class Inbox:
    def __init__(self, runtime: Runtime, sources: Sequence[Source]) -> None:
        self._runtime, self._sources = runtime, sources
        self._sleeping: list[Source] = []
        self._counts, self._reviewed_at = [0] * len(sources), time.monotonic()
        self._has_arrival_times, self._looked_at = compatibility.records_arrival(), 0.0
        self._taken_at = self._next_sweep = 0.0
        self.saw_disorder = False
        """A reading came after a newer one, so others may be waiting."""
        self.on_overload: Callable[[], None] = lambda: None
        runtime.catch_up = self.drain

    @property
    def is_asleep(self) -> bool:
        return len(self._sleeping) == len(self._sources)

    @property
    def _rate(self) -> float:
        return self._runtime.configuration.settings.general.publish_rate

    def tick(self) -> None:
        # Those that came while the first lot was filtered are the freshest.
        if self._take() > _FEW:
            self._take()
        now = time.monotonic()
        if now - self._reviewed_at > _REVIEW_PERIOD:
            self._review(now - self._reviewed_at)
            self._reviewed_at = now

    def drain(self) -> None:
        if self._sleeping:
            self._take()

    def sweep(self) -> None:
        """Takes all that waits, in the order of arrival.

        An executor serves the queues in turn, so a fast sensor's backlog comes after a slow one's.
        Each of its readings then rewinds the filter, at a cost that keeps the backlog for good.
        """
        start, self.saw_disorder = time.monotonic(), False
        clock = self._runtime.clock
        # Simulated time stands still outside the executor, and the readings would overtake it.
        if self.is_asleep or start < self._next_sweep or clock.simulated:
            return
        if self._has_arrival_times:
            taken = [m for source in self._sources if source.kind for m in _waiting_for(source)]
            for arrival, message, source in self._in_order(taken):
                source.receive(message, arrival if arrival and source.is_asleep else clock.now())
        end = time.monotonic()
        self._next_sweep = end + (end - start) * _CALLBACKS_SHARE

    def _in_order(self, taken: list[_Taken]) -> list[_Taken]:
        taken.sort(key=_ARRIVAL)
        if taken and not taken[0][0]:
            self._has_arrival_times = False
            self._wake(self._sleeping)
        return taken

    def _take(self) -> int:
        taken: list[_Taken] = []
        to_wake, now = [], time.monotonic()
        if looks := now - self._looked_at > _LOOK_PERIOD:
            self._looked_at = now
        # Waking would only make a tick that is late for want of CPU later still.
        is_late, self._taken_at = (now - self._taken_at) * self._rate > _LATE, now
        for source in self._sleeping:
            own = _waiting_for(source)
            taken += own
            count, room = len(own), source.room
            if count == room and is_late:
                self.on_overload()
            if (2 * count > room and not is_late) or (looks and source.is_listened_to()):
                to_wake.append(source)
        self._wake(to_wake)
        for arrival, message, source in self._in_order(taken):
            source.receive(message, arrival or time.time_ns())
        return len(taken)

    def wake_all(self) -> None:
        self.drain()
        self.close()

    def close(self) -> None:
        """Gives every subscription back to the node."""
        self._wake(self._sleeping)

    def _wake(self, sources: Sequence[Source]) -> None:
        for source in list(sources):
            self._sleeping.remove(source)
            source.is_asleep = False
            compatibility.attach(self._runtime.node, source.subscription)

    def _review(self, elapsed: float) -> None:
        """A source sleeps once it has shown that a tick's messages fill little of its queue."""
        rate = self._rate
        may_sleep = (
            self._has_arrival_times and rate >= _SLOWEST_TICK and not self._runtime.clock.simulated
        )
        for source in self._sources:
            count, self._counts[source.index] = (
                source.received - self._counts[source.index],
                source.received,
            )
            fits = 0 < count / elapsed < rate * source.room / 4
            if may_sleep and fits and not (source.is_asleep or source.is_listened_to()):
                self._put_to_sleep(source)

    def _put_to_sleep(self, source: Source) -> None:
        if compatibility.can_detach(self._runtime.node, source.subscription):
            self._sleeping.append(source)
            source.is_asleep = True
            compatibility.detach(self._runtime.node, source.subscription)


def _waiting_for(source: Source) -> list[_Taken]:
    """At most a queue's worth, since a flood refills it."""
    waiting = compatibility.take_waiting(source.subscription, source.room)
    return [(arrived, data, source) for data, _, arrived in waiting]
