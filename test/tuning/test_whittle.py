"""The spectra of the models, and the periodogram, against their definitions."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from kalman_ros.sensors.errors.correlated import vibration_step
from kalman_ros.tuning import whittle
from kalman_ros.tuning.surprises import bursts, evenly_timed, tamed

EDGES = np.linspace(0.01, math.pi, 2001)
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


@pytest.mark.parametrize("seed", range(5))
def test_a_vibrations_spectrum_is_the_transform_of_its_autocovariance(seed):
    random = np.random.default_rng(seed)
    variance, frequency, damping = random.uniform([0.1, 0.3, 0.05], [5, 3, 0.99])
    F = np.reshape(vibration_step(variance, frequency / math.tau, damping, 1.0)[:4], (2, 2))
    lags = np.arange(1, 2000)
    covariances = [variance * np.linalg.matrix_power(F, lag)[0, 0] for lag in lags]
    expected = variance + 2 * np.cos(np.outer(MIDDLES, lags)) @ covariances
    point = np.log([[1, 1, variance, frequency, damping]])
    assert whittle.parts(1, [2], point, EDGES)[2][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_motions_spectrum_is_the_continuous_one_with_its_aliases(order):
    aliases = MIDDLES[:, None] + math.tau * np.arange(-2000, 2001)
    expected = 3.0 * np.sum(aliases ** (-2.0 * order), axis=1)
    assert whittle.parts(order, [], np.log([[3.0, 1]]), EDGES)[0][0] == pytest.approx(
        expected, 1e-3
    )


def test_a_wander_is_recovered_through_jumps_and_outliers():
    random, pole = np.random.default_rng(0), math.exp(-1 / 4)
    values = lfilter([2 * math.sqrt(1 - pole**2)], [1, -pole], random.normal(size=10_000))
    values += 80.0 * (np.arange(10_000) // 2000) + 60.0 * (np.arange(10_000) % 700 == 350)
    changes, jumps = tamed(np.diff(values))
    bounds = np.array([[-30.0] * 4, [5.0] * 4])
    _, point = whittle.fitted(
        whittle.periodogram(changes), 1, [1], np.array([[-6.0, -2, 0, 0]]), bounds
    )
    assert jumps == 4
    assert np.exp(point[2:]) == pytest.approx([4.0, 4.0], rel=0.2)


def test_a_burst_jumps_away_and_back():
    values = np.random.default_rng(1).normal(0, 0.01, 300)
    values[50:53] += 5
    values[100:130] += 5  # too long
    values[200:] += 5  # a step
    places = bursts(np.diff(values), 8)
    assert np.flatnonzero(places).tolist() == [50, 51, 52]
    assert places[50:53].tolist() == [1, 2, 3]


def test_a_corner_of_a_precise_ramp_is_no_jump():
    values = np.round(300 * np.clip(np.sin(np.arange(3000) / 200), -0.8, 0.8), 1)
    changes, jumps = tamed(np.diff(values))
    assert jumps == 0
    assert np.abs(changes).max() <= np.abs(np.diff(values)).max() + 1e-9


def test_uneven_sampling_is_evened_and_uneven_stamps_are_not():
    intervals = np.random.default_rng(2).uniform(0.5, 1.5, 500)
    assert evenly_timed(3 * intervals, intervals) == pytest.approx(3 * np.median(intervals))
    assert evenly_timed(np.full(500, 3.0), intervals) == pytest.approx(3.0)
