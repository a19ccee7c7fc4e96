"""TF by REP 105. `tf2_msgs` is imported only when it is needed, as some installations lack it."""

import bisect
from collections import deque
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.output import set_stamp
from kalman_ros.messages.types import import_type
from kalman_ros.robots.transform import STATIC_TOPIC, TF_TYPE, Transform, World
from kalman_ros.robots.settings import BodySettings

_DEPTH = 100
_KEPT = 1000
_LONGEST_EXTRAPOLATION = SECOND // 2


def follow_static_frames(node: Node, world: World) -> None:
    """Without `tf2_msgs` nothing is learnt, and each sensor that needs it says so."""
    try:
        kind = import_type(TF_TYPE)
    except InputError:
        return
    latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(kind, STATIC_TOPIC, lambda m: world.add_static(m.transforms), latched)


class TransformPublisher:
    """Publishes odom to base; in a map, the map to odom that puts the base at the estimate."""

    def __init__(
        self, node: Node, settings: BodySettings, world: World, warn: Callable[[str], None]
    ) -> None:
        try:
            kind = import_type(TF_TYPE)
        except InputError:
            raise InputError(
                "publish_tf: needs tf2_msgs; install it, or set this to false"
            ) from None
        self._world, self._warn, self._odom = world, warn, settings.frames__odom
        self._is_map = settings.frames__world != self._odom
        self._stamped = TransformStamped(child_frame_id=self._odom if self._is_map else world.base)
        self._stamped.header.frame_id = settings.frames__world
        self._message = kind(transforms=[self._stamped])
        self._publisher = node.create_publisher(kind, "/tf", _DEPTH)
        self._published = -1
        self._odometry: deque[tuple[int, Transform]] = deque(maxlen=_KEPT)
        if self._is_map:
            node.create_subscription(kind, "/tf", self._note_odometry, _DEPTH)

    def publish(self, stamp: int, pose: Transform) -> None:
        # Listeners complain of a stamp that they have had before.
        if stamp == self._published:
            return
        if self._is_map:
            odometry = self._odometry_at(stamp)
            if odometry is None:
                self._warn(f"no TF is published until {self._odom} to {self._world.base} is on /tf")
                return
            pose = pose.then(odometry.inverted())
        self._published = stamp
        set_stamp(self._stamped.header.stamp, stamp)
        t, q = self._stamped.transform.translation, self._stamped.transform.rotation
        t.x, t.y, t.z = pose.translation
        q.x, q.y, q.z, q.w = pose.rotation
        self._publisher.publish(self._message)

    def _note_odometry(self, message: Any) -> None:
        for stamped in message.transforms:
            if stamped.header.frame_id.lstrip("/") != self._odom:
                continue
            # The odometry may move another frame that is fixed to the base, such as its footprint.
            child = self._world.on_base(stamped.child_frame_id)
            transform = Transform.of_message(stamped.transform)
            if child and transform:
                stamp = stamped.header.stamp.sec * SECOND + stamped.header.stamp.nanosec
                if self._odometry and stamp < self._odometry[-1][0] - SECOND:
                    self._odometry.clear()
                if not self._odometry or stamp > self._odometry[-1][0]:
                    self._odometry.append((stamp, transform.then(child.inverted())))

    def _odometry_at(self, stamp: int) -> Transform | None:
        known = self._odometry
        if not known:
            fixed = self._world.on_base(self._odom)
            return fixed and fixed.inverted()
        if len(known) == 1 or stamp <= known[0][0]:
            return known[0][1]
        if stamp > known[-1][0] + _LONGEST_EXTRAPOLATION:
            return known[-1][1]
        after = min(bisect.bisect_left(known, stamp, key=lambda entry: entry[0]), len(known) - 1)
        (start, first), (end, last) = known[after - 1], known[after]
        return first.towards(last, min((stamp - start) / (end - start), 5.0))
