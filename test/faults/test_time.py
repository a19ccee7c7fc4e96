"""Bad clocks. Where a cure is advised, it is read from the advice and followed."""

import math
import re

import pytest

from support.drivers import EPOCH, every, imu, odometry, point
from support.filters import planar, walk

WHEELS, GYRO = {"states": ["vx", "vy"]}, {"states": ["yaw_rate"]}
CLOCKS = {
    "gains": lambda t: 1.03 * t,
    "loses": lambda t: 0.97 * t,
    "saws": lambda t: t + t % 8 / 2,
    "leaps ahead": lambda t: t + 30 * (t > 1),
    "half a second ahead": lambda t: t + 0.5,
    "since boot": lambda t: t + 17 - EPOCH,
    "frozen": lambda t: 0,
    "frozen since boot": lambda t: 17 - EPOCH,
    "whole seconds": math.floor,
}


def drive(seconds, clock, base=lambda t: t, gyro_starts=0.0):
    """At 1 m/s and 0.02 rad/s."""
    wheels = every(
        0.05, seconds, "/odom", lambda t: odometry(base(t), speed=(1, 0)), 0.001, 0.5 - gyro_starts
    )
    return wheels + every(0.02, seconds, "/imu", lambda t: imu(clock(t), 0.02), 0.002, gyro_starts)


@pytest.mark.parametrize("gyro_starts", [0, 0.5])
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_bad_clock_costs_its_sensor_the_stamps_and_the_robot_nothing(offline, clock, gyro_starts):
    last, said = offline(
        planar(odom=WHEELS, imu=GYRO), drive(40, CLOCKS[clock], gyro_starts=gyro_starts)
    )
    assert math.hypot(last["x"], last["y"]) == pytest.approx(100 * math.sin(0.4), abs=0.7)
    assert last["yaw"] == pytest.approx(0.8, abs=0.02)
    assert last["time"] - EPOCH == pytest.approx(40, abs=0.1)
    assert "sensors.imu.time_source to arrival" in said
    assert "restarted" not in said and "sensors.odom" not in said


@pytest.mark.parametrize("clock", ["gains", "saws", "frozen"])
def test_the_same_in_a_simulation_that_counts_from_zero(offline, clock):
    script = drive(40, lambda t: CLOCKS[clock](t) + 5 - EPOCH, lambda t: t + 5 - EPOCH)
    last, said = offline(planar(odom=WHEELS, imu=GYRO), script)
    assert last["yaw"] == pytest.approx(0.8, abs=0.02)
    assert re.search("imu: .*\n.*so its time of arrival is used", said) and "restarted" not in said


@pytest.mark.parametrize("pace", [0.3, 0.9, 1.1, 3])
@pytest.mark.parametrize("origin", [0, -EPOCH + 5])
def test_stamps_that_all_keep_another_pace_are_right(offline, pace, origin):
    script = drive(30, lambda t: t + origin, lambda t: t + origin)
    last, said = offline(
        planar(odom=WHEELS, imu=GYRO), [(at / pace, *rest) for at, *rest in script]
    )
    assert last["yaw"] == pytest.approx(0.6, abs=1e-3)
    assert "time of arrival is used" not in said


@pytest.mark.parametrize("clock", ["leaps ahead", "frozen", "whole seconds"])
def test_diagnostics_name_the_clock_and_the_cure_works(play, offline, clock):
    script = drive(3, CLOCKS[clock])
    last, said = play(planar(odom=WHEELS, imu=GYRO), script)
    assert (last["x"], last["yaw"]) == (pytest.approx(2.7, abs=0.4), pytest.approx(0.06, abs=0.01))
    assert "sensors.imu.time_source to arrival" in said
    last, said = offline(planar(odom=WHEELS, imu={**GYRO, "time_source": "arrival"}), script)
    assert last["yaw"] == pytest.approx(0.06, abs=1e-3) and "stamps" not in said


@pytest.mark.parametrize("clock", ["frozen", "frozen since boot", "whole seconds"])
def test_a_lone_sensor_whose_stamps_stand_still_goes_by_arrival(offline, clock):
    script = every(0.05, 5, "/odom", lambda t: odometry(CLOCKS[clock](t), speed=(1, 0)))
    last, said = offline(planar(odom=WHEELS), script)
    assert (last["x"], last["time"] - EPOCH) == pytest.approx((5, 5), abs=0.1)
    assert "stand still" in said


def test_stamps_since_boot_are_named_with_the_offset_that_mends_them(play, offline):
    script = every(0.05, 1.5, "/raw", lambda t: point(t + 17 - EPOCH, 1))
    assert "TF and others may discard it" in play(walk(fields="point.x"), script).said
    offset = float(
        re.search(r"time_offset to (\S+)", offline(walk(fields="point.x"), script).said)[1]
    )
    last, said = offline(walk(fields="point.x", time_offset=offset), script)
    assert last["time"] - EPOCH == pytest.approx(1.5, abs=0.01) and "stamps" not in said


def test_for_fixes_that_come_late_history_is_advised_and_is_right(play, offline):
    config = planar(odom=WHEELS, gnss={"states": ["x", "y"]})
    script = every(0.05, 4, "/odom", lambda t: odometry(t, speed=(5, 0)))
    script += every(0.2, 2.8, "/gnss", lambda t: odometry(t, (100 + 5 * t, 0, 0)), delay=1.2)
    said = play(config, script).said
    assert "time_offset" not in said
    history = float(re.search(r"raise history to ([\d.]*\d)", said)[1])
    last, said = offline({**config, "history": history}, script)
    assert last["x"] == pytest.approx(120, abs=0.05) and "late" not in said


def test_bursts_without_stamps_are_named_and_a_time_field_cures_them(play, offline):
    def sample(t):
        message = point(None, t)
        message.point.y = EPOCH + t
        return message

    script = [
        (math.ceil(at * 10 + 0.01) / 10 + at / 1000, *rest)
        for at, *rest in every(0.01, 1.5, "/raw", sample)
    ]
    model = {"type": "constant_velocity"}
    said = play(walk(1, 1e-6, model, fields="point.x"), script).said
    assert "arrive in bursts" in said and "sensors.raw.time_source" in said
    last, said = offline(walk(1, 1e-6, model, fields="point.x", time_source="point.y"), script)
    assert last["x_rate"] == pytest.approx(1, abs=0.01) and "bursts" not in said
