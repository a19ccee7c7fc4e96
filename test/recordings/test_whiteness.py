import math

import numpy as np
import pytest
from scipy.signal import lfilter

from kalman_ros.recordings.whiteness import whiteness


def autoregressive(coefficient, count, fields=1):
    noise = np.random.default_rng(1).normal(size=(count, fields))
    return lfilter([1], [1, -coefficient], noise, axis=0)


@pytest.mark.parametrize("coefficient", [0.6, -0.4])
def test_an_autoregression_has_its_known_correlation(coefficient):
    result = whiteness(autoregressive(coefficient, 50_000))
    expected = coefficient ** np.arange(1, 21)
    assert result.autocorrelation[:, 0] == pytest.approx(expected, abs=0.02)
    assert not result.is_white


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_ljung_box_in_closed_form(scale):
    # Ten alternating values: r = -9/10, 8/10. With two lags, p = exp(-Q/2).
    result = whiteness(scale * np.array([[1.0], [-1.0]] * 5))
    assert result.p_value == pytest.approx(math.exp(-120 * (0.81 / 9 + 0.64 / 8) / 2))
    assert result.bound == pytest.approx(1.96 / math.sqrt(10))


def test_false_alarms_are_few():
    random = np.random.default_rng(2)
    results = [whiteness(random.normal(size=(300, 3))) for _ in range(500)]
    assert sum(not result.is_white for result in results) <= 5
    assert 0.02 < np.mean([result.p_value < 0.05 for result in results]) < 0.1


def test_a_significant_but_tiny_correlation_is_no_alarm():
    result = whiteness(autoregressive(0.03, 200_000))
    assert result.p_value < 1e-6
    assert result.is_white


def test_a_bias_is_not_white():
    assert not whiteness(autoregressive(0, 1000) + 1).is_white


def test_a_sparse_field_is_judged_on_its_own_values():
    values = np.full((3000, 3), np.nan)
    values[:, :1] = autoregressive(0, 3000)
    values[::3, 2:] = autoregressive(0.5, 1000)
    result = whiteness(values)
    assert (result.is_white, result.worst) == (False, 2)
    assert result.autocorrelation[0, 2] == pytest.approx(0.5, abs=0.1)
    assert np.isnan(result.autocorrelation[:, 1]).all()


@pytest.mark.parametrize("values", [np.empty((0, 2)), np.ones((3, 1)), np.zeros((99, 1))])
def test_no_evidence_is_no_alarm(values):
    result = whiteness(values)
    assert result.is_white
    assert result.p_value == 1
