"""`kalman tune` on files."""

import numpy as np
import pytest

from kalman_ros.cli.main import main
from kalman_ros.config.configuration import load
from support import write_parameters

pytest.importorskip("scipy")

CONFIG = """\
model: {type: random_walk, axes: [y], process_noise: 100}
sensors:
  raw:
    fields: [level]
    noise: 1e-3  # a guess
"""


@pytest.fixture
def files(tmp_path):
    """A random walk with Q = 1 and R = 4."""
    random = np.random.default_rng(0)
    levels = random.normal(size=2000).cumsum() + 2 * random.normal(size=2000)
    data = tmp_path / "data.csv"
    data.write_text("time,level\n" + "".join(f"{n + 1},{z}\n" for n, z in enumerate(levels)))
    return write_parameters(tmp_path / "filter.yaml", CONFIG), data, tmp_path / "tuned.yaml"


def tune(*arguments):
    return main(["tune", *map(str, arguments)])


def noises(path):
    declared = load(path).declared
    return [declared[name].value[0][0] for name in ("model.process_noise", "sensors.raw.noise")]


def test_writes_the_fitted_noise(files, capsys):
    config, data, output = files
    assert tune(config, data, "-o", output) == 0
    assert noises(output) == pytest.approx([1, 4], rel=0.25)
    assert "# a guess" in output.read_text()
    assert "sensors.raw.noise" in capsys.readouterr().out


def test_a_fixed_value_stays(files):
    config, data, output = files
    assert tune(config, data, "-o", output, "--fix", "sensors.raw.noise") == 0
    process_noise, noise = noises(output)
    assert noise == 1e-3
    assert process_noise == pytest.approx(1 + 2 * 4, rel=0.15)  # the variance of the differences


def test_without_an_output_it_only_prints(files, tmp_path, capsys):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert tune(*files[:2]) == 0
    assert "model.process_noise" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("which", [0, 1])
def test_never_writes_over_an_input(files, which, capsys):
    before = files[which].read_bytes()
    assert tune(*files[:2], "-o", files[which]) == 2
    assert "is an input" in capsys.readouterr().err
    assert files[which].read_bytes() == before


def test_a_failure_leaves_the_old_output(files, capsys):
    config, data, output = files
    output.write_text("old")
    assert tune(config, data, "-o", output, "--fix", "sensors.raw.nois") == 2
    assert "sensors.raw.noise" in capsys.readouterr().err
    assert output.read_text() == "old"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ([], "give CONFIG"),
        (["a.yaml"], "at least one INPUT"),
        (["a.yaml", "b.csv", "--apply"], "add --live"),
        (["a.yaml", "--live", "/kalman"], "leave out CONFIG"),
    ],
)
def test_arguments_that_do_not_go_together(arguments, advice, capsys):
    assert tune(*arguments) == 2
    assert advice in capsys.readouterr().err
