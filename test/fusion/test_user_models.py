import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome, Override, Reading
from kalman_ros.tuning import fit_noise
from support.filters import Filter, walk

HOME = "support.user_models:"


def own(name, sensor=None, **model):
    sensor = {"fields": "data", "noise": 0.01, **(sensor or {})}
    return {
        "model": {"type": HOME + name, "process_noise": [0, 0.5], **model},
        "sensors": {"raw": sensor},
    }


def pendulum(observation="Sine", **model):
    start = {"initial_state": [0.5, 0], "initial_covariance": 0.1, "parameters": {"length": "2"}}
    return own("Pendulum", {"model": HOME + observation}, **start, **model)


@pytest.mark.parametrize("name, angles", [("Coasting", []), ("Spinning", ["x"])])
def test_a_class_equals_the_built_in_model_with_late_data_outliers_and_a_live_change(name, angles):
    start = {"initial_state": [math.pi, 0], "initial_covariance": 1}
    users = Filter(own(name, {"gate": 0.999}, **start))
    built_in = Filter(
        walk(0.5, 0.01, {"type": "constant_velocity", "angles": angles, **start}, gate=0.999)
    )
    random = np.random.default_rng(0)
    for k in range(60):
        time, z = (
            k / 10 - 0.25 * (k % 7 == 6),
            math.pi + k / 5 + random.normal(0, 0.1) + 3 * (k == 40),
        )
        assert users.add(time, z) is built_in.add(time, z)
        if k == 30:
            for kalman in (users, built_in):
                kalman.change(model={"process_noise": [0, 2]})
    assert users.health().dropped[Outcome.OUTLIER] >= 1
    assert_allclose(users.x, built_in.x, atol=1e-7)
    assert_allclose(users.P, built_in.P, atol=1e-7)


@pytest.mark.parametrize("observation", ["Sine", "SineWithJacobian"])
def test_a_pendulum_equals_filterpys_extended_filter(observation):
    module = pytest.importorskip("filterpy.kalman")
    ours, theirs = Filter(pendulum(observation, process_noise=0)), module.ExtendedKalmanFilter(2, 1)
    theirs.x, theirs.P, theirs.R = np.array([0.5, 0]), 0.1 * np.eye(2), np.array([[0.01]])
    for k, z in enumerate(np.random.default_rng(1).normal(0.3, 0.1, 30)):
        (angle, rate), dt = theirs.x, 0.05 * (k > 0)
        slope, rate = -4.905 * math.cos(angle) * dt, rate - 4.905 * math.sin(angle) * dt
        F = np.array([[1 + slope * dt, dt], [slope, 1]])
        theirs.x, theirs.P = np.array([angle + rate * dt, rate]), F @ theirs.P @ F.T
        theirs.update(
            np.array([z]), lambda x: np.array([[math.cos(x[0]), 0]]), lambda x: np.sin(x[:1])
        )
        ours.add(k / 20, z)
    assert_allclose(ours.x, theirs.x, atol=1e-7)
    assert_allclose(ours.P, theirs.P, atol=1e-7)


def test_the_noise_of_a_nonlinear_filter_is_fitted():
    random, angle, rate, events = np.random.default_rng(2), 0.5, 0, []
    for k in range(300):
        stamp = k * 50_000_000
        events.append(
            (stamp, 0, Reading(stamp, 0, [math.sin(angle) + random.normal(0, 0.03)], (1.0,)))
        )
        rate += -4.905 * math.sin(angle) * 0.05 + random.normal(0, math.sqrt(0.02 * 0.05))
        angle += rate * 0.05
    fit = fit_noise(Filter(pendulum("SineWithJacobian")).configuration, events)
    for finding, truth in zip(fit.findings, (0.02, 0.0009), strict=True):
        assert finding.interval[0] < truth < finding.interval[1] < 5 * truth


def test_an_exception_in_users_code_drops_the_reading_and_the_filter_recovers():
    kalman = Filter(pendulum())
    kalman.add(0, 0.5)
    kalman.estimator.set_state(Override((0,), np.array([500.0])))
    outcomes = [kalman.add(0.01 * k, 0.5) for k in range(1, 23)]
    assert (outcomes[0], outcomes[-1]) == (Outcome.MODEL_FAILED, Outcome.ACCEPTED)
    assert "Sine.observe raised ValueError: out of my depth" in kalman.estimator.stepper.failure


@pytest.mark.parametrize(
    "tree, message",
    [
        (own("Coastin"), "model.type: .* did you mean 'Coasting'"),
        (own("Coasting", type="no_such_module:A"), "model.type: cannot import .*PYTHONPATH"),
        (own("Coasting", type="os:getcwd"), "subclass of kalman_ros.Model"),
        (own("Pendulum"), "model.type: cannot create .*length"),
        (
            own("WrongShape"),
            r"WrongShape.predict returned the shape \(3,\), expected the shape \(2,\)",
        ),
        (
            own("Coasting", {"model": HOME + "Sine", "fields": ["a", "b"]}),
            "sensors.raw.model: .*shape",
        ),
        (own("Coasting", {"model": "kalman_ros:RangeBearingRate"}), "needs the states x, y"),
    ],
)
def test_a_wrong_class_is_a_configuration_error(tree, message):
    with pytest.raises(InputError, match=message):
        Filter(tree)
