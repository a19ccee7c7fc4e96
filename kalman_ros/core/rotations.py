"""Rotations: quaternions (x, y, z, w), rotation vectors, matrices, and the Euler angles of REP 103.

Most functions take and give plain floats, which is several times faster than NumPy at this size.
"""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector

Quaternion = tuple[float, float, float, float]


def is_rotation(quaternion: Sequence[float]) -> bool:
    """Drivers send zeros or NaN for "no orientation"."""
    return 1e-6 < math.hypot(*quaternion) < 1e6


def euler_angles(quaternion: Sequence[float]) -> tuple[float, float, float]:
    x, y, z, w = quaternion
    sine = 2 * (w * y - z * x) / (x * x + y * y + z * z + w * w)
    if abs(sine) > 1 - 1e-12:
        # Pointing straight up or down, roll and yaw are one and the same turn.
        return 0.0, math.copysign(math.pi / 2, sine), math.remainder(2 * math.atan2(z, w), math.tau)
    return (
        math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z),
        math.asin(sine),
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


def product(a: Sequence[float], b: Sequence[float]) -> Quaternion:
    """The rotation b, then a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def inverse(quaternion: Sequence[float]) -> Quaternion:
    x, y, z, w = quaternion
    return -x, -y, -z, w


def rotated(quaternion: Sequence[float], vector: Sequence[float]) -> tuple[float, float, float]:
    x, y, z, _ = product(product(quaternion, (*vector, 0.0)), inverse(quaternion))
    size = sum(part * part for part in quaternion)
    return x / size, y / size, z / size


def rotation_vector(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """The axis times the angle, the short way round."""
    x, y, z, w = quaternion
    sine = math.hypot(x, y, z)
    scale = math.copysign(2, w) * math.atan2(sine, abs(w)) / sine if sine else 0.0
    return x * scale, y * scale, z * scale


def exponential(x: float, y: float, z: float) -> Quaternion:
    """The quaternion of a rotation vector."""
    angle = math.sqrt(x * x + y * y + z * z)
    if not angle < math.inf:
        raise OverflowError("a turn is not finite")
    scale = math.sin(angle / 2) / angle if angle else 0.5
    return x * scale, y * scale, z * scale, math.cos(angle / 2)


def entries_of(quaternion: Sequence[float]) -> tuple[float, ...]:
    """The matrix of a unit quaternion, row by row."""
    x, y, z, w = quaternion
    xx, yy, zz, xy, xz, yz = 2 * x * x, 2 * y * y, 2 * z * z, 2 * x * y, 2 * x * z, 2 * y * z
    wx, wy, wz = 2 * w * x, 2 * w * y, 2 * w * z
    return (
        1 - yy - zz,
        xy - wz,
        xz + wy,
        xy + wz,
        1 - xx - zz,
        yz - wx,
        xz - wy,
        yz + wx,
        1 - xx - yy,
    )


def matrix_of(quaternion: Sequence[float]) -> Matrix:
    return np.array(entries_of(quaternion)).reshape(3, 3)


def skew(vector: Sequence[float] | Vector) -> Matrix:
    """The cross product with this vector, as a matrix."""
    x, y, z = vector.tolist() if isinstance(vector, np.ndarray) else vector
    return np.array((0.0, -z, y, z, 0.0, -x, -y, x, 0.0)).reshape(3, 3)


def cross(a: Sequence[float], b: Sequence[float]) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def turned(entries: Sequence[float], vector: Sequence[float]) -> tuple[float, float, float]:
    """The product of a matrix, given row by row, and a vector."""
    a, b, c, d, e, f, g, h, i = entries
    x, y, z = vector
    return a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z
