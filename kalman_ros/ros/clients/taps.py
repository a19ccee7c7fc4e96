"""A running filter's inputs and outputs, taken from their queues in batches."""

import bisect
import functools
import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from kalman_ros.config.configuration import Configuration
from kalman_ros.errors import InputError
from kalman_ros.frames.world import World
from kalman_ros.fusion.records import SECOND, Outcome
from kalman_ros.messages.channel import AnyChannel
from kalman_ros.messages.types import import_type
from kalman_ros.ros import compatibility
from kalman_ros.ros.clients.arrivals import ArrivalEstimator
from kalman_ros.ros.graph import published_types
from kalman_ros.tuning import for_recording
from kalman_ros.view.history import History

_DEPTH = 1000
_STATE_PERIOD = SECOND // 50


class _Tap:
    """A subscription that no executor serves."""

    def __init__(self, node: Any, kind: Any, topic: str) -> None:
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscription = node.create_subscription(kind, topic, lambda _: None, qos, raw=True)
        if not compatibility.can_take(self._subscription):
            raise InputError("this rclpy cannot take messages in batches; use kalman tune --live")
        self._estimator = ArrivalEstimator(time.time_ns())

    def take(self) -> list[tuple[int, int, bytes]]:
        """The send time, arrival time and bytes of each waiting message."""
        taken = compatibility.take_waiting(self._subscription, _DEPTH)
        estimates = self._estimator.arrivals([message.sent for message in taken], time.time_ns())
        return [
            (sent or arrived or estimate, arrived or estimate, data)
            for (data, sent, arrived), estimate in zip(taken, estimates, strict=True)
        ]


class Taps:
    """Subscriptions to a running filter's topics, which fill the window's history.

    No executor spins `node`, because waking for each message would cost more than the drawing.
    """

    def __init__(
        self,
        node: Any,
        name: str,
        configuration: Configuration,
        topics: Mapping[str, str],
        world: World,
    ) -> None:
        self._node, self.topics, self._world = node, topics, world
        self.history = History(configuration.system)
        self.problems: dict[int, str] = {}
        """Why a source cannot be read on this machine."""
        self._inputs: dict[int, tuple[_Tap, AnyChannel]] = {}
        self._state = _Tap(self._node, JointState, f"{name}/state")
        self._covariance = _Tap(self._node, Float64MultiArray, f"{name}/covariance")
        self._innovations = {
            source: _Tap(self._node, Float64MultiArray, f"{name}/{sensor.name}/innovation")
            for source, sensor in configuration.system.sensors_by_source.items()
        }
        self._kept_at = 0
        self.follow(configuration)

    def follow(self, configuration: Configuration) -> None:
        self._configuration = for_recording(configuration)
        for source, (_, channel) in self._inputs.items():
            channel.follow(self._configuration.recipes[source])

    def discover(self) -> None:
        for source, settings in enumerate(self._configuration.settings.sources):
            topic = self.topics.get(settings.name)
            if source in self._inputs or not topic:
                continue
            for name in (
                [settings.type] if settings.type else published_types(self._node, topic)[:1]
            ):
                try:
                    kind = import_type(name)
                    decode = functools.partial(deserialize_message, message_type=kind)
                    channel = self._configuration.open_channel(source, kind(), self._world, decode)
                    self._inputs[source] = _Tap(self._node, kind, topic), channel
                except InputError as error:
                    self.problems[source] = str(error)

    def drain(self, clock: Callable[[int], int]) -> bool:
        """Takes all waiting messages; True if any came. `clock` maps wall time to the filter's."""
        # Take the outputs first, so that the measurement behind each is sure to be taken too.
        innovations = {source: tap.take() for source, tap in self._innovations.items()}
        states, covariances = self._state.take(), self._covariance.take()
        heard = [
            (at, s, data) for s, (tap, _) in self._inputs.items() for _, at, data in tap.take()
        ]
        for at, source, data in sorted(heard, key=lambda message: message[0]):
            try:
                reading = self._inputs[source][1].read(data, arrival := clock(at) or 1)
            except InputError as error:
                self.problems[source] = str(error)
                continue
            if reading is not Outcome.WAITING:
                self.history.add_event((arrival, source, reading), at)
        sent_at = [sent for sent, _, _ in covariances]
        for sent, at, data in states if covariances else ():
            if abs(at - self._kept_at) >= _STATE_PERIOD:
                self._kept_at, state = at, deserialize_message(data, JointState)
                # A state's covariance is the next thing that the node sends.
                P = covariances[min(bisect.bisect_left(sent_at, sent), len(sent_at) - 1)][2]
                stamp = state.header.stamp.sec * SECOND + state.header.stamp.nanosec
                self.history.add_state(stamp, state.position, _numbers(P))
        for source, messages in innovations.items():
            for _, at, data in messages:
                self.history.add_innovation(source, _numbers(data), at)
        return bool(heard or states)

    def close(self) -> None:
        for subscription in list(self._node.subscriptions):
            self._node.destroy_subscription(subscription)


def _numbers(data: bytes) -> list[float]:
    return list(deserialize_message(data, Float64MultiArray).data)
