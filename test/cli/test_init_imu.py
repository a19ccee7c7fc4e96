import shlex

import numpy as np
import pytest
import yaml

from kalman_ros.tuning.imu_signs import imu_columns
from support.bags import message, write_bag
from support.tumbling import GRAVITY, tumbling, write_columns

pytest.importorskip("scipy")

HARD = np.array([3e-5, -1e-5, 2e-5])


@pytest.fixture
def init(programs, tmp_path):
    def run(*arguments):
        program = programs.cli("init", *arguments, "--model", "attitude", "-o", "imu.yaml")
        assert program.wait() == 0, program
        tree = yaml.safe_load((tmp_path / "imu.yaml").read_text())["/**"]["ros__parameters"]
        return program, tree["sensors"]

    return run


def bag_of(path, magnetometers, count):
    records, zeros = [], np.zeros(9)
    for time, row in zip(*tumbling(count)[:2], strict=True):
        at = 10**9 + round(time * 1e9)
        stamp = message("builtin_interfaces/msg/Time", *divmod(at, 10**9))
        header = message("std_msgs/msg/Header", stamp, "base_link")
        rate, force, field = (
            message("geometry_msgs/msg/Vector3", *vector)
            for vector in (row[:3], row[3:6], row[6:] + HARD)
        )
        none = message("geometry_msgs/msg/Quaternion", 0.0, 0.0, 0.0, 1.0)
        imu = message("sensor_msgs/msg/Imu", header, none, zeros - 1, rate, zeros, force, zeros)
        mag = message("sensor_msgs/msg/MagneticField", header, field, zeros)
        records += [("/imu/data_raw", at, imu), *((topic, at, mag) for topic in magnetometers)]
    return write_bag(path, records)


def test_wrong_units_and_iron_give_a_file_that_finds_the_attitude(init, programs, tmp_path):
    from scipy.spatial.transform import Rotation

    times, readings, truth = tumbling()
    readings[:, 6:] = readings[:, 6:] * (1.2, 0.9, 1.0) + HARD
    scale = np.repeat([np.pi / 180, GRAVITY, 1.0], 3)
    _, sensors = init(write_columns(tmp_path / "log.csv", times, readings / scale))
    assert sensors["imu"]["scale"] == pytest.approx(scale[:6], rel=1e-5)
    assert sensors["mag"]["hard_iron"] == pytest.approx(HARD, abs=3e-7)
    assert programs.cli("run", "imu.yaml", "log.csv", "-o", "out.csv").wait() == 0
    last = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)[-1]
    found = Rotation.from_quat([last["q" + part] for part in "xyzw"])
    assert np.degrees((found * truth[-1].inv()).magnitude()) < 2


@pytest.mark.parametrize("reach", [(0, 0, 0), (4, 0, 0)])
def test_resting_or_yawing_gives_no_iron_and_says_how_to_record(init, tmp_path, reach):
    program, sensors = init(write_columns(tmp_path / "log.csv", *tumbling(500, reach)[:2]))
    assert set(sensors["imu"]) == set(sensors["mag"]) == {"fields", "states"}
    assert "about every axis" in program.stdout


def test_a_bag_gives_the_magnetometer_beside_the_imu(init, tmp_path):
    _, sensors = init(bag_of(tmp_path / "bag", ["/arm/mag", "/imu/mag"], 1200))
    assert (sensors["imu"]["topic"], sensors["mag"]["topic"]) == ("/imu/data_raw", "/imu/mag")
    assert sensors["mag"]["hard_iron"] == pytest.approx(HARD, abs=3e-7)


def test_a_tie_between_magnetometers_is_the_users_to_settle(init, programs, tmp_path):
    bag = bag_of(tmp_path / "bag", ["/a", "/b"], 20)
    program = programs.cli("init", bag, "--model", "attitude", "-o", "imu.yaml")
    assert program.wait() != 0
    assert "--mag-topic: /a, /b" in program.stderr
    assert init(bag, "--mag-topic", "/b")[1]["mag"]["topic"] == "/b"


def test_without_the_flag_a_raw_imu_is_smoothed_and_the_offer_runs(programs, tmp_path):
    bag, output = bag_of(tmp_path / "bag", [], 100), tmp_path / "imu.yaml"
    field = ("--field", "angular_velocity.z")
    program = programs.cli("init", bag, "--topic", "/imu/data_raw", *field, "-o", output)
    assert program.wait() == 0, program
    assert "angular_velocity.z" in output.read_text()
    (offer,) = [line for line in program.stderr.splitlines() if "--model" in line]
    assert programs.cli(*shlex.split(offer)[1:]).wait() == 0
    assert "type: attitude" in output.read_text()


@pytest.mark.parametrize(
    ("gyro", "force"),
    [
        ("g{}", "a{}"),
        ("Gyr{}", "Acc{}"),
        ("Gyroscope {} (deg/s)", "Accelerometer {} (g)"),
        ("/imu/angular_velocity/{}", "/imu/linear_acceleration/{}"),
    ],
)
def test_evident_columns(gyro, force):
    rates, forces = ([name.format(axis) for axis in "xyz"] for name in (gyro, force))
    assert imu_columns(["qx", "max", *forces, *rates]) == {"imu": rates + forces}
    assert not imu_columns(["x", "y", "z", *forces])
