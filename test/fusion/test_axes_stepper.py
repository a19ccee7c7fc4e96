"""The fast path is held equal to the general one."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.core.axes import Axes, covariance_list, state_list, states_and_variances
from kalman_ros.fusion.axes_stepper import AxesStepper
from kalman_ros.fusion.records import BLANK, Reading, as_matrix
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.steppers import stepper_for
from support.filters import Filter, walk

KINDS = ["random_walk", "constant_velocity", "constant_acceleration"]


def assert_same(fast, general):
    deviations = np.sqrt(general.covariance.diagonal())
    scale = np.outer(deviations, deviations)
    assert_allclose(fast.mean / deviations, general.mean / deviations, rtol=1e-9, atol=1e-7)
    assert_allclose(fast.covariance / scale, general.covariance / scale, atol=1e-7)
    assert state_list(fast) == fast.mean.tolist()
    assert states_and_variances(fast) == [*fast.mean, *fast.covariance.diagonal()]
    assert covariance_list(fast) == fast.covariance.ravel().tolist()


@pytest.mark.parametrize("seed", range(30))
def test_every_step_equals_the_general_step_from_the_same_moment(seed):
    random = np.random.default_rng(seed)
    axes = list("abc"[: 1 + seed // 3 % 3])
    sensors = {}
    for name, states in {"all": axes, "reversed": axes[::-1], "last": axes[-1:]}.items():
        noise = (10 ** random.uniform(-3, 0, len(states))).tolist()
        sensors[name] = {"fields": states, "states": states, "noise": noise, "recover_after": 3}
        sensors[name]["gate"] = 0.99 * (seed % 2)
        sensors[name]["bias_noise"] = 1e-3 * (seed % 5 == 0 and name != "all")
    densities = (10 ** random.uniform(-3, 2, len(axes))).tolist()
    model = {"type": KINDS[seed % 3], "axes": axes, "process_noise": densities}
    system = Filter({"model": model, "sensors": sensors}).configuration.system
    fast, general = stepper_for(system), Stepper(system, is_general=True)

    snapshot, stamp, fast_steps = BLANK, 0, 0
    for k in range(150):
        stamp += int(random.choice([0, 1e6, 2e7, 3e8, 1e11], p=[0.1, 0.3, 0.5, 0.09, 0.01]))
        source = int(random.integers(3))
        sensor = system.sensors[source]
        values = (random.normal(0, 0.03, sensor.size) + 50 * (k > 90)).tolist()
        if sensor.size > 1 and random.random() < 0.2:
            values[random.integers(sensor.size)] = math.nan
        reading = Reading(stamp, source, values, sensor.noise)
        expected, snapshot = general.step(snapshot, reading), fast.step(snapshot, reading)
        assert snapshot.outcome is expected.outcome
        assert snapshot.nis == pytest.approx(expected.nis, rel=1e-7)
        assert_allclose(snapshot.innovation, expected.innovation, atol=1e-9)
        assert_allclose(
            as_matrix(snapshot.innovation_covariance),
            as_matrix(expected.innovation_covariance),
            rtol=1e-7,
        )
        assert_same(snapshot.state, expected.state)
        assert_same(*(stepper.look_ahead(snapshot, stamp + 10**8) for stepper in (fast, general)))
        fast_steps += bool(snapshot.innovation) and isinstance(
            snapshot.innovation_covariance, tuple
        )
    assert fast_steps > 100


def test_a_correlated_reading_leaves_the_fast_path():
    system = Filter(walk(0, 1, {"axes": ["a", "b"]}, fields=["a", "b"])).configuration.system
    stepper, R = stepper_for(system), np.array([[2, 1], [1, 2.0]])
    first = stepper.step(BLANK, Reading(0, 0, [0, 0], (1.0, 1.0)))
    assert isinstance(first.state, Axes)
    second = stepper.step(first, Reading(1, 0, [1, 2], R))
    assert_allclose(second.state.covariance, np.linalg.inv(np.eye(2) + np.linalg.inv(R)))


@pytest.mark.parametrize(
    "model, sensor",
    [
        ({"angles": "x"}, {}),
        ({"process_noise": [1, 1]}, {}),
        ({}, {"states": "x_rate"}),
        ({}, {"observation": [2, 0]}),
        ({}, {"fields": ["a", "b"], "states": ["x", "x"]}),
    ],
)
def test_other_structures_take_the_general_path(model, sensor):
    tree = walk(model={"type": "constant_velocity", **model}, **sensor)
    assert not isinstance(stepper_for(Filter(tree).configuration.system), AxesStepper)
