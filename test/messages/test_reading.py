"""Real messages in, readings out, and estimates back into messages."""

import math
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.config.configuration import configure
from kalman_ros.core.kalman import Gaussian
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND, Outcome, as_matrix
from kalman_ros.messages.layout import source_layout
from kalman_ros.messages.output import OutputMessage
from kalman_ros.messages.reader import Reader
from kalman_ros.messages.writer import Writer

sensor = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2's messages")
geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2's messages")
nav = pytest.importorskip("nav_msgs.msg", reason="needs ROS 2's messages")

NOW = 1_700_000_000 * SECOND
NAN = math.nan
GYRO = [f"angular_velocity.{axis}" for axis in "xyz"]


def reader(sample, fields, **keys):
    values = {"model.type": "random_walk", "model.axes": [f"s{i}" for i in range(len(fields))]}
    values.update({f"sensors.s.{key}": value for key, value in {"fields": fields, **keys}.items()})
    recipe = configure(values).recipes[0]
    return Reader(source_layout(sample, recipe), recipe)


def read(message, fields, **keys):
    return reader(type(message)(), fields, **keys).read(message, NOW)


def imu(values=(1.0, 2.0, 3.0), covariance=(1, 0, 0, 0, 2, 0, 0, 0, 3)):
    return sensor.Imu(
        angular_velocity=geometry.Vector3(**dict(zip("xyz", values, strict=True))),
        angular_velocity_covariance=np.array(covariance, dtype=float),
    )


@pytest.mark.parametrize("bad", [NAN, math.inf, -math.inf])
def test_one_bad_field_of_three_leaves_the_other_two_and_is_counted(bad):
    gyro = reader(sensor.Imu(), GYRO)
    assert_allclose(gyro.read(imu((1.0, bad, 3.0)), NOW).values, [1, NAN, 3])
    assert gyro.read(imu((bad,) * 3), NOW) is Outcome.NOT_FINITE
    assert gyro.dropped_fields == {(1, Outcome.NOT_FINITE): 1}


@pytest.mark.parametrize(
    "covariance, outcome",
    [
        ([NAN] * 9, Outcome.BAD_COVARIANCE),
        ([-2, 0, 0, 0, -2, 0, 0, 0, -2], Outcome.BAD_COVARIANCE),
        ([1, NAN, 0, NAN, 1, 0, 0, 0, 1], Outcome.BAD_COVARIANCE),
        ([1, 0.5, 0, 0, 1, 0, 0, 0, 1], Outcome.BAD_COVARIANCE),
        ([1, 1.5, 0, 1.5, 1, 0, 0, 0, 1], Outcome.BAD_COVARIANCE),
        ([0] * 9, Outcome.UNKNOWN_NOISE),
    ],
)
def test_a_useless_covariance_is_refused_unless_noise_is_set(covariance, outcome):
    assert read(imu(covariance=covariance), GYRO) is outcome
    assert read(imu(covariance=covariance), GYRO, noise=4).noise == (4, 4, 4)


def fix(status=0, kind=2):
    return sensor.NavSatFix(
        status=sensor.NavSatStatus(status=status),
        position_covariance=np.diag([1.0, 4.0, 9.0]).ravel(),
        position_covariance_type=kind,
    )


ZERO = geometry.Quaternion(w=0.0)
MARKED = [
    (imu(covariance=[-1, 0, 0, 0, 1, 0, 0, 0, 1]), "angular_velocity.z"),
    (sensor.Imu(orientation_covariance=[-1.0] + [0.0] * 8), "orientation.yaw"),
    (sensor.Imu(orientation_covariance=[-1.0] + [0.0] * 8), "orientation.w"),
    (sensor.Imu(orientation=ZERO), "orientation.yaw"),
    (sensor.Imu(orientation=ZERO), "orientation.z"),
    (geometry.PoseArray(poses=[geometry.Pose(orientation=ZERO)]), "poses[0].orientation.z"),
    (fix(status=-1), "altitude"),
    (sensor.Range(min_range=0.5, max_range=4.0, range=4.5), "range"),
    (sensor.Range(min_range=0.5, max_range=4.0, range=0.0), "range"),
    (sensor.Range(min_range=1.0, max_range=1.0, range=-math.inf), "range"),
    (sensor.LaserScan(range_min=0.5, range_max=4.0, ranges=[1.0, 5.0]), "ranges[1]"),
    (sensor.Temperature(variance=sys.float_info.max), "temperature"),
    (sensor.Temperature(variance=float(np.finfo("f4").max)), "temperature"),
]


