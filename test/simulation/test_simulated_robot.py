"""The simulated robot against closed forms."""

import math

import numpy as np
import pytest

from kalman_ros.errors import InputError
from kalman_ros.ros.simulator.robot_settings import RobotSimSettings, read_robot_settings
from kalman_ros.ros.simulator.settings import read_scenario

STEADY = {"robot.speed_noise": 0, "robot.yaw_rate_noise": 0}


def samples(count, values):
    settings, _ = read_robot_settings(values)
    robot, period = settings.make_robot(), round(1e9 / settings.rate)
    return [robot.sample(period if i else 0, settings.sensors()) for i in range(count)]


def test_without_random_pushes_it_drives_a_circle():
    values = {**STEADY, "robot.start": [1, 2, 3], "robot.speed": 2, "robot.yaw_rate": 0.5}
    x, y, yaw, _, _ = np.array([sample.truth for sample in samples(200, values)]).T
    heading = 3 + 0.5 * np.arange(200) / 10
    np.testing.assert_allclose(x, 1 + 4 * (np.sin(heading) - math.sin(3)), atol=1e-5)
    np.testing.assert_allclose(y, 2 - 4 * (np.cos(heading) - math.cos(3)), atol=1e-5)
    np.testing.assert_allclose(yaw, np.angle(np.exp(1j * heading)), atol=1e-9)


def test_pushes_and_readings_have_the_stated_statistics():
    run = samples(6000, {"gnss.rate": 10, "robot.yaw_rate_noise": 0.04})
    truth = np.array([sample.truth for sample in run])
    np.testing.assert_allclose(np.diff(truth[:, 3:], axis=0).var(axis=0), [1e-3, 4e-3], rtol=0.07)
    readings = np.array([(*sample.wheels, sample.gyro, *sample.fix[:2]) for sample in run])
    variances = [*RobotSimSettings().sensors().odometry_noise, 1e-4, 0.04, 0.04]
    whitened = (readings - truth[:, [3, 4, 4, 0, 1]] - [0, 0, 0.05, 0, 0]) / np.sqrt(variances)
    np.testing.assert_allclose(whitened.mean(axis=0), 0, atol=0.05)
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(5), atol=0.07)


def test_outages_remove_their_fixes_and_nothing_else():
    whole, cut = samples(30, {}), samples(30, {"gnss.outage": [0.4, 1, 2, 9]})
    assert [i for i, sample in enumerate(whole) if sample.fix] == list(range(0, 30, 2))
    assert [i for i, sample in enumerate(cut) if sample.fix] == [0, 2, 10, 12, 14, 16, 18]
    assert cut == [a if b.fix else a._replace(fix=None) for a, b in zip(whole, cut, strict=True)]
    assert whole != samples(30, {"seed": 1})


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gnss.outage", 40),
        ("gnss.outage", [40, 20]),
        ("gnss.rate", 11),
        ("datum", [100, 0, 0]),
        ("robot.start", [1, 2]),
        ("wheels.track", 0),
        ("signal.type", "sine"),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        read_robot_settings({name: value})


def test_a_misspelt_scenario_is_the_mistake_reported():
    with pytest.raises(InputError, match=r"^scenario: .*did you mean 'robot'"):
        read_scenario({"scenario": "robto", "gyro.bias": 1})
