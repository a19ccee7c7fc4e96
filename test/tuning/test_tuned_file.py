"""The tuned file keeps what the user wrote, and ROS's own parser reads the same filter from it."""

import json
import re
import sys

import pytest
import yaml

from kalman_ros.config.configuration import configure, load
from kalman_ros.config.files import read_text, read_values
from kalman_ros.config.writing import parameter_file
from kalman_ros.errors import InputError
from kalman_ros.tuning.tuned_file import with_changes

CHANGES = {"model.process_noise": [1e-5, 2.0], "sensors.raw.noise": 1e22}
PLAIN = """\
# The cart
/**:
    ros__parameters:
        model:   # how it moves
            type: random_walk
            axes: ["x", 'y']
            process_noise: 0.5  # a guess

        sensors:
            raw:
                fields:
                - a  # first
                - b
                # from the data sheet
                noise: 0.01
                scale: [1.0,   # left
                        2.0]
# The end
"""
HEAD = "/**:\n  ros__parameters:\n"
MODEL = "    model: {type: random_walk, axes: [x, y], process_noise: 1}  # flow\n"
FILES = {
    "plain": PLAIN.encode(),
    "bom and crlf": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "latin-1": PLAIN.replace("cart", "Wägelchen, 20 °C").encode("latin-1"),
    "utf-16": PLAIN.encode("utf-16"),
    "what ros refuses": f"""{HEAD}\
    model:
      type: continuous
      states: [x, y]  # names
      dynamics: [[0, 1],  # row one
                 [0, 0]]  # row two
      initial_state: [1, 0.1]
      process_noise: [1.0,  # along
                      2.0]
      angles: []
      initial_covariance: |  # wide
        1 0
        0 1e3
    controls:  # none yet
    outputs: {{}}
    sensors:
      raw:
        topic:  # the default
        type: ~
        fields: [ranges[3], position[wheel]]
        valid_range:
          - [0, .inf]  # no limit
          - [-1, 1]
        gate: 999e-3
        enabled: yes
""".encode(),
    "dotted": f"{HEAD}{MODEL}    sensors.raw:\n      fields: [0, b]\n    history: 2  # s".encode(),
    "all dotted": f"{HEAD}{MODEL}    sensors.raw.fields: [a, b]\n    sensors.raw.noise: 1".encode(),
    "anchors": f"""{HEAD}{MODEL}\
    sensors:
      first: &base  # shared
        fields: &fields [a, b]
        noise: &noise 0.25  # of all three
      raw:
        <<: *base  # the same
        offset: [*noise, 1]
      same: *base  # again
      third: {{fields: *fields, noise: *noise}}
""".encode(),
    "json": b'{"/**":{"ros__parameters":{"model":{"type":"random_walk","axes":["x","y"],'
    b'"process_noise":1},"sensors":{"raw":{"fields":["a","b"]}}}}}',
    "two documents": f"---\n{HEAD}{MODEL}---\n# own\nkalman:\n  ros__parameters:\n"
    "    sensors: {raw: {fields: [a, b]}}\nidle:\n  ros__parameters:\n".encode(),
}
ROS_PARSER = """
import json, sys, rclpy
rclpy.init()
for path in sys.argv[1:]:
    node = rclpy.create_node(
        "kalman", cli_args=["--ros-args", "--params-file", path],
        automatically_declare_parameters_from_overrides=True,
    )
    found = node.get_parameters_by_prefix("")
    print(json.dumps({name: p.value for name, p in found.items()}, default=list))
    node.destroy_node()
"""


def tuned(folder, data, node=None, changes=CHANGES):
    """The paths of the file and of its tuned form."""
    folder.mkdir(exist_ok=True)
    before, after = folder / "before.yaml", folder / "after.yaml"
    before.write_bytes(data)
    after.write_text(with_changes(before, node, changes), encoding="utf-8")
    return before, after


def wanted(path):
    return configure({**read_values(path), **CHANGES}).declared


def test_only_the_fitted_values_change(tmp_path):
    _, after = tuned(tmp_path, PLAIN.encode())
    assert after.read_text() == PLAIN.replace("0.5", "[1.0e-05, 2.0]").replace("0.01", "1.0e+22")


@pytest.mark.parametrize("name", FILES)
def test_values_and_comments_survive(tmp_path, name):
    before, after = tuned(tmp_path, FILES[name])
    assert load(after).declared == wanted(before)
    text = after.read_text(encoding="utf-8")
    comments = re.findall("#.*", read_text(before))
    assert [found for found in re.findall("#[^#\n]*", text) if found in comments] == comments


def test_ros_reads_the_same_filter(ros, tmp_path):
    pairs = [tuned(tmp_path / f"case{n}", data) for n, data in enumerate(FILES.values())]
    fresh = tmp_path / "fresh.yaml"
    fresh.write_text(parameter_file({**read_values(pairs[0][0]), **CHANGES}))
    pairs.append((pairs[0][0], fresh))
    parser = ros.start(sys.executable, "-c", ROS_PARSER, *(after for _, after in pairs))
    assert parser.wait() == 0
    for (before, _), line in zip(pairs, parser.stdout.splitlines(), strict=True):
        values = json.loads(line)
        assert {name: values[name] for name in CHANGES} == CHANGES
        assert configure(values).declared == wanted(before)


def test_other_nodes_keep_their_values(tmp_path):
    sensors = "  ros__parameters:\n    sensors: {raw: {fields: [a, b], noise: 3}}\n"
    other = "camera:\n  ros__parameters:\n    flips: [y, n]\n    gain: 1e3\n"
    data = f"{HEAD}{MODEL}left:\n{sensors}right:\n{sensors}{other}".encode()
    before, after = tuned(tmp_path, data, "left")
    assert load(after, "left").declared == load(before, "left").changed(CHANGES).declared
    assert load(after, "right").declared == load(before, "right").declared
    assert after.read_text().endswith(other)


def test_a_value_that_ros_cannot_hold_is_named(tmp_path):
    data = PLAIN + "other:\n  ros__parameters:\n    points: [{x: 1}]\n"
    with pytest.raises(InputError, match="line 21: ROS takes only"):
        tuned(tmp_path, data.encode())


def test_text_stays_text_in_a_fresh_file():
    texts = ["y", "1e3", "null", "a: b # c", "ranges[3]", "", "nan", 'é"\n', "/raw"]
    loaded = yaml.safe_load(parameter_file({"a.b": texts, "a.c": [1, 1e-7], "d": True}))
    assert loaded == {"/**": {"ros__parameters": {"a": {"b": texts, "c": [1, 1e-7]}, "d": True}}}