@pytest.mark.parametrize("noise", ["message", 1])
@pytest.mark.parametrize("message, field", MARKED)
def test_a_mark_for_no_data_is_not_a_reading(message, field, noise):
    assert read(message, [field], noise=noise) is Outcome.NO_DATA


@pytest.mark.parametrize("variance", [sys.float_info.min, float(np.finfo("f4").tiny)])
def test_a_tiny_variance_is_such_a_mark_unless_noise_is_given(variance):
    message = sensor.Temperature(variance=variance)
    assert read(message, ["temperature"]) is Outcome.NO_DATA
    assert read(message, ["temperature"], noise=1).noise == (1,)


def test_marks_can_be_ignored():
    assert read(fix(status=-1), ["altitude"], ignore_marks=True).noise == (9,)


def test_short_arrays_and_absent_or_reordered_joints():
    joints = reader(sensor.JointState(), ["position[a]", "position['7']", "position[2]"], noise=1)
    for names, positions, expected in [
        (["a", "7", "c"], [1.0, 2.0, 3.0], [1, 2, 3]),
        (["7", "a"], [2.0, 1.0], [1, 2, NAN]),
        (["7"], [2.0], [NAN, 2, NAN]),
        (["a", "7"], [1.0], [1, NAN, NAN]),
    ]:
        message = sensor.JointState(name=names, position=positions)
        assert_allclose(joints.read(message, NOW).values, expected)
    assert joints.read(sensor.JointState(), NOW) is Outcome.MISSING


def test_valid_range_comes_before_scale_and_noise_after():
    reading = read(imu(), GYRO, valid_range=[1, 2], scale=-10, offset=1)
    assert_allclose(reading.values, [-9, -19, NAN])
    assert reading.noise[:2] == (100, 200)
    assert read(imu(), GYRO, valid_range=[[2, 3], [0, 1], [4, ".inf"]]) is Outcome.OUT_OF_RANGE
    assert read(imu(), GYRO, enabled=False) is Outcome.DISABLED


@pytest.mark.parametrize(
    "value, keys, stamp",
    [
        (0, {}, 5 * SECOND + 7),
        (0, {"time_source": "header", "time_offset": -0.5}, 4_500_000_007),
        (0, {"time_source": "arrival", "time_offset": 1}, NOW + SECOND),
        (2.5, {"time_source": "position[0]", "time_unit": "ms"}, 2_500_000),
        (2.5, {"time_source": "position[0]"}, 2_500_000_000),
        (NOW / 1e3 + 1, {"time_source": "position[0]"}, NOW + 1000),
        (NAN, {"time_source": "position[0]"}, NOW),
        (0, {"time_source": "position[5]"}, NOW),
    ],
)
def test_time_sources_units_and_offsets(value, keys, stamp):
    message = sensor.JointState(position=[float(value), 1.0])
    message.header.stamp.sec, message.header.stamp.nanosec = 5, 7
    assert read(message, ["position[1]"], noise=1, **keys).stamp == stamp


def test_without_a_stamp_the_time_is_that_of_arrival():
    assert read(imu(), GYRO).stamp == read(geometry.Point(), ["x"], noise=1).stamp == NOW
    assert reader(imu(), GYRO).read(imu(), 0) is Outcome.NO_CLOCK
    with pytest.raises(InputError, match="time_source: Point has no header"):
        reader(geometry.Point(), ["x"], time_source="header")


