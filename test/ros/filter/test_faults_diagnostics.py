"""What the log and /diagnostics say about the graph, bad values and bad tuning."""

import math
import random
import time

import pytest

from support.filters import walk

std = pytest.importorskip("std_msgs.msg", reason="needs ROS 2")
sensor = pytest.importorskip("sensor_msgs.msg")


@pytest.mark.parametrize("executor", ["events", "default"])
def test_each_fault_of_the_graph_has_its_own_message(ros, probe, executor):
    from rclpy.qos import qos_profile_sensor_data

    expected = {
        "absent": "no publisher on /absent",
        "other": "wrong type: /other carries std_msgs/msg/Int32, not std_msgs/msg/Float64",
        "lossy": "incompatible QoS: /lossy is published best effort; set sensors.lossy.reliability",
        "latched": "incompatible QoS: /latched is published volatile; remove qos_overrides.",
        "mute": "stale: the publisher has sent nothing yet",
    }
    common = {"type": "std_msgs/msg/Float64", "fields": "data", "noise": 1}
    tree = {**walk(), "sensors": {name: dict(common) for name in expected}}
    tree["sensors"]["lossy"]["reliability"] = "reliable"
    tree["qos_overrides./latched.subscription.durability"] = "transient_local"
    probe.publisher("/other", std.Int32, subscribers=0)
    probe.publisher("/lossy", std.Float64, qos_profile_sensor_data, subscribers=0)
    for topic in ("/latched", "/mute"):
        probe.publisher(topic, std.Float64, subscribers=0)
    node = ros.filter(tree, env={"KALMAN_EXECUTOR": executor})
    for name, text in expected.items():
        probe.diagnostics(name, lambda status, _, text=text: status.message.startswith(text))
    for name, text in expected.items():
        node.wait_for_output(f"{name}: {text}")
        assert node.output.count(f"{name}: {text}") == 1


def test_bad_covariances_are_counted_logged_once_and_never_reach_the_state(ros, probe):
    node = ros.filter(walk(0, "message", fields="temperature", time_source="arrival"))
    raw, estimates = probe.publisher("/raw", sensor.Temperature), probe.record("/kalman/estimate")
    probe.sync("/kalman")
    bad = [(99.0, math.nan)] * 5 + [(99.0, 0.0)] * 3 + [(math.nan, 1.0)] * 2
    for value, variance in [(1.0, 1.0), *bad, (3.0, 1.0)]:
        raw.publish(sensor.Temperature(temperature=value, variance=variance))
    assert [message.data[0] for message in estimates.wait_for(2)] == pytest.approx([1, 2])
    _, values = probe.diagnostics("raw", lambda _, values: values["used"] == "2")
    assert values["dropped"] == "10"
    for reason, count in {"bad_covariance": 5, "unknown_noise": 3, "not_finite": 2}.items():
        assert values[f"dropped.{reason}"] == str(count)
        assert node.output.count(f"dropped a reading ({reason})") == 1
    assert "set sensors.raw.noise" in node.output


def test_rate_delay_and_advice_on_the_noise(ros, probe):
    node = ros.filter(walk(0, 0.01, fields="temperature"))
    raw, noise = probe.publisher("/raw", sensor.Temperature), random.Random(0)

    def send(count=1):
        for _ in range(count):
            message = sensor.Temperature(temperature=noise.gauss(0, 1))
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(time.time_ns() - 300_000_000, 10**9)
            raw.publish(message)

    probe.node.create_timer(0.1, lambda: send(10))
    probe.diagnostics("raw", lambda status, _: "too low" in status.message)
    node.wait_for_output("raise sensors.raw.noise")
    assert probe.set("/kalman", {"sensors.raw.noise": 100}).successful
    probe.diagnostics("raw", lambda status, _: "too high" in status.message)
    assert probe.set("/kalman", {"sensors.raw.noise": 1}).successful
    status, _ = probe.diagnostics(
        "raw",
        lambda _, values: (
            0.8 < float(values["mean_nis"]) < 1.2
            and 70 < float(values["rate"]) < 110
            and 0.3 <= float(values["delay"]) < 0.5
        ),
    )
    assert status.message == "ok"
    assert node.output.count("noise is set too low") == 1


def test_a_field_dropped_from_a_message_that_is_used_is_counted_and_explained(ros, probe):
    from sensor_msgs.msg import Imu

    fields = ["angular_velocity.x", "angular_velocity.y"]
    node = ros.filter(walk(noise="message", model={"axes": ["a", "b"]}, fields=fields))
    probe.publisher("/raw", Imu).publish(Imu(angular_velocity_covariance=[1.0] + [0.0] * 8))
    _, values = probe.diagnostics("raw", lambda _, values: values["used"] == "1")
    assert values["dropped_field.angular_velocity.y.unknown_noise"] == "1"
    node.wait_for_output("dropping the field angular_velocity.y (unknown_noise)")
    assert "set sensors.raw.noise" in node.output
