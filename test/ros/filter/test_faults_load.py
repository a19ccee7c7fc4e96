"""Bursts, and more input than the CPU can take."""

import time
from pathlib import Path

import pytest

from support.filters import walk
from support.overload import start_flood, start_timed_changes

std = pytest.importorskip("std_msgs.msg", reason="needs ROS 2")


def megabytes(program):
    status = Path(f"/proc/{program.process.pid}/status").read_text()
    return int(status.partition("VmRSS:")[2].split()[0]) / 1024


@pytest.mark.parametrize("executor", ["events", "default"])
def test_a_flood_leaves_memory_and_delay_bounded_and_bursts_are_used_whole(ros, probe, executor):
    tree = walk(1, 1e-12, type="std_msgs/msg/Float64")
    node = ros.filter({**tree, "history": 0.1}, env={"KALMAN_EXECUTOR": executor})
    raw = probe.publisher("/raw", std.Float64)
    probe.sync("/kalman")

    def used():
        return int(probe.diagnostics("raw")[1]["used"])

    def burst():
        before = used()
        for _ in range(50):
            raw.publish(std.Float64(data=7.0))
        _, values = probe.diagnostics("raw", lambda _, values: int(values["used"]) >= before + 50)
        assert (int(values["used"]), values["dropped"]) == (before + 50, "0")

    def flood():
        before, program = used(), start_flood(ros)
        probe.wait_until(lambda: used() > before + 200, "the flood")
        return program

    def answers():
        return changes.stdout.split("\n")[:-1]

    burst()
    changes = start_timed_changes(ros)
    probe.wait_until(answers, "the first answer")
    flooder = flood()
    memory = megabytes(node)
    probe.spin_for(7)
    answered = len(answers())
    probe.wait_until(lambda: len(answers()) > answered, "the answer that is under way")
    changes.close()
    waits = [float(wait) for wait in answers()]
    print(f"longest wait {max(waits):.2f} s, growth {megabytes(node) - memory:.1f} MB")
    assert max(waits) < 3
    assert megabytes(node) - memory < 8
    flooder.close()

    probe.diagnostics("raw", lambda status, _: "stale" in status.message)
    probe.diagnostics("filter", lambda status, _: status.message == "running")
    burst()
    estimates = probe.record("/kalman/estimate")
    probe.sync("/kalman")
    raw.publish(std.Float64(data=-3.0))
    assert estimates.wait_for(1)[0].data[0] == pytest.approx(-3), "an old message was left behind"

    flood()
    start = time.monotonic()
    assert node.stop() == 0
    assert time.monotonic() - start < 5
    assert "Traceback" not in node.output


def test_timed_output_in_simulated_time_outlives_a_flood(ros, probe):
    from rosgraph_msgs.msg import Clock

    tree = walk(1, 1e-12, type="std_msgs/msg/Float64")
    node = ros.filter({**tree, "use_sim_time": True, "publish_rate": 10, "max_coast": 1e6})
    clock, estimates = probe.publisher("/clock", Clock), probe.record("/kalman/estimate")
    raw, now = probe.publisher("/raw", std.Float64), Clock()

    def tick():
        now.clock.sec += 1
        clock.publish(now)

    probe.node.create_timer(0.1, tick)
    flooder = start_flood(ros)
    estimates.wait_for(20)
    assert probe.set("/kalman", {"publish_rate": 20}).successful
    estimates.wait_for(len(estimates) + 40)
    flooder.close()
    probe.diagnostics("filter", lambda status, _: status.message == "running")
    probe.node.create_timer(0.1, lambda: raw.publish(std.Float64(data=-3.0)))
    estimates.next(lambda message: message.data[0] == pytest.approx(-3))
    assert node.stop() == 0


@pytest.mark.parametrize("executor", ["events", "default"])
def test_parameters_are_answered_between_the_ticks_of_a_flooded_filter(ros, probe, executor):
    tree = walk(1, 1e-12, type="std_msgs/msg/Float64")
    tree["sensors"] |= {name: {**tree["sensors"]["raw"], "topic": "raw"} for name in "abc"}
    ros.filter({**tree, "history": 0.1, "publish_rate": 50}, env={"KALMAN_EXECUTOR": executor})
    changes = start_timed_changes(ros)
    probe.wait_until(lambda: changes.stdout, "the first answer")
    flooder = start_flood(ros)
    probe.diagnostics("raw", lambda _, values: int(values["used"]) > 200)
    answered = changes.stdout.count("\n")
    probe.wait_until(lambda: changes.stdout.count("\n") > answered + 10, "ten more answers")
    assert flooder.running
