"""What a release shipped or wrote still loads, and gives the estimates that it gave then.

Folder 1 is commit 882ac98, and folder 2 is commit 466342c. The results were written by that
release, and never change. A file that a release shipped unchanged is held by the earlier folder.

In folder 2 each subfolder is named after its recording in support/releases.py. NAME.csv holds some
rows of `kalman run NAME.yaml`, by their number, always with the last. NAME.smooth.csv is the same
with `--smooth`. Files named init_*, tuned_* and imported_* are as those commands wrote them.
"""

import functools
from pathlib import Path

import numpy as np
import pytest

from kalman_ros.cli.main import main
from support import releases

HERE = Path(__file__).parent
ROBOTS = ("robot", "imported")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    @functools.cache
    def write(name):
        if name != "signals":
            pytest.importorskip("nav_msgs", reason="needs ROS 2")
            pytest.importorskip("scipy")
        return getattr(releases, f"write_{name}")(tmp_path_factory.mktemp(name) / name)

    return write


def read(path):
    return path.read_text().splitlines()[0].split(","), np.loadtxt(path, delimiter=",", skiprows=1)


def run(config, recording, folder, *flags):
    assert main(["run", str(config), str(recording), "-o", str(folder / "out.csv"), *flags]) == 0
    return read(folder / "out.csv")


@pytest.mark.parametrize("config", sorted(HERE.glob("1/*.yaml")), ids=lambda path: path.stem)
def test_a_configuration_of_the_first_release_gives_its_results(config, recording, tmp_path):
    source = recording("drive") if config.stem in ROBOTS else config.with_name("readings.csv")
    columns, ours = run(config, source, tmp_path)
    released_columns, released = read(config.with_suffix(".csv"))
    assert columns == released_columns
    np.testing.assert_allclose(ours, released, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("results", sorted(HERE.glob("2/*/*.csv")), ids=lambda path: path.stem)
def test_a_configuration_of_the_second_release_gives_its_results(results, recording, tmp_path):
    name, _, smooth = results.stem.partition(".")
    config, flags = results.with_name(f"{name}.yaml"), ["--smooth"] if smooth else []
    columns, ours = run(config, recording(results.parent.name), tmp_path, *flags)
    released_columns, released = read(results)
    rows = released[:, 0].astype(int)
    assert columns == released_columns[1:]
    assert len(ours) == rows[-1] + 1
    for column, found, expected in zip(columns, ours[rows].T, released.T[1:], strict=True):
        # The variance of a bias can be far smaller than any difference that matters in a state.
        rtol, atol = (1e-5, 1e-14) if column.endswith("_var") else (1e-6, 1e-7)
        np.testing.assert_allclose(found, expected, rtol, atol, err_msg=column)
