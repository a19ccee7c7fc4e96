"""Messages as real drivers send them, and two ways to play them: through a bag, or live.

A script is a list of (arrival, topic, message), in seconds from its start.
"""

import copy
import time
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from kalman_ros.cli.main import main
from support.bags import TYPES, need_rosbags, write_bag
from support.programs import write_parameters

EPOCH = 1_700_000_000


def blank(kind):
    need_rosbags()

    def of(form, detail):
        if form.name == "BASE":
            return "" if detail[0] == "string" else 0
        if form.name == "NAME":
            return blank(detail)
        return np.zeros(detail[1]) if form.name == "ARRAY" else []

    return TYPES.types[kind](**{name: of(*node) for name, node in TYPES.fielddefs[kind][1]})


def _stamped(kind, stamp, frame):
    message = blank(kind)
    message.header.frame_id = frame
    if stamp is not None:
        _set_time(message.header.stamp, round(stamp * 1e9) + EPOCH * 10**9)
    return message


def _set_time(stamp, nanoseconds):
    stamp.sec, stamp.nanosec = divmod(nanoseconds, 10**9)


def fill(owner, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(owner, name, float(value))


def _turn(owner, angles):
    fill(owner, [0] * 4 if angles is None else Rotation.from_euler("xyz", angles).as_quat())


def odometry(
    stamp, pose=(0, 0, 0), speed=(0, 0), rate=0, variance=1e-4, frames=("odom", "base_link")
):
    """`pose` is x, y and yaw; a yaw of None gives a zero quaternion."""
    message = _stamped("nav_msgs/msg/Odometry", stamp, frames[0])
    message.child_frame_id = frames[1]
    fill(message.pose.pose.position, pose[:2])
    _turn(message.pose.pose.orientation, None if pose[2] is None else [0, 0, pose[2]])
    fill(message.twist.twist.linear, speed)
    fill(message.twist.twist.angular, (0, 0, rate))
    message.pose.covariance[::7] = message.twist.covariance[::7] = variance
    return message


def twist(stamp, speed, frame):
    message = _stamped("geometry_msgs/msg/TwistStamped", stamp, frame)
    fill(message.twist.linear, speed)
    return message


def imu(stamp, rate=0, angles=(0, 0, 0), force=(0, 0, 0), variance=1e-4, frame="base_link"):
    message = _stamped("sensor_msgs/msg/Imu", stamp, frame)
    _turn(message.orientation, angles)
    fill(message.angular_velocity, (0, 0, rate) if np.isscalar(rate) else rate)
    fill(message.linear_acceleration, force)
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        getattr(message, f"{name}_covariance")[::4] = variance
    return message


def fix(stamp, latitude, longitude, altitude=0.0, variance=0.01):
    message = _stamped("sensor_msgs/msg/NavSatFix", stamp, "base_link")
    message.latitude, message.longitude, message.altitude = latitude, longitude, altitude
    message.position_covariance[::4], message.position_covariance_type = variance, 2
    return message


def point(stamp, x, frame=""):
    message = _stamped("geometry_msgs/msg/PointStamped", stamp, frame)
    message.point.x = float(x)
    return message


def transform(stamp, parent, child, x=0, angles=(0, 0, 0)):
    one, message = (
        _stamped("geometry_msgs/msg/TransformStamped", stamp, parent),
        blank("tf2_msgs/msg/TFMessage"),
    )
    one.child_frame_id, one.transform.translation.x, message.transforms = child, float(x), [one]
    _turn(one.transform.rotation, angles)
    return message


def every(interval, until, topic, make, delay=0.0, start=0.0):
    times = np.arange(start, until + interval / 2, interval).tolist()
    return [(at + delay, topic, make(at)) for at in times]


class Result(NamedTuple):
    last: dict
    """The final estimate, by state."""
    said: str
    """Offline, all that was printed; live, what diagnostics said above OK."""


def play_bag(folder, capsys, config, script):
    name = f"bag{len(list(folder.glob('bag*')))}"
    ordered = sorted(script, key=lambda entry: entry[0])
    bag = write_bag(
        folder / name, [(topic, EPOCH * 10**9 + round(at * 1e9), m) for at, topic, m in ordered]
    )
    file = write_parameters(folder / "f.yaml", config)
    assert main(["run", str(file), str(bag), "-o", str(folder / "out.csv")]) == 0, (
        capsys.readouterr()
    )
    table = np.atleast_1d(np.genfromtxt(folder / "out.csv", delimiter=",", names=True))
    return Result(
        {state: table[state][-1] for state in table.dtype.names},
        "".join(capsys.readouterr()).replace(str(folder), ""),
    )


def play_live(ros, config, script):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from kalman_ros.messages.types import import_type

    probe, publishers = ros.probe, {}
    node = ros.filter(config)
    for _, topic, message in script:
        if topic not in publishers:
            latched = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            qos, kind = latched if topic == "/tf_static" else 1000, import_type(message.__msgtype__)
            publishers[topic] = probe.publisher(topic, kind, qos, subscribers=int(topic != "/tf"))
    # A queue of one holds the last estimate, which a slow probe would not reach in a longer one.
    estimates, reports = probe.record("/kalman/estimate", qos=1), probe.record("/diagnostics")
    probe.sync("/kalman")
    start = time.time_ns()
    for at, topic, message in sorted(copy.deepcopy(script), key=lambda entry: entry[0]):
        for header in (own.header for own in getattr(message, "transforms", [message])):
            if header.stamp.sec > EPOCH / 2:
                _set_time(
                    header.stamp, (header.stamp.sec - EPOCH) * 10**9 + header.stamp.nanosec + start
                )
        data = bytes(TYPES.serialize_cdr(message, message.__msgtype__))
        time.sleep(max(at - (time.time_ns() - start) / 1e9, 0))  # the script's own pace
        publishers[topic].publish(data)
    end = time.time()
    reports.next(
        lambda report: report.header.stamp.sec + report.header.stamp.nanosec / 1e9 > end + 0.5
    )
    probe.sync("/kalman")
    probe.spin_for(0.3)  # to take what is queued
    assert node.stop() == 0
    said = [
        f"{s.name}: {s.message}" for report in reports for s in report.status if s.level != b"\0"
    ]
    states = estimates[-1].layout.dim[0].label.split(",")
    return Result(dict(zip(states, estimates[-1].data, strict=True)), "\n".join(said))
