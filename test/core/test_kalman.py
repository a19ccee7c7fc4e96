import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from kalman_ros import Gaussian, predict, update
from support import ROOT
from support.filters import assert_covariance, random_covariance


def random_steps(random, n, count):
    for _ in range(count):
        m = random.integers(1, n + 2)
        yield {
            "F": random.normal(size=(n, n)) / np.sqrt(n),
            "Q": random_covariance(random, n),
            "B": random.normal(size=(n, 2)),
            "u": random.normal(size=2),
            "H": random.normal(size=(m, n)),
            "R": random_covariance(random, m),
            "z": random.normal(size=m),
        }


def one_step(state, s):
    return update(predict(state, s["F"], s["Q"], s["B"], s["u"]), s["z"], s["H"], s["R"])


@pytest.mark.parametrize("seed", range(10))
def test_equals_filterpy_with_matrices_that_change_at_every_step(seed):
    filterpy = pytest.importorskip("filterpy.kalman")
    random = np.random.default_rng(seed)
    n = 1 + seed % 5
    state = Gaussian(random.normal(size=n), random_covariance(random, n))
    x, P = state
    for s in random_steps(random, n, 20):
        correction = one_step(state, s)
        state = correction.state
        x, P = filterpy.predict(x, P, s["F"], s["Q"], s["u"], s["B"])
        x, P, y, K, S, _ = filterpy.update(x, P, s["z"], s["R"], s["H"], True)
        for ours, theirs in zip((*state, *correction[1:4]), (x, P, y, S, K), strict=True):
            assert_allclose(ours, theirs, rtol=1e-8, atol=1e-10)
        # FilterPy's function takes its likelihood about the posterior, so SciPy is the judge here.
        assert correction.log_likelihood == pytest.approx(multivariate_normal(cov=S).logpdf(y))
        assert_covariance(state.covariance)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("precision", [1, 1e-8], ids=["ordinary", "square-root form"])
def test_equals_the_joint_gaussian_conditioned_on_all_readings(seed, precision):
    from scipy.linalg import block_diag

    random = np.random.default_rng(seed)
    n = 4
    steps = list(random_steps(random, n, 6))
    for s in steps:
        s.update(H=s["H"][:2], R=s["R"][:2, :2] * precision, z=s["z"][:2])
    start = Gaussian(random.normal(size=n), random_covariance(random, n))

    # Every state and reading is a linear map of the first state and the process noises.
    sources = block_diag(start.covariance, *(s["Q"] for s in steps))
    mean, weights = start.mean, np.eye(n, len(sources))
    z_means, z_weights = [], []
    for k, s in enumerate(steps, 1):
        mean = s["F"] @ mean + s["B"] @ s["u"]
        weights = s["F"] @ weights + np.eye(n, len(sources), k * n)
        z_means.append(s["H"] @ mean)
        z_weights.append(s["H"] @ weights)
    Z, z_mean, z = np.vstack(z_weights), np.hstack(z_means), np.hstack([s["z"] for s in steps])
    S = Z @ sources @ Z.T + block_diag(*(s["R"] for s in steps))
    gain = weights @ sources @ Z.T @ np.linalg.inv(S)

    state, log_likelihood = start, 0
    for s in steps:
        correction = one_step(state, s)
        state, log_likelihood = correction.state, log_likelihood + correction.log_likelihood
    assert_allclose(state.mean, mean + gain @ (z - z_mean), atol=1e-8)
    assert_allclose(state.covariance, (weights - gain @ Z) @ sources @ weights.T, atol=1e-8)
    assert log_likelihood == pytest.approx(multivariate_normal(z_mean, S).logpdf(z))


def test_two_precise_readings_of_one_unknown_state_are_averaged_by_weight():
    state = update(Gaussian([0.0], [[1e12]]), [1, 5], [[1], [1]], np.diag([1e-12, 3e-12])).state
    assert state.mean[0] == pytest.approx(2)
    assert state.covariance[0, 0] == pytest.approx(0.75e-12, rel=1e-6, abs=0)


def test_numbers_stand_for_one_by_one_matrices():
    assert update(predict(Gaussian(0, 1), 1, 1), 3, 1, 1).state.mean == pytest.approx([2])


def test_wrong_shapes_are_named_and_never_broadcast():
    state = Gaussian(np.zeros(2), np.eye(2))
    with pytest.raises(ValueError, match=r"process_noise has the shape \(\), expected \(2, 2\)"):
        predict(state, np.eye(2), 0.1)
    with pytest.raises(ValueError, match="observation"):
        update(state, 1, [1, 0, 0], 1)


def test_the_library_loads_neither_ros_nor_scipy():
    code = "import sys; from kalman_ros import update; print({'rclpy', 'scipy'} & {*sys.modules})"
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, timeout=60)
    assert result.stdout.strip() == b"set()"
