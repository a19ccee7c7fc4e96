"""What detectors remember lies outside x and P, and is kept for each sensor."""

import numpy as np
import pytest

from kalman_ros.core.arrays import correlation
from kalman_ros.fusion.records import SECOND
from kalman_ros.sensors.imu.samples import ImuWindow
from support.filters import Filter
from support.flying import IMU

FIELD = np.array([0.0, 2e-5, -4e-5])


@pytest.fixture
def at_rest():
    """Four seconds with two magnetometers, of which the second reads in gauss."""
    compass = {"states": ["mx", "my", "mz"], "noise": 1e-14}
    sensors = {"imu": {"states": IMU, "noise": 1e-4}, "tesla": compass, "z_gauss": compass}
    kalman = Filter({"model": {"type": "attitude"}, "sensors": sensors})
    imu = kalman.configuration.system.sensors[0].model
    imu.input = imu.input._replace(window=ImuWindow(0.04, 0.04))
    random = np.random.default_rng(0)
    for time in np.arange(100) * 0.04:
        kalman.add(time, random.normal([0, 0, 0, 0, 0, 9.80665], 1e-3), "imu")
        kalman.add(time + 0.01, FIELD, "tesla")
        kalman.add(time + 0.02, FIELD * 1e4, "z_gauss")
    return kalman


def test_the_covariance_is_positive_definite(at_rest):
    assert np.linalg.eigvalsh(correlation(at_rest.P)[0])[0] > 1e-6


def test_each_magnetometer_knows_its_field(at_rest):
    memory = at_rest.estimator.latest.memory
    assert memory[at_rest.sources["tesla"]][:2] == pytest.approx(FIELD[1:], rel=1e-3)
    assert memory[at_rest.sources["z_gauss"]][:2] == pytest.approx(FIELD[1:] * 1e4, rel=1e-3)


def test_the_memory_is_published_under_its_released_names(at_rest):
    estimator = at_rest.estimator
    shown, names = estimator.shown(estimator.estimate_at(4 * SECOND)), estimator.system.names
    assert names[9:] == (
        *("sway_x", "sway_y", "push_x", "push_y", "shaking", "travel", "sway_z"),
        *("field_north", "field_up", "field_calm", "field_age", "field_bend"),
    )
    assert shown.mean[16:18] == pytest.approx(FIELD[1:], rel=1e-3)
    assert not shown.covariance[16:20].any() and shown.covariance[20, 20] > 0
