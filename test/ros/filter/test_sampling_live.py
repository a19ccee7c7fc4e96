"""Held values and bunched stamps, in the node."""

import pytest

from support.filters import walk

sensor = pytest.importorskip("sensor_msgs.msg", reason="needs ROS 2")


def test_every_message_is_answered_with_its_own_stamp_and_the_value_at_its_sample(ros, probe):
    keys = {"fields": "temperature", "sample_period": 0.01, "hold_time": 0.05}
    ros.filter(walk(1e-6, 1e-6, {"type": "constant_velocity"}, **keys))
    raw = probe.publisher("/raw", sensor.Temperature, subscribers=0)
    filtered = probe.record("/kalman/raw/filtered")
    probe.wait_until(raw.get_subscription_count, "the subscription")
    probe.sync("/kalman")
    stamps = [(k // 3 * 3 + 2) * 10**7 + k % 3 for k in range(42)]
    for k, stamp in enumerate(stamps):
        message = sensor.Temperature(temperature=k // 4 * 0.04)
        message.header.stamp.sec, message.header.stamp.nanosec = 1, stamp
        raw.publish(message)
    answers = filtered.wait_for(42)
    assert [message.header.stamp.nanosec for message in answers] == stamps
    ramp = [k / 100 for k in range(9, 42)]
    assert [message.temperature for message in answers[9:]] == pytest.approx(ramp, abs=1e-3)
    _, counts = probe.diagnostics("raw", lambda _, values: values["used"] == "42")
    assert counts["dropped"] == "0"
