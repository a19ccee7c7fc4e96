import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

from kalman_ros.core.analysis import steady_state, unobservable
from kalman_ros.core.chi_square import quantile
from kalman_ros.core.linear import ContinuousModel, DiscreteModel, kinematic_dynamics
from support.filters import random_covariance


def continuous(A, B, density):
    return ContinuousModel(
        tuple(map(str, range(len(A)))), np.array(A), np.array(B), np.array(density)
    )


@pytest.mark.parametrize("dt", [1e-4, 0.1, 600])
def test_constant_acceleration_has_the_textbook_matrices(dt):
    F, _, Q = continuous(kinematic_dynamics(1, 3), np.zeros((3, 0)), np.diag([0, 0, 2.0])).over(dt)
    assert_allclose(F, [[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]], rtol=1e-14)
    expected = [
        [dt**5 / 20, dt**4 / 8, dt**3 / 6],
        [dt**4 / 8, dt**3 / 3, dt**2 / 2],
        [dt**3 / 6, dt**2 / 2, dt],
    ]
    assert_allclose(Q, 2 * np.array(expected), rtol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_any_continuous_model_equals_van_loans_exponential(seed):
    random = np.random.default_rng(seed)
    n, dt = 1 + seed % 4, 10 ** random.uniform(-3, 0.3)
    A, B, density = (
        random.normal(size=(n, n)),
        random.normal(size=(n, 2)),
        random_covariance(random, n),
    )
    F, G, Q = continuous(A, B, density).over(dt)
    block = linalg.expm(np.block([[-A, density], [np.zeros((n, n)), A.T]]) * dt)
    assert_allclose(F, block[n:, n:].T, rtol=1e-9, atol=1e-13)
    assert_allclose(Q, block[n:, n:].T @ block[:n, n:], rtol=1e-8, atol=1e-13)
    driven = linalg.expm(np.block([[A, B], [np.zeros((2, n + 2))]]) * dt)
    assert_allclose(G, driven[:n, n:], rtol=1e-9, atol=1e-13)


def test_a_fast_decay_over_a_long_gap_reaches_its_stationary_variance():
    F, B, Q = continuous([[-1000.0]], [[500.0]], [[4.0]]).over(3600)
    assert_allclose([F[0, 0], B[0, 0], Q[0, 0]], [0, 0.5, 4 / 2000], rtol=1e-12)


@pytest.mark.parametrize("steps", [0, 1, 2, 7])
def test_a_discrete_model_takes_whole_steps(steps):
    F, B, Q = np.array([[1, 0.1], [0, 0.9]]), np.array([[0], [1.0]]), np.diag([0.1, 0.2])
    powers = [np.linalg.matrix_power(F, k) for k in range(steps + 1)]
    ours = DiscreteModel(("a", "b"), (F, B, Q), period=0.1).over(steps * 0.1)
    assert_allclose(ours[0], powers[-1])
    assert_allclose(ours[1], sum(p @ B for p in powers[:-1]))
    assert_allclose(ours[2], sum(p @ Q @ p.T for p in powers[:-1]))


@pytest.mark.parametrize("seed", range(8))
def test_the_steady_state_solves_the_riccati_equation(seed):
    random = np.random.default_rng(seed)
    F, H = random.normal(size=(3, 3)), random.normal(size=(2, 3))
    Q, R = random_covariance(random, 3), random_covariance(random, 2)
    prior = linalg.solve_discrete_are(F.T, H.T, Q, R)
    gain = prior @ H.T @ np.linalg.inv(H @ prior @ H.T + R)
    steady = steady_state(F, Q, H, R)
    assert_allclose(steady.gain, gain, rtol=1e-7)
    assert_allclose(steady.state.covariance, prior - gain @ H @ prior, rtol=1e-7)


def test_a_position_cannot_be_had_from_its_velocity():
    F, velocity = np.array([[1, 0.1], [0, 1]]), np.array([[0, 1.0]])
    assert unobservable(F, velocity) == [0]
    assert unobservable(F, velocity[:, ::-1]) == []
    assert steady_state(F, np.eye(2), velocity, np.eye(1)) is None


@pytest.mark.parametrize("degrees", [1, 2, 3, 6, 15, 100])
@pytest.mark.parametrize("probability", [0.01, 0.9, 0.999, 0.999999])
def test_chi_square_quantiles_equal_scipys(degrees, probability):
    assert quantile(probability, degrees) == pytest.approx(stats.chi2.ppf(probability, degrees))
