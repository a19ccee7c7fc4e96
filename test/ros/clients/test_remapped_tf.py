"""A client reads the same TF topics as the filter that it tunes."""

import pytest

from support.filters import planar

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
sensor = pytest.importorskip("sensor_msgs.msg")
tf2 = pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs")


@pytest.mark.parametrize("topic", ["/r1/fixed", "/r1/moving"])
def test_a_recording_has_the_filters_mounts(ros, probe, monkeypatch, topic):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    from kalman_ros.ros.clients.listener import Listener
    from kalman_ros.ros.clients.running_filter import RunningFilter

    remap = {"/tf": "/r1/moving", "/tf_static": "/r1/fixed"}
    ros.filter(planar(imu={"states": "yaw_rate", "noise": 0.01}), remap=remap)
    probe.sync("/kalman")
    upside_down = geometry.TransformStamped(child_frame_id="imu")
    upside_down.header.frame_id = "base_link"
    upside_down.transform.rotation = geometry.Quaternion(x=1.0, w=0.0)
    reading = sensor.Imu(angular_velocity=geometry.Vector3(z=-0.5))
    reading.header.frame_id = "imu"
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    with Listener() as listener:
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        mounts = listener.node.create_publisher(tf2.TFMessage, topic, latched)
        imu = listener.node.create_publisher(sensor.Imu, "/imu", 10)

        def step():
            now = listener.node.get_clock().now().to_msg()
            reading.header.stamp = upside_down.header.stamp = now
            mounts.publish(tf2.TFMessage(transforms=[upside_down]))
            imu.publish(reading)

        listener.node.create_timer(0.05, step)
        running, warnings = RunningFilter(listener, "/kalman"), []
        listener.wait_until(mounts.get_subscription_count, "the filter to read the mount", 60)
        events = running.record(running.configuration, 2, lambda share: None, warnings.append)
    assert events[-1][2].values == pytest.approx([0.5]) and not warnings
