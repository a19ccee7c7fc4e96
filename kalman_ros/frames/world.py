"""The frames that all sensors of one filter share."""

import enum
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from kalman_ros.core.rotations import quaternion_of
from kalman_ros.frames.geodesy import TangentPlane
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.tree import Link, Tree
from kalman_ros.fusion.records import SECOND

TF_TYPE = "tf2_msgs/msg/TFMessage"
WAIT_FOR_FRAME = 2 * SECOND
WAIT_FOR_STAMP = 3 * SECOND // 10
NED_IN_ENU = Transform(rotation=quaternion_of(math.pi, 0, math.pi / 2))
FRD_IN_FLU = Transform(rotation=(1.0, 0.0, 0.0, 0.0))
_FIXED_TO_THE_EARTH = ("odom", "map", "world", "earth", "utm")


class Missing(enum.Enum):
    """Why a lookup gave no transform."""

    NOT_YET = enum.auto()
    """It may still arrive, so the message should wait."""
    UNKNOWN = enum.auto()
    CIRCULAR = enum.auto()
    """The lookup needs a transform that this filter publishes, which would be a feedback loop."""


class Frames(NamedTuple):
    """The frame names of REP 105, and whether this filter publishes TF for them."""

    world: str = "odom"
    odom: str = "odom"
    base: str = "base_link"
    is_published: bool = False

    @property
    def published_child(self) -> str:
        return self.base if self.world == self.odom else self.odom


class Feed:
    """A source of /tf, live or recorded. This base class provides no transforms."""

    def demand(self, arrival: int) -> None:
        """Notes that a message with this arrival time needs more than the static transforms."""

    def may_wait(self, frame: str | None, arrival: int) -> bool:
        """Whether to keep waiting for an unknown frame or, with None, for a newer transform."""
        return False


class World:
    """The TF tree as one filter sees it, and where its world frame lies on the Earth."""

    def __init__(
        self, frames: Frames | None = None, datum: Sequence[float] = (), yaw: float = 0.0
    ) -> None:
        self.frames, self.tree, self.feed = frames or Frames(), Tree(), Feed()
        self.plane = TangentPlane(datum, yaw)
        self._static: dict[tuple[str, str], Link] = {}
        self.has_one_source_of_position = False
        self.moves = False
        """Whether a transform from /tf was ever used."""

    def add(self, stamped_transforms: Iterable[Any], *, is_static: bool) -> None:
        for stamped in stamped_transforms:
            header, child = stamped.header, stamped.child_frame_id.lstrip("/")
            parent = header.frame_id.lstrip("/")
            if not is_static and self._would_displace(parent, child):
                continue
            if transform := Transform.of_message(stamped.transform):
                stamp = None if is_static else header.stamp.sec * SECOND + header.stamp.nanosec
                self.tree.add(parent, child, transform, stamp)
        if is_static:
            self._static.clear()

    def _would_displace(self, parent: str, child: str) -> bool:
        """Whether this is the filter's transform, for a frame to which another node gave a parent.

        The other node's transform is kept, since the sensors' extrinsics may be looked up through
        it.
        """
        frames = self.frames
        is_ours = frames.is_published and (parent, child) == (frames.world, frames.published_child)
        return is_ours and (self.tree.is_static(child) or not self._published_edges)

    @property
    def _published_edges(self) -> tuple[str, ...]:
        """The frame whose transform in the tree comes from this filter, if there is one."""
        child = self.frames.published_child
        is_ours = self.frames.is_published and self.tree.parent(child) in (None, self.frames.world)
        return (child,) if is_ours else ()

    def is_fixed(self, frame: str) -> bool:
        """Whether the frame is fixed to the Earth and not to the robot."""
        return (
            frame.rpartition("/")[2].removesuffix("_ned") in _FIXED_TO_THE_EARTH
            or frame == self.frames.world
            or frame in self.tree.ancestors(self.frames.odom)
        )

    def find(self, target: str, frame: str, stamp: int, arrival: int) -> Link | Missing:
        """The frame's pose in the target, at the stamp."""
        if frame == target or not frame:
            return Link(IDENTITY)
        if link := self._static.get((target, frame)):
            return link
        if self.frames.is_published and {target, frame} == {self.frames.world, self.frames.odom}:
            return Missing.CIRCULAR
        link = self.tree.link(target, frame, stamp, self._published_edges)
        if link and link.is_static:
            self._static[target, frame] = link
            return link
        self.feed.demand(arrival)
        link = self.tree.link(target, frame, stamp, self._published_edges)
        if link is None:
            if self.tree.route(target, frame):
                return Missing.CIRCULAR
            return Missing.NOT_YET if self.feed.may_wait(frame, arrival) else Missing.UNKNOWN
        self.moves = self.moves or not link.is_static
        return Missing.NOT_YET if link.lag and self.feed.may_wait(None, arrival) else link
