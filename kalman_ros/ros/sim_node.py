"""kalman_sim: a seeded noisy sensor, with ground truth."""

import math
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from kalman_ros.config.table import Values
from kalman_ros.ros.parameters import declare
from kalman_ros.ros.sim_messages import MESSAGE_CLASSES, sensor_message, state_message
from kalman_ros.ros.sim_settings import read_sim_settings
from kalman_ros.simulation import sensor
from kalman_ros.simulation.timing import DelayLine, Schedule

_LONGEST_TICK = 10_000_000  # nanoseconds; how finely a delay is kept
_DEPTH = 1000  # room for the burst that follows a stall


class SimNode(Node):  # type: ignore[misc]
    def __init__(self, name: str, values: Values, **options: Any) -> None:
        self._settings, declared = read_sim_settings(values)
        super().__init__(name, **options)
        # Two streams, so that the truth does not depend on the sensor's flaws.
        motion_seed, sensor_seed = np.random.SeedSequence(self._settings.seed).spawn(2)
        self._motion = self._settings.make_motion(np.random.default_rng(motion_seed))
        self._sensor_random = np.random.default_rng(sensor_seed)
        self._flaws = self._settings.flaws()
        self._schedule: Schedule | None = None
        self._in_flight: DelayLine[Any] = DelayLine()

        message_class = MESSAGE_CLASSES[self._settings.type]
        self._raw = self.create_publisher(message_class, "raw", _DEPTH)
        self._truth = self.create_publisher(message_class, "truth", _DEPTH)
        self._true_state = self.create_publisher(Float64MultiArray, "true_state", _DEPTH)
        self._ticker = self.create_timer(self._tick_period / 1e9, self._tick)
        declare(self, declared, self._apply)
        self.get_logger().info(
            f"simulating {self._settings.signal__type} as {self._settings.type} "
            f"on {self._raw.topic_name} at {self._settings.rate:g} Hz"
        )

    @property
    def _period(self) -> int:
        return round(1e9 / self._settings.rate)

    @property
    def _tick_period(self) -> int:
        """A whole fraction of the period, so that readings leave evenly spaced."""
        return math.ceil(self._period / math.ceil(self._period / _LONGEST_TICK))

    def _apply(self, values: Values) -> None:
        self._settings, _ = read_sim_settings(values)
        self._flaws = self._settings.flaws()
        if self._ticker.timer_period_ns != self._tick_period:
            self._ticker.timer_period_ns = self._tick_period
            self._ticker.reset()

    def _tick(self) -> None:
        now = self.get_clock().now().nanoseconds
        if self._schedule is None:
            has_audience = self._raw.get_subscription_count() >= self._settings.wait_for_subscribers
            if now == 0 or not has_audience:  # simulated time is zero until /clock speaks
                return
            self._schedule = self._schedule_from(now)
        elif self._schedule.has_jumped(now):
            self.get_logger().warning("the clock jumped: dropping delayed readings and carrying on")
            self._schedule, self._in_flight = self._schedule_from(now), DelayLine()
        for stamp, interval in self._schedule.due(now, self._period):
            self._sample(stamp, interval)
        for message in self._in_flight.due(now):
            self._raw.publish(message)

    def _schedule_from(self, now: int) -> Schedule:
        self._ticker.reset()  # each tick then falls just after a stamp, never just before
        return Schedule(now)

    def _sample(self, stamp: int, interval: int) -> None:
        settings = self._settings
        state = self._motion.advance(interval / 1e9)
        truth = state[:, 0]
        envelope = settings.type, settings.frame_id, stamp
        self._truth.publish(sensor_message(*envelope, truth, np.zeros_like(truth)))
        self._true_state.publish(state_message(state))
        reading = sensor.read(truth, self._flaws, self._sensor_random)
        if reading is not None:
            message = sensor_message(*envelope, reading, self._flaws.noise)
            self._in_flight.put(stamp + round(settings.delay * 1e9), message)
