"""`kalman demo`, as a user runs it."""

import os
import re
import signal
import sys

import pytest

from kalman_ros.config.files import read_values
from support import ROOT
from support.convergence import riccati


def demo_with(ros, change):
    script = (
        "import sys; from kalman_ros.cli.main import main; from "
        "kalman_ros.ros.clients import demo; "
        f"demo.FILTER.update({change!r}); sys.exit(main(['demo', '--seconds', '3']))"
    )
    return ros.start(sys.executable, "-c", script)


def test_converges_and_draws(ros, tmp_path):
    image = pytest.importorskip("matplotlib.image", reason="needs matplotlib")
    demo = ros.cli("demo", "--seconds", "4", "--plot", "demo.png")
    assert demo.wait() == 0
    raw, filtered = map(float, re.findall(r"([\d.]+) m RMS", demo.stdout))
    expected = float(re.search(r"expects ([\d.]+)", demo.stdout)[1])
    assert raw == pytest.approx(0.3, rel=0.2)
    assert filtered < raw / 2
    assert expected == pytest.approx(riccati(0.09, 0.5, 50.0, 1)[0, 0] ** 0.5, abs=0.001)
    assert image.imread(tmp_path / "demo.png").std() > 0.05


def test_a_mistuned_filter_exits_1(ros):
    demo = demo_with(ros, {"sensors.raw.noise": 1e-6})
    assert demo.wait() == 1
    assert "did not converge" in demo.stdout


def test_a_program_that_ends_early_is_reported(ros):
    demo = demo_with(ros, {"sensors.raw.noise": -1})
    assert demo.wait() == 1
    assert "kalman_node ended early, with status 2" in demo.stderr


def test_keeps_to_its_namespace_and_leaves_nothing_running(ros, probe):
    demo = ros.cli("demo", "--seconds", "100")
    estimate = probe.wait_until(lambda: [t for t in probe.topics() if t.endswith("/estimate")])[0]
    probe.record(estimate).wait_for(1)
    outside = {topic for topic in probe.topics() if not topic.startswith("/kalman_demo_")}
    assert outside <= {"/rosout", "/parameter_events"}
    assert demo.stop(signal.SIGTERM) == 0
    assert "Traceback" not in demo.output
    with pytest.raises(ProcessLookupError):
        os.killpg(demo.process.pid, 0)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_while_rclpy_builds_a_message_exits_0_quietly(ros, name):
    script = (
        "import signal, sys; from geometry_msgs.msg import Point; "
        "from kalman_ros.cli.main import main; "
        f"Point.__init__ = lambda *_, **__: signal.raise_signal(signal.{name}); "
        "sys.exit(main(['demo', '--seconds', '100']))"
    )
    demo = ros.start(sys.executable, "-c", script)
    assert demo.wait() == 0
    assert demo.output == "Running kalman_sim and kalman_node over DDS on this machine.\n"


@pytest.mark.parametrize(
    ("flag", "value"), [("--plot", "missing/demo.png"), ("--plot", "demo.doc"), ("--seconds", "0")]
)
def test_bad_arguments_exit_2_before_the_run(programs, flag, value):
    demo = programs.cli("demo", flag, value)
    assert demo.wait() == 2
    assert demo.output.startswith(f"kalman: {flag}: ")


def test_the_launch_demo_has_the_same_parameters():
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from kalman_ros.ros.clients import demo

    for node, built_in in (("kalman", demo.FILTER), ("kalman_sim", demo.SIMULATOR)):
        as_text = {name: v if isinstance(v, list) else str(v) for name, v in built_in.items()}
        assert read_values(ROOT / "config/demo.yaml", node) == as_text
