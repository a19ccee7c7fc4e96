"""Rigid transforms between coordinate frames."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.rotations import (
    Quaternion,
    euler_angles,
    exponential,
    inverse,
    is_rotation,
    matrix_of,
    product,
    quaternion_of,
    rotated,
    rotation_vector,
)


class Transform(NamedTuple):
    """A child frame's pose in its parent."""

    translation: tuple[float, ...] = (0.0, 0.0, 0.0)
    rotation: Quaternion = (0.0, 0.0, 0.0, 1.0)

    @staticmethod
    def of_mount(mount: Sequence[float]) -> "Transform":
        """From x, y, z, roll, pitch and yaw."""
        return Transform(tuple(mount[:3]), quaternion_of(*mount[3:]))

    @staticmethod
    def of_message(transform: Any) -> "Transform | None":
        """From a geometry_msgs/Transform, or None if its numbers are invalid."""
        t, q = transform.translation, transform.rotation
        if not (math.hypot(t.x, t.y, t.z) < 1e12 and is_rotation((q.x, q.y, q.z, q.w))):
            return None
        return Transform((t.x, t.y, t.z), (q.x, q.y, q.z, q.w)).normalised()

    def then(self, child: "Transform") -> "Transform":
        """Composes the two: the pose of `child`, which is given in this frame, in our parent."""
        offset = rotated(self.rotation, child.translation)
        translation = tuple(a + b for a, b in zip(self.translation, offset, strict=True))
        return Transform(translation, product(self.rotation, child.rotation))

    def towards(self, other: "Transform", fraction: float) -> "Transform":
        """Interpolates: linearly in the translation, and by slerp in the rotation."""
        turn = rotation_vector(product(inverse(self.rotation), other.rotation))
        step = exponential(*(fraction * part for part in turn))
        pairs = zip(self.translation, other.translation, strict=True)
        translation = tuple(a + fraction * (b - a) for a, b in pairs)
        return Transform(translation, product(self.rotation, step))

    def matrix(self) -> Matrix:
        return matrix_of(self.normalised().rotation)

    def normalised(self) -> "Transform":
        (x, y, z, w), size = self.rotation, math.hypot(*self.rotation)
        return Transform(self.translation, (x / size, y / size, z / size, w / size))

    def flattened(self) -> "Transform":
        """Projects onto the plane, keeping only x, y and yaw."""
        yaw = euler_angles(self.rotation)[2]
        return Transform((*self.translation[:2], 0.0), quaternion_of(0, 0, yaw))

    def inverted(self) -> "Transform":
        back = inverse(self.rotation)
        return Transform(tuple(-part for part in rotated(back, self.translation)), back)


IDENTITY = Transform()
