"""With timed output, the node sleeps through its messages and takes them all at each tick.

Waking up costs more than filtering. The middleware records when each message arrived, so the
estimator sees the same as if it had been woken.
"""

import operator
import time
from collections.abc import Sequence

from kalman_ros.ros.filter.runtime import Runtime
from kalman_ros.ros.filter.source import Source

_SLOWEST_TICK = 10.0
"""In Hz."""
_FEW = 3
_REVIEW_PERIOD, _LOOK_PERIOD = 0.5, 0.025
_ARRIVAL = operator.itemgetter(0)


class Inbox:
    def __init__(self, runtime: Runtime, sources: Sequence[Source]) -> None:
        self._runtime, self._sources = runtime, sources
        self._sleeping: list[Source] = []
        self._counts, self._reviewed_at = [0] * len(sources), time.monotonic()
        # rclpy has no public way to keep a subscription from its executor.
        self._watched = getattr(runtime.node, "_subscriptions", None)
        self._has_arrival_times, self._looked_at = True, 0.0
        runtime.catch_up = self.drain

    @property
    def is_asleep(self) -> bool:
        return len(self._sleeping) == len(self._sources)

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

    def _take(self) -> int:
        taken: list[tuple[int, bytes, Source]] = []
        to_wake, now = [], time.monotonic()
        if looks := now - self._looked_at > _LOOK_PERIOD:
            self._looked_at = now
        for source in self._sleeping:
            take, kind = source.subscription.handle.take_message, source.subscription.msg_type
            before, room = len(taken), source.room
            while len(taken) < before + room and (found := take(kind, True)):
                taken.append((found[1]["received_timestamp"], found[0], source))
            if 2 * (len(taken) - before) > room or (looks and source.is_listened_to()):
                to_wake.append(source)
        taken.sort(key=_ARRIVAL)
        if taken and not taken[0][0]:
            self._has_arrival_times, to_wake = False, self._sleeping
        self._wake(to_wake)
        for arrival, message, source in taken:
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
            self._set(source, is_asleep=False)

    def _review(self, elapsed: float) -> None:
        """A source sleeps once it has shown that a tick's messages fill little of its queue."""
        rate = self._runtime.configuration.settings.general.publish_rate
        may_sleep = (
            self._has_arrival_times
            and isinstance(self._watched, list)
            and rate >= _SLOWEST_TICK
            and not self._runtime.clock.simulated
        )
        for source in self._sources:
            count, self._counts[source.index] = (
                source.received - self._counts[source.index],
                source.received,
            )
            fits = 0 < count / elapsed < rate * source.room / 4
            if may_sleep and fits and not (source.is_asleep or source.is_listened_to()):
                self._sleeping.append(source)
                self._set(source, is_asleep=True)

    def _set(self, source: Source, *, is_asleep: bool) -> None:
        assert self._watched is not None
        source.is_asleep = is_asleep
        (self._watched.remove if is_asleep else self._watched.append)(source.subscription)
        node = self._runtime.node
        # Its QoS events would wake the default executor for each message all the same.
        for handler in source.subscription.event_handlers:
            (node.remove_waitable if is_asleep else node.add_waitable)(handler)
        if executor := node.executor:
            executor.wake()
