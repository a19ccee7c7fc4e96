"""Broken stamps and clocks, and sensors that fall silent."""

import re
import time
from itertools import pairwise

import pytest

from support.filters import walk

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")
std = pytest.importorskip("std_msgs.msg")
rosgraph = pytest.importorskip("rosgraph_msgs.msg")

POINT = {"type": "geometry_msgs/msg/PointStamped", "fields": "point.x"}
SENSOR = {**POINT, "noise": 1}


@pytest.fixture(params=["events", "default"])
def executor(request):
    return {"KALMAN_EXECUTOR": request.param}


def tree(*sensors, process_noise=1, **general):
    sensors = {name: dict(SENSOR) for name in sensors}
    return {**walk(process_noise), "sensors": sensors, "outputs": {"out": POINT}, **general}


def set_time(stamp, seconds):
    stamp.sec, stamp.nanosec = divmod(round(seconds * 1e9), 10**9)


def point(seconds, value=0.0):
    message = geometry.PointStamped(point=geometry.Point(x=float(value)))
    set_time(message.header.stamp, seconds)
    return message


def seconds_of(message):
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def stream(probe, topic, clock=time.time, value=0.0):
    """Publishes at 20 Hz while the probe waits. Returns the timer."""
    publisher = probe.publisher(topic, geometry.PointStamped)
    return probe.node.create_timer(0.05, lambda: publisher.publish(point(clock(), value)))


def says(text):
    return lambda status, _: text in status.message


def test_zero_equal_and_absent_stamps_are_all_used_with_one_warning(ros, probe):
    config = tree("zero", "equal", process_noise=0, history=60)
    config["sensors"]["bare"] = {"fields": "data", "noise": 1}
    node = ros.filter(config)
    zero, equal = (probe.publisher(name, geometry.PointStamped) for name in ("/zero", "/equal"))
    bare, out = probe.publisher("/bare", std.Float64), probe.record("/out")
    probe.sync("/kalman")
    start = time.time()
    for value in range(3):
        zero.publish(point(0, value))
        equal.publish(point(start, 3 + value))
        bare.publish(std.Float64(data=6.0 + value))
    last = out.wait_for(9)[-1]
    assert last.point.x == pytest.approx(4)
    assert start < seconds_of(last) < time.time()
    assert node.output.count("zero stamp") == node.output.count("zero: a message has a zero") == 1


@pytest.mark.parametrize("first", ["boot", "epoch"])
def test_the_sensor_that_disagrees_with_the_node_is_blamed_and_mended_live(ros, probe, first):
    ros.filter(tree("boot", "epoch"))
    booted = time.time() - 500
    clocks = {"boot": lambda: time.time() - booted, "epoch": time.time}
    stream(probe, f"/{first}", clocks.pop(first))
    probe.diagnostics(first, lambda _, values: int(values["used"]) > 3)
    second, clock = clocks.popitem()
    stream(probe, f"/{second}", clock)

    status, before = probe.diagnostics("boot", says("set sensors.boot.time_offset to"))
    offset = float(re.search(r"time_offset to (\S+)", status.message)[1])
    assert offset == pytest.approx(booted, abs=0.9)
    status, values = probe.diagnostics("epoch")
    assert "time_offset" not in status.message and int(values["used"]) > 3

    assert probe.set("/kalman", {"sensors.boot.time_offset": offset}).successful
    _, after = probe.diagnostics("boot", lambda status, _: "its stamps" not in status.message)
    assert int(after["used"]) > int(before["used"]) + 10
    assert probe.diagnostics("filter")[1]["restarts"] == "0"


def test_timed_output_follows_stamps_that_go_back_ten_seconds(ros, probe, executor):
    node = ros.filter(tree("raw", publish_rate=20), env=executor)
    raw, out = probe.publisher("/raw", geometry.PointStamped), probe.record("/out")
    back = 0
    probe.node.create_timer(0.05, lambda: raw.publish(point(time.time() - back, back)))
    before = seconds_of(out.wait_for(10)[-1])
    back = 10
    after = out.next(lambda message: message.point.x == pytest.approx(10))
    assert before - 11 < seconds_of(after) < before - 5
    assert seconds_of(out.next()) > seconds_of(after)
    node.wait_for_output("the filter restarted")


def test_simulated_time_that_is_absent_paused_slow_or_looping(ros, probe, executor):
    node = ros.filter(tree("raw", publish_rate=100, use_sim_time=True), env=executor)
    clock, out = probe.publisher("/clock", rosgraph.Clock), probe.record("/out")
    raw = probe.publisher("/raw", geometry.PointStamped)
    probe.sync("/kalman")
    raw.publish(point(0))
    probe.diagnostics("raw", lambda _, values: values.get("dropped.no_clock") == "1")
    probe.diagnostics("filter", says("use_sim_time is set: waiting for /clock"))
    node.wait_for_output("waiting for /clock")

    def play(value):
        """Ten seconds of a bag, whose clock ticks at a twentieth of publish_rate."""
        for tick in range(50):
            message = rosgraph.Clock()
            set_time(message.clock, 100 + tick / 5)
            clock.publish(message)
            raw.publish(point(100 + tick / 5, value))
            probe.spin_for(0.02)
        probe.diagnostics("filter", says("paused"))
        stamps = [seconds_of(m) for m in out if m.point.x == pytest.approx(value)]
        assert all(earlier < later for earlier, later in pairwise(stamps))
        assert len(stamps) > 10 and stamps[0] < 105 and stamps[-1] > 109

    for lap in range(3):
        play(1000 * lap)
    count = len(out)
    assert probe.diagnostics("filter")[1]["restarts"] == "2"
    assert len(out) == count

    assert probe.set("/kalman", {"use_sim_time": False}).successful
    probe.node.create_timer(0.05, lambda: raw.publish(point(time.time())))
    out.next(lambda message: abs(seconds_of(message) - time.time()) < 5)


def test_a_late_sensor_joins_and_a_dead_one_stops_timed_output(ros, probe, executor):
    node = ros.filter(tree("raw", publish_rate=20, max_coast=1.5), env=executor)
    out, covariances = probe.record("/out"), probe.record("/kalman/covariance")
    probe.diagnostics("filter", says("waiting for the first reading"))
    assert not out
    stamps = []
    timer = stream(probe, "/raw", lambda: stamps.append(time.time()) or stamps[-1])
    out.wait_for(20)

    timer.cancel()
    probe.diagnostics("filter", says("max_coast"))
    probe.diagnostics("raw", says("stale: no message for"))
    node.wait_for_output("raw: stale")
    assert 0.5 < seconds_of(out[-1]) - stamps[-1] < 2.5
    assert covariances[-1].data[0] > covariances[-2].data[0] > covariances[-3].data[0]

    timer.reset()
    out.next()
    _, values = probe.diagnostics("filter", says("running"))
    assert values["restarts"] == "0"


def test_outliers_do_not_keep_timed_output_going(ros, probe):
    config = tree("raw", process_noise=1e-6, publish_rate=20, max_coast=1.5)
    config["sensors"]["raw"].update(gate=0.999, recover_after=0)
    ros.filter(config)
    out, raw, value = probe.record("/out"), probe.publisher("/raw", geometry.PointStamped), 0.0
    probe.node.create_timer(0.05, lambda: raw.publish(point(time.time(), value)))
    out.wait_for(5)

    value = 1000.0
    probe.diagnostics("raw", lambda _, values: int(values["dropped"]) > 10)
    probe.diagnostics("filter", says("max_coast"))
    assert {message.point.x for message in out} == {0}

    value = 0.0
    probe.diagnostics("filter", says("running"))
    out.next()
