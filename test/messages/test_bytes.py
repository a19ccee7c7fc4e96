"""Messages read and written as bytes are held equal to those that rclpy decodes."""

import functools
import math

import numpy as np
import pytest
from numpy.testing import assert_equal

from kalman_ros.config.configuration import configure
from kalman_ros.core.kalman import Gaussian
from kalman_ros.fusion.records import Outcome, as_matrix
from kalman_ros.messages.output import OutputMessage
from kalman_ros.messages.types import element_type, field_names, import_type
from support.filters import flat, random_covariance, walk

serialization = pytest.importorskip("rclpy.serialization", reason="needs ROS 2")
encode, decode = serialization.serialize_message, serialization.deserialize_message

FIELDS = {
    "sensor_msgs/Imu": ["linear_acceleration.z", "linear_acceleration.x", "orientation.yaw"],
    "sensor_msgs/Range": ["range"],
    "sensor_msgs/NavSatFix": ["latitude", "longitude"],
    "sensor_msgs/LaserScan": ["ranges[1]", "intensities[0]"],
    "sensor_msgs/JointState": ["effort[0]", "position[1]"],
    "sensor_msgs/BatteryState": ["cell_temperature[0]", "power_supply_health"],
    "sensor_msgs/Joy": ["axes[-1]", "buttons[0]"],
    "nav_msgs/Odometry": ["pose.pose.position.y", "twist.twist.angular.z"],
    "nav_msgs/Path": ["poses[1].pose.position.x"],
    "std_msgs/Float64MultiArray": ["data[0]"],
    "std_msgs/Bool": ["data"],
}
PLANAR = {
    "sensor_msgs/Imu": ["yaw_rate", "ax"],
    "sensor_msgs/NavSatFix": ["x", "y"],
    "nav_msgs/Odometry": ["x", "y", "yaw", "vx"],
}


def random_value(random, kind):
    if "/" in kind:
        return random_message(random, import_type(kind))
    if kind == "string":
        return "é" * int(random.integers(2)) + "x" * int(random.integers(7))
    if kind in ("float", "double"):
        return float(random.choice([random.normal(), math.nan, 0], p=[0.94, 0.03, 0.03]))
    return bool(random.integers(2)) if kind == "boolean" else int(random.integers(1, 100))


def random_message(random, kind):
    message = kind()
    for name, declared in kind.get_fields_and_field_types().items():
        size = (
            len(getattr(message, name))
            if declared.endswith("]")
            else random.choice([0, 1, 2, 2, 2])
        )
        if "covariance" in name and declared.endswith("]"):
            value = random_covariance(random, math.isqrt(size)).ravel()
        elif declared.endswith("]") or declared.startswith("sequence"):
            value = [random_value(random, element_type(declared)) for _ in range(size)]
        else:
            value = random_value(random, declared)
        setattr(message, name, value)
    return message


def plain(message):
    if names := field_names(message):
        return {name: plain(getattr(message, name)) for name in names}
    return (
        message if isinstance(message, str) or np.isscalar(message) else list(map(plain, message))
    )


def as_sent(message, kind):
    return plain(decode(message if isinstance(message, bytes) else encode(message), kind))


@pytest.mark.parametrize("noise", [1, "message"])
@pytest.mark.parametrize(
    "name, is_planar", [*((n, False) for n in FIELDS), *((n, True) for n in PLANAR)]
)
def test_a_channel_reads_and_answers_bytes_as_it_does_objects(name, is_planar, noise):
    kind, random = import_type(name), np.random.default_rng(0)
    if is_planar:
        tree = {
            "model": {"type": "planar"},
            "sensors": {"raw": {"states": PLANAR[name], "noise": noise}},
        }
    else:
        tree = walk(noise=noise, model={"axes": list("abc")}, fields=FIELDS[name])
    configuration = configure(flat(tree))
    on_bytes, on_objects = (
        configuration.open_channel(0, kind(), configuration.new_world(), decoder)
        for decoder in (functools.partial(decode, message_type=kind), None)
    )
    stayed_bytes = 0
    for _ in range(40):
        data = encode(random_message(random, kind))
        fast, general = on_bytes.read(data, 5, True), on_objects.read(decode(data, kind), 5, True)
        if isinstance(general, Outcome):
            assert fast is general
            continue
        assert_equal(
            [fast.stamp, list(fast.values), fast.noise],
            [general.stamp, list(general.values), general.noise],
        )
        estimate = (
            random.normal(size=len(fast.values)).tolist(),
            random_covariance(random, len(fast.values)),
        )
        answers = on_bytes.filtered(fast, *estimate), on_objects.filtered(general, *estimate)
        assert_equal(*(as_sent(answer, kind) for answer in answers))
        stayed_bytes += isinstance(answers[0], bytes)
    assert stayed_bytes > 10 or name not in ("sensor_msgs/Imu", "nav_msgs/Odometry")


@pytest.mark.parametrize("name", [name for name in FIELDS if name != "sensor_msgs/Joy"])
def test_an_output_is_the_same_as_bytes_and_as_an_object(name):
    fields, random = FIELDS[name], np.random.default_rng(0)
    fast, general = (OutputMessage("", name, fields, range(len(fields)), ("map", "")) for _ in "ab")
    fast.use_bytes(encode)
    for stamp in (12_345_678_901, 10**18):
        state = Gaussian(random.normal(size=3), random_covariance(random, 3))
        answers = fast.fill(stamp, state), general.fill(stamp, state)
        assert_equal(*(as_sent(answer, import_type(name)) for answer in answers))
    assert isinstance(answers[0], bytes) or name.split("/")[1] in (
        "BatteryState",
        "Bool",
        "JointState",
    )


@pytest.mark.parametrize("mount", [[0.0] * 6, [0.1, 0.0, 0.0, 0.3, -0.2, 1.0]])
@pytest.mark.parametrize("more", [{}, {"noise": 0.5}])
def test_an_imu_is_read_alike_by_the_short_road_and_the_long(mount, more):
    """A range that excludes nothing makes the mount take the long one."""
    kind, random = import_type("sensor_msgs/Imu"), np.random.default_rng(1)

    def channel(**keys):
        sensors = {"imu": {"mount": mount, **more, **keys}}
        configuration = configure(flat({"model": {"type": "spatial"}, "sensors": sensors}))
        return configuration.open_channel(0, kind(), configuration.new_world(), None)

    short, long = channel(), channel(valid_range=[-99.0, 99.0])
    long.reader._has_fast_path = False
    for _ in range(60):
        message = random_message(random, kind)
        for name in "angular_velocity_covariance", "linear_acceleration_covariance":
            variances = random.choice([0.0, 0.01, 0.02, -1.0], 3, p=[0.3, 0.3, 0.35, 0.05])
            setattr(message, name, np.diag(variances).ravel())
        ours, theirs = short.read(message, 5), long.read(message, 5)
        if isinstance(theirs, Outcome):
            assert ours is theirs
        else:
            assert_equal(ours.values, theirs.values)
            assert as_matrix(ours.noise) == pytest.approx(as_matrix(theirs.noise))
