import json
import math
import sys

import numpy as np
import pytest
import yaml

from kalman_ros.config.configuration import load
from kalman_ros.errors import InputError
from kalman_ros.migration import convert
from support import write_parameters
from support.peer import ORDER, flags

ROBOT = {"two_d_mode": True, "odom0": "wheels", "odom0_config": flags("x y vx vyaw")}


def write(path, nodes):
    text = yaml.safe_dump({name: {"ros__parameters": values} for name, values in nodes.items()})
    return write_parameters(path, text)


@pytest.fixture
def imported(tmp_path):
    """The values and the notes for ROBOT with some changes."""

    def run(flatten=False, **changes):
        path = write(tmp_path / "ekf.yaml", {"ekf": {**ROBOT, **changes}})
        conversion = convert(path, flatten=flatten)
        return conversion.values, "\n".join(conversion.notes)

    return run


def test_defaults_are_those_of_robot_localization(imported):
    values, notes = imported()
    assert values == {
        "publish_rate": 30.0,
        "max_coast": 1e9,
        "predict_after": 0.0333333,
        "restart_on_jump": False,
        "set_pose_stops": True,
        "model.initial_covariance": [1e-9] * 8,
        "sensors.odom0.fallback_noise": 1e-9,
        "sensors.odom0.axes": ["vx", "yaw_rate"],
        "publish_tf": True,
        "frames.world": "odom",
        "frames.odom": "odom",
        "frames.base": "base_link",
        "model.type": "planar",
        "model.kinematics": "robot_localization",
        "model.process_noise": [0.05, 0.05, 0.06, 0.025, 0.025, 0.02, 0.01, 0.01],
        "sensors.odom0.topic": "wheels",
        "sensors.odom0.type": "nav_msgs/msg/Odometry",
        "sensors.odom0.states": ["x", "y", "vx", "vy", "yaw_rate"],
    }
    assert "negative variance is dropped" in notes


@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("odom1", ["x", "y", "yaw", "vx", "vy", "yaw_rate"]),
        ("imu0", ["yaw", "yaw_rate", "ax", "ay"]),
        ("pose0", ["x", "y", "yaw"]),
        ("twist0", ["vx", "vy", "yaw_rate"]),
    ],
)
def test_each_input_gives_the_planar_states_of_its_message(imported, name, states):
    values, notes = imported(**{name: "topic", f"{name}_config": flags(ORDER)})
    assert values[f"sensors.{name}.states"] == states
    assert notes.count(f"{name}_config: ") == 1


def test_settings_with_a_counterpart(imported):
    values, _ = imported(
        frequency=15,
        use_sim_time=True,
        smooth_lagged_data=True,
        history_length=-3.0,
        world_frame="map",
        odom_frame="wheel_odom",
        odom0_queue_size=700,
        odom0_relative=True,
        imu0="imu",
        imu0_config=flags("ax"),
    )
    expected = {
        "publish_rate": 15,
        "use_sim_time": True,
        "history": 3,
        "frames.world": "map",
        "frames.odom": "wheel_odom",
        "sensors.odom0.depth": 700,
        "sensors.odom0.relative": True,
        "sensors.imu0.remove_gravity": False,
    }
    assert {key: values[key] for key in expected} == expected


def test_matrices_keep_the_planar_rows_and_columns(imported):
    numbers = [float(n) for n in range(1, 16)]
    full = np.diag(numbers)
    full[5, 11] = full[11, 5] = 0.5
    values, _ = imported(
        process_noise_covariance=full.ravel().tolist(),
        initial_estimate_covariance=numbers,
        initial_state=[n / 10 for n in numbers],
    )
    kept = [1.0, 2, 6, 7, 8, 12, 13, 14]
    expected = np.diag(kept)
    expected[2, 5] = expected[5, 2] = 0.5
    assert values["model.process_noise"] == expected.ravel().tolist()
    assert values["model.initial_covariance"] == kept
    assert values["model.initial_state"] == [n / 10 for n in kept]


