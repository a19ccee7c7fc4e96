"""A filter that doubts, in the node."""

import pytest

from support.filters import walk

sensor = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2")


def ranges(values):
    for index, value in enumerate(values):
        message = sensor.Range(range=float(value), max_range=400.0)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(
            10**9 + index * 10**8, 10**9
        )
        yield message


def test_an_echo_is_passed_over_and_an_obstacle_shows(ros, probe):
    ros.filter(walk(1e-4, 1e-4, fields="range", false_share=0.02, leap_rate=0.05))
    raw = probe.publisher("/raw", sensor.Range, subscribers=0)
    filtered, covariances = probe.record("/kalman/raw/filtered"), probe.record("/kalman/covariance")
    probe.wait_until(raw.get_subscription_count, "the subscription")
    probe.sync("/kalman")
    for message in ranges([3] * 10 + [7] + [3] * 9 + [1] * 3):
        raw.publish(message)
    values = [message.range for message in filtered.wait_for(23)]
    assert values == pytest.approx([3] * 21 + [1] * 2, abs=0.01)
    assert covariances.wait_for(23)[20].data[0] > (2 / 3) ** 2
    _, counts = probe.diagnostics("raw", lambda _, values: values["used"] == "23")
    assert (counts["doubted"], counts["leaps"], counts["dropped"]) == ("2", "1", "0")


def test_a_heading_in_degrees_stays_in_degrees(ros, probe):
    ros.filter(walk(1, 4, {"angles": "x"}, fields="range", wrap=[0, 360]))
    raw = probe.publisher("/raw", sensor.Range, subscribers=0)
    filtered = probe.record("/kalman/raw/filtered")
    probe.wait_until(raw.get_subscription_count, "the subscription")
    probe.sync("/kalman")
    for message in ranges([357, 1] * 10):
        raw.publish(message)
    assert filtered.wait_for(20)[-1].range == pytest.approx(359, abs=0.5)


def test_diagnostics_blame_the_gate_for_rejected_motion_and_the_cure_works(ros, probe):
    ros.filter(walk(1e-4, 1e-4, fields="range", gate=0.999))
    raw, estimates = probe.publisher("/raw", sensor.Range), probe.record("/kalman/estimate")
    probe.sync("/kalman")
    messages = list(ranges(([3] * 20 + [1] * 10) * 2))
    for message in messages[:30]:
        raw.publish(message)
    status, _ = probe.diagnostics("raw", lambda status, _: "real motion" in status.message)
    assert "set sensors.raw.gate to 0" in status.message
    cure = {"gate": 0, "false_share": 0.01, "leap_rate": 0.1}
    assert probe.set("/kalman", {f"sensors.raw.{k}": v for k, v in cure.items()}).successful
    for message in messages[30:]:
        raw.publish(message)
    assert estimates.wait_for(60)[52].data[0] == pytest.approx(1, abs=0.01)
