"""Publishes at `publish_rate`, predicted to the present."""

import math
import time
from collections.abc import Callable
from typing import Any

from kalman_ros.fusion.pace import silence_limit
from kalman_ros.fusion.records import SECOND, nanoseconds
from kalman_ros.parameters.settings import GeneralSettings
from kalman_ros.ros.filter.estimates import EstimatePublisher
from kalman_ros.ros.filter.runtime import Runtime

_LONGEST_PERIOD = 1e6
"""In seconds. A longer period could overflow a timer."""
_LEAST_COAST = 2 * SECOND


class TimedOutput:
    """Publishes the estimate at a fixed rate, and stops when the sensors have been silent."""

    def __init__(self, runtime: Runtime, output: EstimatePublisher) -> None:
        self._runtime, self._clock, self._estimator = runtime, runtime.clock, runtime.estimator
        self._output = output
        runtime.restarters.append(self.forget)
        self._timer: Any = None
        """Only for simulated time. It is reused, since the executor may hold events for it."""
        self._period, self._due = 0.0, math.inf
        self._schedule = 0.0, False
        self._max_coast = self._predict_after = 0
        self._published = 0, 0
        self.before_tick: Callable[[], None] = lambda: None
        self.is_on = False
        self.fed_at = 0
        """When the last reading that was used arrived. Outliers do not keep the output going."""
        self.has_stopped = False
        """True while nothing is published because no reading came for `max_coast`."""

    def follow(self, settings: GeneralSettings) -> None:
        self._max_coast = nanoseconds(settings.max_coast)
        self._predict_after = nanoseconds(settings.predict_after)
        schedule = settings.publish_rate, self._clock.simulated
        if schedule == self._schedule:
            return
        if self._timer:
            self._timer.cancel()
        self._schedule, self.has_stopped = schedule, False
        self.is_on, self._due = settings.publish_rate > 0, math.inf
        if not self.is_on:
            return
        self._period = min(1 / settings.publish_rate, _LONGEST_PERIOD)
        if not self._clock.simulated:
            self._due = time.monotonic() + self._period
        elif self._timer:
            self._timer.timer_period_ns = nanoseconds(self._period)
            self._timer.reset()
        else:
            self._timer = self._clock.timer(self._period, self._publish)

    def poll(self) -> float:
        """Publishes if that is due, and gives the seconds until it is next due.

        Outside simulated time the main loop calls this, because an executor's timer costs more.
        """
        if (now := time.monotonic()) >= self._due:
            self._due += self._period * (1 + (now - self._due) // self._period)
            self._publish()
            now = time.monotonic()
            # However long that took, callbacks get their share of the time.
            self._due = max(self._due, now + self._period / 4)
        return max(self._due - now, 0.0)

    def forget(self) -> None:
        """After a reset, the next readings may be of an earlier time."""
        self._published = 0, 0

    def _publish(self) -> None:
        self.before_tick()
        estimator, now = self._estimator, self._clock.now()
        if estimator.latest.state is None or not now or self._runtime.is_paused:
            return
        if self._runtime.is_frozen:
            estimator.skip_to(estimator.timeline.present(now))
            self.fed_at = now
        newest = estimator.latest.reading.stamp
        stamp = max(estimator.timeline.present(now), newest)
        is_new = (estimator.restarts, newest) > self._published
        if self._predict_after and (is_new or stamp - newest < self._predict_after):
            stamp = newest
        self.has_stopped = self._has_coasted_too_long(now)
        # Stamps rise strictly, except across a restart: then the clock itself may have gone back.
        order = estimator.restarts, stamp
        if self.has_stopped or order <= self._published:
            return
        state = estimator.estimate_at(stamp)
        if state is not None:
            self._published = order
            self._output.publish(stamp, state)

    def _has_coasted_too_long(self, now: int) -> bool:
        if not self._max_coast and -SECOND < now - self.fed_at <= _LEAST_COAST:
            return False
        estimator = self._estimator
        sensors = estimator.timeline.sources[len(estimator.system.controls) :]
        slowest = max(times.stamps.interval for times in sensors)
        limit = self._max_coast or max(_LEAST_COAST, silence_limit(0, slowest))
        # After the node's clock has gone back, the estimate is of another time.
        return not -SECOND < now - self.fed_at <= limit
