"""Spins a node on the cheapest executor that keeps memory and delay bounded.

The events executor takes under half the CPU for each message, but it queues an event for every
message that arrives, without limit, and services wait behind them. The default executor leaves
messages in the middleware's queues, which drop the oldest. So it stands in during an overload.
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
_DOZE = 0.07
_HEARTBEAT_PERIOD = 0.25
_BACKLOG = 100
"""Events ahead of a late heartbeat. With fewer, the process was only held up."""
_RELIEF = 3.0
"""Seconds until the next try. Waiting for idleness would not do: a load that the events executor
can carry may keep the default one busy for good."""


class Spinner:
    def __init__(self, node: Node, on_overload: Callable[[], None]) -> None:
        self._node, self._on_overload = node, on_overload
        self._events_class = _events_executor_class()
        self._executor: Any = None
        self._dozes_until = 0.0
        self._timeout = compatibility.ReusableTimeout()
        self._use(self._events_class or SingleThreadedExecutor)

    def spin_once(self, wait: float, may_doze: bool) -> None:
        """The events executor's own spin() burns a core and ignores signals.

        A plain sleep is cheaper than an executor's wait. So if no reading depends on the executor,
        and it has just had nothing to do, it is left alone for a moment.
        """
        start, wait = time.monotonic(), min(wait, _LONGEST_WAIT)
        if may_doze and start + wait < self._dozes_until:
            time.sleep(wait)
            return
        is_default = isinstance(self._executor, SingleThreadedExecutor)
        self._executor.spin_once(self._timeout.of(wait) if is_default else wait)
        now = time.monotonic()
        self._dozes_until = now + _DOZE * (now - start >= wait > 0)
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
            self._beat()
        elif self._spins > _BACKLOG:
            self._use(SingleThreadedExecutor)
            self._on_overload()

    def _use(self, executor_class: Any) -> None:
        self.close()
        self._executor = executor_class()
        self._executor.add_node(self._node)
        if executor_class is SingleThreadedExecutor:
            self._spins, self._next_check = 0, time.monotonic() + _RELIEF
        else:
            self._beat()

    def _beat(self) -> None:
        self._heartbeat = self._executor.create_task(lambda: None)
        self._spins, self._next_check = 0, time.monotonic() + _HEARTBEAT_PERIOD


def _events_executor_class() -> Any:
    wanted = os.environ.get("KALMAN_EXECUTOR", "events")
    if wanted not in ("events", "default"):
        raise InputError(f"KALMAN_EXECUTOR is '{wanted}'; choose events or default")
    return compatibility.events_executor_class() if wanted == "events" else None
