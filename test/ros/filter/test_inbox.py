"""With timed output the node sleeps through its messages, and nothing is the worse for it."""

import itertools
import signal
import statistics
import sys
import time

import psutil
import pytest

from support.filters import walk
from support.programs import PATIENCE, write_parameters

CONFIG = {
    "publish_rate": 10.0,
    "model": {"type": "random_walk", "axes": ["z"]},
    "sensors": {"raw": {"fields": ["data"], "noise": 1.0, "reliability": "reliable", "depth": 200}},
}

# SIGSTOP would stop DDS as well, and the queues would still be filling when the node woke.
NODE_THAT_CAN_BE_HELD = """
import os, runpy, signal, time
def hold(*_):
    print("held")
    while not os.path.exists("go_on"):
        time.sleep(0.01)
signal.signal(signal.SIGUSR1, hold)
runpy.run_module("kalman_ros.ros.main", run_name="__main__")
"""

NODE_ON_AN_UNKNOWN_MIDDLEWARE = """
import runpy
from kalman_ros.ros import compatibility
compatibility.records_arrival = lambda: False
runpy.run_module("kalman_ros.ros.main", run_name="__main__")
"""


@pytest.fixture
def recorded_arrivals(probe):
    from kalman_ros.ros.compatibility import records_arrival

    if not records_arrival():
        pytest.skip("this middleware does not record arrival times, so the inbox is off")


def send(publisher, count, message):
    for _ in range(count):
        publisher.publish(message)
        time.sleep(0.01)  # a spin takes so long on a busy machine that ticks outnumber messages


@pytest.mark.usefixtures("recorded_arrivals")
@pytest.mark.parametrize("executor", ["events", "default"])
def test_it_sleeps_keeps_every_arrival_and_wakes_for_a_listener(ros, executor):
    from std_msgs.msg import Float64

    node, probe = ros.filter(CONFIG, env={"KALMAN_EXECUTOR": executor}), ros.probe
    raw, message = probe.publisher("/raw", Float64), Float64(data=1.0)
    process, sent = psutil.Process(node.process.pid), 0

    def sleeps():
        nonlocal sent
        before = process.num_ctx_switches().voluntary
        send(raw, 100, message)
        sent += 100
        return process.num_ctx_switches().voluntary - before < 60

    probe.wait_until(sleeps, "fewer wake-ups than messages")
    send(raw, 100, message)
    # Had they all been given the time of their tick, they would be taken for bursts.
    status, _ = probe.diagnostics(": raw", lambda _, values: int(values["used"]) == sent + 100)
    assert "bursts" not in status.message

    filtered = probe.record("/kalman/raw/filtered", Float64)
    probe.wait_until(lambda: raw.publish(message) or filtered, "an answer")
    probe.diagnostics(": raw")
    count = len(filtered)
    send(raw, 20, message)
    assert len(filtered.wait_for(count + 20)) == count + 20


@pytest.mark.usefixtures("recorded_arrivals")
@pytest.mark.parametrize("executor", ["events", "default"])
def test_a_backlog_of_a_fast_and_a_slow_sensor_is_taken_in_order(ros, probe, executor):
    from geometry_msgs.msg import PointStamped
    from rclpy.duration import Duration

    sensor = {**CONFIG["sensors"]["raw"], "fields": ["point.x"], "depth": 1000}
    tree = {**walk(), "sensors": {"fast": sensor, "slow": dict(sensor)}}
    arguments = "--ros-args", "--params-file", write_parameters(ros.folder / "filter.yaml", tree)
    node = ros.start(
        sys.executable, "-c", NODE_THAT_CAN_BE_HELD, *arguments, env={"KALMAN_EXECUTOR": executor}
    )
    fast, slow = (probe.publisher(f"/{name}", PointStamped) for name in tree["sensors"])
    states = probe.record("/kalman/state")
    probe.sync("/kalman")

    node.process.send_signal(signal.SIGUSR1)
    node.wait_for_output("held")
    for k in range(90):
        message = PointStamped()
        message.header.stamp.sec, message.header.stamp.nanosec = 1, k * 1_000_000
        (slow if k % 9 == 8 else fast).publish(message)
    assert all(own.wait_for_all_acked(Duration(seconds=PATIENCE)) for own in (fast, slow))
    (ros.folder / "go_on").touch()

    # A reading that rewinds the filter is answered with the stamp of the answer before.
    stamps = [state.header.stamp.nanosec for state in states.wait_for(90)]
    rewinds = sum(earlier == later for earlier, later in itertools.pairwise(stamps))
    assert rewinds < 20


@pytest.mark.parametrize("middleware", ["as it is", "unknown"])
def test_timed_output_follows_a_ramp_without_stamps(ros, probe, middleware):
    from std_msgs.msg import Float64

    tree = {**CONFIG, "model": {"type": "constant_velocity", "axes": ["z"], "process_noise": 100.0}}
    if middleware == "unknown":
        arguments = "--ros-args", "--params-file", write_parameters(ros.folder / "ramp.yaml", tree)
        ros.start(sys.executable, "-c", NODE_ON_AN_UNKNOWN_MIDDLEWARE, *arguments)
    else:
        ros.filter(tree)
    raw, states = probe.publisher("/raw", Float64), probe.record("/kalman/state")
    start = time.time()
    probe.node.create_timer(0.01, lambda: raw.publish(Float64(data=time.time() - start)))
    errors = [
        state.position[0] - (state.header.stamp.sec + state.header.stamp.nanosec / 1e9 - start)
        for state in states.wait_for(50)[30:]
    ]
    # Readings that were given the time of their tick would be half a tick late, which is 0.05.
    assert abs(statistics.median(errors)) < 0.025
