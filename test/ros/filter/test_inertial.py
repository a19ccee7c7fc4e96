"""attitude and spatial over DDS, fed with the readings of a body whose pose is known."""

import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
sensor = pytest.importorskip("sensor_msgs.msg")
OK, WARN = b"\0", b"\1"

UP, FIELD = np.array([0, 0, 9.80665]), np.array([0, 2e-5, -4e-5])
BIAS = np.array([0.01, -0.02, 0.015])
TURNED = Rotation.from_euler("xyz", [0.3, -0.2, 2.0])


def config(kind, top=None, **sensors):
    reliable = {n: {"reliability": "reliable", "depth": 2000, **own} for n, own in sensors.items()}
    return {"model": {"type": kind}, "sensors": reliable, **(top or {})}


def at(seconds, message, frame="base_link"):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    message.header.frame_id = frame
    return message


def vector(values):
    return geometry.Vector3(**dict(zip("xyz", map(float, values), strict=True)))


def xyz(v):
    return np.array([v.x, v.y, v.z])


def angle_between(q, rotation):
    return (Rotation.from_quat([q.x, q.y, q.z, q.w]) * rotation.inv()).magnitude()


def imu_at(seconds, turn, rate=BIAS, frame="base_link", unit=1.0):
    force = vector(turn.inv().apply(UP) / unit)
    message = sensor.Imu(angular_velocity=vector(rate), linear_acceleration=force)
    message.orientation_covariance[0] = -1.0
    message.linear_acceleration_covariance[::4] = 0.002
    return at(seconds, message, frame)


@pytest.mark.parametrize("mount", [None, [3.0, 0.2, 1.5]], ids=["plain", "mounted"])
def test_filtered_imu_of_a_body_at_rest(ros, probe, mount):
    extrinsics = {"mount": [0.1, 0.0, 0.0, *mount]} if mount else {}
    own = TURNED * Rotation.from_euler("xyz", mount or [0, 0, 0])
    ros.filter(config("attitude", imu=extrinsics, mag={}))
    imu, mag = probe.publisher("/imu", sensor.Imu), probe.publisher("/mag", sensor.MagneticField)
    filtered, estimates = probe.record("/kalman/imu/filtered"), probe.record("/kalman/estimate")
    probe.sync("/kalman")
    sent = [imu_at(1 + k / 50, own, frame="imu" if mount else "base_link") for k in range(250)]
    field = vector(TURNED.inv().apply(FIELD))
    for k, message in enumerate(sent):
        imu.publish(message)
        if k % 3 == 2:  # late, at another rate, and between two samples
            mag.publish(at(1 + k / 50 - 0.027, sensor.MagneticField(magnetic_field=field)))
        filtered.wait_for(k + 1)

    for raw, answer in zip(sent, filtered, strict=True):
        assert (answer.header, answer.linear_acceleration) == (raw.header, raw.linear_acceleration)
        assert (answer.linear_acceleration_covariance == raw.linear_acceleration_covariance).all()
        for covariance in (answer.orientation_covariance, answer.angular_velocity_covariance):
            matrix = covariance.reshape(3, 3)
            np.testing.assert_allclose(matrix, matrix.T, atol=1e-15)
            assert np.linalg.eigvalsh(matrix)[0] > 0
    last = filtered[-1]
    assert angle_between(last.orientation, own) < 0.01
    assert xyz(last.angular_velocity) == pytest.approx([0, 0, 0], abs=1e-3)
    assert max(last.orientation_covariance[[0, 4]]) < 0.03**2
    assert 0.05**2 <= last.orientation_covariance[8] < 0.15**2
    assert estimates[-1].data[:3] == pytest.approx(TURNED.as_euler("xyz"), abs=0.01)
    assert probe.diagnostics("mag")[1]["dropped"] == "0"


def test_an_imu_that_has_to_be_decoded_is_answered_alike(ros, probe):
    ros.filter(config("attitude", imu={"mount": [0.0] * 6}))
    imu, filtered = probe.publisher("/imu", sensor.Imu), probe.record("/kalman/imu/filtered")
    probe.sync("/kalman")
    tilted = Rotation.from_euler("x", 0.4)
    for k in range(70):  # more shapes of message than are read as bytes
        imu.publish(imu_at(1 + k / 50, tilted, rate=[0, 0, 0], frame="i" * (k + 1)))
    last = filtered.wait_for(70)[-1]
    assert last.header.frame_id == "i" * 70
    assert angle_between(last.orientation, tilted) < 0.01
    assert last.orientation_covariance[0] > 0


