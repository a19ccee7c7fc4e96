import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome, as_matrix
from support.filters import flat, random_covariance

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
sensor = pytest.importorskip("sensor_msgs.msg")
nav = pytest.importorskip("nav_msgs.msg")

TURNS = {
    "straight": [0, 0, 0],
    "upside down": [math.pi, 0, 0],
    "on its side": [math.pi / 2, 0, -math.pi / 2],
    "nose down": [0, math.pi / 2, 0],
    "askew": [0.3, -0.8, 2.0],
}


def channel(kind, top=None, **settings):
    configuration = configure(
        flat({"model": {"type": "planar"}, "sensors": {"s": settings}, **(top or {})})
    )
    world = configuration.new_world()
    return configuration.open_channel(0, kind(), world), world


def vector(values, kind=None):
    return (kind or geometry.Vector3)(**dict(zip("xyzw", map(float, values), strict=False)))


def imu_message(turn, attitude, rates, acceleration, covariance):
    """What an IMU reads when the base has this attitude, these rates and this acceleration."""
    mount, base = Rotation.from_euler("xyz", turn), Rotation.from_euler("xyz", attitude)
    own = (mount.inv().as_matrix() @ covariance @ mount.as_matrix()).ravel()
    message = sensor.Imu(
        orientation=vector((base * mount).as_quat(), geometry.Quaternion),
        angular_velocity=vector(mount.inv().apply(rates)),
        linear_acceleration=vector(
            mount.inv().apply(acceleration + base.inv().apply([0, 0, 9.80665]))
        ),
        orientation_covariance=own,
        angular_velocity_covariance=2 * own,
        linear_acceleration_covariance=3 * own,
    )
    message.header.frame_id = "imu"
    return message


def odometry(time, x, y, yaw):
    message = nav.Odometry()
    message.header.stamp.sec = time
    message.pose.pose.position = vector([x, y], geometry.Point)
    message.pose.pose.orientation = vector(
        Rotation.from_euler("z", yaw).as_quat(), geometry.Quaternion
    )
    message.pose.covariance = np.diag([1.0, 4, 0, 0, 0, 9]).ravel()
    return message


@pytest.mark.parametrize("turn", TURNS.values(), ids=TURNS)
def test_an_imu_at_any_angle_reads_the_base_and_is_written_back(turn):
    C = random_covariance(np.random.default_rng(0), 3)
    imu, _ = channel(sensor.Imu, states=["yaw", "yaw_rate", "ax", "ay"], mount=[0, 0, 0, *turn])
    reading = imu.read(
        imu_message(turn, [0.1, -0.2, 2.5], [0.1, 0.2, 0.3], np.array([1, -2, 0]), C), 1, True
    )
    assert_allclose(reading.values, [2.5, 0.3, 1, -2], atol=1e-9)
    expected = np.diag([C[2, 2], 2 * C[2, 2], 0, 0])
    expected[2:, 2:] = 3 * C[:2, :2]
    assert_allclose(as_matrix(reading.noise), expected, atol=1e-9)

    filtered = imu.filtered(reading, [2.7, 0.5, 3, 4], (0.1, 0.2, 0.3, 0.4))
    again = imu.read(filtered, 1)
    assert_allclose(again.values, [2.7, 0.5, 3, 4], atol=1e-9)
    assert_allclose(as_matrix(again.noise), np.diag([0.1, 0.2, 0.3, 0.4]), atol=1e-9)


def test_a_mount_comes_from_static_transforms_through_any_chain():
    def stamped(parent, child, translation, turn):
        message = geometry.TransformStamped(child_frame_id=child)
        message.header.frame_id = parent
        message.transform.translation = vector(translation)
        message.transform.rotation = vector(
            Rotation.from_euler("xyz", turn).as_quat(), geometry.Quaternion
        )
        return message

    imu, world = channel(sensor.Imu, states=["yaw_rate", "ax"], noise=1)
    message = imu_message([math.pi, 0, 0], [0, 0, 0], [0, 0, 0.5], np.zeros(3), np.eye(3))
    assert imu.read(message, 1).values[0] == pytest.approx(-0.5)
    assert "sensors.s.mount" in imu.notices.texts["mount"]
    world.add(
        [
            stamped("footprint", "base_link", [1, 0, 0], [0, 0, 0]),
            stamped("footprint", "mast", [3, 0, 1], [math.pi / 2, 0, 0]),
            stamped("/mast", "imu", [0, 0, 0], [math.pi / 2, 0, 0]),
        ],
        is_static=True,
    )
    reading = imu.read(message, 1)
    assert (reading.values[0], imu.notices.counts["mount"]) == (pytest.approx(0.5), 1)
    # Two metres ahead of the base, it is flung outward at ω² r.
    assert reading.model.predict(np.eye(8)[5] * 0.5)[0][1] == pytest.approx(-0.5)


