"""Spins a node on the cheapest executor that keeps memory and delay bounded.

The events executor takes under half the CPU for each message, but it queues an event for every
message that arrives, without limit, and services wait behind them. The default executor leaves
messages in the middleware's queues, which drop the oldest. So it is used during an overload.
"""

import os
import time
from collections.abc import Callable
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from kalman_ros.errors import InputError
from kalman_ros.ros import compatibility

_LONGEST_WAIT = 0.2
_SLEEP_PERIOD = 0.07
_HEARTBEAT_PERIOD = 0.25
_BACKLOG = 100
"""This many events queued before a heartbeat mean overload; fewer mean only a brief stall."""
_RETRY_AFTER = 3.0
"""Seconds until the events executor is tried again. Waiting until the node is idle would not work:
a load that the events executor can carry may keep the default one busy for ever."""


class Spinner:
    """Spins one node, and switches to the default executor while the node is overloaded."""

    def __init__(self, node: Node, on_overload: Callable[[], None]) -> None:
        self._node, self._on_overload = node, on_overload
        self._events_class = _events_executor_class()
        self._executor: Any = None
        self._sleep_until = 0.0
        self._timeout = compatibility.ReusableTimeout()
        self._use(self._events_class or SingleThreadedExecutor)

    def spin_once(self, wait: float, may_sleep: bool) -> None:
        """Runs at most one callback, waiting up to `wait` seconds for it.

        The events executor's spin() is not used, because it takes a whole core and ignores signals.
        With `may_sleep` no measurement depends on the executor, so after it has been idle this
        sleeps instead for a short while, which is cheaper than the executor's wait.
        """
        start, wait = time.monotonic(), min(wait, _LONGEST_WAIT)
        if may_sleep and start + wait < self._sleep_until:
            time.sleep(wait)
            return
        is_default = isinstance(self._executor, SingleThreadedExecutor)
        self._executor.spin_once(self._timeout.of(wait) if is_default else wait)
        now = time.monotonic()
        self._sleep_until = now + _SLEEP_PERIOD * (now - start >= wait > 0)
        self._spins += 1
        if self._events_class and time.monotonic() >= self._next_check:
            self._check()

    def close(self) -> None:
        if self._executor is not None:
            self._executor.remove_node(self._node)
            self._executor.shutdown()

    def _check(self) -> None:
        if isinstance(self._executor, SingleThreadedExecutor):
            self._use(self._events_class)
        elif self._heartbeat.done():
            self._send_heartbeat()
        elif self._spins > _BACKLOG:
            self._use(SingleThreadedExecutor)
            self._on_overload()

    def _use(self, executor_class: Any) -> None:
        self.close()
        self._executor = executor_class()
        self._executor.add_node(self._node)
        if executor_class is SingleThreadedExecutor:
            self._spins, self._next_check = 0, time.monotonic() + _RETRY_AFTER
        else:
            self._send_heartbeat()

    def _send_heartbeat(self) -> None:
        self._heartbeat = self._executor.create_task(lambda: None)
        self._spins, self._next_check = 0, time.monotonic() + _HEARTBEAT_PERIOD


def _events_executor_class() -> Any:
    wanted = os.environ.get("KALMAN_EXECUTOR", "events")
    if wanted not in ("events", "default"):
        raise InputError(f"KALMAN_EXECUTOR is '{wanted}'; choose events or default")
    return compatibility.events_executor_class() if wanted == "events" else None
