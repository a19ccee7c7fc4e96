"""A short-lived node for the command line: it waits on the graph and records topics."""

import bisect
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions

from kalman_ros.errors import InputError
from kalman_ros.messages.types import import_type
from kalman_ros.ros import reason_of
from kalman_ros.ros.graph import published_types

T = TypeVar("T")

DISCOVERY = 10.0
"""Seconds after which something that the graph does not show is taken to be absent."""
CLOCK_TYPE = "rosgraph_msgs/msg/Clock"
_POLL = 0.05
_DEPTH = 5000
_TICKS_KEPT = 10_000


class Listener:
    """A temporary node in its own rclpy context. Use it in a `with` statement."""

    def __init__(self, use_sim_time: bool = False) -> None:
        self._clock_topic = "/clock" if use_sim_time else None
        self._ticks: list[tuple[int, int]] = []
        """The wall time and the simulated time of each recent /clock message."""
        self.is_cancelled = False
        """Another thread may set this to end every wait."""

    def __enter__(self) -> "Listener":
        with ExitStack() as stack:
            context = rclpy.Context()
            try:
                rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
                stack.callback(context.try_shutdown)
                self.node = rclpy.create_node(
                    f"_kalman_listener_{uuid.uuid4().hex[:8]}",
                    context=context,
                    start_parameter_services=False,
                    enable_rosout=False,
                )
            except RuntimeError as error:
                raise InputError(f"ROS did not start: {reason_of(error)}") from None
            stack.callback(self.node.destroy_node)
            self._executor = SingleThreadedExecutor(context=context)
            stack.callback(self._executor.shutdown)
            self._executor.add_node(self.node)
            if self._clock_topic:
                self.follow_clock(self._clock_topic)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def follow_clock(self, topic: str) -> None:
        """Take times of arrival from this topic's simulated time."""

        def tick(message: Any) -> None:
            if len(self._ticks) > 2 * _TICKS_KEPT:
                # A new list, because another thread may be searching this one.
                self._ticks = self._ticks[-_TICKS_KEPT:]
            self._ticks.append((time.time_ns(), message.clock.sec * 10**9 + message.clock.nanosec))

        self.subscribe(import_type(CLOCK_TYPE), topic, tick, depth=1)
        self.wait_until(lambda: self._ticks, f"simulated time on {topic}", DISCOVERY)

    def time_at(self, wall_time: int) -> int:
        """Converts a wall time to simulated time, if a /clock topic is being followed."""
        if not (ticks := self._ticks):
            return wall_time
        return ticks[max(bisect.bisect(ticks, wall_time, key=lambda tick: tick[0]) - 1, 0)][1]

    def subscribe(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        depth: int = _DEPTH,
        raw: bool = False,
    ) -> Any:
        """Subscribes best effort, which matches every publisher and never blocks one."""
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self.node.create_subscription(kind, topic, callback, qos, raw=raw)

    def happens(self, condition: Callable[[], T], timeout: float = DISCOVERY) -> T:
        """Spin until the condition holds or the time is up, and return its last value."""
        deadline = time.monotonic() + timeout
        while not (result := condition()) and time.monotonic() < deadline:
            if self.is_cancelled:
                break
            self._executor.spin_once(timeout_sec=_POLL)
        return result

    def wait_until(self, condition: Callable[[], T], what: str, timeout: float = DISCOVERY) -> T:
        if not (result := self.happens(condition, timeout)):
            raise InputError(f"waited {timeout:g} s in vain for {what}")
        return result

    def record(
        self,
        topics: Sequence[str],
        seconds: float,
        progress: Callable[[float], None],
        types: Mapping[str, str] | None = None,
        optional: Sequence[str] = (),
    ) -> list[tuple[str, int, Any]]:
        """Each message with its topic and its time of arrival, for `seconds` of wall time.

        `types` gives the message type of some topics. Topics in `optional` need no publisher.
        """
        heard: list[tuple[str, int, bytes]] = []
        classes: dict[str, Any] = {}
        for topic in topics:
            self._await_publisher(topic)
        with ExitStack() as subscriptions:

            def listen(topic: str) -> None:
                def keep(data: bytes) -> None:
                    heard.append((topic, self.time_at(time.time_ns()), data))

                classes[topic] = import_type(self._type_of(topic, (types or {}).get(topic, "")))
                # Decoding waits until the end, so that it does not delay the times of arrival.
                subscription = self.subscribe(classes[topic], topic, keep, raw=True)
                subscriptions.callback(self.node.destroy_subscription, subscription)

            for topic in dict.fromkeys(topics):
                listen(topic)
            start = time.monotonic()
            while (elapsed := time.monotonic() - start) < seconds:
                progress(elapsed / seconds)
                for topic in optional:
                    if topic not in classes and published_types(self.node, topic):
                        listen(topic)
                self.happens(lambda: False, min(2 * _POLL, seconds - elapsed))
        if silent := sorted(set(topics) - {topic for topic, _, _ in heard}):
            raise InputError(
                f"no message came on {', '.join(silent)} in {seconds:g} s; "
                "check that its publisher is sending, or record for longer"
            )
        return [(topic, at, deserialize_message(data, classes[topic])) for topic, at, data in heard]

    def _await_publisher(self, topic: str) -> None:
        try:
            self.node.resolve_topic_name(topic)
        except (RuntimeError, ValueError):
            raise InputError(f"'{topic}' is not a topic name; use letters, digits, _, /") from None
        if not self.happens(lambda: published_types(self.node, topic)):
            names = sorted(name for name, _ in self.node.get_topic_names_and_types())
            existing = [
                n for n in names if n != "/parameter_events" and self.node.count_publishers(n)
            ]
            advice = f"there are {', '.join(existing)}" if existing else "check ROS_DOMAIN_ID"
            raise InputError(f"nothing publishes {topic}; {advice}")

    def _type_of(self, topic: str, wanted: str) -> str:
        types = published_types(self.node, topic)
        if wanted and wanted not in types:
            raise InputError(f"{topic} carries {', '.join(types)}, not {wanted}")
        if not wanted and len(types) != 1:
            raise InputError(f"{topic} must carry one type, and has: {', '.join(types) or 'none'}")
        return wanted or types[0]