def test_thresholds_split_an_input_and_become_probabilities(imported):
    values, notes = imported(odom0_pose_rejection_threshold=5, odom0_twist_rejection_threshold=1)
    assert values["sensors.odom0_pose.states"] == ["x", "y"]
    assert values["sensors.odom0_twist.topic"] == "wheels"
    # With two degrees of freedom, the share beyond a distance d is exp(-d^2 / 2).
    assert 1 - values["sensors.odom0_pose.gate"] == pytest.approx(math.exp(-12.5), rel=1e-4)
    assert 1 - values["sensors.odom0_twist.gate"] == pytest.approx(math.exp(-0.5), rel=1e-4)
    assert "rejects 61% of good" in notes
    assert "odom0_pose_rejection_threshold" not in notes


def test_extreme_thresholds(imported):
    values, _ = imported(odom0_pose_rejection_threshold=50, odom0_twist_rejection_threshold=0)
    assert 0.999999 < values["sensors.odom0_pose.gate"] < 1
    assert values["sensors.odom0_pose.gate_distance"] == 50
    assert values["sensors.odom0_twist.enabled"] is False
    assert imported(odom0_pose_rejection_threshold=1.7e308) == imported()


def test_differential_wins_and_applies_to_the_pose_alone(imported):
    values, notes = imported(odom0_differential=True, odom0_relative=True)
    assert [key for key in values if key.endswith(("differential", "relative"))] == [
        "sensors.odom0_pose.differential"
    ]
    assert "differential wins" in notes


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"frequncy": 10}, "frequncy: unknown, and left out; did you mean"),
        ({"imu0_config": flags("yaw")}, "imu0_config: unknown"),
        ({"odom2": "far", "odom2_config": flags("x")}, "odom2, odom2_config: left out"),
        ({"imu0": "imu", "imu0_config": flags("roll")}, "selects none of the model"),
        ({"control_timeout": 0.2}, "no command is used"),
        ({"world_frame": "earth"}, "publish_tf is false"),
        ({"two_d_mode": False, "flatten": True}, "flattened"),
    ],
)
def test_what_is_left_behind_is_listed(imported, changes, note):
    assert note in imported(**changes)[1]
    assert note not in imported()[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"odom0_config": True}, "odom0_config: found .*, expected a list"),
        ({"odom0_config": flags("z")}, "no input measures a state"),
        ({"frequency": "fast"}, "frequency: found 'fast'"),
        ({"odom0": "two words"}, "(?s)would not be valid.*odom0.topic"),
    ],
)
def test_refusals(imported, changes, message):
    with pytest.raises(InputError, match=message):
        imported(**changes)


LOPSIDED = (0.5 * np.eye(15) + np.eye(15, k=1)).ravel().tolist()


@pytest.mark.parametrize(
    ("flawed", "meant"),
    [
        ({"odom0_config": flags("vx vyaw")[:12]}, {"odom0_config": flags("vx vyaw")}),
        ({"odom0_config": [*flags("vx"), True]}, {"odom0_config": flags("vx")}),
        ({"process_noise_covariance": [1.0] * 224}, {}),
        ({"process_noise_covariance": [-2.0] * 15}, {"process_noise_covariance": [2.0] * 15}),
        ({"initial_estimate_covariance": LOPSIDED}, {"initial_estimate_covariance": [0.5] * 15}),
        ({"initial_state": [1.0] * 6}, {}),
        ({"use_control": True, "control_config": [True, False, True]}, {}),
        ({"imu0": "", "imu0_config": flags("")}, {}),
    ],
)
def test_an_error_that_robot_localization_tolerates_is_noted_and_not_refused(
    imported, flawed, meant
):
    values, notes = imported(**flawed)
    assert values == imported(**meant)[0]
    assert f"{list(flawed)[-1]}: " in notes


def test_choosing_among_filters_that_share_a_wildcard(tmp_path):
    nodes = {"/**": ROBOT, "/a/local": {"world_frame": "odom"}, "global": {"world_frame": "map"}}
    path = write(tmp_path / "ekf.yaml", nodes)
    with pytest.raises(InputError, match="--node: /a/local, /global"):
        convert(path)
    assert convert(path, "local").values["frames.world"] == "odom"
    assert convert(path, "global").values["frames.world"] == "map"
    with pytest.raises(InputError, match="no filter /other; choose from /ekf"):
        convert(write(path, {"ekf": ROBOT}), "other")


