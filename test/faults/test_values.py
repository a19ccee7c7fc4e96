"""What drivers send when they have nothing to say, or say it in other units."""

import math

import numpy as np
import pytest

from kalman_ros.cli.main import main
from support.drivers import every, fix, imu, odometry, point
from support.filters import planar, walk

POSE = {"states": ["x", "y", "yaw"]}


def test_a_fix_at_zero_is_neither_a_datum_nor_a_reading(play):
    def receiver(t):
        return fix(t, 0.0, 0.0) if t < 0.3 or t > 0.8 else fix(t, 45.0, 10.0)

    last, said = play(planar(gnss={"states": ["x", "y"]}), every(0.1, 1, "/gnss", receiver))
    assert (last["x"], last["y"]) == pytest.approx((0, 0), abs=1e-6)
    assert "a fix at 0, 0" in said


@pytest.mark.parametrize("sensor", [POSE, {"states": ["x", "y"], "noise": 0.1}])
@pytest.mark.parametrize(("yaw", "variance"), [(None, 9999), (None, 0.01), (0, 9999)])
def test_no_part_of_a_null_pose_is_a_reading(offline, sensor, yaw, variance):
    def camera(t):
        return odometry(t, (50, 0, 1)) if t < 1 else odometry(t, (0, 0, yaw), variance=variance)

    last, said = offline(planar(vo=sensor), every(0.1, 30, "/vo", camera))
    assert last["x"] == pytest.approx(50) and "a null pose" in said


def test_a_position_without_an_attitude_still_is(offline):
    script = every(0.1, 1, "/vo", lambda t: odometry(t, (50, 0, None)))
    assert offline(planar(vo={"states": ["x", "y"]}), script).last["x"] == pytest.approx(50)


@pytest.mark.parametrize(("restart", "pause"), [(0.6, 0), (1.5, 0), (1.5, 1)])
def test_differential_odometry_that_restarts_has_not_moved(play, restart, pause):
    def wheels(t):
        return odometry(t, (t if t < restart else t - restart - pause, 0, 0), variance=1e-6)

    script = [
        entry for entry in every(0.05, 3, "/odom", wheels) if not 0 <= entry[0] - restart < pause
    ]
    last, said = play(planar(odom={**POSE, "differential": True}), script)
    assert last["x"] == pytest.approx(2.95, abs=0.05) and "its pose jumped" in said


def test_noisy_differential_poses_and_hard_starts_are_motion(offline):
    random = np.random.default_rng(0)
    script = every(
        0.02, 10, "/odom", lambda t: odometry(t, (3 * max(t - 5, 0) + random.normal(0, 0.01), 0, 0))
    )
    last, said = offline(planar(odom={**POSE, "differential": True}), script)
    assert last["x"] == pytest.approx(15, abs=0.3) and "jumped" not in said


def test_with_noise_given_a_covariance_of_leftover_memory_is_not_looked_at(play):
    script = every(0.05, 0.5, "/imu", lambda t: imu(t, 0.3, variance=3e-320))
    assert play(planar(imu={"states": "yaw_rate", "noise": 0.01}), script).last[
        "yaw_rate"
    ] == pytest.approx(0.3)


def test_a_shaking_accelerometer_spoils_neither_speed_nor_yaw_rate(offline):
    random = np.random.default_rng(0)
    script = every(0.02, 10, "/odom", lambda t: odometry(t, speed=(1, 0), rate=0.5, variance=1e-3))
    script += every(
        0.02,
        10,
        "/imu",
        lambda t: imu(t, force=random.normal([0, 0.5, 0], 3), variance=1e-5),
        0.01,
        0.01,
    )
    last, _ = offline(
        planar(odom={"states": ["vx", "vy", "yaw_rate"]}, imu={"states": ["ax", "ay"]}), script
    )
    assert (last["vx"], last["yaw_rate"]) == pytest.approx((1, 0.5), abs=0.1)
    assert last["yaw"] == pytest.approx(5 - math.tau, abs=0.05)


def test_nor_does_the_jackals(data_folder, tmp_path):
    arguments = data_folder / "small/jackal_imported.yaml", data_folder / "bags/jackal_ros1.bag"
    assert main(["run", *map(str, arguments), "-o", str(tmp_path / "out.csv")]) == 0
    speeds = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["vx"]
    assert -0.3 < speeds.min() < speeds.max() < 2.3


def test_degrees_taken_for_radians_are_named_and_the_cure_works(play, offline):
    script = every(0.05, 0.5, "/raw", lambda t: point(t, 90))
    config = walk(model={"angles": "x"}, fields="point.x")
    assert "in degrees, set sensors.raw.scale to 0.0174533" in play(config, script).said
    config["sensors"]["raw"]["scale"] = 0.0174533
    last, said = offline(config, script)
    assert last["x"] == pytest.approx(math.pi / 2, abs=1e-5) and "degrees" not in said


def test_ticks_that_overflow_count_on(play):
    script = every(0.05, 1, "/raw", lambda t: point(t, (30000 + 9000 * t + 32768) % 65536 - 32768))
    config = walk(1, 1, {"type": "constant_velocity"}, fields="point.x", wrap=[-32768, 32768])
    last, _ = play(config, script)
    assert (last["x"], last["x_rate"]) == pytest.approx((39000, 9000), rel=1e-4)
