import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from kalman_ros.core.blocks import Layout
from kalman_ros.core.extended import numerical_jacobian
from kalman_ros.models.planar.model import STATES, PlanarMeasurement, PlanarModel
from support.filters import Filter, assert_covariance, random_covariance

NO_CONTROL = np.zeros(0)


def rates(_, s):
    cos, sin = np.cos(s[2]), np.sin(s[2])
    return [s[3] * cos - s[4] * sin, s[3] * sin + s[4] * cos, s[5], s[6], s[7], 0, 0, 0]


def moved(state, dt):
    return solve_ivp(rates, (0, dt), state, rtol=1e-12, atol=1e-12, method="DOP853").y[:, -1]


@pytest.mark.parametrize("turn", [0, 1e-9, 0.01, 0.49, 0.51, -7])
def test_arcs_equal_numerical_integration_and_so_does_the_jacobian(turn):
    state, model = (
        np.array([1, 2, 0.7, 1.5, -0.3, turn / 2, 0.4, 0.2]),
        PlanarModel(Layout.plain(STATES), np.eye(8)),
    )
    mean, F, _ = model.propagate(state, 2.0, NO_CONTROL)
    assert_allclose(mean, moved(state, 2.0), atol=1e-10)
    numerical = numerical_jacobian(lambda s: model.propagate(s, 2.0, NO_CONTROL).mean, state, ())
    assert_allclose(F, numerical, atol=1e-8)


def test_on_a_straight_line_the_process_noise_is_van_loans():
    from scipy.linalg import expm

    state, W = (
        np.array([0, 0, 0.7, 1.5, -0.3, 0, 0, 0]),
        random_covariance(np.random.default_rng(0), 8),
    )
    A = numerical_jacobian(lambda s: np.array(rates(0, s)), state, ())
    block = expm(np.block([[-A, W], [0 * A, A.T]]) * 0.8)
    assert_allclose(
        PlanarModel(Layout.plain(STATES), W).propagate(state, 0.8, NO_CONTROL).noise,
        block[8:, 8:].T @ block[:8, 8:],
        atol=1e-8,
    )


def test_a_point_on_the_robot_has_the_derivatives_of_its_own_path():
    state, lever, h = np.array([1, 2, 0.7, 1.5, -0.3, 0.8, 0.4, 0.2]), 0.6 - 0.3j, 1e-3
    before, now, after = (
        complex(*s[:2]) + lever * np.exp(1j * s[2])
        for s in (moved(state, -h), state, moved(state, h))
    )
    velocity = (after - before) / (2 * h) * np.exp(-0.7j)
    acceleration = (after - 2 * now + before) / h**2 * np.exp(-0.7j)
    observation = PlanarMeasurement(range(8), lever)
    z, H = observation.predict(state)
    expected = (
        now.real,
        now.imag,
        0.7,
        velocity.real,
        velocity.imag,
        0.8,
        acceleration.real,
        acceleration.imag,
    )
    assert_allclose(z, expected, atol=1e-5)
    assert_allclose(
        H, numerical_jacobian(lambda s: observation.predict(s)[0], state, ()), atol=1e-8
    )


def robot(lever=0j, **model):
    wheels = {"fields": ["v", "w"], "states": ["vx", "yaw_rate"], "noise": 1e-6}
    gnss = {"fields": ["n", "e"], "states": ["y", "x"], "noise": 1, "gate": 0.9999}
    gnss["mount"] = [lever.real, lever.imag, 0, 0, 0, 0]
    return Filter(
        {"model": {"type": "planar", **model}, "sensors": {"wheels": wheels, "gnss": gnss}}
    )


@pytest.mark.parametrize("heading", [0, 1, np.pi / 2, 3, np.pi, -2])
@pytest.mark.parametrize("lever", [0j, 1 + 0.5j])
def test_without_a_compass_the_heading_converges_from_any_start(heading, lever):
    random, kalman = np.random.default_rng(0), robot(lever)
    for k in range(150):
        # It stands for 5 s, then drives straight.
        for step in range(-3, 1):
            kalman.add(k / 5 + step / 20, [k > 25, 0], "wheels")
        fix = (
            500
            + (max(0, k / 5 - 5) + lever) * np.exp(1j * heading)
            + complex(*random.normal(size=2))
        )
        kalman.add(k / 5, [fix.imag, fix.real], "gnss")
        assert_covariance(kalman.P)
        if k == 24:
            assert kalman.P[2, 2] > 3
    error = np.angle(np.exp(1j * (kalman.x[2] - heading)))
    assert abs(error) < 3 * np.sqrt(kalman.P[2, 2]) < 0.25
    assert kalman.health("gnss").dropped == {}


def test_an_unknown_heading_is_the_least_squares_fit_of_the_track_to_the_fixes():
    random = np.random.default_rng(1)
    kalman = robot(process_noise=0)
    track = np.arange(8) * 0.4
    fixes = track * np.exp(2.9j) + random.normal(size=8) + 1j * random.normal(size=8)
    for k, fix in enumerate(fixes):
        kalman.add(k - 0.5, [0.4, 0], "wheels")
        kalman.add(k, [fix.imag, fix.real], "gnss")
    # Procrustes' solution, with the faint pull of the prior towards 0.
    pull = np.vdot(track - track.mean(), fixes - fixes.mean()) + 1 / np.pi**2
    assert kalman.x[2] == pytest.approx(np.angle(pull), abs=1e-2)
    assert kalman.P[2, 2] == pytest.approx(1 / abs(pull), rel=1e-2)
    end = fixes.mean() + (track[-1] - track.mean()) * pull / abs(pull)
    assert kalman.x[:2] == pytest.approx([end.real, end.imag], abs=2e-2)


@pytest.mark.parametrize("bearing", [0.2, 2.0])
def test_the_likelihood_of_a_fix_is_averaged_over_the_unknown_heading(bearing):
    from scipy.stats import multivariate_normal, vonmises

    from kalman_ros.core.kalman import Gaussian
    from kalman_ros.models.planar.heading import align_heading

    # The robot has driven 6 m from a pivot that is known exactly.
    swing, fix = np.array([0, 6, 1.0]), 6.5 * np.exp(1j * bearing)
    state = Gaussian(np.array([6, 0, 0.0]), 0.25 * np.outer(swing, swing))
    found = align_heading(state, np.array([fix.real - 6, fix.imag]), np.eye(2, 3), np.eye(2))
    headings = np.linspace(-np.pi, np.pi, 2000, endpoint=False)
    misses = fix - 6 * np.exp(1j * headings)
    densities = multivariate_normal(cov=np.eye(2)).pdf(np.column_stack([misses.real, misses.imag]))
    exact = np.log(2 * np.pi * np.mean(densities * vonmises(4).pdf(headings)))
    assert found.log_likelihood == pytest.approx(exact, abs=0.15)
