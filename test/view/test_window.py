"""`kalman view` as a real window, against a real filter and on a recording."""

import time

import numpy as np
import pytest

from kalman_ros.config.configuration import load
from support.programs import PATIENCE, write_parameters
from support.screen import TIME_LIMIT, Screen

pytest.importorskip("scipy")
pytest.importorskip("matplotlib")

NOISE = "sensors.raw.noise"
SIMULATOR = {
    "type": "geometry_msgs/msg/PointStamped",
    "seed": 0,
    "rate": 400.0,
    "noise": 0.04,
    "signal": {"type": "constant_velocity", "process_noise": 10.0},
}
FILTER = {
    "model": {"type": "constant_velocity", "axes": ["x"], "process_noise": 1.0},
    "sensors": {"raw": {"fields": ["point.x"], "noise": 1.0}},
}


def wait(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_tunes_a_running_filter_through_its_restart(ros, probe):
    screen = Screen(ros)
    ros.sim(SIMULATOR, time_limit=TIME_LIMIT)
    node = ros.filter(FILTER, time_limit=TIME_LIMIT)
    view = ros.cli("view", "kalman", env=screen.env, time_limit=TIME_LIMIT)

    def noise():
        return probe.get("/kalman", NOISE)

    probe.wait_until(lambda: len(screen.handles()) == 2 and screen.estimate().any(), "a drawing")
    middle = screen.handles()[1][0]
    screen.drag(1, 43)  # a decade
    probe.wait_until(lambda: 7 < noise() < 14, "the slider's value")
    probe.wait_until(lambda: screen.press("Undo") or noise() == 1.0, "the value before")

    probe.set("/kalman", {NOISE: 100.0})
    probe.wait_until(lambda: screen.handles()[1][0] > middle + 70, "the slider to follow")

    # DDS may show the window the simulator seconds after the filter.
    probe.wait_until(lambda: screen.readings().any(axis=0).sum() > 200, "enough to fit")
    screen.press("Fit")
    probe.wait_until(lambda: noise() != 100.0, "the fit")
    assert noise() == pytest.approx(0.04, rel=0.3)
    probe.wait_until(lambda: screen.handles()[1][0] < middle - 40, "the slider to show the fit")

    node.stop()
    ros.filter(FILTER)
    probe.wait_until(lambda: abs(screen.handles()[1][0] - middle) < 3, "the new node's value")
    probe.wait_until(lambda: screen.estimate().any(), "the new node's estimate")

    assert view.stop() == 0
    assert "Traceback" not in view.output
    for topic in "state", "covariance", "raw/innovation":
        probe.wait_until(lambda t=topic: not probe.node.count_subscribers(f"/kalman/{t}"), topic)


def test_tunes_and_saves_on_a_recording(programs, tmp_path):
    screen, random = Screen(programs), np.random.default_rng(0)
    times = np.arange(5000) / 100
    table = np.column_stack([times, np.sin(times) + random.normal(0, 0.2, len(times))])
    np.savetxt(tmp_path / "in.csv", table, delimiter=",", header="time,point.x", comments="")
    config = write_parameters(tmp_path / "filter.yaml", FILTER)
    view = programs.cli("view", config, "in.csv", env=screen.env)
    wait(lambda: len(screen.handles()) == 2 and screen.estimate().any())
    before = screen.estimate()
    screen.drag(1, -86)
    wait(lambda: (screen.estimate() != before).any())
    screen.press("Save")
    wait(screen.has_dialog)
    saved = tmp_path / "tuned.yaml"
    wait(lambda: saved.exists() or screen.do("mousemove", 600, 340, "key", "Return"))
    assert load(saved).system.sensors[0].noise[0] == pytest.approx(0.01, rel=0.4)
    assert view.stop() == 0


def test_without_a_display_it_names_the_report(programs):
    view = programs.cli("view", "/kalman", env={"DISPLAY": ""})
    assert view.wait() == 2
    assert "kalman run --report" in view.stderr
