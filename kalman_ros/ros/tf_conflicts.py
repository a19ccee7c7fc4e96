"""Detects another node that publishes a transform to the same child frame as this filter."""

import time
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from kalman_ros.frames.world import TF_TYPE, World
from kalman_ros.fusion.notices import Notices
from kalman_ros.messages.types import import_type
from kalman_ros.ros.clock import NodeClock

_PERIOD, _SAMPLE, _PAUSE = 1.0, 3.0, 30.0
"""In seconds: the time between checks, the length of a sample of /tf, and that between samples."""
_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class ConflictMonitor:
    """Warns if the filter's frame has a second parent or publisher, which makes it flicker.

    /tf is costly in Python, so it is only sampled: when its publishers change, and periodically in
    case one of them starts late. The filter keeps publishing, since the other node may be the one
    at fault.
    """

    def __init__(
        self,
        node: Node,
        clock: NodeClock,
        world: World,
        is_ours: Callable[[Any], bool],
        notices: Notices,
    ) -> None:
        self._node, self._world, self._is_ours, self._notices = node, world, is_ours, notices
        self._kind, self._child = import_type(TF_TYPE), world.frames.published_child
        self._subscription: Any = None
        self._publishers: set[bytes] = set()
        self._sampled_at = 0.0
        self._other_parent = self._heard_parent = ""
        """What another node sends as the frame's parent: so far, and in the current sample."""
        clock.steady_timer(_PERIOD, self._check)

    def _check(self) -> None:
        self._sample_if_due()
        tree, child = self._world.tree, self._child
        if tree.is_static(child):
            self._notices.say("tf conflict", self._advice(tree.parent(child) or "", "/tf_static"))
        elif self._other_parent:
            self._notices.say("tf conflict", self._advice(self._other_parent, "/tf"))

    def _sample_if_due(self) -> None:
        ends = self._node.get_publishers_info_by_topic("/tf")
        publishers, now = {bytes(end.endpoint_gid) for end in ends}, time.monotonic()
        if publishers != self._publishers or now - self._sampled_at > _PAUSE:
            self._publishers, self._sampled_at, self._heard_parent = publishers, now, ""
        is_wanted = len(ends) > 1 and now - self._sampled_at < _SAMPLE
        if is_wanted and not self._subscription:
            self._subscription = self._node.create_subscription(
                self._kind, "/tf", self._hear, _QOS, raw=True
            )
        elif self._subscription and not is_wanted:
            self._node.destroy_subscription(self._subscription)
            self._subscription, self._other_parent = None, self._heard_parent
        if len(ends) < 2:
            self._other_parent = ""

    def _hear(self, data: bytes) -> None:
        if self._heard_parent or self._child.encode() not in data:
            return
        for stamped in deserialize_message(data, self._kind).transforms:
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            is_rival = child == self._child and parent not in ("", child)
            if is_rival and not (parent == self._world.frames.world and self._is_ours(stamped)):
                self._other_parent = self._heard_parent = parent

    def _advice(self, parent: str, topic: str) -> str:
        world, child = self._world, self._child
        rival = f"{self._senders(topic)} publishes {parent} to {child} on {topic}"
        if parent == world.frames.world:
            theirs = "enable_odom_tf" if child == world.frames.base else "tf_broadcast"
            owner = "a ros2_control controller" if child == world.frames.base else "AMCL"
            return (
                f"{child} has two publishers in TF, and flickers between them: this filter, and "
                f"{rival}; switch it off there ({theirs} in {owner}), or set publish_tf to false"
            )
        problem = f"{child} has two parents in TF: this filter publishes {world.frames.world} to "
        problem += f"{child}, and {rival}"
        on_robot = [frame for frame in world.tree.ancestors(parent) if not world.is_fixed(frame)]
        if child == world.frames.base and on_robot:
            return (
                f"{problem}; set frames.base (base_link_frame in a robot_localization file) to "
                f"{on_robot[-1]}, the robot's root"
            )
        return f"{problem}; switch it off there, or set publish_tf to false"

    def _senders(self, topic: str) -> str:
        """The graph shows who publishes on a topic, but not who sent which transform."""
        ends = self._node.get_publishers_info_by_topic(topic)
        names = [f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends]
        if (our_name := self._node.get_fully_qualified_name()) in names:
            names.remove(our_name)
        others = sorted(set(names))
        return "one of " * (len(others) > 1) + ", ".join(others) or "another node"
