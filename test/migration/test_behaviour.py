"""An imported filter does what robot_localization's equations say."""

import math

import numpy as np
import pytest
import yaml

from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.migration import convert, convert_values
from support import drivers
from support.drivers import every
from support.peer import flags

WHEELS = {"two_d_mode": True, "odom0": "odom", "odom0_config": flags("vx vy")}


@pytest.fixture
def play(tmp_path, capsys):
    return lambda peer, script: (
        drivers.play_bag(tmp_path, capsys, convert_values(peer).values, script).last
    )


@pytest.mark.parametrize("is_planar", [True, False])
def test_the_selection_is_in_the_sensors_own_frame(play, is_planar):
    optical = [0.0, 0.0, 0.0, -math.pi / 2, 0.0, -math.pi / 2]
    peer = {
        "two_d_mode": is_planar,
        "imu0": "imu",
        "imu0_config": flags("vpitch"),
        "sensors.imu0.mount": optical,
    }
    # The optical y axis points down. What the other two read is not selected.
    last = play(peer, every(0.05, 4, "/imu", lambda t: drivers.imu(t, (0.7, -0.5, 0.9))))
    assert last["yaw"] == pytest.approx(2.0, abs=0.01)
    assert last.get("roll", 0) == last.get("pitch", 0) == pytest.approx(0, abs=1e-6)


def test_a_variance_of_zero_is_a_constraint(play):
    script = every(0.05, 20, "/odom", lambda t: drivers.odometry(t, speed=(0, 0), variance=0))
    last = play(WHEELS, script)
    assert last["y_var"] == pytest.approx(0.05 * 20, rel=0.01)


def test_differential_follows_a_step_at_once(play):
    peer = {**WHEELS, "odom0_config": flags("x y yaw"), "odom0_differential": True}
    script = every(
        0.02, 3, "/odom", lambda t: drivers.odometry(t, (max(t - 2, 0) * 0.5, 0, 0), variance=1e-3)
    )
    last = play(peer, script)
    assert last["vx"] == pytest.approx(0.5, abs=0.005)
    assert last["vx_var"] == pytest.approx(2 * 1e-3 * 0.02, rel=0.1)


def test_differential_of_an_imu_without_an_orientation_leaves_the_turn_to_its_gyro(
    tmp_path, capsys
):
    peer = {"two_d_mode": True, "imu0": "imu", "imu0_config": flags("yaw vyaw")}
    values = convert_values({**peer, "imu0_differential": True}).values
    script = every(0.02, 4, "/imu", lambda t: drivers.imu(t, 0.5, variance=0))
    last, said = drivers.play_bag(tmp_path, capsys, values, script)
    assert last["yaw"] == pytest.approx(2.0, abs=1e-6)
    assert "as from an IMU that has none" in said


def test_a_wide_threshold_lets_a_sudden_start_pass(play):
    """The step is 12 deviations of the prediction, which no probability below 1 would allow."""
    script = every(0.05, 1.5, "/odom", lambda t: drivers.odometry(t, speed=(0.45 * (t > 1.01), 0)))
    assert play({**WHEELS, "odom0_twist_rejection_threshold": 20}, script)["x"] > 0.19
    assert play({**WHEELS, "odom0_twist_rejection_threshold": 7}, script)["x"] < 0.19


@pytest.mark.parametrize("speed", [0.0, 2.0])
def test_dynamic_noise_is_times_the_speed_squared(play, speed):
    script = every(
        0.05, 10, "/odom", lambda t: drivers.odometry(t, speed=(speed, 0), variance=1e-8)
    )
    last = play({**WHEELS, "dynamic_process_noise_covariance": True}, script)
    assert last["x_var"] == pytest.approx(0.05 * speed**2 * 10, abs=0.01)


