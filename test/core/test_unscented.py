import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.core.extended import ModelFailure
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.space import Circle, Space
from kalman_ros.core.unscented import unscented_terms

FLAT, ROUND = Space({}), Space({0: Circle()})


def scalar(function, slope, mean, variance, spaces=(FLAT, FLAT), wide=None):
    state = Gaussian(np.array([mean]), np.array([[variance]]))
    return [
        part.item() for part in unscented_terms(function, np.array([[slope]]), state, spaces, wide)
    ]


def test_a_cube_has_the_mean_and_regression_slope_of_a_gaussian():
    shift, slope, _ = scalar(lambda x: x**3, 12.0, 2.0, 0.25)
    assert (shift, slope) == pytest.approx((3 * 2 * 0.25, 3 * 0.25))


@pytest.mark.parametrize("rank", [0, 2, 5])
def test_a_quadratic_form_has_its_exact_mean_even_with_a_singular_covariance(rank):
    random = np.random.default_rng(rank)
    A, C, x = random.normal(size=(5, 5)), random.normal(size=(5, rank)), random.normal(size=5)
    state, tangent = Gaussian(x, C @ C.T), (x @ (A + A.T))[None]
    found = unscented_terms(lambda s: np.array([s @ A @ s]), tangent, state, (FLAT, FLAT))
    assert_allclose(found.shift, np.trace(A @ C @ C.T), atol=1e-9)
    assert_allclose(found.slope @ C, 0, atol=1e-9)


def test_an_angle_is_averaged_across_its_wrap():
    found = scalar(ROUND.canonical, 1.0, math.pi - 0.01, 0.1, (ROUND, ROUND))
    assert_allclose(found, 0, atol=1e-12)


def test_points_do_not_span_an_unknown_angle_or_state():
    assert scalar(np.sin, math.cos(1), 1.0, 4.0, (ROUND, FLAT)) == [0, 0, 0]
    assert scalar(np.sin, math.cos(1), 1.0, 1e4, wide=np.array([1e4])) == [0, 0, 0]


def test_points_outside_the_domain_are_left_on_the_tangent():
    def root(x):
        if x[0] < 0:
            raise ModelFailure("negative")
        return np.sqrt(x)

    assert scalar(root, 0.5, 1.0, 1.0) == [0, 0, 0]
    with np.errstate(invalid="ignore"):
        assert scalar(np.sqrt, 0.5, 1.0, 1.0) == [0, 0, 0]