def test_diagnostics_name_wrong_units_and_pass_good_data(ros, probe):
    units = {"good": (1.0, 1.0), "g": (1.0, UP[2]), "degrees": (180 / np.pi, 1.0)}
    for name in units:
        ros.filter(config("attitude", imu={"topic": name, "timeout": 60.0}), name=name)
    for name, (per_radian, unit) in units.items():
        imu, filtered = probe.publisher(name, sensor.Imu), probe.record(f"/{name}/imu/filtered")
        probe.sync(f"/{name}")
        start = time.time() - 3
        for k in range(150):
            turn, rate = Rotation.from_euler("x", 0.2 * k / 50), [0.2 * per_radian, 0, 0]
            imu.publish(imu_at(start + k / 50, turn, rate, unit=unit))
        filtered.wait_for(150)
        status, _ = probe.diagnostics(f"{name}: imu", lambda _, values: values["used"] == "150")
        if name == "good":
            assert (status.level, status.message) == (OK, "ok")
        else:
            assert status.level == WARN
            assert f"as if in {name};" in status.message


@pytest.mark.parametrize("kind", ["attitude", "spatial"])
def test_tf_has_the_orientation(ros, probe, kind):
    pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs")
    ros.filter(config(kind, {"publish_tf": True}, imu={"type": "sensor_msgs/msg/Imu"}))
    imu, transforms = probe.publisher("/imu", sensor.Imu), probe.record("/tf")
    probe.sync("/kalman")
    tilted = Rotation.from_euler("x", 0.4)
    for k in range(11):
        imu.publish(imu_at(1 + k / 10, tilted, rate=[0, 0, 0]))
    (stamped,) = transforms.next(lambda m: m.transforms[0].header.stamp.sec == 2).transforms
    assert (stamped.header.frame_id, stamped.child_frame_id) == ("odom", "base_link")
    assert angle_between(stamped.transform.rotation, tilted) < 0.01
    assert xyz(stamped.transform.translation) == pytest.approx([0, 0, 0], abs=0.01)


def test_spatial_climbs_by_pressure_and_range_and_takes_a_pose(ros, probe):
    ros.filter(config("spatial", imu={}, baro={"states": ["z"]}, range={"states": ["z"]}))
    imu, sonar = probe.publisher("/imu", sensor.Imu), probe.publisher("/range", sensor.Range)
    baro = probe.publisher("/baro", sensor.FluidPressure)
    set_pose = probe.publisher("/kalman/set_pose", geometry.PoseWithCovarianceStamped)
    odometry, accelerations = probe.record("/kalman/odometry"), probe.record("/kalman/acceleration")
    for name in ("imu", "baro", "range"):
        probe.record(f"/kalman/{name}/filtered")
    probe.sync("/kalman")
    level, count = Rotation.identity(), 0
    for k in range(101):  # two seconds at rest, then upward at 1 m/s²
        now, message = 1 + k / 25, imu_at(1 + k / 25, level, rate=[0, 0, 0])
        height = 2 + max(now - 3, 0) ** 2 / 2
        message.linear_acceleration.z += k > 50
        imu.publish(message)
        pressure = 101325 * (1 - (500 + height) / 44330.8) ** (1 / 0.190263)
        baro.publish(at(now, sensor.FluidPressure(fluid_pressure=pressure)))
        sonar.publish(at(now, sensor.Range(range=height, max_range=40.0)))
        last = odometry.wait_for(count := count + 3)[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    assert last.header.stamp.sec == 5
    assert xyz(last.pose.pose.position) == pytest.approx([0, 0, 4], abs=0.05)
    assert xyz(last.twist.twist.linear) == pytest.approx([0, 0, 2], abs=0.05)
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6))[0] > 0
    acceleration = accelerations.wait_for(count)[-1]
    assert acceleration.header.frame_id == "base_link"
    assert xyz(acceleration.accel.accel.linear) == pytest.approx([0, 0, 1], abs=0.05)

    pose, turn = geometry.PoseWithCovarianceStamped(), Rotation.from_euler("z", 1.0)
    pose.pose.pose.position = geometry.Point(x=10.0, y=-5.0, z=4.0)
    pose.pose.pose.orientation = geometry.Quaternion(z=np.sin(0.5), w=np.cos(0.5))
    set_pose.publish(pose)

    def moved():
        nonlocal now
        now += 0.001
        imu.publish(imu_at(now, level, rate=[0, 0, 0]))
        found = odometry.next().pose.pose
        return found.position.x > 5 and found

    placed = probe.wait_until(moved, "the new pose")
    assert xyz(placed.position)[:2] == pytest.approx([10, -5], abs=0.05)
    assert angle_between(placed.orientation, turn) < 0.01