@pytest.mark.parametrize("is_planar", [True, False])
def test_a_command_accelerates_within_its_limit_and_then_runs_out(is_planar):
    control = {
        "use_control": True,
        "control_timeout": 2.0,
        "control_config": [True] + [False] * 5,
        "acceleration_limits": [0.5] * 6,
        "deceleration_limits": [0.2] * 6,
    }
    estimator = Estimator(
        configure(convert_values({**WHEELS, **control, "two_d_mode": is_planar}).values).system
    )
    size = estimator.system.sensors[0].size
    estimator.add(Reading(0, 1, [0.0] * size, (1e-4,) * size))
    estimator.add(Reading(0, 0, [5.0]))
    vx = estimator.system.names.index("vx")
    speeds = [estimator.estimate_at(seconds * SECOND).mean[vx] for seconds in (1, 2, 4)]
    assert speeds == pytest.approx([0.5, 1.0, 0.6])


def test_the_estimate_outlives_a_jump_of_the_clock(play):
    script = every(0.05, 6, "/odom", lambda t: drivers.odometry(t - 100 * (t > 3), speed=(1, 0)))
    assert play(WHEELS, script)["x"] == pytest.approx(6, abs=0.2)
    assert play({**WHEELS, "reset_on_time_jump": True}, script)["x"] == pytest.approx(3, abs=0.2)


def test_a_3d_filter_climbs_a_slope(play):
    peer = {
        "odom0": "odom",
        "odom0_config": flags("vx vy vz"),
        "imu0": "imu",
        "imu0_config": flags("roll pitch yaw"),
    }
    script = every(0.05, 10, "/odom", lambda t: drivers.odometry(t, speed=(1, 0)))
    script += every(0.05, 10, "/imu", lambda t: drivers.imu(t, angles=(0, -0.3, 1)))
    last, level = play(peer, script), 10 * math.cos(0.3)
    assert [last[axis] for axis in "xyz"] == pytest.approx(
        [level * math.cos(1), level * math.sin(1), 10 * math.sin(0.3)], abs=0.1
    )


def test_navsat_is_folded_in_with_its_yaw(tmp_path, capsys):
    navsat = {
        "wait_for_datum": True,
        "datum": [48.0, 9.0, 1.0],
        "yaw_offset": 0.5,
        "magnetic_declination_radians": math.pi / 2 - 1.5,
    }
    peer = {"two_d_mode": True, "odom0": "odometry/gps", "odom0_config": flags("x y")}
    path = tmp_path / "ekf.yaml"
    path.write_text(
        yaml.safe_dump({"ekf": {"ros__parameters": peer}, "navsat": {"ros__parameters": navsat}})
    )
    values = convert(path, navsat=True).values
    assert values["datum"] == [48.0, 9.0]
    # The map's x axis points north, where a degree is 111,190 m.
    script = every(0.1, 2, "/gps/fix", lambda t: drivers.fix(t, 48.001, 9.0))
    last = drivers.play_bag(tmp_path, capsys, values, script).last
    assert (last["x"], last["y"]) == pytest.approx((111.19, 0), abs=0.02)
    path.write_text(yaml.safe_dump({"ekf": {"ros__parameters": peer}}))
    with pytest.raises(InputError, match="no navsat_transform section"):
        convert(path, navsat=True)


def test_the_jackal_ends_where_the_peers_own_test_expects(data_folder, tmp_path):
    from kalman_ros.cli.main import main
    from support import write_parameters

    noise = [
        0.03,
        0.03,
        0.04,
        0.03,
        0.03,
        0.06,
        0.025,
        0.025,
        0.05,
        0.002,
        0.002,
        0.004,
        0.01,
        0.01,
        0.01,
    ]
    peer = {
        "odom0": "/jackal_velocity_controller/odom",
        "odom0_config": flags("vx vy vz vyaw"),
        "imu0": "/imu/data",
        "imu0_config": flags("roll pitch yaw vroll vpitch vyaw ax ay az"),
        "imu0_remove_gravitational_acceleration": True,
        "process_noise_covariance": noise,
    }
    config, out = (
        write_parameters(tmp_path / "c.yaml", convert_values(peer).values),
        tmp_path / "o.csv",
    )
    assert (
        main(["run", str(config), str(data_folder / "bags" / "jackal_ros1.bag"), "-o", str(out)])
        == 0
    )
    end = np.genfromtxt(out, delimiter=",", names=True)[-1]
    assert math.dist([end[axis] for axis in "xyz"], (1.0206, 3.4292, 0.7419)) < 0.1383