@pytest.mark.parametrize(
    "kind, array, rows",
    [
        (sensor.Imu, "orientation_covariance", {"orientation.yaw": 2, "orientation.roll": 0}),
        (sensor.Imu, "angular_velocity_covariance", {GYRO[1]: 1, GYRO[2]: 2}),
        (sensor.Imu, "linear_acceleration_covariance", {"linear_acceleration.z": 2}),
        (sensor.MagneticField, "magnetic_field_covariance", {"magnetic_field.y": 1}),
        (nav.Odometry, "pose", {"pose.pose.position.y": 1, "pose.pose.orientation.yaw": 5}),
        (nav.Odometry, "twist", {"twist.twist.angular.x": 3, "twist.twist.linear.z": 2}),
        (geometry.PoseWithCovariance, "covariance", {"pose.orientation.pitch": 4}),
        (geometry.TwistWithCovarianceStamped, "twist", {"twist.twist.linear.x": 0}),
        (geometry.AccelWithCovarianceStamped, "accel", {"accel.accel.angular.z": 5}),
    ],
)
def test_each_covariance_is_read_and_written_in_its_place(kind, array, rows):
    message = kind()
    holder = getattr(message, array)
    entries = getattr(holder, "covariance", holder)
    size = math.isqrt(len(entries))
    sent = np.diag(np.arange(1.0, size + 1)) + 0.01 * np.add.outer(range(size), range(size))
    entries[:] = sent.ravel()
    block = np.ix_(list(rows.values()), list(rows.values()))
    source = reader(kind(), list(rows), scale=2)
    assert_allclose(as_matrix(source.read(message, NOW).noise), 4 * sent[block])

    values = [0.5, -0.25][: len(rows)]
    writer = Writer(source.layout, source.recipe.scale)
    writer.write(message, source.numbers(message), values, sent[block])
    assert_allclose(entries.reshape(size, size)[block], sent[block] / 4)
    assert_allclose(source.read(message, NOW).values, values)


@pytest.mark.parametrize(
    "kind, field",
    [
        (sensor.Temperature, "temperature"),
        (sensor.FluidPressure, "fluid_pressure"),
        (sensor.Illuminance, "illuminance"),
        (sensor.RelativeHumidity, "relative_humidity"),
        (sensor.Range, "range"),
    ],
)
def test_a_lone_variance_is_read_and_written(kind, field):
    if not hasattr(kind, "variance"):
        pytest.skip("this distribution's message has no variance")
    message, source = kind(variance=0.25), reader(kind(), [field])
    assert source.read(message, NOW).noise == (0.25,)
    Writer(source.layout).write(message, source.numbers(message), [2.0], (0.125,))
    assert (getattr(message, field), message.variance) == (2, 0.125)


def test_a_fix_has_its_covariance_in_metres_east_north_up():
    fields = ["latitude", "longitude", "altitude"]
    # The lengths of a degree at the equator, on WGS 84.
    at_equator, unknown = fix(), fix(kind=0)
    at_equator.longitude = unknown.longitude = 10.0
    assert_allclose(read(at_equator, fields).noise, [4 / 110_574**2, 1 / 111_319**2, 9], rtol=2e-5)
    assert read(unknown, fields) is Outcome.UNKNOWN_NOISE


def test_an_output_keeps_the_arrays_of_joints_as_long_as_their_names():
    output = OutputMessage("", "sensor_msgs/JointState", ["velocity[a]", "position[b]"], [0, 1])
    message = output.fill(NOW, Gaussian(np.array([1.0, 2.0]), np.eye(2)))
    assert list(message.name) == ["a", "b"]
    assert (list(message.velocity), list(message.position)) == ([1, 0], [0, 2])


def test_the_objects_of_rosbags_read_like_those_of_rclpy():
    typesys = pytest.importorskip("rosbags.typesys", reason="needs the `tools` extra")
    from rclpy.serialization import serialize_message

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)

    def from_bag(message, fields, **keys):
        name = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
        stored = store.deserialize_cdr(serialize_message(message), name)
        return reader(stored, fields, **keys).read(stored, NOW)

    message = imu((1.0, NAN, 3.0))
    message.header.stamp.sec = 5
    reading = from_bag(message, GYRO)
    assert_allclose(reading.values, [1, NAN, 3])
    assert (reading.stamp, reading.noise[::2]) == (5 * SECOND, (1, 3))
    joints = sensor.JointState(name=["b", "a"], position=[2.0, 1.0], velocity=[0.0], effort=[0.0])
    assert_allclose(from_bag(joints, ["position[a]", "effort[a]"], noise=1).values, [1, NAN])
    for message, field in MARKED:
        if not isinstance(message, sensor.Range):  # Its definition differs by distribution.
            assert from_bag(message, [field]) is Outcome.NO_DATA


@pytest.mark.parametrize(
    "field, words",
    [
        ("positon[0]", "did you mean 'position'"),
        ("position", r"position\[0\]"),
        ("name[0]", "not a number"),
        ("position[", "not a field path"),
        ("position[-1].position[-1].position[-1]", "has no field 'position'"),
        ("position['1'].position['1']", "has no field 'position'"),
    ],
)
def test_a_wrong_field_is_refused_with_advice(field, words):
    with pytest.raises(InputError, match=f"^sensors.s.fields: .*{words}"):
        reader(sensor.JointState(), [field])
