"""Parameter files as people write and save them, up to the limits and beyond."""

from pathlib import Path

import pytest
import yaml

from kalman_ros.config.configuration import configure, load
from kalman_ros.config.explanation import explain
from kalman_ros.config.files import MAX_BYTES, read_values
from kalman_ros.errors import InputError
from kalman_ros.parameters import settings

TYPED = """\
# Tilted by 3°
/**:
  ros__parameters:
    model:
      type: constant_velocity
      axes: [x, y]
      process_noise: [1, 0.1]
    controls:
    sensors:
      arm:
        fields: [position[left], velocity[0]]
        noise: [[1, 1e-3], [1e-3, 2]]
        valid_range: [0, .inf]
"""
CLEAN = {
    "model.type": "constant_velocity",
    "model.axes": ["x", "y"],
    "model.process_noise": [1.0, 0.1],
    "sensors.arm.fields": ["position[left]", "velocity[0]"],
    "sensors.arm.noise": "1.0 0.001; 0.001 2.0",
    "sensors.arm.valid_range": [0.0, float("inf")],
}


@pytest.fixture
def saved(tmp_path):
    def save(content, encoding="utf-8"):
        (tmp_path / "filter.yaml").write_bytes(content.encode(encoding))
        return tmp_path / "filter.yaml"

    return save


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n", " \t\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
def test_any_editor_gives_the_same_filter(saved, encoding, ending):
    path = saved(TYPED.replace("\n", ending), encoding)
    assert load(path).settings == configure(CLEAN).settings


@pytest.mark.parametrize(
    "pattern, node, matches",
    [
        ("/**", "/a/b/kalman", True),
        ("kalman", "/kalman", True),
        ("kalman", "/a/kalman", False),
        ("/**/kalman", "/kalman", True),
        ("/*/kalman", "/a/kalman", True),
        ("/*/kalman", "/a/b/kalman", False),
        ("/a/**", "/b/kalman", False),
        ("/**" * 50 + "/other", "/a" * 30, False),
    ],
)
def test_wildcards_and_namespaces(saved, pattern, node, matches):
    path = saved(TYPED.replace("/**", pattern))
    if matches:
        assert read_values(path, node)["model.axes"] == ["x", "y"]
    else:
        with pytest.raises(InputError, match=f"has nothing for {node}"):
            read_values(path, node)


def test_a_nodes_own_section_wins_over_the_wildcard(saved):
    own = "kalman: {ros__parameters: {history: 3}}\na: {b: {ros__parameters: {history: 4}}}\n"
    path = saved(own + TYPED + "    history: 2\n")
    found = [load(path, node).settings.general.history for node in (None, "a/b", "c")]
    assert found == [3, 4, 2]


@pytest.mark.parametrize(
    "content, words",
    [
        ("", "holds no parameters"),
        (TYPED.replace("ros__", "ros_"), "two underscores"),
        (TYPED.replace("    model", "\tmodel"), "line 4.*not tabs"),
        (TYPED.replace("/**", "a") + TYPED.replace("/**", "b"), "--node: /a, /b"),
        ("#" * (MAX_BYTES + 1), "over the limit"),
        ("\r" * 200_000, "holds no parameters"),
        ("a: &a [*a]", "over the limit"),
        (TYPED + "".join(f"    model.k{i}: 1\n" for i in range(151)), "100 more"),
    ],
    ids=range(8),
)
def test_a_bad_file_says_how_to_mend_it(saved, content, words):
    with pytest.raises(InputError, match=words):
        load(saved(content))


@pytest.mark.parametrize("other", ["ros_parameters: {a: 1}", "ros__parameters: 3"])
def test_a_fault_in_another_nodes_section_is_not_ours(saved, other):
    path = saved(TYPED + f"planner: {{{other}}}\n")
    assert load(path).settings == load(saved(TYPED)).settings
    with pytest.raises(InputError, match="ros__parameters"):
        load(saved(TYPED + f"planner: {{{other}}}\n"), "planner")


def test_a_stranger_at_the_top_is_a_warning_and_a_slip_of_ours_a_mistake():
    (warning,) = configure({**CLEAN, "robot_name": "rover"}).warnings()
    assert "robot_name" in warning
    for slip in ("publish_rat", "process_noise", "sensor.raw.fields", "publish_tf"):
        with pytest.raises(InputError, match=slip):
            configure({**CLEAN, slip: 1})


def test_sensors_written_as_a_list_are_shown_the_right_shape(saved):
    text = "/**:\n  ros__parameters:\n    model: {type: random_walk, axes: [x]}\n"
    with pytest.raises(InputError, match=r"no dashes, as in\s+sensors:\s+raw:\s+fields"):
        load(saved(text + "    sensors:\n      - raw: {fields: [data]}\n"))


def test_unobservable_states_are_named_in_a_warning():
    assert configure(CLEAN).warnings() == []
    (warning,) = configure({**CLEAN, "sensors.arm.states": ["x", "y_rate"]}).warnings()
    assert "observe y:" in warning


@pytest.mark.parametrize("path", [None, *sorted(Path(__file__).parents[2].glob("config/*.yaml"))])
@pytest.mark.parametrize("loads_empty_text", [True, False])
def test_a_parameter_dump_gives_the_same_filter(saved, monkeypatch, path, loads_empty_text):
    pytest.importorskip("rclpy", reason="needs ROS 2")
    from kalman_ros.ros import compatibility
    from kalman_ros.ros.parameters import ros_value

    monkeypatch.setattr(compatibility, "loads_empty_text", lambda: loads_empty_text)
    first = load(path) if path else configure(CLEAN)
    dump = {name: ros_value(entry.value) for name, entry in first.declared.items()}
    assert ("" in dump.values()) == loads_empty_text
    dump["use_sim_time"] = False
    assert load(saved(yaml.dump({"/kalman": {"ros__parameters": dump}}))).settings == first.settings


def large(states=settings.MAX_STATES, sensors=settings.MAX_SOURCES, fields=10):
    values = {"model.type": "random_walk", "model.axes": [f"a{i}" for i in range(states)]}
    for k in range(sensors):
        values[f"sensors.s{k}.fields"] = [f"data[{i}]" for i in range(fields)]
        values[f"sensors.s{k}.states"] = [f"a{(k * fields + i) % states}" for i in range(fields)]
        values[f"sensors.s{k}.noise"] = 1
    return values


def test_a_configuration_at_the_limits_loads(saved):
    configuration = load(saved(yaml.dump({"/**": {"ros__parameters": large()}})))
    assert configuration.system.observation_matrix.shape == (1000, 200)
    assert configuration.warnings() == []


@pytest.mark.parametrize(
    "sizes", [{"states": 201}, {"sensors": 101}, {"fields": 11}, {"sensors": 1, "fields": 101}]
)
def test_beyond_the_limits_is_refused(sizes):
    with pytest.raises(InputError, match="over the limit of"):
        configure(large(**sizes))


@pytest.mark.parametrize(
    "key, value", [("scale", 1e200), ("scale", 1e-200), ("offset", 1e308), ("bias_noise", 1e308)]
)
def test_numbers_that_would_overflow_are_refused(key, value):
    with pytest.raises(InputError, match=f"^sensors.arm.{key}: found"):
        configure({**CLEAN, f"sensors.arm.{key}": value})


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_model_that_overflows_is_explained_with_a_warning():
    cart = load(Path(__file__).parents[2] / "config/cart.yaml")
    lines = explain(cart.changed({"model.dynamics": [1e100, 1e50]}), None)
    assert "the model overflows" in "\n".join(lines)
