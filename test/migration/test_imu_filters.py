"""Files of imu_filter_madgwick and imu_complementary_filter."""

import numpy as np
import pytest
import yaml

from kalman_ros.cli.main import main
from kalman_ros.config.configuration import load
from support.peer import flags

EKF = {"odom0": "odom", "odom0_config": flags("vx vy vyaw")}


@pytest.fixture
def imported(tmp_path, capsys):
    def run(nodes, *options):
        tree = {name: {"ros__parameters": values} for name, values in nodes.items()}
        (tmp_path / "old.yaml").write_text(yaml.safe_dump(tree))
        output = tmp_path / "new.yaml"
        assert main(["import", str(tmp_path / "old.yaml"), "-o", str(output), *options]) == 0
        return load(output), " ".join(capsys.readouterr().out.split())

    return run


@pytest.mark.parametrize(
    "values, sensors, publishes_tf",
    [
        ({"zeta": 0.0}, ["imu/data_raw", "imu/mag"], True),
        ({"gain_acc": 0.1}, ["imu/data_raw"], False),
    ],
)
def test_each_filter_keeps_its_defaults_and_topics(imported, values, sensors, publishes_tf):
    configuration, said = imported({"/**": values})
    assert configuration.values["model.type"] == "attitude"
    assert [sensor.topic for sensor in configuration.settings.sensors] == sensors
    assert configuration.settings.general.publish_tf is publishes_tf
    assert "~/imu/filtered:=imu/data" in said


def test_every_key_is_carried_over_or_named(imported):
    named = dict.fromkeys(["stateless", "reverse_tf", "remove_gravity_vector"], True)
    named |= {"publish_debug_topics": True, "world_frame": "ned", "constant_dt": 0.01}
    named |= {"gain": 0.1, "zeta": 0.1, "orientation_stddev": 0.1, "fixed_fram": "a"}
    configuration, said = imported({"imu_filter": {**named, "fixed_frame": "level"}})
    assert [key for key in named if f"{key}:" not in said] == []
    assert configuration.values["frames.world"] == "level"
    assert not configuration.settings.general.publish_tf


def test_the_heading_has_the_originals_bias_declination_and_offset(imported, tmp_path):
    imported({"imu_filter": {"mag_bias_x": 3e-5, "declination": 0.2, "yaw_offset": 0.5}})
    # Level and at rest. Less its bias, the field points along y, so the magnetic yaw is 0.
    names = ["roll_rate", "pitch_rate", "yaw_rate", "ax", "ay", "az", "mx", "my", "mz"]
    rows = "".join(f"{k / 50},0,0,0,0,0,9.81,3e-5,2e-5,-4e-5\n" for k in range(400))
    (tmp_path / "in.csv").write_text(",".join(["time", *names]) + "\n" + rows)
    files = [str(tmp_path / name) for name in ("new.yaml", "in.csv", "out.csv")]
    assert main(["run", *files[:2], "-o", files[2]]) == 0
    yaw = np.genfromtxt(files[2], delimiter=",", names=True)["yaw"][-1]
    assert yaw == pytest.approx(0.5 - 0.2, abs=0.01)


def test_beside_an_ekf_it_is_chosen_by_name(imported):
    nodes = {"ekf": EKF, "imu_filter": {"use_mag": False}}
    assert imported(nodes)[0].values["model.type"] == "spatial"
    assert imported(nodes, "--node", "imu_filter")[0].values["model.type"] == "attitude"
