"""What a release shipped or wrote still loads, and gives the estimates that it gave then.

Each folder is a format version. Its results were written by that release, and never change.
"""

from pathlib import Path

import numpy as np
import pytest

from kalman_ros.cli.main import main

ROBOTS = ("robot", "imported")


@pytest.mark.parametrize(
    "config", sorted(Path(__file__).parent.glob("*/*.yaml")), ids=lambda path: path.stem
)
def test_a_released_configuration_gives_its_results(config, tmp_path):
    recording, output = config.with_name("readings.csv"), tmp_path / "out.csv"
    if config.stem in ROBOTS:
        pytest.importorskip("nav_msgs", reason="needs ROS 2")
        pytest.importorskip("rosbags")
        from support.releases import write_drive

        recording = write_drive(tmp_path / "bag")
    assert main(["run", str(config), str(recording), "-o", str(output)]) == 0
    paths = output, config.with_suffix(".csv")
    assert len({path.read_text().splitlines()[0] for path in paths}) == 1
    ours, theirs = (np.loadtxt(path, delimiter=",", skiprows=1) for path in paths)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-8)
