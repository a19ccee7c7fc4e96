"""The figures in docs/results.md; run with -s to see them."""

import numpy as np
import pytest

from kalman_ros.cli.main import main
from support import ROOT


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def run(tmp_path):
    def run(config, *arguments):
        assert (
            main(["run", str(ROOT / config), *map(str, arguments), "-o", str(tmp_path / "o.csv")])
            == 0
        )
        return table(tmp_path / "o.csv")

    return run


@pytest.mark.parametrize("options", [[], ["--smooth"]], ids=["filtered", "smoothed"])
def test_lidar_and_radar_meet_udacitys_pass_marks(run, data_folder, options):
    folder = data_folder / "udacity"
    out = run("config/radar.yaml", *(f"{n}={folder / n}.csv" for n in ("lidar", "radar")), *options)
    truth, pairs = table(folder / "truth.csv"), {"x": "x", "y": "y", "x_rate": "vx", "y_rate": "vy"}
    errors = [np.sqrt(np.mean((out[ours] - truth[theirs]) ** 2)) for ours, theirs in pairs.items()]
    print("RMSE", np.round(errors, 3))
    assert (np.array(errors) < [0.11, 0.11, 0.52, 0.52]).all()


@pytest.mark.parametrize("bag", ["husky_ros1.bag", "husky_converted_mcap"])
def test_the_husky_ends_where_robot_localization_expects(run, data_folder, bag):
    pytest.importorskip("rosbags")
    end = run("docs/examples/husky.yaml", data_folder / "bags" / bag)[-1]
    error = np.hypot(end["x"] + 40.05, end["y"] + 77.00)
    print(f"ends at {end['x']:.2f}, {end['y']:.2f}: {error:.2f} m off")
    assert error < 1.05


@pytest.mark.parametrize("receiver, plain_ekf", [("phone", 2.79), ("ublox", 1.90)])
def test_the_car_is_placed_as_well_as_by_a_plain_ekf(run, data_folder, receiver, plain_ekf):
    folder = data_folder / "comma2k19"
    files = {"odometry": "odometry", "imu": "imu", "gnss": f"gnss_{receiver}"}
    out = run(
        f"docs/examples/comma2k19_{receiver}.yaml",
        *(f"{n}={folder / f}.csv" for n, f in files.items()),
    )
    truth, times = table(folder / "truth.csv"), table(folder / f"gnss_{receiver}.csv")["time"]
    times = times[(times >= truth["time"][0]) & (times <= truth["time"][-1])]
    at_fixes = out[np.searchsorted(out["time"], times, side="right") - 1]
    squares = sum((at_fixes[k] - np.interp(times, truth["time"], truth[k])) ** 2 for k in "xy")
    print(f"RMSE {np.sqrt(squares.mean()):.2f} m")
    assert np.sqrt(squares.mean()) <= plain_ekf


def test_the_husky_ends_at_the_expected_height_too(run, data_folder):
    end = run("docs/examples/husky_3d.yaml", data_folder / "bags" / "husky_ros1.bag")[-1]
    error = np.linalg.norm([end["x"] + 40.05, end["y"] + 77.00, end["z"] + 2.70])
    print(f"{error:.2f} m off")
    assert error < 1.05
