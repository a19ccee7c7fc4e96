"""The simulator's sensor scenario: one noisy sensor and the truth, as messages."""

from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from kalman_ros.parameters.table import Values
from kalman_ros.ros.simulator.messages import DEPTH, MESSAGE_CLASSES, sensor_message, state_message
from kalman_ros.ros.simulator.settings import read_sim_settings
from kalman_ros.simulation import sensor


class SensorScenario:
    """Publishes one simulated sensor."""

    def __init__(self, values: Values) -> None:
        self.settings, self.declared = read_sim_settings(values)
        # Two random streams, so that the truth does not depend on the sensor's errors.
        motion_seed, sensor_seed = np.random.SeedSequence(self.settings.seed).spawn(2)
        self._motion = self.settings.make_motion(np.random.default_rng(motion_seed))
        self._sensor_random = np.random.default_rng(sensor_seed)
        self._flaws = self.settings.flaws()

    def advertise(self, node: Node) -> str:
        message_class = MESSAGE_CLASSES[self.settings.type]
        self._raw = node.create_publisher(message_class, "raw", DEPTH)
        self._truth = node.create_publisher(message_class, "truth", DEPTH)
        self._true_state = node.create_publisher(Float64MultiArray, "true_state", DEPTH)
        return f"{self.settings.signal__type} as {self.settings.type} on {self._raw.topic_name}"

    def subscriber_count(self) -> int:
        return int(self._raw.get_subscription_count())

    def change(self, values: Values) -> None:
        self.settings, _ = read_sim_settings(values)
        self._flaws = self.settings.flaws()

    def sample(self, stamp: int, interval: int) -> list[tuple[int, Any, Any]]:
        settings = self.settings
        state = self._motion.advance(interval / 1e9)
        truth = state[:, 0]
        envelope = settings.type, settings.frame_id, stamp
        self._truth.publish(sensor_message(*envelope, truth, np.zeros_like(truth)))
        self._true_state.publish(state_message(state))
        reading = sensor.read(truth, self._flaws, self._sensor_random)
        if reading is None:
            return []
        message = sensor_message(*envelope, reading, self._flaws.noise)
        return [(stamp + round(settings.delay * 1e9), self._raw, message)]
