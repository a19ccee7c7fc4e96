"""The drop-in takes the type of cmd_vel from its publisher."""

import pytest

from support.peer import flags

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
nav = pytest.importorskip("nav_msgs.msg")

PEER = {
    "two_d_mode": True,
    "publish_tf": False,
    "odom0": "wheels",
    "odom0_config": flags("vx vy"),
    "use_control": True,
    "control_timeout": 100.0,
    "control_config": [True] + [False] * 5,
    "acceleration_limits": [10.0] * 6,
    "acceleration_gains": [5.0] * 6,
}


@pytest.mark.parametrize("kind", ["Twist", "TwistStamped"])
def test_the_speed_rises_to_its_command(ros, probe, kind):
    ros.drop_in(PEER)
    command, wheels = getattr(geometry, kind)(), probe.publisher("/wheels", nav.Odometry)
    getattr(command, "twist", command).linear.x = 0.7
    commands = probe.publisher("/cmd_vel", type(command))
    filtered = probe.record("/odometry/filtered", nav.Odometry)
    probe.sync("/ekf_filter_node")
    wheels.publish(nav.Odometry())
    assert filtered.next().twist.twist.linear.x == 0
    commands.publish(command)
    filtered.next(lambda odometry: abs(odometry.twist.twist.linear.x - 0.7) < 0.01)
