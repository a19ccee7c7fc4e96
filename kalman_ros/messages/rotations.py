"""Quaternions (x, y, z, w) and the roll, pitch and yaw about fixed axes of REP 103."""

import math
from collections.abc import Sequence

Quaternion = tuple[float, float, float, float]


def is_rotation(quaternion: Sequence[float]) -> bool:
    """Drivers send zeros or NaN for "no orientation"."""
    return 1e-6 < math.hypot(*quaternion) < 1e6


def euler_angles(quaternion: Sequence[float]) -> tuple[float, float, float]:
    x, y, z, w = quaternion
    sine = 2 * (w * y - z * x) / (x * x + y * y + z * z + w * w)
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(max(-1.0, min(sine, 1.0))),
        math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z),
    )


def quaternion_of(roll: float, pitch: float, yaw: float) -> Quaternion:
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )
