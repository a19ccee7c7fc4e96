"""All that differs between ROS distributions and middlewares, and every use of rclpy's internals.

Each function detects a feature, never a version, and has a fallback for where it is missing.
"""

import functools
from typing import Any, NamedTuple

import rclpy.executors
import rclpy.parameter
from rclpy.node import Node
from rclpy.utilities import get_rmw_implementation_identifier

_MIDDLEWARES_THAT_RECORD_ARRIVAL = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp")
"""Only these are known to fill `received_timestamp` when a message arrives. Cyclone DDS gives the
time of the take, or 0 on Humble, and some versions of Zenoh give the sender's time."""


class Taken(NamedTuple):
    """A serialised message. Its times are system times in nanoseconds, or 0 if unknown."""

    data: bytes
    sent: int
    """On the publisher's clock."""
    arrived: int


@functools.cache
def records_arrival() -> bool:
    """Whether a message that waited in its queue still tells when it arrived."""
    return get_rmw_implementation_identifier() in _MIDDLEWARES_THAT_RECORD_ARRIVAL


def take_waiting(subscription: Any, most: int) -> list[Taken]:
    """Takes messages without an executor, oldest first, for which rclpy has no public call.

    If rclpy's internal call is missing this returns nothing, so check `can_take` first.
    """
    messages: list[Taken] = []
    if not can_take(subscription):
        return messages
    has_arrival, kind = records_arrival(), subscription.msg_type
    with subscription.handle:
        take = subscription.handle.take_message
        while len(messages) < most and (taken := take(kind, True)):
            data, info = taken
            arrived = info.get("received_timestamp", 0) if has_arrival else 0
            messages.append(Taken(data, info.get("source_timestamp", 0), arrived))
    return messages


def can_take(subscription: Any) -> bool:
    return hasattr(subscription.handle, "take_message")


def can_detach(node: Node, subscription: Any) -> bool:
    """Whether `detach` works. If not, the subscription's callback gets each message."""
    return isinstance(getattr(node, "_subscriptions", None), list) and can_take(subscription)


def detach(node: Node, subscription: Any) -> None:
    """Hides a subscription from the executor, so that its messages wait for `take_waiting`."""
    node._subscriptions.remove(subscription)
    # Its QoS events would wake the default executor for each message all the same.
    for handler in getattr(subscription, "event_handlers", ()):
        node.remove_waitable(handler)
    _wake_executor(node)


def attach(node: Node, subscription: Any) -> None:
    """Undoes `detach`."""
    node._subscriptions.append(subscription)
    for handler in getattr(subscription, "event_handlers", ()):
        node.add_waitable(handler)
    _wake_executor(node)


def _wake_executor(node: Node) -> None:
    if executor := node.executor:
        executor.wake()


def events_executor_class() -> Any:
    """None where rclpy has no events executor, as on Humble."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return None
    return EventsExecutor


class ReusableTimeout:
    """A timeout for the default executor that is the same object at every spin.

    When the timeout differs from the last one, that executor restarts its pass over the ready
    callbacks, so under load it never reaches the services.
    """

    def __init__(self) -> None:
        timeout_class = getattr(rclpy.executors, "TimeoutObject", None)
        self._timeout = timeout_class(0.0) if timeout_class else None

    def of(self, seconds: float) -> Any:
        if self._timeout is None:
            return seconds
        self._timeout.timeout = seconds
        return self._timeout


@functools.cache
def loads_empty_text() -> bool:
    """Whether `ros2 param load` accepts an empty string. Humble's takes it for None, and crashes.

    The fixed command parses values with this function, which Humble's rclpy lacks.
    """
    try:
        return bool(rclpy.parameter.get_parameter_value("").string_value == "")
    except (AttributeError, AssertionError):
        return False


def set_range_variance(message: Any, variance: float) -> None:
    """Humble's `Range` has no such field."""
    if hasattr(message, "variance"):
        message.variance = variance
