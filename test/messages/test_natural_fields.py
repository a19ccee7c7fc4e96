import random

import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.messages.layout import field_layout
from kalman_ros.messages.natural_fields import axis_names, is_angle, natural_columns, natural_fields
from kalman_ros.messages.types import import_type


def made(name, /, **fields):
    pytest.importorskip(f"{name.split('/')[0]}.msg", reason="needs ROS 2")
    return import_type(name)(**fields)


@pytest.mark.parametrize(
    ("name", "fields", "axes"),
    [
        ("sensor_msgs/Range", {}, "range"),
        ("sensor_msgs/Imu", {}, "gyro_x gyro_y gyro_z accel_x accel_y accel_z"),
        ("sensor_msgs/NavSatFix", {}, "latitude longitude altitude"),
        ("sensor_msgs/Temperature", {}, "temperature"),
        ("sensor_msgs/FluidPressure", {}, "pressure"),
        ("sensor_msgs/MagneticField", {}, "mag_x mag_y mag_z"),
        ("sensor_msgs/JointState", {"name": ["hip", "knee"], "position": [0.0, 1.0]}, "hip knee"),
        ("sensor_msgs/JointState", {"name": ["hip"], "velocity": [0.0]}, "velocity_hip"),
        ("sensor_msgs/JointState", {"name": ["a]"], "position": [0.0]}, "position_0"),
        ("sensor_msgs/Image", {}, ""),
        ("geometry_msgs/PointStamped", {}, "x y z"),
        ("geometry_msgs/Vector3", {}, "x y z"),
        ("geometry_msgs/Quaternion", {}, "roll pitch yaw"),
        ("geometry_msgs/PoseWithCovarianceStamped", {}, "x y z roll pitch yaw"),
        ("geometry_msgs/WrenchStamped", {}, "force_x force_y force_z torque_x torque_y torque_z"),
        (
            "nav_msgs/Odometry",
            {},
            "x y z roll pitch yaw linear_x linear_y linear_z angular_x angular_y angular_z",
        ),
        ("std_msgs/Int32", {}, "value"),
        ("std_msgs/Float32MultiArray", {"data": [1.0, 2.0]}, "value_0 value_1"),
        ("std_msgs/Float64MultiArray", {"data": [1.0] * 100}, ""),
        ("std_msgs/Bool", {}, ""),
        ("std_msgs/String", {"data": "1"}, ""),
    ],
)
def test_standard_messages(name, fields, axes):
    message = made(name, **fields)
    found = natural_fields(message)
    assert axis_names(found) == axes.split()
    assert len(field_layout(message, found, "fields").fields) == len(found)


def test_another_type_gives_its_floats_without_the_bookkeeping():
    pytest.importorskip("rosbags")
    from support.bags import custom_types

    floats = ["depth", "sample_time", "depth_variance", "sensor_id", "errorCount", "width"]
    text = "".join(f"float64 {name}\n" for name in floats) + "int32 mode\n"
    kind = custom_types({"own/msg/Sonar": text}).types["own/msg/Sonar"]
    assert natural_fields(kind(*[1.0] * 6, 1)) == ["depth", "width"]


def test_columns_of_a_quaternion_become_angles():
    columns = ["header.seq", "p.x", "q.x", "q.y", "q.z", "q.w", "covariance0"]
    assert natural_columns(columns) == ["p.x", "q.roll", "q.pitch", "q.yaw"]


def test_only_angles_that_go_round_wrap():
    fields = ["pose.orientation.roll", "pitch", "Yaw (rad)", "yaw_rate", "payroll", "3"]
    assert [is_angle(field) for field in fields] == [True, False, True, False, False, False]


def test_any_fields_give_valid_axes():
    chance = random.Random(0)
    pieces = ["x", "x", "_rate", "_var", "time", ".", "/", ",", "0", "温", "(m)", "[", " ", "\n"]
    for _ in range(200):
        fields = ["".join(chance.choices(pieces, k=chance.randint(1, 3))) for _ in range(8)]
        values = {"model.type": "constant_acceleration", "model.axes": axis_names(fields)}
        model = configure({**values, "sensors.raw.fields": "data"}).system.model
        assert len(set(model.layout.states)) == 24