def test_relative_is_zero_at_the_first_pose_and_turns_the_covariance():
    wheels, _ = channel(nav.Odometry, states=["x", "y", "yaw"], relative=True)
    assert_allclose(wheels.read(odometry(1, 5, 7, math.pi / 2), 1).values, 0, atol=1e-12)
    reading = wheels.read(odometry(2, 4, 9, 2.0), 1)
    assert_allclose(reading.values, [2, 1, 2.0 - math.pi / 2])
    assert_allclose(as_matrix(reading.noise), np.diag([4, 1, 9]), atol=1e-12)
    wheels.restart()
    assert_allclose(wheels.read(odometry(3, 4, 9, 2.0), 1).values, 0, atol=1e-12)


def test_differential_gives_the_velocities_along_an_arc():
    wheels, _ = channel(nav.Odometry, states=["x", "y", "yaw"], differential=True)
    # A circle of radius 2 at 0.5 rad/s, through the wrap of its heading.
    poses = [odometry(t, 2 * math.sin(t / 2), -2 * math.cos(t / 2), t / 2) for t in (5, 7)]
    assert wheels.read(poses[0], 1) is Outcome.FIRST_POSE
    reading = wheels.read(poses[1], 1)
    assert_allclose(reading.values, [1, 0, 0.5], atol=1e-12)
    assert reading.model.measured == ({3}, {4}, {5})
    assert as_matrix(reading.noise)[2, 2] == pytest.approx(2 * 9 / 2**2)


def fix(latitude, longitude, status=0):
    message = sensor.NavSatFix(latitude=latitude, longitude=longitude, altitude=math.nan)
    message.position_covariance, message.position_covariance_type = np.diag([1.0, 4, 9]).ravel(), 2
    message.status.status = status
    return message


@pytest.mark.parametrize("datum", [[], [45, 10, 0]])
def test_a_fix_is_east_and_north_of_the_datum_which_no_bad_fix_sets(datum):
    gnss, _ = channel(sensor.NavSatFix, {"datum": datum}, states=["x", "y"])
    assert gnss.read(fix(0.0, 0.0, status=-1), 1) is Outcome.NO_DATA
    assert isinstance(gnss.read(fix(math.nan, 3.0), 1), Outcome)
    if not datum:
        assert_allclose(gnss.read(fix(45.0, 10.0), 1).values, 0, atol=1e-9)
    reading = gnss.read(fix(45.001, 10.001), 1, True)
    # On WGS 84 at 45°, a degree is 78,847 m of longitude and 111,132 m of latitude.
    assert_allclose(reading.values, [78.847, 111.132], atol=3e-3)
    assert_allclose(as_matrix(reading.noise), np.diag([1, 4]))
    filtered = gnss.filtered(reading, [0, 0], (0.25, 0.5))
    assert (filtered.latitude, filtered.longitude) == pytest.approx((45, 10), abs=1e-7)
    assert_allclose(filtered.position_covariance[::4], [0.25, 0.5, 9], rtol=1e-3)


@pytest.mark.parametrize(
    "kind, states",
    [
        ("PoseStamped", ["x", "y", "yaw"]),
        ("PoseWithCovarianceStamped", ["x", "yaw"]),
        ("PointStamped", ["y"]),
        ("Twist", ["vx", "yaw_rate"]),
        ("TwistStamped", ["vx", "vy"]),
        ("TwistWithCovarianceStamped", ["yaw_rate"]),
        ("AccelWithCovarianceStamped", ["ax"]),
    ],
)
def test_each_standard_type_is_read_by_naming_states_alone(kind, states):
    own, _ = channel(getattr(geometry, kind), states=states, noise=2, offset=0.5)
    reading = own.read(getattr(geometry, kind)(), 1)
    assert (reading.values, reading.noise) == ([0.5] * len(states), (2,) * len(states))


def test_states_that_a_type_lacks_are_refused_with_what_it_offers():
    with pytest.raises(InputError, match="sensors.s.states: Imu .* offers yaw, yaw_rate, ax, ay"):
        channel(sensor.Imu, states="vx")
    with pytest.raises(InputError, match="sensors.s.fields: .* depends on an axis"):
        channel(
            sensor.Imu, states="yaw_rate", fields="angular_velocity.z", mount=[0, 0, 0, 1.57, 0, 0]
        )


def test_a_wild_stamp_gives_no_velocity_and_spoils_none():
    wheels, _ = channel(nav.Odometry, states="x", differential=True)
    stamps = [100, 101, 2, 103, 9000, 105, 106, 107]
    readings = [wheels.read(odometry(stamp, k, 0, 0), 1) for k, stamp in enumerate(stamps)]
    speeds = {r.stamp // 10**9: r.values[0] for r in readings if not isinstance(r, Outcome)}
    del speeds[9000]  # the estimator drops it for its stamp
    assert speeds == {101: 1, 103: 1, 107: 1}


def test_an_absent_attitude_does_not_become_the_origin():
    imu, _ = channel(sensor.Imu, states=["yaw", "yaw_rate"], relative=True, noise=1)
    assert math.isnan(imu.read(sensor.Imu(orientation_covariance=[-1.0] + [0.0] * 8), 1).values[0])
    message = imu_message([0, 0, 0], [0, 0, 2.0], [0, 0, 0], np.zeros(3), np.eye(3))
    assert imu.read(message, 1).values[0] == pytest.approx(0)
