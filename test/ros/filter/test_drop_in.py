"""The filtered topic can stand in for the raw one, and the node fits into a larger graph."""

import math
import time

import pytest

from support.filters import planar, walk

sensor = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2")
geometry = pytest.importorskip("geometry_msgs.msg")
std = pytest.importorskip("std_msgs.msg")


def answers(ros, config, messages, stamps=None):
    probe = ros.probe
    ros.filter(config)
    raw, filtered = probe.publisher("/raw", type(messages[0])), probe.record("/kalman/raw/filtered")
    probe.sync("/kalman")
    for index, message in enumerate(messages):
        stamp = stamps[index] if stamps else 100 + index / 20
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
        raw.publish(message)
    filtered.wait_for(len(messages))
    probe.spin_for(0.2)
    assert [own.header for own in filtered] == [own.header for own in messages]
    return filtered


def ranges(values):
    return [sensor.Range(min_range=0.2, max_range=4.0, range=float(value)) for value in values]


def test_what_is_no_reading_passes_unchanged(ros):
    values = [1, -math.inf, 3, math.inf, 0.125, 4.5, math.nan, 2]
    filtered = answers(ros, walk(0, 1, fields="range"), ranges(values))
    expected = [1, -math.inf, 2, math.inf, 0.125, 4.5, math.nan, 2]
    assert [message.range for message in filtered] == pytest.approx(expected, nan_ok=True)


def test_readings_that_are_set_aside_for_their_stamps_come_out_once(ros):
    stamps = [100, 100.1, 9000, 100.2, 50, 50.1, 50.2, 50.3]
    filtered = answers(ros, walk(0, 1, fields="range"), ranges([1, 1, 3, 1, 2, 2, 2, 2]), stamps)
    assert [message.range for message in filtered] == pytest.approx([1, 1, 3, 1, 2, 2, 2, 2])


def test_a_filtered_value_stays_inside_the_messages_limits(ros):
    config = walk(0.5, 0.01, {"type": "constant_velocity"}, fields="range")
    values = [message.range for message in answers(ros, config, ranges([2] * 20 + [0.25] * 30))]
    assert min(values) == pytest.approx(0.2) and values[-1] == pytest.approx(0.25, abs=0.03)


def test_one_beam_that_is_too_close_passes_while_the_other_is_filtered(ros):
    scans = [sensor.LaserScan(range_max=9.0, ranges=own) for own in ([1.0, 1.0], [3.0, -math.inf])]
    config = walk(0, 1, {"axes": ["a", "b"]}, fields=["ranges[0]", "ranges[1]"])
    assert list(answers(ros, config, scans)[1].ranges) == pytest.approx([2, -math.inf])


def test_the_joints_of_a_second_publisher_pass(ros, probe):
    pairs = [("knee", 1.0), ("grip", 7.0), ("knee", 3.0)]
    states = [sensor.JointState(name=[name], position=[value]) for name, value in pairs]
    filtered = answers(ros, walk(0, 1, fields="position[knee]"), states)
    assert [message.position[0] for message in filtered] == pytest.approx([1, 7, 2])
    assert "dropping" not in probe.diagnostics("raw")[0].message


def test_a_latched_pose_is_advised_on_and_then_read(ros, probe):
    from rclpy.qos import DurabilityPolicy, QoSProfile

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    probe.publisher("/raw", std.Float64, latched, subscribers=0).publish(std.Float64(data=5.0))
    ros.filter(walk(), name="deaf")
    probe.diagnostics(
        "deaf: raw", lambda s, _: "set sensors.raw.durability to transient_local" in s.message
    )
    ros.filter(walk(durability="transient_local"), name="cured")
    probe.diagnostics("cured: raw", lambda _, values: values["used"] == "1")


def test_a_control_of_the_wrong_type_is_a_warning(ros, probe):
    controls = {
        name: {"fields": "data", "type": "std_msgs/msg/Float64"} for name in ("push", "rest")
    }
    probe.publisher("/push", std.Int32, subscribers=0)
    ros.filter({**walk(model={"control_input": [1, 1]}), "controls": controls})
    assert probe.diagnostics("push", lambda s, _: "wrong type" in s.message)[0].level == b"\1"
    assert probe.diagnostics("rest")[0].level == b"\0"


def test_a_launch_files_global_parameters_are_only_a_warning(ros, probe):
    extra = ["-p", "robot_name:=rover", "-p", "robot_description:=<a b='c: [d'>\n e: f: g"]
    node = ros.filter(walk(), *extra)
    probe.wait_for_node("/kalman")
    node.wait_for_output("robot_name is no parameter of this filter")
    assert node.stop() == 0


def test_a_message_queued_before_a_bag_loops_is_not_stamped_ahead_of_the_clock(ros, probe):
    from rosgraph_msgs.msg import Clock

    output = {"type": "geometry_msgs/msg/PointStamped", "fields": "point.x"}
    ros.filter({**walk(fields="range"), "outputs": {"out": output}, "use_sim_time": True})
    clock, raw, out = (
        probe.publisher("/clock", Clock),
        probe.publisher("/raw", sensor.Range),
        probe.record("/out"),
    )
    reports = probe.record("/diagnostics")
    for now, stamps in (199, [199]), (160, [200, 160, 160, 160]):
        tick = Clock()
        tick.clock.sec = now
        clock.publish(tick)
        reports.next(lambda report, now=now: report.header.stamp.sec == now)
        for index, message in enumerate(ranges([1] * len(stamps))):
            message.header.stamp.sec, message.header.stamp.nanosec = stamps[index], index
            raw.publish(message)
    assert [message.header.stamp.sec for message in out.wait_for(4)] == [199, 160, 160, 160]


def test_a_reset_forgets_an_automatic_datum(ros, probe):
    ros.filter(planar(raw={"states": ["x", "y"], "noise": 1, "time_source": "arrival"}))
    raw, estimates = probe.publisher("/raw", sensor.NavSatFix), probe.record("/kalman/estimate")
    for count, latitude in enumerate((10.0, 50.0), 1):
        probe.sync("/kalman")
        assert probe.call("/kalman/reset").success
        message = sensor.NavSatFix(latitude=latitude, longitude=5.0)
        message.status.status = 0
        raw.publish(message)
        assert estimates.wait_for(count)[-1].data[1] == pytest.approx(0, abs=1e-6)


def test_set_pose_goes_through_tf_which_is_subscribed_only_then(ros, probe):
    tf = pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs")
    ros.filter(planar(raw={"states": "vx", "noise": 1}))
    raw, estimates = probe.publisher("/raw", geometry.Twist), probe.record("/kalman/estimate")
    set_pose = probe.publisher("/kalman/set_pose", geometry.PoseWithCovarianceStamped)
    moving, link = (
        probe.publisher("/tf", tf.TFMessage, subscribers=0),
        geometry.TransformStamped(child_frame_id="odom"),
    )
    link.header.frame_id, link.transform.translation.x = "map", 10.0

    def tick():
        link.header.stamp.sec, link.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
        moving.publish(tf.TFMessage(transforms=[link]))
        raw.publish(geometry.Twist())

    probe.node.create_timer(0.05, tick)
    estimates.wait_for(10)
    assert moving.get_subscription_count() == 0
    pose = geometry.PoseWithCovarianceStamped()
    pose.header.frame_id, pose.pose.pose.position.x = "map", 12.0
    set_pose.publish(pose)
    estimates.next(lambda estimate: estimate.data[0] == pytest.approx(2))
