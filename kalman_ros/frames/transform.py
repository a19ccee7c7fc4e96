"""One frame's pose in another."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.rotations import (
    Quaternion,
    euler_angles,
    inverse,
    is_rotation,
    product,
    quaternion_of,
    rotated,
)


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

    def matrix(self) -> Matrix:
        return np.array([rotated(self.rotation, axis) for axis in np.eye(3).tolist()]).T

    def normalised(self) -> "Transform":
        x, y, z, w = (part / math.hypot(*self.rotation) for part in self.rotation)
        return Transform(self.translation, (x, y, z, w))

    def flattened(self) -> "Transform":
        """As seen from above."""
        yaw = euler_angles(self.rotation)[2]
        return Transform((*self.translation[:2], 0.0), quaternion_of(0, 0, yaw))

    def inverted(self) -> "Transform":
        back = inverse(self.rotation)
        return Transform(tuple(-part for part in rotated(back, self.translation)), back)


IDENTITY = Transform()
