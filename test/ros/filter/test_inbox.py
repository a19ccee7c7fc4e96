"""With timed output the node sleeps through its messages, and nothing is the worse for it."""

import itertools
import signal

import psutil
import pytest

from support.filters import walk

CONFIG = {
    "publish_rate": 10.0,
    "model": {"type": "random_walk", "axes": ["z"]},
    "sensors": {"raw": {"fields": ["data"], "noise": 1.0, "reliability": "reliable", "depth": 200}},
}


def send(probe, publisher, count, message):
    for _ in range(count):
        publisher.publish(message)
        probe.spin_for(0.004)


@pytest.mark.parametrize("executor", ["events", "default"])
def test_it_sleeps_keeps_every_arrival_and_wakes_for_a_listener(ros, executor):
    from std_msgs.msg import Float64

    node, probe = ros.filter(CONFIG, env={"KALMAN_EXECUTOR": executor}), ros.probe
    raw, message = probe.publisher("/raw", Float64), Float64(data=1.0)
    process, sent = psutil.Process(node.process.pid), 0

    def sleeps():
        nonlocal sent
        before = process.num_ctx_switches().voluntary
        send(probe, raw, 100, message)
        sent += 100
        return process.num_ctx_switches().voluntary - before < 60

    probe.wait_until(sleeps, "fewer wake-ups than messages")
    send(probe, raw, 100, message)
    # Had they all been given the time of their tick, they would be taken for bursts.
    status, _ = probe.diagnostics(": raw", lambda _, values: int(values["used"]) == sent + 100)
    assert "bursts" not in status.message

    filtered = probe.record("/kalman/raw/filtered", Float64)
    probe.wait_until(lambda: raw.publish(message) or filtered, "an answer")
    probe.diagnostics(": raw")
    count = len(filtered)
    send(probe, raw, 20, message)
    assert len(filtered.wait_for(count + 20)) == count + 20


@pytest.mark.parametrize("executor", ["events", "default"])
def test_a_backlog_of_a_fast_and_a_slow_sensor_is_taken_in_order(ros, probe, executor):
    from geometry_msgs.msg import PointStamped

    sensor = {**CONFIG["sensors"]["raw"], "fields": ["point.x"], "depth": 1000}
    tree = {**walk(), "sensors": {"fast": sensor, "slow": dict(sensor)}}
    node = ros.filter(tree, env={"KALMAN_EXECUTOR": executor})
    fast, slow = (probe.publisher(f"/{name}", PointStamped) for name in tree["sensors"])
    states = probe.record("/kalman/state")
    probe.sync("/kalman")

    node.process.send_signal(signal.SIGSTOP)
    for k in range(90):
        message = PointStamped()
        message.header.stamp.sec, message.header.stamp.nanosec = 1, k * 1_000_000
        (slow if k % 9 == 8 else fast).publish(message)
    node.process.send_signal(signal.SIGCONT)

    # A reading that rewinds the filter is answered with the stamp of the answer before.
    stamps = [state.header.stamp.nanosec for state in states.wait_for(90)]
    rewinds = sum(earlier == later for earlier, later in itertools.pairwise(stamps))
    assert rewinds < 20
