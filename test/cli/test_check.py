import pytest

from support import ROOT, write_parameters
from support.filters import walk

EXAMPLES = sorted((ROOT / "config").glob("*.yaml"))


def test_a_random_walk_is_explained_as_a_moving_average(programs, tmp_path):
    # Q = R/2 per step makes the gain exactly one half.
    check = programs.cli("check", write_parameters(tmp_path / "f.yaml", walk(10, 4)), "--rate", 5)
    assert check.wait() == 0
    assert "alpha = 0.5," in check.stdout
    assert "moving average of 3.0 readings" in check.stdout
    assert "1.41421" in check.stdout


def test_a_bad_file_exits_2_with_one_plain_message(programs, tmp_path):
    check = programs.cli("check", write_parameters(tmp_path / "f.yaml", walk(noise=-1)))
    assert check.wait() == 2
    assert check.stdout == ""
    assert len(check.stderr.splitlines()) == 1
    assert "sensors.raw.noise" in check.stderr


def test_a_file_of_robot_localization_is_sent_to_import(programs, tmp_path):
    theirs = {"two_d_mode": True, "odom0": "odom", "odom0_config": [True] * 15}
    check = programs.cli("check", write_parameters(tmp_path / "ekf.yaml", theirs))
    assert check.wait() == 2
    assert "kalman import" in check.stderr


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_shipped_examples_are_valid(programs, path):
    check = programs.cli("check", path)
    assert check.wait() == 0
    assert "Warning" not in check.stdout


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_ros_own_parser_takes_the_shipped_examples(path):
    rclpy = pytest.importorskip("rclpy")
    context = rclpy.Context()
    context.init(["--ros-args", "--params-file", str(path)], initialize_logging=False)
    assert context.ok()
    context.shutdown()
