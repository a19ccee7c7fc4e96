import re

import numpy as np
import pytest
import yaml

from support.tumbling import COLUMNS, GRAVITY, tumbling, write_columns

pytest.importorskip("scipy")
pytest.importorskip("matplotlib")

IMU, MAG = {"fields": COLUMNS[:6]}, {"fields": COLUMNS[6:]}


@pytest.fixture
def report(programs, tmp_path):
    def run(model, sensors, *options):
        tree = {"/**": {"ros__parameters": {"model": {"type": model}, "sensors": sensors}}}
        (tmp_path / "f.yaml").write_text(yaml.safe_dump(tree))
        outputs = ("-o", "out.csv", "--report", "r.html")
        program = programs.cli("run", "f.yaml", "log.csv", *outputs, *options)
        assert program.wait() == 0, program
        return (tmp_path / "r.html").read_text("utf-8")

    return run


def test_an_imu_and_a_compass_are_not_judged_by_nis(report, programs, tmp_path):
    times, readings, _ = tumbling(1000)
    readings[600:900, 6:] *= 2
    write_columns(tmp_path / "log.csv", times, readings)
    page = report("attitude", {"imu": IMU, "mag": MAG})
    assert "It drives the prediction" in page
    assert "often disturbed" in page
    assert float(re.search(r"([\d.]+)% of the readings were skipped", page)[1]) == pytest.approx(
        30, abs=4
    )
    plotted = set(re.findall('alt="Plot of ([^"]*)"', page))
    assert {"Roll", "Pitch", "Yaw", "Heading"} <= plotted
    assert not {"NIS", "Gain", "Whiteness", "Track"} & plotted
    check = programs.cli("check", "f.yaml")
    assert check.wait() == 0
    assert "move the state" in check.stdout
    assert "corrects the heading alone" in check.stdout


def test_a_smoothed_flight_has_a_track_and_a_height(report, tmp_path):
    times, readings, _ = tumbling(500, (0, 0, 0))
    # A level figure of eight, whose acceleration is known in closed form.
    pace = np.array([0.6, 1.2, 0.3])
    path = np.sin(np.outer(times, pace)) * (5, 2, 1)
    readings[:, 3:6] -= path * pace**2
    fixes = path + np.random.default_rng(1).normal(0, 0.1, path.shape)
    write_columns(tmp_path / "log.csv", times, np.hstack([readings, fixes]), [*COLUMNS, *"xyz"])
    gnss = {"fields": [*"xyz"], "states": [*"xyz"], "noise": 0.01}
    page = report("spatial", {"imu": IMU, "mag": MAG, "gnss": gnss}, "--smooth")
    assert {"Track", "Height", "Yaw", "NIS"} <= set(re.findall('alt="Plot of ([^"]*)"', page))
    assert "It corrects the heading" in page


def test_what_was_noticed_of_an_imu_is_its_verdict(report, tmp_path):
    times, readings, _ = tumbling(100, (0, 0, 0))
    write_columns(tmp_path / "log.csv", times, readings / GRAVITY)
    page = report("attitude", {"imu": IMU})
    assert re.search('verdict bad"><h3>.*drives the prediction.*as if in g', page)
