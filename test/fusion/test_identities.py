"""With F = H = 1 the filter is a cumulative or an exponential moving average."""

import numpy as np
import pytest

from support.filters import Filter, walk

pytestmark = pytest.mark.usefixtures("on_both_paths")

READINGS = np.random.default_rng(1).normal(5, 2, size=300)
Q, R = 0.3, 4.0
STEADY = (-Q + np.sqrt(Q**2 + 4 * Q * R)) / 2
WEIGHT = STEADY / R


def scalar(kind, process_noise, **model):
    tree = walk(process_noise, R, model)
    if kind == "discrete":
        del tree["model"]["axes"]
        tree["model"].update(type="discrete", states="x", transition=1)
    return Filter(tree)


def run(kalman):
    """Each step's estimate, variance, and the gain that the step must have used."""
    before = None
    for k, z in enumerate(READINGS):
        kalman.add(k, z)
        x = kalman.x[0]
        yield x, kalman.P[0, 0], 1.0 if before is None else (x - before) / (z - before)
        before = x


def moving_average():
    averages = [READINGS[0]]
    for z in READINGS[1:]:
        averages.append(WEIGHT * z + (1 - WEIGHT) * averages[-1])
    return np.array(averages)


@pytest.mark.parametrize("kind", ["random_walk", "discrete"])
def test_without_process_noise_it_is_the_cumulative_average(kind):
    x, P, gain = np.array(list(run(scalar(kind, 0)))).T
    k = np.arange(1, len(READINGS) + 1)
    assert x == pytest.approx(np.cumsum(READINGS) / k, rel=1e-12)
    assert pytest.approx(R / k, rel=1e-12) == P
    assert gain == pytest.approx(1 / k, rel=1e-8)


@pytest.mark.parametrize("kind", ["random_walk", "discrete"])
@pytest.mark.parametrize("start", ["steady_state", STEADY])
def test_from_the_steady_state_it_is_the_exponential_moving_average(kind, start):
    x, P, gain = np.array(list(run(scalar(kind, Q, initial_covariance=start)))).T
    assert x == pytest.approx(moving_average(), rel=1e-12)
    assert gain[1:] == pytest.approx(WEIGHT, rel=1e-8)
    assert P[1:] == pytest.approx(STEADY, rel=1e-12)
    # A model in continuous time learns its interval only from the second reading.
    waits = kind == "random_walk" and start == "steady_state"
    assert P[0] == pytest.approx(R if waits else STEADY, rel=1e-12)


@pytest.mark.parametrize("variance", [0, 1e-6, 1e9])
def test_from_any_other_start_it_converges_to_the_same(variance):
    kalman = scalar("discrete", Q, initial_state=-100, initial_covariance=variance)
    x, P, gain = np.array(list(run(kalman))).T
    assert x[150:] == pytest.approx(moving_average()[150:], rel=1e-12)
    assert P[150:] == pytest.approx(STEADY, rel=1e-12)
    assert gain[150:] == pytest.approx(WEIGHT, rel=1e-8)
