"""`kalman tune --live` against a real filter."""

import numpy as np
import pytest

from kalman_ros.config.configuration import load
from kalman_ros.errors import InputError
from support.filters import walk

pytest.importorskip("scipy")

SIMULATOR = {
    "type": "geometry_msgs/msg/PointStamped",
    "seed": 0,
    "rate": 100.0,
    "noise": 0.04,
    "signal": {"type": "constant_velocity", "process_noise": 10.0},
}
FILTER = {
    "model": {"type": "constant_velocity", "axes": ["y"], "process_noise": 0.001},
    "sensors": {"raw": {"fields": ["point.x"], "noise": 50.0}},
}


def test_fits_and_applies_under_remapping(ros, probe, tmp_path):
    ros.sim(SIMULATOR, remap={"raw": "/position"})
    remap = {"raw": "/position", "/diagnostics": "/health"}
    ros.filter(FILTER, name="smooth", namespace="/robot", remap=remap)
    probe.record("/robot/smooth/estimate").wait_for(1)
    output = tmp_path / "tuned.yaml"
    tune = ros.cli("tune", "--live", "robot/smooth", "--seconds", 4, "--apply", "-o", output)
    assert tune.wait() == 0
    assert probe.get("/robot/smooth", "sensors.raw.noise") == pytest.approx(0.04, rel=0.5)
    for name in ("sensors.raw.noise", "model.process_noise"):
        written = load(output).declared[name].value
        assert np.ravel(written) == np.ravel(probe.get("/robot/smooth", name))


def test_follows_simulated_time_and_changes_nothing_unasked(ros, probe, tmp_path):
    from rosgraph_msgs.msg import Clock
    from std_msgs.msg import Float64

    # A random walk of 1 per step and 10 simulated seconds a step: Q is 0.1; by the wall it is 50.
    config = {**walk(process_noise=7.0, noise=0.5), "use_sim_time": True}
    ros.filter(config, remap={"/clock": "/sim/clock"})
    clock, raw = probe.publisher("/sim/clock", Clock), probe.publisher("/raw", Float64)
    random, tick, reading = np.random.default_rng(0), Clock(), Float64()

    def step():
        tick.clock.sec += 10
        clock.publish(tick)
        reading.data += random.normal()
        raw.publish(reading)

    probe.node.create_timer(0.02, step)
    output = tmp_path / "tuned.yaml"
    options = ("--seconds", 4, "--fix", "sensors.raw.noise", "-o", output)
    tune = ros.cli("tune", "--live", "/kalman", *options)
    probe.wait_until(lambda: not tune.running, "the fit")
    assert tune.wait() == 0
    assert 0.02 < load(output).declared["model.process_noise"].value[0][0] < 1
    assert "is unchanged" in tune.stdout
    assert probe.get("/kalman", "model.process_noise") == 7.0


def test_wrong_names_list_what_exists(ros, probe):
    ros.sim(SIMULATOR)
    ros.filter(FILTER, name="smooth", remap={"raw": "/absent"})
    probe.sync("/smooth")
    probe.sync("/kalman_sim")
    advice = {
        "/smoth": "no node /smoth is running; there are /kalman_sim, /probe, /smooth",
        "/kalman_sim": "is not a kalman_node",
        "/smooth": "nothing publishes /absent; there are",
    }
    for name, tune in [(name, ros.cli("tune", "--live", name)) for name in advice]:
        assert tune.wait() == 2
        assert advice[name] in tune.stderr


def test_a_refusal_is_reported_and_changes_nothing(ros, probe, monkeypatch):
    from kalman_ros.ros.clients.listener import Listener
    from kalman_ros.ros.clients.running_filter import RunningFilter

    ros.filter(FILTER)
    probe.sync("/kalman")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    with Listener() as listener, pytest.raises(InputError, match=r"refused.*sensors\.raw\.noise"):
        RunningFilter(listener, "/kalman").apply(
            {"model.process_noise": 2.0, "sensors.raw.noise": -1.0}
        )
    assert probe.get("/kalman", "model.process_noise") == 0.001
