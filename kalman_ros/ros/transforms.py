"""Reads and publishes TF (REP 105). `tf2_msgs` is imported late, as it may not be installed."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from kalman_ros.errors import InputError
from kalman_ros.frames.transform import Transform
from kalman_ros.frames.world import TF_TYPE, WAIT_FOR_FRAME, WAIT_FOR_STAMP, Feed, World
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.output import set_stamp
from kalman_ros.messages.types import import_type
from kalman_ros.ros.clock import NodeClock

_DEPTH = 100
_GRACE, _IDLE = 0.25, 5.0
"""Seconds to wait for /tf_static before subscribing to /tf, and to stay subscribed when unused."""
_MAX_FRAMES = 100
_REMEMBERED = 10 * _DEPTH
"""How many sent transforms to remember: more than can be queued on their way back to this node."""


def follow_static_frames(node: Node, world: World, topic: str = "/tf_static") -> Any:
    """Subscribes to /tf_static. Returns TF's message class, or None if tf2_msgs is missing."""
    try:
        kind = import_type(TF_TYPE)
    except InputError:
        return None
    latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(
        kind, topic, lambda m: world.add(m.transforms, is_static=True), latched
    )
    return kind


class LiveFeed(Feed):
    """Subscribes to /tf only while something needs it: that topic is costly in Python."""

    def __init__(self, node: Node, clock: NodeClock, world: World, kind: Any) -> None:
        self._node, self._clock, self._world, self._kind = node, clock, world, kind
        self._subscription: Any = None
        self._first_demand = self._last_demand = 0.0
        self._missed_at: dict[str, float] = {}
        self._is_kept = False
        clock.steady_timer(_IDLE, self._leave_if_idle)

    def keep(self) -> None:
        self._is_kept = True
        self._subscribe()

    def demand(self, arrival: int) -> None:
        now = time.monotonic()
        if now - self._last_demand > _IDLE:
            self._first_demand = now
        self._last_demand = now
        if now - self._first_demand > _GRACE:
            self._subscribe()

    def may_wait(self, frame: str | None, arrival: int) -> bool:
        if frame is None:
            return 0 <= self._clock.now() - arrival < WAIT_FOR_STAMP
        if frame not in self._missed_at and len(self._missed_at) < _MAX_FRAMES:
            self._missed_at[frame] = time.monotonic()
        return time.monotonic() - self._missed_at.get(frame, 0.0) < WAIT_FOR_FRAME / SECOND

    def _subscribe(self) -> None:
        if self._subscription is None:
            self._subscription = self._node.create_subscription(
                self._kind, "/tf", lambda m: self._world.add(m.transforms, is_static=False), _DEPTH
            )

    def _leave_if_idle(self) -> None:
        is_idle = time.monotonic() - self._last_demand > _IDLE and not self._is_kept
        if is_idle and self._subscription and not self._world.moves:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None


class TransformPublisher:
    """Publishes odom to base or, if the world frame is a map, the correction map to odom."""

    def __init__(self, node: Node, world: World, warn: Callable[[str], None]) -> None:
        if not isinstance(world.feed, LiveFeed):
            raise InputError("publish_tf: needs tf2_msgs; install it, or set this to false")
        self._world, self._warn, kind = world, warn, import_type(TF_TYPE)
        self._is_map = world.frames.world != world.frames.odom
        self._stamped = TransformStamped(child_frame_id=world.frames.published_child)
        self._stamped.header.frame_id = world.frames.world
        self._message = kind(transforms=[self._stamped])
        self._publisher = node.create_publisher(kind, "/tf", _DEPTH)
        self._published = -1
        self._sent: deque[tuple[int, float, float]] = deque(maxlen=_REMEMBERED)
        if self._is_map:
            world.feed.keep()

    def publish(self, stamp: int, pose: Transform, offset: int = 0) -> None:
        # tf2 listeners warn of a repeated stamp (TF_REPEATED_DATA).
        if stamp == self._published:
            return
        if self._is_map:
            _, odom, base, _ = self._world.frames
            odometry = self._world.tree.link(odom, base, stamp, extrapolates=True)
            if odometry is None:
                self._warn(f"no TF is published until {odom} to {base} is on /tf")
                return
            pose = pose.then(odometry.transform.inverted())
        self._published = stamp
        set_stamp(self._stamped.header.stamp, stamp + offset)
        t, q = self._stamped.transform.translation, self._stamped.transform.rotation
        t.x, t.y, t.z = pose.translation
        q.x, q.y, q.z, q.w = pose.rotation
        self._sent.append((stamp + offset, t.x, q.w))
        self._publisher.publish(self._message)

    def has_sent(self, stamped: Any) -> bool:
        """Recognises our transforms by content, since rclpy does not name a message's sender."""
        stamp, pose = stamped.header.stamp, stamped.transform
        return (
            stamp.sec * SECOND + stamp.nanosec,
            pose.translation.x,
            pose.rotation.w,
        ) in self._sent
