"""The messages that the simulator sends."""

from collections.abc import Iterable
from typing import Any

import pymap3d
from geometry_msgs.msg import PointStamped
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus, Range
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension

from kalman_ros.ros.compatibility import set_range_variance
from kalman_ros.simulation.motion import Array

MESSAGE_CLASSES = {
    "std_msgs/msg/Float64": Float64,
    "sensor_msgs/msg/Range": Range,
    "geometry_msgs/msg/PointStamped": PointStamped,
    "sensor_msgs/msg/Imu": Imu,
}
DEPTH = 1000  # each publisher's queue has room for the burst that follows a stall
_MAX_RANGE = 1000.0
NOT_MEASURED = -1.0  # in a covariance's first entry, sensor_msgs/Imu's marker for no data


def stamped(message: Any, frame: str, stamp: int) -> Any:
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    return message


def sensor_message(type_name: str, frame: str, stamp: int, values: Array, variances: Array) -> Any:
    message = MESSAGE_CLASSES[type_name]()
    if isinstance(message, Float64):
        message.data = float(values[0])
        return message
    stamped(message, frame, stamp)
    if isinstance(message, Range):
        message.range, message.max_range = float(values[0]), _MAX_RANGE
        set_range_variance(message, float(variances[0]))
    elif isinstance(message, Imu):
        fill_vector(message.linear_acceleration, values)
        message.linear_acceleration_covariance[: 4 * len(values) : 4] = variances
        message.orientation_covariance[0] = message.angular_velocity_covariance[0] = NOT_MEASURED
    else:
        fill_vector(message.point, values)
    return message


def fix_message(
    frame: str, stamp: int, fix: tuple[float, float, float], datum: tuple[float, ...], noise: float
) -> Any:
    """`fix` is east, north and up of the datum."""
    message = stamped(NavSatFix(), frame, stamp)
    message.status.status = NavSatStatus.STATUS_FIX
    message.status.service = NavSatStatus.SERVICE_GPS
    place = pymap3d.enu2geodetic(*fix, *datum)
    message.latitude, message.longitude, message.altitude = map(float, place)
    message.position_covariance[::4] = noise
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
    return message


def state_message(state: Array) -> Any:
    """Laid out like the filter's estimate for the axes x, y and z."""
    axes, order = state.shape
    names = [axis + end for axis in "xyz"[:axes] for end in ("", "_rate", "_accel")[:order]]
    message = Float64MultiArray(data=state.ravel().tolist())
    message.layout.dim = [
        MultiArrayDimension(label=",".join(names), size=state.size, stride=state.size)
    ]
    return message


def fill_vector(vector: Any, values: Iterable[float]) -> None:
    for axis, value in zip("xyz", values, strict=False):
        setattr(vector, axis, float(value))
