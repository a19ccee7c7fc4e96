"""`kalman init` removes correlated noise, keeps real motion, and says which it did."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from kalman_ros.cli.main import main
from kalman_ros.config.configuration import load
from support.signals import write_recording

RATE = 100
TIME = np.arange(1500) / RATE
SLOW = 3 * np.sin(0.6 * TIME)


@pytest.fixture
def fitted(tmp_path, monkeypatch, capsys):
    """Gives what init printed, and a function for the estimate of a column and its deviation."""
    monkeypatch.chdir(tmp_path)

    def estimate(name="z"):
        assert main(["run", "f.yaml", "z.csv", "-o", "out.csv"]) == 0
        table = np.genfromtxt("out.csv", delimiter=",", names=True)
        return table[name], np.sqrt(table[f"{name}_var"])

    def init(*options, rate=RATE, **columns):
        write_recording("z.csv", rate, **columns)
        assert main(["init", "z.csv", "-o", "f.yaml", *options]) == 0
        return capsys.readouterr().out, estimate

    return init


def ringing(random, radius, angle):
    """Of unit deviation."""
    noise = lfilter([1], [1, -2 * radius * np.cos(angle), radius**2], random.normal(size=len(TIME)))
    return noise / noise.std()


def assert_close(estimate, truth, limit, among=slice(100, None)):
    errors, deviations = (estimate[0] - truth)[among], estimate[1][among]
    assert np.sqrt(np.mean(errors**2)) < limit
    assert np.mean(np.abs(errors) > 4 * deviations) < 0.02


@pytest.mark.parametrize(("unit", "rate"), [(1.0, 100), (1e-5, 7.0)])
def test_vibration_is_removed_and_steps_survive_in_any_unit(fitted, unit, rate):
    random, truth = np.random.default_rng(1), SLOW + 6 * (TIME % 5 > 3)
    noise = 0.3 * ringing(random, 0.95, 0.6) + random.normal(0, 0.02, len(TIME))
    printed, estimate = fitted(rate=rate, z=unit * (truth + noise))
    frequency, size = re.search(r"Vibration at (\S+) Hz, ±(\S+), is removed", printed).groups()
    assert float(frequency) == pytest.approx(0.6 / (2 * np.pi) * rate, rel=0.06)
    assert float(size) == pytest.approx(0.3 * unit, rel=0.15)
    assert_close(estimate(), unit * truth, 0.12 * unit)


def test_each_field_gets_only_its_own_noise_and_tune_keeps_it(fitted):
    random = np.random.default_rng(2)
    white = random.normal(0, 0.02, (2, len(TIME)))
    printed, estimate = fitted(a=SLOW + 0.4 * np.sin(90 * TIME) + white[0], b=SLOW + white[1])
    assert "a: vibration at 14 Hz, ±0.28, is removed." in printed
    assert "b: " not in printed
    for name in "ab":
        assert_close(estimate(name), SLOW, 0.015)
    assert main(["tune", "f.yaml", "z.csv", "-o", "tuned.yaml"]) == 0
    [(_, hum)] = load(Path("tuned.yaml")).system.sensors[0].errors
    assert hum.rows == (0,)
    assert hum.prior[0] == pytest.approx(0.4**2 / 2, rel=0.1)
    assert hum.frequency == pytest.approx(90 / 2 / np.pi, rel=0.01)


def test_noise_that_the_sensor_has_smoothed_is_not_taken_for_motion(fitted):
    printed, estimate = fitted(z=SLOW + 0.3 * ringing(np.random.default_rng(3), 0.6, 0.45))
    assert "Noise that is smoothed" in printed
    assert_close(estimate(), SLOW, 0.2)


def test_a_large_swing_is_kept_until_the_timescale_says_otherwise(fitted):
    random = np.random.default_rng(4)
    swing, white = 2 * np.sin(25 * TIME), random.normal(0, 0.05, len(TIME))
    printed, estimate = fitted(z=SLOW + swing + white)
    assert_close(estimate(), SLOW + swing, 0.051)
    timescale = re.search(r"every 0.25 s is kept as motion.*--timescale ([\d.]+)", printed)[1]
    _, estimate = fitted("--timescale", timescale, z=SLOW + swing + white)
    assert_close(estimate(), SLOW, 0.1)


def test_motion_just_slower_than_the_timescale_is_kept(fitted):
    swing = np.sin(2 * np.pi * TIME)
    readings = swing + np.random.default_rng(5).normal(0, 0.05, len(TIME))
    assert_close(fitted("--timescale", "0.8", z=readings)[1](), swing, 0.045)


def test_the_timescale_that_init_names_settles_bursts(fitted):
    random, truth = np.random.default_rng(6), SLOW + 2.0 * (TIME >= 8)
    readings = truth + random.normal(0, 0.02, len(TIME))
    for number, start in enumerate(range(150, 1500, 140)):
        readings[start : start + 2 + number % 5] += random.uniform(4, 6)
    timescale = re.search(r"may be followed.*--timescale (\S+)\.\n", fitted(z=readings)[0])[1]
    printed, estimate = fitted("--timescale", timescale, z=readings)
    assert "Bursts of up to 6 readings are ignored" in printed
    assert_close(estimate(), truth, 0.02, among=np.r_[100:800, 810:1500])


def test_brisk_starts_that_ring_are_neither_outliers_nor_vibration(fitted):
    random, truth = np.random.default_rng(7), np.zeros(3000)
    steps = np.arange(100)
    start = (1 - np.exp(-steps / 8) * np.cos(0.7 * steps)) * np.cos(steps * np.pi / 200) ** 2
    for first in range(100, 2900, 200):
        truth[first : first + 100] = random.choice([-1, 1]) * random.uniform(4, 10) * start
    printed, estimate = fitted(z=truth + random.normal(0, 0.02, len(truth)))
    assert "is removed" not in printed
    assert np.abs(estimate()[0] - truth).max() < 0.3


def test_a_timescale_does_not_go_with_an_imu_model(fitted, capsys):
    write_recording("z.csv", RATE, z=SLOW)
    assert main(["init", "z.csv", "-o", "f.yaml", "--model", "attitude", "--timescale", "1"])
    assert "--timescale is for a kinematic model" in capsys.readouterr().err
