"""Takes messages from the subscriptions' queues in batches, which saves CPU time.

Waking the executor for a message costs more than filtering it. So, with timed output, subscriptions
are detached from the executor ("asleep") and emptied at each tick of the output. That needs a
middleware that records when each message arrived; on any other, each message goes to its callback.
"""

import operator
import time
from collections.abc import Callable, Sequence

from kalman_ros.ros import compatibility
from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.filter.source import Subscriber

_SLOWEST_TICK = 10.0
"""In Hz. At a lower output rate, messages would wait too long, so no subscription sleeps."""
_FEW = 3
"""Filtering more messages than this takes long enough for new ones to arrive."""
_LATE = 2.0
"""A tick is late if it comes this many output periods after the last."""
_REVIEW_PERIOD = 0.5
"""Seconds between decisions on which subscriptions may sleep."""
_LISTENER_CHECK_PERIOD = 0.025
"""Seconds between checks for listeners to a sensor's topics, which need an answer at once."""
_CALLBACKS_SHARE = 0.25
"""After a sweep, other callbacks get this share of the time that it took before the next."""
_Taken = tuple[int, bytes, Subscriber]
_ARRIVAL = operator.itemgetter(0)


class Inbox:
    """Decides which subscriptions sleep, and delivers their messages in the order of arrival."""

    def __init__(self, runtime: Runtime, sources: Sequence[Subscriber]) -> None:
        self._runtime, self._sources = runtime, sources
        self._sleeping: list[Subscriber] = []
        self._counts, self._reviewed_at = [0] * len(sources), time.monotonic()
        self._has_arrival_times, self._checked_at = compatibility.records_arrival(), 0.0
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
        # Take a second batch, so that the output includes what arrived during the first.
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
        """Takes the waiting messages of all subscriptions, in the order of arrival.

        An executor serves the queues in turn, so a fast sensor's backlog comes after a slow one's.
        Each of its readings then rewinds the filter, which is so slow that the backlog never ends.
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
        if is_check_due := now - self._checked_at > _LISTENER_CHECK_PERIOD:
            self._checked_at = now
        # Waking would only make a tick that is late for want of CPU later still.
        is_late, self._taken_at = (now - self._taken_at) * self._rate > _LATE, now
        for source in self._sleeping:
            messages = _waiting_for(source)
            taken += messages
            count, depth = len(messages), source.depth
            if count == depth and is_late:
                self.on_overload()
            if (2 * count > depth and not is_late) or (is_check_due and source.is_listened_to()):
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

    def _wake(self, sources: Sequence[Subscriber]) -> None:
        for source in list(sources):
            self._sleeping.remove(source)
            source.is_asleep = False
            compatibility.attach(self._runtime.node, source.subscription)

    def _review(self, elapsed: float) -> None:
        """A source sleeps once it has shown that one tick's messages fill little of its queue."""
        rate = self._rate
        may_sleep = (
            self._has_arrival_times and rate >= _SLOWEST_TICK and not self._runtime.clock.simulated
        )
        for source in self._sources:
            count, self._counts[source.index] = (
                source.received - self._counts[source.index],
                source.received,
            )
            fits = 0 < count / elapsed < rate * source.depth / 4
            if may_sleep and fits and not (source.is_asleep or source.is_listened_to()):
                self._put_to_sleep(source)

    def _put_to_sleep(self, source: Subscriber) -> None:
        if compatibility.can_detach(self._runtime.node, source.subscription):
            self._sleeping.append(source)
            source.is_asleep = True
            compatibility.detach(self._runtime.node, source.subscription)


def _waiting_for(source: Subscriber) -> list[_Taken]:
    """Takes at most one queue's depth, since a flood would refill the queue without end."""
    waiting = compatibility.take_waiting(source.subscription, source.depth)
    return [(arrived, data, source) for data, _, arrived in waiting]
