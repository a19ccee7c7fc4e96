"""The one writer of fresh parameter files."""

import random

import yaml

from kalman_ros.config.files import read_values
from kalman_ros.config.writing import parameter_file, rounded


def test_names_nest_and_remarks_stand_beside_their_values():
    values = {"model.type": "attitude", "rate": 5, "model.noise": [1, 0.5]}
    assert parameter_file(values, ["first\nline"], {"model.noise": "fitted"}).splitlines() == [
        "# first?line",
        "/**:",
        "  ros__parameters:",
        "    model:",
        "      type: attitude",
        "      noise: [1.0, 0.5]                 # fitted",
        "    rate: 5",
    ]


def test_random_names_and_values_read_back(tmp_path):
    generator, path = random.Random(0), tmp_path / "written.yaml"
    choices = [True, 3, 1e-7, "no", "a: b # c", "1e3", [0.5, 2.0], ["y", "x"]]
    for _ in range(30):
        routes = [generator.choices(["a", "ab", "b"], k=generator.randrange(3)) for _ in range(8)]
        values = {".".join([*r, f"k{i}"]): generator.choice(choices) for i, r in enumerate(routes)}
        path.write_text(parameter_file(values, ["a: 1"], dict.fromkeys(values, "b\nc: 2")))
        assert set(read_values(path, None)) == set(values)
        for name, value in values.items():
            loaded = yaml.safe_load(path.read_text())["/**"]["ros__parameters"]
            for key in name.split("."):
                loaded = loaded[key]
            assert loaded == value and type(loaded) is type(value)


def test_rounding_leaves_text_and_booleans_alone():
    assert repr(rounded([1.23456, 7, "0.123456", True], 3)) == "[1.23, 7.0, '0.123456', True]"
