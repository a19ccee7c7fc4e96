"""Parameter files as people write them, changes at run time, and dumps."""

import math
import shutil

import pytest
import yaml

from support.filters import walk

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs ROS 2")

COMMON = {
    "sensors": {
        "raw": {
            "fields": ["point.x", "point.y"],
            "noise": [1, 0.5],
            "bias_noise": 0.1,
            "wander_variance": 0.1,
            "vibration_variance": 0.1,
            "vibration_frequency": 0.3,
        },
    },
    "controls": {"push": {"fields": "data"}},
    "outputs": {"out": {"type": "std_msgs/msg/Float64", "fields": "data", "states": "x"}},
}
MODELS = {
    kind: {"type": kind, "states": ["x", "y"], key: "1 0.1; 0 1", "control_input": [0, 1]}
    for kind, key in (("continuous", "dynamics"), ("discrete", "transition"))
}
GOOD = {
    "dynamics": "0 1; -1e-07 0",
    "transition": "0.9 0.2; 0 0.8",
    "control_input": [1.0, 2.0],
    "process_noise": [2, 3],
    "initial_state": [4.0, 5.0],
    "initial_covariance": 1e-5,
    "observation": "1 1; 0 2",
    "noise": "2 0.5; 0.5 3",
    "fallback_noise": [0.5, 2.0],
    "scale": -2.0,
    "offset": 1,
    "valid_range": [-math.inf, 100.0],
    "ignore_marks": True,
    "false_share": [0.01, 0.02],
    "leap_rate": 0,
    "span": 50.0,
    "lively_factor": 9.0,
    "lively_share": 0.2,
    "lively_duration": 3.0,
    "gate": 0.999,
    "gate_distance": 6.0,
    "recover_after": 2,
    "enabled": True,
    "timeout": 30,
    "time_offset": "1e-3",
    "hold_time": [0.5, 0.25],
    "sample_period": 0,
    "bias_noise": 0.2,
    "bias_variance": 3.0,
    "wander_variance": [0.2, 0.3],
    "wander_time": 5.0,
    "vibration_variance": [0.3, 0.2],
    "vibration_frequency": 0.4,
    "vibration_damping": [0.1, 0.7],
    "publish_rate": 0,
    "history": 2,
    "max_coast": 9.0,
    "predict_after": 0.1,
    "restart_on_jump": False,
    "paused": False,
}
BAD = ["planted:Model", math.nan, [math.nan] * 7, [b"x"], None]


def response(probe, name):
    """Estimates and covariances for fixed readings from a reset, of a node in its own namespace."""
    node = f"/{name}/kalman"
    raw = probe.publisher(f"/{name}/raw", geometry.PointStamped)
    recordings = [probe.record(f"{node}/{topic}") for topic in ("estimate", "covariance")]
    probe.sync(node)
    assert probe.call(f"{node}/reset").success
    for second in range(1, 4):
        message = geometry.PointStamped(point=geometry.Point(x=1.0 * second, y=-0.5))
        message.header.stamp.sec = second
        raw.publish(message)
    return [list(message.data) for recording in recordings for message in recording.wait_for(3)]


def test_a_sensor_that_would_read_its_own_output_exits_2(ros):
    node = ros.filter(walk(), remap={"raw": "/sonar", "~/raw/filtered": "/sonar"})
    assert node.wait() == 2
    assert "raw would read its own output on /sonar" in node.output


def test_a_file_keyed_to_another_node_exits_2_with_advice(ros):
    node = ros.filter({"ekf": {"ros__parameters": walk()}}, namespace="/robot")
    assert node.wait() == 2
    assert all(text in node.output for text in ("/robot/kalman", "keyed to /ekf", "/**"))
    assert "Traceback" not in node.output


def test_a_file_that_ros_refuses_gives_the_same_filter_as_a_clean_one(ros, probe, tmp_path):
    typed = tmp_path / "typed.yaml"
    typed.write_bytes(
        b"\xef\xbb\xbf/**:  # 20 \xb0C\r\n  ros__parameters:\r\n"
        b"    model: {type: continuous, states: [x, y], dynamics: [[0, 1], [0, 0]],\r\n"
        b"            process_noise: 1e-3}\r\n"
        b"    sensors: {raw: {fields: [point.x, point.y], noise: [1, 0.1]}}\r\n"
    )
    model = {"type": "continuous", "states": ["x", "y"], "dynamics": "0 1; 0 0"}
    clean = walk(0.001, [1.0, 0.1], fields=["point.x", "point.y"])
    clean["model"] = {**model, "process_noise": 0.001}
    ros.filter(typed, namespace="/typed")
    ros.filter(clean, namespace="/clean")
    assert response(probe, "typed") == response(probe, "clean")


@pytest.mark.parametrize("kind", MODELS)
def test_every_parameter_takes_effect_or_is_refused(ros, probe, tmp_path, kind):
    (tmp_path / "planted.py").write_text("open('imported', 'w').close()\nclass Model: ...\n")
    config = {"model": MODELS[kind], **COMMON}
    program, node = ros.filter(config, namespace="/live"), "/live/kalman"
    described, original = probe.describe(node), response(probe, "live")
    before = {name: probe.get(node, name) for name in described}

    for value in BAD:
        names = [*described, "sensors.raw.nosie", "sensors.new.topic"]
        for name, result in zip(
            names, probe.set_each(node, dict.fromkeys(names, value)), strict=True
        ):
            assert not result.successful and result.reason, (name, value)
    assert {name: probe.get(node, name) for name in described} == before
    assert response(probe, "live") == original
    assert not (tmp_path / "imported").exists()

    live = [name for name in described if not described[name].read_only and name != "use_sim_time"]
    changes = {name: GOOD[name.rpartition(".")[2]] for name in live}
    for name, result in zip(changes, probe.set_each(node, changes), strict=True):
        assert result.successful, (name, result.reason)
    dump = {name: probe.get(node, name) for name in described}
    assert {name: dump[name] for name in changes} == changes
    ros.filter({"/**": {"ros__parameters": dump}}, namespace="/dumped")
    assert original != response(probe, "live") == response(probe, "dumped")
    assert "Traceback" not in program.output


@pytest.mark.skipif(not shutil.which("ros2"), reason="needs the ros2 command")
def test_ros2_param_dump_restarts_and_loads_the_same_filter(ros, probe, tmp_path):
    config, node = {"model": MODELS["continuous"], **COMMON}, "/live/kalman"
    first = ros.filter(config, namespace="/live")
    changes = {"sensors.raw.noise": "2 0.5; 0.5 3", "model.process_noise": 1e-5}
    assert probe.set(node, changes).successful
    expected = response(probe, "live")

    def param(verb, *arguments):
        command = ros.start(
            "ros2", "param", verb, "--no-daemon", "--spin-time", 3, node, *arguments
        )
        assert command.wait() == 0, command
        return command.stdout

    dump = tmp_path / "dump.yaml"
    dump.write_text(param("dump"))
    assert list(yaml.safe_load(dump.read_text())) == [node]
    assert probe.set(node, {"sensors.raw.noise": 50, "model.process_noise": 7}).successful
    param("load", dump)
    assert response(probe, "live") == expected

    assert first.stop() == 0
    probe.wait_until(lambda: not probe.node.count_subscribers("/live/raw"), "the node to leave")
    ros.filter(dump, namespace="/live")
    assert response(probe, "live") == expected
