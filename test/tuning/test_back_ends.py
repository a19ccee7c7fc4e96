"""Each fast back end gives the likelihood that the estimator's own steps give."""

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import Reading, nanoseconds
from kalman_ros.parameters.settings import KINEMATIC
from kalman_ros.tuning.axis_problem import AxisProblem
from kalman_ros.tuning.innovations import densities_of, run_pass
from kalman_ros.tuning.linearised import Linearised
from kalman_ros.tuning.problem import system_with
from kalman_ros.tuning.survey import Survey
from kalman_ros.tuning.unknowns import CORRELATED, OUTLIERS, Q, R, Unknowns
from support.filters import flat, walk
from support.signals import walls_and_echoes

COLOUR = {
    "wander_variance": 2e-4,
    "wander_time": 0.7,
    "vibration_variance": 3e-4,
    "vibration_frequency": 3.0,
}


def both_log_densities(tree, values, likelihood_of):
    """Of the axis back end in one piece, and of the estimator, at the configuration's values."""
    configuration = configure(flat(tree))
    times = np.cumsum(np.random.default_rng(0).uniform(0.049, 0.051, len(values)))
    readings = [
        Reading(nanoseconds(t), 0, [z]) for t, z in zip(times, values.tolist(), strict=True)
    ]
    series = Survey(configuration, [readings]).series[0][0]
    problem = AxisProblem(Unknowns(configuration, ["sensors.raw.span"]), {0: ((0, 0), series)})
    [fast] = likelihood_of(problem).evaluate(np.zeros(1, int), problem.given).logs
    general = densities_of(run_pass(configuration.system, [readings]).values()).logs
    return fast - np.log(series.unit), general


@pytest.mark.parametrize("colour", [{}, COLOUR])
@pytest.mark.parametrize("kind", KINEMATIC)
def test_the_plain_axis_back_end(kind, colour):
    values = np.random.default_rng(1).normal(0, 0.02, 300).cumsum()
    tree = walk(0.01, 4e-4, {"type": kind}, **colour)
    fast, general = both_log_densities(tree, values, lambda p: p.plain_likelihood(0, p.first))
    assert fast[100:] == pytest.approx(general[100:], abs=1e-4)


@pytest.mark.parametrize("colour", [{}, COLOUR])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_mixture_of_the_axis_back_end(order, colour):
    values = walls_and_echoes(np.random.default_rng(order))[0]
    model = {"lively_factor": 101, "lively_share": 0.2, "lively_duration": 1.25}
    sensor = {"false_share": 0.08, "leap_rate": 0.2, "lively_factor": 2, "span": 5, **colour}
    density = 4e-10 / 0.05 ** (2 * order - 1)
    tree = walk(density, 4e-4, {"type": KINEMATIC[order - 1], **model}, **sensor)
    fast, general = both_log_densities(tree, values, lambda p: p.mixture_likelihood(len(values)))
    differences = (fast - general)[100:]
    # They keep two hypotheses and three, which tells only where an outlier follows a jump.
    assert np.median(np.abs(differences)) < 0.002
    assert abs(differences.mean()) < 0.03


@pytest.mark.parametrize("extra", [{}, COLOUR, {"false_share": 0.05, "span": 10}])
@pytest.mark.parametrize("model", ["planar", "spatial"])
def test_the_linearised_back_end(model, extra):
    wheels = {"states": ["vx", "yaw_rate"], "noise": 0.01, **extra}
    tree = {
        "model": {"type": model},
        "sensors": {"a": wheels, "b": {"states": ["yaw"], "noise": 0.02}},
    }
    unknowns, random = Unknowns(configure(flat(tree))), np.random.default_rng(0)
    readings = []
    for k, t in enumerate(np.arange(400) / 50):
        truth = [0.3 * t] if k % 2 else [1 + 3 * (k % 38 == 36 and "span" in extra), 0.3]
        readings.append(Reading(nanoseconds(t), k % 2, random.normal(truth, 0.1).tolist()))
    entries = unknowns.of_role(Q, R, CORRELATED, OUTLIERS)
    other = {u: u.given * np.exp(random.normal()) for u in entries if u.role != OUTLIERS}
    run = Linearised(unknowns, system_with(unknowns, {}, gate=True), [readings]).run([other])
    for source, general in run_pass(system_with(unknowns, other), [readings]).items():
        fast = run[source]
        assert fast.y[0, -50:] == pytest.approx(general.y[-50:], abs=2e-3 if extra else 1e-3)
        assert fast.S[0, -50:] == pytest.approx(general.S[-50:], rel=1e-3, abs=2e-5)
        logs = densities_of([fast]).logs[0], densities_of([general]).logs
        assert logs[0][-50:] == pytest.approx(logs[1][-50:], abs=0.01)
