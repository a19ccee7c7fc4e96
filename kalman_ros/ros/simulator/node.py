"""kalman_sim: a seeded noisy sensor, robot or flight, with ground truth.

The node keeps time. A scenario publishes each sample's truth, and returns its measurements, each
with the time at which to send it and its publisher.
"""

import math
from typing import Any

from rclpy.node import Node

from kalman_ros.parameters.table import Values
from kalman_ros.ros.parameters import declare
from kalman_ros.ros.simulator.flight import FlightScenario
from kalman_ros.ros.simulator.robot import RobotScenario
from kalman_ros.ros.simulator.sensor import SensorScenario
from kalman_ros.ros.simulator.settings import read_scenario
from kalman_ros.simulation.timing import DelayLine, Schedule

_LONGEST_TICK = 10_000_000  # nanoseconds; the resolution of a simulated delay
_SCENARIOS: dict[str, type[SensorScenario | RobotScenario | FlightScenario]] = {
    "sensor": SensorScenario,
    "robot": RobotScenario,
    "flight": FlightScenario,
}


class SimNode(Node):  # type: ignore[misc]
    """The simulator's node, which samples a scenario at a fixed rate."""

    def __init__(self, name: str, values: Values, **options: Any) -> None:
        self._scenario = _SCENARIOS[read_scenario(values)](values)
        super().__init__(name, **options)
        self._schedule: Schedule | None = None
        self._in_flight: DelayLine[tuple[Any, Any]] = DelayLine()

        what = self._scenario.advertise(self)
        self._ticker = self.create_timer(self._tick_period / 1e9, self._tick)
        declare(self, self._scenario.declared, self._apply)
        self.get_logger().info(f"simulating {what} at {self._scenario.settings.rate:g} Hz")

    @property
    def _period(self) -> int:
        return round(1e9 / self._scenario.settings.rate)

    @property
    def _tick_period(self) -> int:
        """Divides the period evenly, so that messages are sent evenly spaced."""
        return math.ceil(self._period / math.ceil(self._period / _LONGEST_TICK))

    def _apply(self, values: Values) -> None:
        self._scenario.change(values)
        if self._ticker.timer_period_ns != self._tick_period:
            self._ticker.timer_period_ns = self._tick_period
            self._ticker.reset()

    def _tick(self) -> None:
        now, scenario = self.get_clock().now().nanoseconds, self._scenario
        if self._schedule is None:
            is_ready = scenario.subscriber_count() >= scenario.settings.wait_for_subscribers
            if now == 0 or not is_ready:  # simulated time is zero until the first /clock
                return
            self._schedule = self._schedule_from(now)
        elif self._schedule.has_jumped(now):
            self.get_logger().warning("the clock jumped: dropping delayed readings and carrying on")
            self._schedule, self._in_flight = self._schedule_from(now), DelayLine()
        for stamp, interval in self._schedule.due(now, self._period):
            for arrival, publisher, message in scenario.sample(stamp, interval):
                self._in_flight.put(arrival, (publisher, message))
        for publisher, message in self._in_flight.due(now):
            publisher.publish(message)

    def _schedule_from(self, now: int) -> Schedule:
        self._ticker.reset()  # each tick then falls just after a stamp, never just before
        return Schedule(now)
