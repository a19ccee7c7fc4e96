"""What shows that a table's columns or a topic's messages come from an IMU."""

import re
from collections.abc import Sequence
from typing import Any

_KINDS = {
    "gyro": "g|w|gyr|gyro|gyroscope|omega|angularvelocity",
    "accelerometer": "a|acc|accel|accelerometer|acceleration|linearacceleration",
    "magnetometer": "m|mag|magn|magnetometer|magneticfield",
}
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$")


def imu_columns(columns: Sequence[str]) -> dict[str, list[str]]:
    """The columns of `imu`, and of `mag` if there are any. Empty unless they are evident."""
    gyro, accelerometer, magnetometer = (_vector(columns, kind) for kind in _KINDS.values())
    if not (gyro and accelerometer):
        return {}
    return {"imu": gyro + accelerometer, **({"mag": magnetometer} if magnetometer else {})}


def _vector(columns: Sequence[str], kind: str) -> list[str]:
    found = []
    for axis in "xyz":
        pattern = re.compile(rf"(^|[\W_])({kind})[\W_]*{axis}$")
        own = [name for name in columns if pattern.search(_plain(name))]
        if len(own) != 1:
            return []
        found += own
    return found


def _plain(column: str) -> str:
    return re.sub("(angular|linear|magnetic)[_ ]", r"\1", _UNIT.sub("", column).lower())


def is_raw_imu(message: Any) -> bool:
    """A driver without an orientation marks that, or leaves the field at its default."""
    if not hasattr(message, "orientation_covariance"):
        return False
    turn = message.orientation
    return bool(message.orientation_covariance[0] == -1 or not (turn.x or turn.y or turn.z))
