"""The fit's likelihood, for many candidates at once, is that of the filter that runs."""

import numpy as np
import pytest

from kalman_ros.core.axis_kernels import Shape
from kalman_ros.tuning.batch import Pieces, log_densities
from support.filters import Filter, walk
from support.signals import walls_and_echoes

KINDS = ["random_walk", "constant_velocity", "constant_acceleration"]


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_batch_agrees_with_the_estimator(order):
    z = walls_and_echoes(np.random.default_rng(order))[0] / 0.02
    model = {
        "type": KINDS[order - 1],
        "lively_factor": 101,
        "lively_share": 0.2,
        "lively_duration": 25,
    }
    doubt = {"false_share": 0.08, "leap_rate": 0.01, "lively_factor": 2, "span": 250}
    kalman, expected = Filter(walk(1e-6, 1, model, **doubt)), []
    for time, value in enumerate(z):
        kalman.add(time, value)
        expected.append(kalman.estimator.latest.mixture.log_likelihood if time else 0)
    ones = np.ones((len(z), 1, 1))
    pieces = Pieces(z[:, None, None], ones, ones, np.array([np.inf]), np.array([250.0]))
    candidate = np.array([[1e-6, 1, 1e-4, 1, 0.08, 0.01, 0.01, 0.04]])
    differences = (log_densities(Shape(order), pieces, np.zeros(1, int), candidate)[0] - expected)[
        100:
    ]
    # They keep two lines and three, which tells only where a false reading follows a leap.
    assert np.median(np.abs(differences)) < 0.002
    assert abs(differences.mean()) < 0.03