def test_a_refusal_leaves_the_files_alone(programs, tmp_path):
    flat = write(tmp_path / "flat.yaml", {"ekf": ROBOT})
    faulty = write(tmp_path / "faulty.yaml", {"ekf": {**ROBOT, "frequency": "fast"}})
    before = flat.read_text()
    for source in (flat, faulty):
        assert programs.cli("import", source, "-o", flat).wait() == 2
    assert flat.read_text() == before


ROS_PARSER = """
import json, rclpy
rclpy.init()
node = rclpy.create_node(
    "any", cli_args=["--ros-args", "--params-file", "out.yaml"],
    automatically_declare_parameters_from_overrides=True,
)
print(json.dumps({n: p.value for n, p in node.get_parameters_by_prefix("").items()}, default=list))
"""


def test_ros_reads_what_was_meant(ros, tmp_path):
    awkward = {"base_link_frame": "1e3", "odom0": "on", "a\nb: c": 1}
    awkward["process_noise_covariance"] = [1e-9, 2.0, 3.0] * 5
    path = write(tmp_path / "ekf.yaml", {"ekf": {**ROBOT, **awkward}})
    program = ros.cli("import", path, "-o", "out.yaml")
    assert program.wait() == 0
    assert "- a\\nb: c: unknown" in program.stdout
    assert "# - a\\nb: c: unknown" in (tmp_path / "out.yaml").read_text()
    parser = ros.start(sys.executable, "-c", ROS_PARSER)
    assert parser.wait() == 0
    parsed, meant = json.loads(parser.stdout), convert(path).values
    assert {key: parsed[key] for key in meant} == meant


def test_the_imported_filter_takes_the_old_topics(ros, tmp_path):
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from nav_msgs.msg import Odometry

    robot = {**ROBOT, "odom0_config": flags("vx vy vyaw"), "publish_tf": False}
    path = write(tmp_path / "ekf.yaml", {"ekf": robot})
    assert ros.cli("import", path, "-o", "out.yaml").wait() == 0
    remap = {"~/odometry": "odometry/filtered", "~/set_pose": "set_pose"}
    ros.filter(tmp_path / "out.yaml", remap=remap)
    filtered = ros.probe.record("/odometry/filtered", Odometry)
    wheels = ros.probe.publisher("/wheels", Odometry)
    ros.probe.publisher("/set_pose", PoseWithCovarianceStamped)
    reading = Odometry(child_frame_id="base_link")
    reading.twist.twist.linear.x = 0.5
    reading.twist.covariance = (0.01 * np.eye(6)).ravel()

    def drive():
        reading.header.stamp = ros.probe.node.get_clock().now().to_msg()
        wheels.publish(reading)
        return filtered and filtered[-1].pose.pose.position.x > 0.1

    ros.probe.wait_until(drive, "the robot to advance")
    assert filtered[-1].twist.twist.linear.x == pytest.approx(0.5, abs=0.01)
    assert (filtered[-1].header.frame_id, filtered[-1].child_frame_id) == ("odom", "base_link")


@pytest.mark.parametrize(
    ("name", "options", "sensors"),
    [
        ("clearpath_jackal", [], 1),
        ("husarion_rosbot", [], 2),
        ("linorobot2", [], 2),
        ("nav2_dual_ekf_navsat", ["--node", "ekf_filter_node_odom"], 2),
        ("nav2_dual_ekf_navsat", ["--node", "ekf_filter_node_map"], 3),
        ("turtlebot3_centrale_nantes", [], 3),
    ],
)
def test_real_robots_import_and_check(programs, data_folder, tmp_path, name, options, sensors):
    source = data_folder / "ekf_yaml" / f"{name}.yaml"
    program = programs.cli("import", source, "-o", "out.yaml", *options)
    assert program.wait() == 0
    assert "unknown" not in program.stdout
    assert programs.cli("check", "out.yaml").wait() == 0
    assert len(load(tmp_path / "out.yaml").system.sensors) == sensors
