"""Files that ROS takes and a strict YAML reader does not."""

import json
import sys

import pytest

from kalman_ros.cli.main import main
from kalman_ros.config.configuration import load
from kalman_ros.config.files import read_values
from kalman_ros.ros.arguments import split_arguments
from kalman_ros.tuning.tuned_file import with_changes

TWICE = """\
kalman:
  ros__parameters:
    history: &seconds 2.0
    model: {type: random_walk, axes: [a, b], process_noise: 1.0}
    model: {axes: [x]}
    model.process_noise: 3.0
    sensors:
      raw: {noise: 1.0, noise: 4.0}
kalman:
  ros__parameters:
    history: &seconds 5.0
    sensors:
      raw:
        fields: [
\t\tdata]
"""
EXPECTED = {
    "history": 5.0,
    "model.type": "random_walk",
    "model.axes": ["x"],
    "model.process_noise": 3.0,
    "sensors.raw.noise": 4.0,
    "sensors.raw.fields": ["data"],
}


def as_text(values):
    return {key: v if isinstance(v, list) else str(v) for key, v in values.items()}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "f.yaml").write_text(TWICE)
    return tmp_path / "f.yaml"


def test_groups_add_up_and_the_last_value_wins_with_a_warning(path):
    assert read_values(path) == as_text(EXPECTED)
    warnings = load(path).warnings()
    assert [text.split(": ")[1] for text in warnings] == [f"line {n}" for n in (5, 6, 8, 10, 11)]
    assert "'sensors.raw.noise' is given twice" in warnings[2]


def test_ros_reads_the_same_values(ros, path):
    script = (
        "import json, rclpy; rclpy.init(); "
        "node = rclpy.create_node('kalman', automatically_declare_parameters_from_overrides=True); "
        f"print(json.dumps({{key: node.get_parameter(key).value for key in {list(EXPECTED)}}}))"
    )
    program = ros.start(sys.executable, "-c", script, "--ros-args", "--params-file", path)
    assert program.wait() == 0
    assert json.loads(program.stdout) == EXPECTED


def test_the_node_starts_and_warns(ros, path):
    node = ros.start(
        sys.executable, "-m", "kalman_ros.ros.main", "--ros-args", "--params-file", path
    )
    node.wait_for_output("line 11: 'history' is given twice")
    assert node.stop() == 0


def test_a_file_of_comments_beside_the_real_one_is_harmless(path):
    (empty := path.with_name("site.yaml")).write_text("# No overrides.\n")
    words = ["--ros-args", "--params-file", str(path), "--params-file", str(empty)]
    assert split_arguments(words, "kalman").values == as_text(EXPECTED)


def test_tuning_changes_the_value_that_counts(path):
    changes = {"model.process_noise": 7.0, "sensors.raw.noise": 8.0}
    path.write_text(with_changes(path, None, changes))
    assert read_values(path) == as_text({**EXPECTED, **changes})


def test_import_takes_the_last_value_and_warns(path, capsys):
    flags = [k in (6, 7, 11) for k in range(15)]
    keys = f"odom0: odom, odom0_config: {flags}, frequency: 10.0, frequency: 20.0"
    path.write_text(f"ekf: {{ros__parameters: {{{keys}}}}}")
    assert main(["import", str(path), "-o", str(path.with_name("new.yaml"))]) == 0
    assert "'frequency' is given twice" in capsys.readouterr().err
    assert load(path.with_name("new.yaml")).settings.general.publish_rate == 20
