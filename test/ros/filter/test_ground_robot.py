import math

import numpy as np
import pytest

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
nav = pytest.importorskip("nav_msgs.msg")
sensor = pytest.importorskip("sensor_msgs.msg")


def planar(top=None, **sensor):
    return {
        "model": {"type": "planar"},
        "sensors": {"raw": {"noise": 1e-6, **sensor}},
        **(top or {}),
    }


def at(seconds, message):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


def turned(yaw):
    return geometry.Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def transform(parent, child, x=0.0, rotation=None):
    message = geometry.TransformStamped(child_frame_id=child)
    message.header.frame_id, message.transform.translation.x = parent, x
    message.transform.rotation = rotation or turned(0)
    return message


def flattened(stamped):
    t, q = stamped.transform.translation, stamped.transform.rotation
    return t.x, t.y, math.remainder(2 * math.atan2(q.z, q.w), math.tau)


@pytest.fixture
def tf():
    return pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs").TFMessage


def test_odometry_follows_an_arc_from_a_pose_that_was_set(ros, probe):
    node = ros.filter(planar({"frames": {"base": "body"}}, states=["vx", "yaw_rate"]))
    wheels, odometry = probe.publisher("/raw", nav.Odometry), probe.record("/kalman/odometry")
    set_pose = probe.publisher("/kalman/set_pose", geometry.PoseWithCovarianceStamped)
    probe.sync("/kalman")
    pose = geometry.PoseWithCovarianceStamped()
    pose.pose.pose.position.x, pose.pose.pose.orientation = 10.0, turned(math.pi / 2)
    pose.pose.covariance = np.diag([1.0, 2, 0, 0, 0, 0.01]).ravel()
    set_pose.publish(pose)
    pose.header.frame_id, pose.pose.pose.position.x = "elsewhere", -5.0
    set_pose.publish(pose)
    node.wait_for_output("in the frame elsewhere, expected odom")

    for k in range(11):
        message = at(1 + k / 10, nav.Odometry())
        message.twist.twist.linear.x = message.twist.twist.angular.z = math.pi / 2
        wheels.publish(message)
    first, *_, last = odometry.wait_for(11)
    assert first.pose.covariance[[0, 7, 35]] == pytest.approx([1, 2, 0.01])
    assert (last.header.frame_id, last.child_frame_id, last.header.stamp.sec) == ("odom", "body", 2)
    position, q = last.pose.pose.position, last.pose.pose.orientation
    assert (position.x, position.y, abs(q.z)) == pytest.approx((9, 1, 1), abs=1e-6)
    assert last.twist.twist.linear.x == pytest.approx(math.pi / 2)
    assert last.pose.covariance[5] == pytest.approx(-0.01, rel=0.05)
    for covariance in (last.pose.covariance, last.twist.covariance):
        assert np.linalg.eigvalsh(covariance.reshape(6, 6))[0] > 0


def test_odom_to_base_and_a_mount_from_tf_static(ros, probe, tf):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    static = probe.publisher("/tf_static", tf, latched, subscribers=0)
    static.publish(
        tf(transforms=[transform("base_link", "imu", 0.0, geometry.Quaternion(x=1.0, w=0.0))])
    )
    ros.filter(planar({"publish_tf": True}, states="yaw_rate"))
    imu, estimates = probe.publisher("/raw", sensor.Imu), probe.record("/kalman/estimate")
    transforms = probe.record("/tf")
    probe.sync("/kalman")

    def rate_after(seconds):
        message = at(seconds, sensor.Imu(angular_velocity=geometry.Vector3(z=-0.5)))
        message.header.frame_id = "imu"
        imu.publish(message)
        return estimates.next().data[5]

    probe.wait_until(lambda: probe.call("/kalman/reset") and rate_after(1) > 0, "the mount")
    rate_after(2)
    (stamped,) = probe.wait_until(
        lambda: [m for m in transforms if m.transforms[0].header.stamp.sec == 2]
    )[0].transforms
    assert (stamped.header.frame_id, stamped.child_frame_id) == ("odom", "base_link")
    assert flattened(stamped) == pytest.approx((0, 0, 0.5), abs=1e-6)


def test_map_to_odom_puts_the_base_at_the_estimate(ros, probe, tf):
    node = ros.filter(
        planar({"publish_tf": True, "frames": {"world": "map"}}, states=["x", "y", "yaw"])
    )
    poses, transforms = probe.publisher("/raw", geometry.PoseStamped), probe.record("/tf")
    odometry = probe.publisher("/tf", tf, subscribers=2)
    probe.sync("/kalman")
    pose = geometry.PoseStamped()
    pose.pose.position.x, pose.pose.position.y, pose.pose.orientation = (
        5.0,
        7.0,
        turned(0.2 + math.pi / 2),
    )
    poses.publish(at(1.5, pose))
    node.wait_for_output("no TF is published until odom to base_link")
    # Halfway between these, the base is at x = 2 with a heading of 0.2.
    known = [
        at(t, transform("odom", "base_link", x, turned(yaw)))
        for t, x, yaw in ((1, 1.0, 0.1), (2, 3.0, 0.3))
    ]
    odometry.publish(tf(transforms=known))

    def ours():
        pose.header.stamp.nanosec += 1
        poses.publish(pose)
        return [m.transforms[0] for m in transforms if m.transforms[0].header.frame_id == "map"]

    stamped = probe.wait_until(ours, "map to odom")[0]
    assert stamped.child_frame_id == "odom"
    assert flattened(stamped) == pytest.approx((5, 5, math.pi / 2), abs=1e-6)


def test_asking_for_tf_without_its_messages_says_so(ros):
    import importlib.util

    if importlib.util.find_spec("tf2_msgs"):
        pytest.skip("needs a ROS 2 without tf2_msgs")
    node = ros.filter(planar({"publish_tf": True}, states="vx"))
    assert node.wait() == 2
    assert "publish_tf: needs tf2_msgs" in node.output
