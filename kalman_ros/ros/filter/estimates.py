"""Publishes an estimate on every topic that someone listens to."""

import array
from collections.abc import Callable

from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from kalman_ros.config.configuration import Configuration
from kalman_ros.config.message_checks import output_messages
from kalman_ros.core.axes import covariance_list, state_list
from kalman_ros.core.kalman import Estimate
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.messages.output import set_stamp
from kalman_ros.ros.filter.arrays import ArrayPublisher
from kalman_ros.ros.filter.qos import Topics


class EstimatePublisher:
    """Owns `~/estimate`, `~/covariance`, `~/state` and the configured outputs."""

    def __init__(self, topics: Topics, configuration: Configuration, estimator: Estimator) -> None:
        states, self._estimator = configuration.system.names, estimator
        dimension = ",".join(states), len(states)
        self._mean = ArrayPublisher(topics.publisher(Float64MultiArray, "~/estimate"), [dimension])
        self._covariance = ArrayPublisher(
            topics.publisher(Float64MultiArray, "~/covariance"), [dimension, dimension]
        )
        self._state = topics.publisher(JointState, "~/state")
        self._by_name = JointState(name=list(states))
        self.listeners: list[Callable[[int, Estimate], None]] = []
        """Called with each estimate that is published."""
        self._outputs = [
            (topics.publisher(type(output.message), settings.topic or settings.name), output)
            for (settings, _), output in zip(
                configuration.outputs, output_messages(configuration), strict=True
            )
        ]
        for _, output in self._outputs:
            output.use_bytes(serialize_message)

    def publish(self, stamp: int, state: Estimate) -> None:
        outputs = [pair for pair in self._outputs if pair[0].get_subscription_count()]
        wants_mean, wants_covariance = self._mean.wanted(), self._covariance.wanted()
        wants_state = self._state.get_subscription_count()
        if outputs or wants_mean or wants_covariance or wants_state:
            shown = self._estimator.shown(state)
            if wants_state:
                set_stamp(self._by_name.header.stamp, stamp)
                self._by_name.position = array.array("d", state_list(shown))
                self._state.publish(self._by_name)
            if wants_mean:
                self._mean.publish(state_list(shown))
            if wants_covariance:
                self._covariance.publish(covariance_list(shown))
            for publisher, output in outputs:
                publisher.publish(output.fill(stamp, shown))
        for listener in self.listeners:
            listener(stamp, state)
