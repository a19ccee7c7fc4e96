import signal

import pytest

from support import ROOT
from support.filters import walk

std = pytest.importorskip("std_msgs.msg", reason="needs ROS 2")
sensor = pytest.importorskip("sensor_msgs.msg")
geometry = pytest.importorskip("geometry_msgs.msg")


def stamped(message, seconds):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(seconds * 1e9), 10**9)
    return message


def test_estimate_covariance_and_filtered_follow_each_reading(ros, probe):
    tree = walk(0, "message", {"axes": ["a", "b"]}, scale=2, offset=1)
    tree["sensors"]["raw"]["fields"] = ["linear_acceleration.x", "linear_acceleration.z"]
    ros.filter(tree, name="f", namespace="/robot", remap={"raw": "/imu"})
    imu = probe.publisher("/imu", sensor.Imu)
    names = "estimate", "covariance", "raw/filtered", "raw/innovation"
    estimates, covariances, filtered, innovations = (probe.record(f"/robot/f/{n}") for n in names)
    probe.sync("/robot/f")
    for time, value in enumerate([1.0, 3.0], 1):
        covariance = [0.5, 0.1, 0.0, 0.1, 9.0, 0.0, 0.0, 0.0, 0.25]
        message = stamped(sensor.Imu(linear_acceleration_covariance=covariance), time)
        message.header.frame_id = "imu_link"
        message.linear_acceleration = geometry.Vector3(x=value, y=7.0, z=-value)
        imu.publish(message)

    assert estimates.wait_for(2)[1].data.tolist() == pytest.approx([5, -3])
    assert estimates[1].layout.dim[0].label == "a,b"
    assert covariances.wait_for(2)[1].data.tolist() == pytest.approx([1, 0, 0, 0.5])
    assert [(d.size, d.stride) for d in covariances[1].layout.dim] == [(2, 4), (2, 2)]
    assert innovations.wait_for(2)[1].data.tolist() == pytest.approx([4, -4, 16 / 4 + 16 / 2, 1])
    answer = filtered.wait_for(2)[1]
    assert answer.header == message.header
    vector = answer.linear_acceleration
    assert (vector.x, vector.y, vector.z) == pytest.approx((2, 7, -2))
    assert answer.linear_acceleration_covariance == pytest.approx(
        [0.25, 0, 0, 0, 9, 0, 0, 0, 0.125]
    )


def test_outputs_write_states_stamp_and_covariance_into_any_type(ros, probe):
    tree = walk(noise=0.5, model={"axes": ["p", "q"]}, fields=["point.x", "point.y"])
    pose = ["pose.pose.position.y", "pose.pose.orientation.yaw"]
    tree["outputs"] = {
        "odom": {"type": "nav_msgs/msg/Odometry", "fields": pose, "frame_id": "map"},
        "joints": {"type": "sensor_msgs/JointState", "fields": "velocity[knee]", "states": "q"},
        "count": {"type": "std_msgs/msg/UInt8", "fields": "data", "topic": "~/count"},
    }
    ros.filter(tree)
    points = probe.publisher("/raw", geometry.PointStamped)
    odom, joints, count = map(probe.record, ("/odom", "/joints", "/kalman/count"))
    probe.sync("/kalman")
    points.publish(stamped(geometry.PointStamped(point=geometry.Point(x=300.0, y=1.0)), 12.5))

    message = odom.wait_for(1)[0]
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (12, 500_000_000)
    assert (message.header.frame_id, message.pose.pose.position.y) == ("map", pytest.approx(300))
    assert message.pose.pose.orientation.z == pytest.approx(0.479425538604203)
    assert message.pose.covariance[[7, 35]] == pytest.approx([0.5, 0.5])
    assert (joints.wait_for(1)[0].name, list(joints[0].velocity)) == (["knee"], pytest.approx([1]))
    assert count.wait_for(1)[0].data == 255


def test_live_changes_reset_and_set_state(ros, probe):
    ros.filter(walk(0, 1))
    raw, estimates = probe.publisher("/raw", std.Float64), probe.record("/kalman/estimate")
    set_state = probe.publisher("/kalman/set_state", std.Float64MultiArray)
    probe.sync("/kalman")

    def after(value):
        raw.publish(std.Float64(data=float(value)))
        return estimates.next().data[0]

    assert after(0) == 0
    refused = probe.set("/kalman", {"sensors.raw.noise": 100, "model.process_noise": -1})
    assert not refused.successful and "model.process_noise" in refused.reason
    assert probe.get("/kalman", "sensors.raw.noise") == 1
    assert after(2) == pytest.approx(1)
    assert probe.set("/kalman", {"sensors.raw.noise": 2}).successful
    assert after(6) == pytest.approx(2)
    assert probe.set("/kalman", {"sensors.raw.noise": "4e-1"}).successful
    assert after(4) == pytest.approx(3)

    assert probe.call("/kalman/reset").success
    assert after(50) == pytest.approx(50)
    set_state.publish(std.Float64MultiArray(data=[-8.0, 0.0]))
    probe.wait_until(lambda: after(50) == -8, "the state to be set")


def test_a_control_drives_timed_output_in_simulated_time(ros, probe):
    from rosgraph_msgs.msg import Clock

    tree = walk(0, 1, {"control_input": 1})
    tree.update(publish_rate=10, use_sim_time=True, controls={"speed": {"fields": "data"}})
    tree["outputs"] = {"out": {"type": "geometry_msgs/msg/PointStamped", "fields": "point.x"}}
    ros.filter(tree)
    clock = probe.publisher("/clock", Clock)
    raw, speed = probe.publisher("/raw", std.Float64), probe.publisher("/speed", std.Float64)
    out = probe.record("/out")
    probe.sync("/kalman")

    def tick(seconds, nanoseconds=0):
        message = Clock()
        message.clock.sec, message.clock.nanosec = seconds, nanoseconds
        clock.publish(message)

    tick(100)
    probe.diagnostics("filter", lambda status, _: "paused" in status.message)
    speed.publish(std.Float64(data=2.0))
    raw.publish(std.Float64(data=5.0))
    for name in ("speed", "raw"):
        probe.diagnostics(name, lambda _, values: values["used"] == "1")
    tick(101, 500_000_000)
    assert out.next(lambda message: message.header.stamp.sec == 101).point.x == pytest.approx(8)


def test_every_parameter_is_described_and_only_live_ones_are_writable(ros, probe):
    ros.filter(ROOT / "config/cart.yaml")
    described = probe.describe("/kalman")
    ours = {n: d for n, d in described.items() if "." in n or n in ("history", "publish_rate")}
    assert all(descriptor.description for descriptor in ours.values())
    writable = {name for name, descriptor in ours.items() if not descriptor.read_only}
    assert {"model.dynamics", "sensors.raw.noise", "controls.force.timeout", "history"} <= writable
    assert not {"model.type", "sensors.raw.topic", "outputs.velocity.fields"} & writable


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_exits_0_quietly(ros, number):
    node = ros.filter(walk())
    node.wait_for_output("or set sensors.raw.topic\n")  # the last thing that it has to say
    before = node.output
    assert node.stop(number) == 0
    assert node.output == before


def test_a_bad_configuration_exits_2_and_names_the_parameter(ros):
    node = ros.filter(walk(type="sensor_msgs/msg/Range", fields="rnage"))
    assert node.wait() == 2
    assert (
        node.output
        == "kalman: sensors.raw.fields: Range has no field 'rnage'; did you mean 'range'?\n"
    )
