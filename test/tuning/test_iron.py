import numpy as np
import pytest

pytest.importorskip("scipy")

SOFT = np.array([[1.15, 0.08, -0.04], [0.08, 0.9, 0.05], [-0.04, 0.05, 1.0]])
SOFT /= np.cbrt(np.linalg.det(SOFT))
HARD = np.array([0.6, -1.4, 0.3])


def directions(count=3000):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1)[:, None]


def fitted(fields, unit=1.0):
    from kalman_ros.tuning.iron import fit_iron

    noise = np.random.default_rng(1).normal(0, 0.005, fields.shape)
    return fit_iron(unit * (fields.dot(np.linalg.inv(SOFT)) + HARD + noise))


@pytest.mark.parametrize("unit", [5e-5, 480.0])
def test_iron_is_recovered_in_any_unit_despite_a_rest_and_disturbances(unit):
    fields = directions()
    fields[:300] += np.random.default_rng(2).normal(0.3, 0.4, (300, 3))
    fields[300] = np.nan
    iron = fitted(np.vstack([fields, np.tile(fields[-1], (20000, 1))]), unit)
    assert iron.hard / unit == pytest.approx(HARD, abs=0.005)
    assert iron.soft == pytest.approx(SOFT, abs=0.005)


def test_circles_and_caps_do_not_pin_an_ellipsoid():
    turn = np.linspace(0, 20, 3000)
    ring = np.column_stack([0.6 * np.cos(turn), 0.6 * np.sin(turn), np.full(3000, -0.8)])
    cap = directions()[directions()[:, 2] > 0.6]
    for fields in (ring, np.vstack([ring, ring[:, ::-1]]), cap, ring[:5]):
        assert "too few directions" in fitted(fields)


def test_a_field_that_changes_is_refused():
    assert "not constant" in fitted(directions() * np.linspace(0.8, 1.2, 3000)[:, None])


def test_a_calibrated_magnetometer_is_left_alone():
    assert "needs none" in fitted((directions() - HARD).dot(SOFT))
