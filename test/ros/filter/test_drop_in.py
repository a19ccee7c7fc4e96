"""ekf_node and ukf_node over real DDS, and a filter's place on the Earth."""

import pytest

from support.peer import flags

PEER = {
    "two_d_mode": True,
    "publish_tf": False,
    "odom0": "wheels",
    "odom0_config": flags("vx vy vyaw"),
}


class Robot:
    def __init__(self, ros, name="/ekf_filter_node"):
        from nav_msgs.msg import Odometry

        self.probe, self.filtered = ros.probe, ros.probe.record("/odometry/filtered", Odometry)
        self._wheels, self._reading = ros.probe.publisher("/wheels", Odometry), Odometry()
        ros.probe.sync(name)

    def drive(self, speed, until):
        def step():
            self._reading.twist.twist.linear.x = speed
            self._reading.header.stamp = self.probe.node.get_clock().now().to_msg()
            self._wheels.publish(self._reading)
            return self.filtered and until(self.filtered[-1].pose.pose.position.x)

        self.probe.wait_until(step, "the robot to get there")


def test_it_has_the_peers_topics_services_and_parameters(ros):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from std_srvs.srv import Empty

    node = ros.drop_in(
        {**PEER, "publish_acceleration": True, "disabled_at_startup": True}, "-p", "frequency:=50.0"
    )
    robot, probe = Robot(ros), ros.probe
    accelerations = probe.record("/accel/filtered")
    probe.diagnostics(": filter", lambda status, _: "paused" in status.message)
    probe.call("/enable", Empty)
    robot.drive(1.0, lambda x: x > 0.2)
    # Through a silence it goes on, for longer than a native filter would.
    robot.filtered.next(lambda message: message.pose.pose.position.x > 2.6)
    assert accelerations[-1].header.frame_id == "base_link"

    pose = PoseWithCovarianceStamped()
    pose.pose.pose.position.x = 50.0
    probe.publisher("/set_pose", PoseWithCovarianceStamped).publish(pose)
    placed = robot.filtered.next(lambda message: message.pose.pose.position.x > 40)
    assert (placed.pose.pose.position.x, placed.twist.twist.linear.x) == (50.0, 0.0)
    probe.call("/reset", Empty)
    robot.drive(0.0, lambda x: x == 0)

    assert probe.get("/ekf_filter_node", "frequency") == 50.0
    assert probe.set("/ekf_filter_node", {"process_noise_covariance": [0.5] * 15}).successful
    assert list(probe.get("/ekf_filter_node", "model.process_noise")) == [0.5] * 8
    for noise, reason in (([0.5], "expected 15"), ([-2.0] * 15, "negative variance")):
        assert reason in probe.set("/ekf_filter_node", {"process_noise_covariance": noise}).reason
    assert list(probe.get("/ekf_filter_node", "model.process_noise")) == [0.5] * 8
    assert node.stderr.count("What differs") == 1


def test_ukf_node_has_its_own_name_and_toggles(ros):
    kinds = pytest.importorskip("robot_localization.srv", reason="its service types are missing")
    ros.drop_in(PEER, program="ukf")
    robot = Robot(ros, "/ukf_filter_node")
    robot.drive(1.0, lambda x: x > 0.1)
    assert ros.probe.call("/toggle", kinds.ToggleFilterProcessing, on=False).status
    robot.filtered.next()
    held, count = robot.filtered.next().pose.pose.position.x, len(robot.filtered)
    robot.drive(1.0, lambda _: len(robot.filtered) > count + 15)
    assert robot.filtered[-1].pose.pose.position.x == held
    assert ros.probe.call("/toggle", kinds.ToggleFilterProcessing, on=True).status
    robot.drive(1.0, lambda x: x > held)
    assert robot.filtered[-1].pose.pose.position.x < held + 0.3
    request = kinds.SetPose.Request()
    request.pose.pose.pose.position.x = 9.0
    ros.probe.call("/set_pose", kinds.SetPose, pose=request.pose)
    robot.filtered.next(lambda message: message.pose.pose.position.x == 9.0)


GNSS = {
    "model": {"type": "planar"},
    "datum": [48.0, 9.0],
    "datum_yaw": 1.5707963,
    "sensors": {"fix": {"states": ["x", "y"], "noise": [1.0, 4.0]}},
}


def test_a_filter_of_fixes_publishes_one(ros):
    from sensor_msgs.msg import NavSatFix

    ros.filter(GNSS)
    fixes = ros.probe.publisher("/fix", NavSatFix)
    filtered = ros.probe.record("/kalman/fix", NavSatFix)
    ros.probe.sync("/kalman")
    fix = NavSatFix(latitude=48.001, longitude=9.002)
    fix.status.status = 0
    fixes.publish(fix)
    filtered.wait_for(1)
    first = filtered[0]
    assert (first.latitude, first.longitude) == pytest.approx((48.001, 9.002), abs=1e-8)
    assert first.position_covariance[[0, 4]] == pytest.approx([4.0, 1.0], rel=1e-3)


def test_it_converts_between_the_earth_and_its_map(ros):
    kinds = pytest.importorskip("robot_localization.srv", reason="its service types are missing")
    ros.filter({**GNSS, "sensors.fix.type": "sensor_msgs/msg/NavSatFix"})
    place = kinds.FromLL.Request().ll_point
    place.latitude, place.longitude = 48.001, 9.0
    point = ros.probe.call("/fromLL", kinds.FromLL, ll_point=place).map_point
    assert (point.x, point.y) == pytest.approx((111.19, 0), abs=0.01)
    assert ros.probe.call("/toLL", kinds.ToLL, map_point=point).ll_point.latitude == pytest.approx(
        48.001, abs=1e-8
    )
    datum = kinds.SetDatum.Request().geo_pose
    datum.position.latitude, datum.position.longitude = 48.002, 9.0
    ros.probe.call("/datum", kinds.SetDatum, geo_pose=datum)
    point = ros.probe.call("/fromLL", kinds.FromLL, ll_point=place).map_point
    assert (point.x, point.y) == pytest.approx((0, -111.19), abs=0.01)
