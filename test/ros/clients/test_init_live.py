import sys

import numpy as np
import pytest

from kalman_ros.config.configuration import load

pytest.importorskip("scipy")

SIMULATOR = {
    "type": "geometry_msgs/msg/PointStamped",
    "axes": 2,
    "seed": 0,
    "rate": 100.0,
    "noise": 0.04,
    "signal": {"type": "constant_velocity", "process_noise": 100.0},
}


def test_a_live_topic_becomes_a_filter_that_runs(ros, probe, tmp_path):
    ros.sim(SIMULATOR)
    probe.wait_until(lambda: "/raw" in probe.topics(), "the simulator")
    init = ros.cli("init", "--topic", "/raw", "--seconds", "5", "-o", "first.yaml")
    assert init.wait() == 0
    assert "left out point.z" in init.stderr
    configuration = load(tmp_path / "first.yaml")
    assert configuration.settings.model.type == "constant_velocity"
    assert configuration.settings.model.axes == ("x", "y")
    assert configuration.system.sensors[0].noise == pytest.approx((0.04, 0.04), rel=0.35)

    # A plain node reads the file with ROS's own parser; ours would forgive more.
    plain = "import rclpy; rclpy.init(); rclpy.create_node('plain')"
    arguments = ("--ros-args", "--params-file", "first.yaml")
    assert ros.start(sys.executable, "-c", plain, *arguments).wait() == 0

    ros.filter(tmp_path / "first.yaml")
    innovations = probe.record("/kalman/raw/innovation").wait_for(200)[20:]
    assert np.mean([message.data[2] for message in innovations]) == pytest.approx(2, rel=0.4)
