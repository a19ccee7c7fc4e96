"""The heartbeat by which Nav2's lifecycle manager knows that a node is alive."""

import importlib
import uuid

from rclpy.node import Node

from kalman_ros.messages.output import set_stamp
from kalman_ros.ros.clock import NodeClock

_PERIOD, _TIMEOUT = 0.1, 4.0


class Bond:
    """This node's half of a bond. Like Nav2's nodes, it keeps running if the manager dies.

    Raises ImportError where the package `bond`, which comes with Nav2, is not installed.
    """

    def __init__(self, node: Node) -> None:
        kind = importlib.import_module("bond.msg").Status
        self._node = node
        self._status = kind(
            id=node.get_name(), heartbeat_period=_PERIOD, heartbeat_timeout=_TIMEOUT
        )
        self._publisher = node.create_publisher(kind, "bond", 5)
        self._timer = NodeClock(node).steady_timer(_PERIOD, self._beat)
        self._timer.cancel()

    def follow(self, *, is_active: bool) -> None:
        if is_active == self._status.active:
            return
        if is_active:
            self._status.instance_id = str(uuid.uuid4())
        self._status.active = is_active
        (self._timer.reset if is_active else self._timer.cancel)()
        self._beat()

    def _beat(self) -> None:
        set_stamp(self._status.header.stamp, self._node.get_clock().now().nanoseconds)
        self._publisher.publish(self._status)
