"""The node's time in nanoseconds, and timers that survive jumps of the clock."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node


class NodeClock:
    """A node's clock: simulated time with `use_sim_time`, otherwise the system's."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._ros = node.get_clock()
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.simulated = bool(node.get_parameter("use_sim_time").value)

    def now(self) -> int:
        """0 while simulated time has not begun."""
        return int(self._ros.now().nanoseconds) if self.simulated else time.time_ns()

    def steady_timer(self, period: float, callback: Callable[[], None]) -> Any:
        return self._node.create_timer(period, callback, clock=self._steady)

    def timer(self, period: float, callback: Callable[[], None]) -> Any:
        """Runs on simulated or steady time. The system clock would stall it by jumping back."""
        clock = self._ros if self.simulated else self._steady
        return self._node.create_timer(period, callback, clock=clock)
