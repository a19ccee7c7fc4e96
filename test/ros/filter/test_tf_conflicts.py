"""Another node places the frame that the filter publishes."""

import pytest

from support.filters import planar

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
tf2 = pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs")


class Robot:
    """Feeds a filter that publishes TF, and sends transforms beside it."""

    def __init__(self, ros, **top):
        from rclpy.qos import DurabilityPolicy, QoSProfile

        self.probe, self.links = ros.probe, []
        config = planar(raw={"states": "vx", "noise": 0.01})
        self.node = ros.filter({**config, "publish_tf": True, **top})
        self._wheels = self.probe.publisher("/raw", geometry.TwistStamped)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.static = self.probe.publisher("/tf_static", tf2.TFMessage, latched)
        self.moving = self.probe.publisher("/tf", tf2.TFMessage, subscribers=0)
        self.probe.node.create_timer(0.05, self._step)

    def message(self, links):
        transforms = [geometry.TransformStamped(child_frame_id=child) for _, child in links]
        for stamped, (parent, _) in zip(transforms, links, strict=True):
            stamped.header.frame_id = parent
            stamped.header.stamp = self.probe.node.get_clock().now().to_msg()
        return tf2.TFMessage(transforms=transforms)

    def _step(self):
        reading = geometry.TwistStamped()
        reading.header.stamp = self.probe.node.get_clock().now().to_msg()
        reading.twist.linear.x = 1.0
        self._wheels.publish(reading)
        if self.links:
            self.moving.publish(self.message(self.links))

    def complaint(self):
        status, _ = self.probe.diagnostics("filter", lambda status, _: "has two" in status.message)
        assert status.level == status.WARN
        self.probe.wait_until(lambda: "has two" in self.node.output, "the line in the log")
        return status.message


def test_a_second_publisher_is_named_until_it_goes(ros, probe):
    robot = Robot(ros)
    robot.links = [("odom", "base_link")]
    said = robot.complaint()
    assert "/probe publishes odom to base_link on /tf" in said and "publish_tf" in said
    robot.links = []
    probe.node.destroy_publisher(robot.moving)
    probe.diagnostics("filter", lambda status, _: status.level == status.OK)


def test_a_second_publisher_of_map_to_odom_is_named(ros):
    robot = Robot(ros, frames={"world": "map"})
    robot.links = [("map", "odom"), ("odom", "base_link")]
    assert "odom has two publishers" in robot.complaint()


@pytest.mark.parametrize("is_static", [True, False])
def test_a_base_with_a_parent_is_told_the_robots_root(ros, is_static):
    robot = Robot(ros)
    fixed, link = [("base_footprint", "chassis")], [("chassis", "base_link")]
    robot.static.publish(robot.message(fixed + link * is_static))
    robot.links = link * (not is_static)
    said = robot.complaint()
    assert "set frames.base" in said and "to base_footprint, the robot's root" in said


def test_a_sound_tree_is_sampled_and_then_left_alone(ros, probe):
    robot = Robot(ros, tf_offset=0.1)
    robot.static.publish(robot.message([("base_link", "base_footprint")]))
    robot.links = [("map", "odom"), ("base_link", "wheel")]
    probe.wait_until(robot.moving.get_subscription_count, "the sample to begin")
    probe.wait_until(lambda: not robot.moving.get_subscription_count(), "the sample to end")
    for _ in range(2):
        status, _ = probe.diagnostics("filter")
        assert status.message == "running"
    assert "has two" not in robot.node.output
