"""Each test is the situation that one of the planar model's rules exists for."""

import numpy as np
import pytest

from support.filters import Filter, planar
from support.flying import rms

FIXES = {"states": ["x", "y"], "noise": 0.25}
X, Y, YAW = range(3)


@pytest.mark.parametrize("model, yaw_rate", [("planar", 5), ("spatial", 11)])
def test_an_accelerometer_that_shakes_is_not_taken_for_a_turn(model, yaw_rate):
    sensors = {
        "wheels": {"states": ["vx", "yaw_rate"], "noise": 1e-2},
        "imu": {"states": ["ax", "ay"], "noise": 1e-4},
    }
    kalman = Filter({"model": {"type": model}, "sensors": sensors})
    rates = []
    for k, shaking in enumerate(np.random.default_rng(0).normal(0, 3, (200, 2))):
        if k % 5 == 0:
            kalman.add(k / 50, [2, 0], "wheels")
        kalman.add(k / 50, shaking, "imu")
        rates.append(kalman.x[yaw_rate])
    assert rms(rates) < 0.25


def test_with_fixes_alone_the_track_is_not_taken_for_rigid():
    kalman, random, misses = Filter(planar(raw=FIXES)), np.random.default_rng(0), []
    for k in range(60):
        kalman.add(k / 5, random.normal([0, k], 0.5))
        misses.append(kalman.x[[X, Y]] - [0, k])
    assert rms(misses[10:]) < 0.4


def test_wheels_that_read_vx_alone_do_not_slide():
    kalman = Filter(planar(raw={"states": ["vx", "yaw_rate"], "noise": 1e-4}))
    for k in range(50):
        kalman.add(k / 5, [1, 0])
    assert kalman.P[Y, Y] < 2**2


def test_with_nothing_that_reads_the_turn_the_heading_is_presumed_steady():
    kalman = Filter(planar(raw=FIXES, wheels={"states": ["vx"], "noise": 1e-3}))
    random, misses = np.random.default_rng(0), []
    for k in range(150):
        kalman.add(k / 5, 3, "wheels")
        kalman.add(k / 5, random.normal([3 * k / 5, 0], 0.5))
        misses.append(kalman.x[YAW])
    assert rms(misses[50:]) < 0.5
