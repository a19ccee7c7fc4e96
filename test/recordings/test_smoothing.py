import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.recordings import track as track_module
from kalman_ros.recordings.track import Track
from support.filters import Filter, walk


def smoothed(kalman):
    kalman.estimator.finish()
    track = Track(kalman.configuration.system)
    for snapshot in kalman.final:
        track.add(snapshot)
    track.smooth(lambda share: None)
    rows = np.array([numbers for _, numbers in track.reading_rows()])
    return np.split(rows, 2, axis=1)


@pytest.mark.parametrize("seed", range(4))
def test_uneven_intervals_and_controls_equal_batch_least_squares(seed, monkeypatch):
    monkeypatch.setattr(track_module, "_CHUNK_NUMBERS", 4 * 7)
    random, count, q, r = np.random.default_rng(seed), 30, 0.7, 0.2
    tree = walk(q, r, {"type": "constant_velocity", "control_input": [0, 1]})
    tree["model"].update(initial_state=[1, -1], initial_covariance=3)
    kalman = Filter({**tree, "controls": {"push": {"fields": "data", "timeout": 0.05}}})
    times = np.cumsum(random.integers(100, 900, count)) / 1000
    z, pushes = random.normal(size=(2, count))

    # The posterior of the whole trajectory, in information form.
    information, weighted = np.zeros((2 * count, 2 * count)), np.zeros(2 * count)

    def observe(A, b, covariance):
        information[:] += A.T @ np.linalg.solve(covariance, A)
        weighted[:] += A.T @ np.linalg.solve(covariance, b)

    observe(np.eye(2, 2 * count), [1, -1], 3 * np.eye(2))
    for k, time in enumerate(times):
        kalman.add(time, z[k])
        kalman.add(time + 0.02, pushes[k], "push")
        observe(np.eye(1, 2 * count, 2 * k), z[k : k + 1], [[r]])
        if k:
            dt = time - times[k - 1]
            A = np.eye(2, 2 * count, 2 * k) - [[1, dt], [0, 1]] @ np.eye(2, 2 * count, 2 * k - 2)
            kick = pushes[k - 1] * 0.05 * np.array([dt - 0.045, 1])
            observe(A, kick, q * np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]))

    means, variances = smoothed(kalman)
    assert_allclose(means.ravel(), np.linalg.solve(information, weighted), atol=1e-9)
    assert_allclose(variances.ravel(), np.linalg.inv(information).diagonal(), rtol=1e-8)


def test_an_angle_is_smoothed_like_the_same_signal_unwrapped():
    signal = np.arange(80) * 0.2 + np.random.default_rng(0).normal(0, 0.1, 80)
    plain = Filter(walk(model={"type": "constant_velocity"}))
    angular = Filter(walk(model={"type": "constant_velocity", "angles": "x"}))
    for k, z in enumerate(signal):
        plain.add(k / 10, z)
        angular.add(k / 10, math.remainder(z, math.tau))
    expected, found = smoothed(plain)[0], smoothed(angular)[0]
    assert_allclose(found[:, 0], np.angle(np.exp(1j * expected[:, 0])), atol=1e-7)
    assert_allclose(found[:, 1], expected[:, 1], atol=1e-7)


@pytest.mark.parametrize("cause", ["the clock jumps", "a lock-out"])
def test_nothing_is_smoothed_across_a_restart(cause):
    kalman = Filter(walk(0, 1, gate=0.999, recover_after=4))
    for k in range(20):
        time = k % 10 if cause == "the clock jumps" else k
        kalman.add(time, (0 if k < 10 else 100) + (-1) ** k)
    means, variances = smoothed(kalman)
    after = 10 if cause == "the clock jumps" else 7
    assert means[:10, 0] == pytest.approx(0, abs=1e-9)
    assert means[-after:, 0] == pytest.approx(100 - after % 2 / after)
    assert variances[[0, -1], 0] == pytest.approx([1 / 10, 1 / after])


def test_a_state_that_is_known_exactly_stays_so():
    model = {"axes": ["x", "y"], "initial_state": [0, 5], "initial_covariance": [1, 0]}
    kalman = Filter(walk(0, 1, model))
    for k in range(3):
        kalman.add(k, 4)
    means, variances = smoothed(kalman)
    assert_allclose(np.hstack([means, variances]), [[3, 5, 0.25, 0]] * 3)
