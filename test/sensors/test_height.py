"""Barometers and range finders, as `spatial` reads them."""

import numpy as np
import pytest

from support.flying import estimate
from support.scripted import X, Z, during, scripted


@pytest.mark.parametrize("pascals", [1, 100, 1000], ids=["Pa", "hPa", "kPa"])
def test_a_barometer_gives_the_same_climb_in_any_unit(pascals):
    body = scripted(6, push=lambda t: Z * np.sin(t))
    # Near sea level, the standard atmosphere loses 12.01 Pa in a metre.
    pressures = (101325 - 12.01 * body.positions[:, 2]) / pascals
    body.tables["pressure"] = np.column_stack([body.times, pressures])
    result = estimate("spatial", body, ["pressure"], {"sensors.pressure.noise": 1e-4})
    assert np.abs(result.misses[:, 2]).max() < 0.05


def test_a_range_finder_that_points_at_the_horizon_does_not_throw_the_height_off():
    body = scripted(8, turn=lambda t: np.pi / 2 * X * during(t, 3, 5))
    down = body.attitudes.apply(Z)[:, 2]
    # The beam meets the ground 2 m below, or else a wall 6 m away.
    body.tables["range"] = np.column_stack([body.times, 2 / np.maximum(down, 1 / 3)])
    result = estimate("spatial", body, ["imu", "range"])
    assert np.abs(result.means["z"][10:] - 2).max() < 0.5
