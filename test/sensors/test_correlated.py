"""A wandering error and vibration, against SciPy's matrix exponential and a textbook filter."""

import math

import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from kalman_ros.errors import InputError
from kalman_ros.sensors.errors.correlated import vibration_step, wander_step
from support.filters import Filter, assert_covariance, walk

VIBRATION = {"vibration_variance": 0.09, "vibration_frequency": 9.0, "vibration_damping": 0.08}
WANDER = {"wander_variance": 0.04, "wander_time": 0.3}
SURPRISES = {"false_share": 0.01, "leap_rate": 0.05, "span": 10.0}


def van_loan(A, density, dt):
    size = len(A)
    both = expm(np.block([[-A, density], [np.zeros_like(A), A.T]]) * dt)
    return both[size:, size:].T, both[size:, size:].T @ both[:size, size:]


def oscillator(variance, frequency, damping, dt):
    w = math.tau * frequency
    A = np.array([[0, w], [-w, -2 * damping * w]])
    return van_loan(A, np.diag([0, 4 * damping * w * variance]), dt)


def gauss_markov(variance, time, dt):
    return van_loan(np.array([[-1 / time]]), np.array([[2 * variance / time]]), dt)


def ringing(random, times):
    state, values = random.normal(0, 0.3, 2), []
    for dt in np.diff(times, prepend=-0.01):
        F, Q = oscillator(*VIBRATION.values(), dt)
        state = F @ state + random.multivariate_normal([0, 0], Q)
        values.append(state[0])
    return np.array(values)


@pytest.mark.parametrize("seed", range(20))
def test_the_steps_are_those_of_the_continuous_processes(seed):
    random = np.random.default_rng(seed)
    variance, frequency = 10 ** random.uniform(-3, 3, 2)
    damping, dt = random.uniform(1e-3, 0.99), random.uniform(0.01, 1) / frequency
    assert vibration_step(variance, frequency, damping, dt) == pytest.approx(
        np.ravel(oscillator(variance, frequency, damping, dt)),
        rel=1e-6,
        abs=1e-9 * min(variance, 1),
    )
    assert wander_step(variance, 1 / frequency, dt) == pytest.approx(
        np.ravel(gauss_markov(variance, 1 / frequency, dt))
    )


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_each_step_is_the_textbook_filters_at_uneven_stamps(kind):
    random = np.random.default_rng(1)
    times = np.round(np.cumsum(random.uniform(0.002, 0.03, 200)), 6)
    values = np.sin(times) + ringing(random, times)
    ours = Filter({**walk(0.5, 0.01, **WANDER, **VIBRATION), "filter": kind})
    ours.add(times[0], values[0])
    x, P, H = np.array(ours.x), np.array(ours.P), np.array([1.0, 1, 1, 0])
    for time, dt, z in zip(times[1:], np.diff(times), values[1:], strict=True):
        steps = (
            (1, 0.5 * dt),
            gauss_markov(*WANDER.values(), dt),
            oscillator(*VIBRATION.values(), dt),
        )
        F, Q = (block_diag(*matrices) for matrices in zip(*steps, strict=True))
        x, P = F @ x, F @ P @ F.T + Q
        gain = P @ H / (H @ P @ H + 0.01)
        x, P = x + gain * (z - H @ x), P - np.outer(gain, H @ P)
        ours.add(time, z)
    assert np.allclose(ours.x, x, atol=1e-8)
    assert np.allclose(ours.P, P, atol=1e-8)


def test_the_first_reading_is_as_uncertain_as_all_its_errors():
    ours = Filter(walk(0.5, 0.01, **WANDER, **VIBRATION))
    ours.add(0.0, 3.0)
    assert ours.x[0] == pytest.approx(3.0, abs=1e-3)
    assert ours.P[0, 0] == pytest.approx(0.01 + 0.04 + 0.09, rel=1e-3)


def test_vibration_is_removed_while_a_step_is_followed_and_an_outlier_is_not():
    random, times = np.random.default_rng(2), np.arange(1200) / 100
    truth = 5.0 * (times >= 6)
    values = truth + ringing(random, times) + random.normal(0, 0.02, len(times))
    values[300] += 4
    ours = Filter(walk(1e-3, 4e-4, {"lively_factor": 30.0}, **VIBRATION, **SURPRISES))
    errors, deviations = [], []
    for time, z, x in zip(times, values, truth, strict=True):
        ours.add(time, z)
        errors.append(ours.x[0] - x)
        deviations.append(math.sqrt(ours.P[0, 0]))
    assert_covariance(ours.P)
    settled = np.r_[50:600, 603:1200]
    errors, deviations = np.array(errors)[settled], np.array(deviations)[settled]
    assert np.sqrt(np.mean(errors**2)) < 0.3 / 4
    assert np.all(np.abs(errors) < 4 * deviations)


@pytest.mark.parametrize("surprises", [{}, SURPRISES])
def test_late_readings_give_the_same_estimate(surprises):
    random, times = np.random.default_rng(3), np.arange(100) / 100
    values, swapped = ringing(random, times), np.arange(100)
    swapped[10:90] = swapped[10:90].reshape(-1, 4)[:, ::-1].ravel()
    punctual, late = (Filter(walk(0.1, 0.01, **VIBRATION, **WANDER, **surprises)) for _ in "12")
    for step, other in enumerate(swapped):
        punctual.add(times[step], values[step])
        late.add(times[other], values[other])
    assert np.allclose(late.x, punctual.x)
    assert np.allclose(late.P, punctual.P)


def test_a_new_frequency_takes_effect_while_running():
    times = np.arange(1000) / 100
    ours = Filter(walk(1e-3, 1e-4, **VIBRATION | {"vibration_damping": 0.002}))
    errors = []
    for time in times:
        if time == 5:
            ours.change(sensors={"raw": {"vibration_frequency": 4.0}})
        ours.add(time, 0.4 * math.sin(math.tau * 4 * time))
        errors.append(abs(ours.x[0]))
    assert max(errors[900:]) < max(errors[400:500]) / 20


def test_a_vibration_needs_its_frequency():
    with pytest.raises(InputError, match=r"vibration_frequency.*required with vibration_variance"):
        Filter(walk(vibration_variance=0.1))
