"""Frames: where sensors sit on the robot, and where the map lies on the Earth."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from kalman_ros.messages.quaternions import (
    Quaternion,
    inverse,
    is_rotation,
    product,
    quaternion_of,
    rotated,
)

STATIC_TOPIC = "/tf_static"
TF_TYPE = "tf2_msgs/msg/TFMessage"


class Transform(NamedTuple):
    """A child frame's pose in its parent."""

    translation: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @staticmethod
    def of_mount(mount: Sequence[float]) -> "Transform":
        return Transform(tuple(mount[:3]), quaternion_of(*mount[3:]))

    @staticmethod
    def of_message(transform: Any) -> "Transform | None":
        """None if it is not a valid one."""
        t, q = transform.translation, transform.rotation
        size = math.hypot(q.x, q.y, q.z, q.w)
        if not (math.hypot(t.x, t.y, t.z) < 1e12 and is_rotation((q.x, q.y, q.z, q.w))):
            return None
        return Transform((t.x, t.y, t.z), (q.x / size, q.y / size, q.z / size, q.w / size))

    def then(self, child: "Transform") -> "Transform":
        offset = rotated(self.rotation, child.translation)
        translation = tuple(a + b for a, b in zip(self.translation, offset, strict=True))
        return Transform(translation, product(self.rotation, child.rotation))

    def towards(self, other: "Transform", share: float) -> "Transform":
        """Linear in the translation, and along the shortest turn."""
        *axis, w = product(inverse(self.rotation), other.rotation)
        sine = math.hypot(*axis)
        half = share * math.atan2(sine, abs(w))
        x, y, z = (part * math.copysign(1, w) * math.sin(half) / (sine or 1) for part in axis)
        pairs = zip(self.translation, other.translation, strict=True)
        translation = tuple(a + share * (b - a) for a, b in pairs)
        return Transform(translation, product(self.rotation, (x, y, z, math.cos(half))))

    def inverted(self) -> "Transform":
        back = inverse(self.rotation)
        return Transform(tuple(-part for part in rotated(back, self.translation)), back)


IDENTITY = Transform()


class World:
    """What the sensors of one run have in common."""

    def __init__(self, base: str = "base_link", datum: Sequence[float] = ()) -> None:
        self.base = base
        self.datum = tuple(datum)
        """Latitude, longitude and altitude; empty until the first valid fix."""
        self._parents: dict[str, tuple[str, Transform]] = {}
        self._known: dict[str, Transform | None] = {}

    def add_static(self, stamped_transforms: Iterable[Any]) -> None:
        for stamped in stamped_transforms:
            if transform := Transform.of_message(stamped.transform):
                parent = stamped.header.frame_id.lstrip("/")
                self._parents[stamped.child_frame_id.lstrip("/")] = parent, transform
        self._known.clear()

    def on_base(self, frame: str) -> Transform | None:
        """The frame's pose in the base frame; None if no static transforms link the two."""
        if frame not in self._known:
            if len(self._known) > 1000:
                self._known.clear()
            own, base = self._ancestors(frame.lstrip("/") or self.base), self._ancestors(self.base)
            shared = next((name for name in own if name in base), None)
            self._known[frame] = (
                None if shared is None else base[shared].inverted().then(own[shared])
            )
        return self._known[frame]

    def _ancestors(self, frame: str) -> dict[str, Transform]:
        """The frame's pose in each, nearest first."""
        poses, pose = {frame: IDENTITY}, IDENTITY
        while frame in self._parents and self._parents[frame][0] not in poses:
            frame, step = self._parents[frame]
            pose = poses[frame] = step.then(pose)
        return poses

    def east_north(self, latitude: float, longitude: float, altitude: float) -> tuple[float, float]:
        """Metres from the datum, which the first valid fix sets if the user has not."""
        from pymap3d import geodetic2enu  # only a filter with GNSS pays for loading it

        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            return math.nan, math.nan
        if not abs(altitude) < 1e5:
            altitude = self.datum[2] if self.datum else 0.0
        self.datum = self.datum or (latitude, longitude, altitude)
        east, north, _ = geodetic2enu(latitude, longitude, altitude, *self.datum)
        return float(east), float(north)
