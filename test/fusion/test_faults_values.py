import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.fusion.records import Outcome
from support.filters import Filter, assert_covariance, walk

pytestmark = pytest.mark.usefixtures("on_both_paths")

KINDS = ["random_walk", "constant_velocity", "constant_acceleration"]


def three_axes(**sensor):
    return Filter(walk(model={"axes": ["a", "b", "c"]}, fields=["a", "b", "c"], **sensor))


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_with_one_bad_field_of_three_the_other_two_are_used(bad):
    kalman = three_axes(gate=0.999)
    kalman.add(0, [1, 2, 3])
    assert kalman.add(0, [1.2, bad, 3.2]) is Outcome.ACCEPTED
    assert kalman.x == pytest.approx([1.1, 2, 3.1])
    assert kalman.P.diagonal() == pytest.approx([0.005, 0.01, 0.005])


def test_a_field_missing_from_the_first_reading_starts_at_its_own_first():
    kalman = three_axes(gate=0.999)
    kalman.add(0, [1, math.nan, 3])
    kalman.add(0, [1.2, 1e6, 3.2])
    assert kalman.x == pytest.approx([1.1, 1e6, 3.1])


def test_with_all_fields_bad_later_output_equals_a_run_without_that_message():
    clean, faulty = three_axes(), three_axes()
    for k in range(10):
        assert faulty.add(k - 0.5, [math.nan, math.inf, math.nan]) is Outcome.NOT_FINITE
        for kalman in (clean, faulty):
            kalman.add(k, [k, 2 * k, 3])
    assert (clean.x == faulty.x).all() and (clean.P == faulty.P).all()
    assert faulty.health().dropped == {Outcome.NOT_FINITE: 10}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("process_noise", [0, 1e-12, 1])
def test_a_vast_prior_and_a_near_perfect_sensor_keep_p_a_covariance(kind, process_noise):
    states = KINDS.index(kind) + 1
    model = {"type": kind, "initial_state": [0] * states, "initial_covariance": 1e12}
    kalman = Filter(walk(process_noise, 1e-12, model))
    for k in range(300):
        assert kalman.add(k / 100, 7) is Outcome.ACCEPTED
        assert_covariance(kalman.P)
        assert 0 < kalman.P[0, 0] <= 1.000001e-12
    assert kalman.x[0] == pytest.approx(7, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("units", [(1e-9, 1e-9), (1e6, 1e6), (1e-9, 1e6)])
def test_results_scale_with_the_units(kind, units):
    readings = np.random.default_rng(0).normal(size=(50, 2)) + 100

    def run(units):
        units = np.array(units)
        model = {"type": kind, "axes": ["a", "b"]}
        noise = (units**2).tolist()
        kalman = Filter(walk(noise, noise, model, fields=["a", "b"], gate=0.9))
        outcomes = [kalman.add(k / 10, z * units) for k, z in enumerate(readings)]
        each = units.repeat(len(kalman.x) // 2)
        return outcomes, kalman.x / each, kalman.P / np.outer(each, each)

    (outcomes, x, P), (scaled_outcomes, scaled_x, scaled_P) = run((1.0, 1.0)), run(units)
    assert outcomes == scaled_outcomes
    assert_allclose(scaled_x, x, rtol=1e-7)
    assert_allclose(scaled_P, P, rtol=1e-7, atol=1e-12)


def test_a_heading_crosses_pi_with_the_gate_on():
    kalman = Filter(walk(0, 1e-3, {"angles": "x"}, gate=0.99))
    kalman.add(0, 3.135)
    assert kalman.add(0.1, -3.125) is Outcome.ACCEPTED
    assert kalman.estimator.latest.innovation == pytest.approx([math.tau - 6.26])
    assert kalman.x == pytest.approx([(3.135 + math.tau - 3.125) / 2 - math.tau])


def test_a_bias_is_found_against_an_unbiased_sensor():
    tree = walk(gate=0.999)
    tree["sensors"]["cheap"] = {"fields": "data", "noise": 0.01, "bias_noise": 1e-8, "gate": 0.999}
    kalman = Filter(tree)
    assert kalman.configuration.system.names == ("x", "cheap_bias_x")
    random = np.random.default_rng(0)
    for k in range(500):
        kalman.add(k / 10, 100 + 3 + random.normal(0, 0.1), "cheap")
        kalman.add(k / 10 + 0.05, 100 + random.normal(0, 0.1))
    assert kalman.x[1] == pytest.approx(3, abs=3 * math.sqrt(2 * 0.01 / 500))
    assert kalman.P[1, 1] == pytest.approx(2 * 0.01 / 500, rel=0.1)


def test_an_unstable_model_that_runs_out_of_range_starts_again():
    model = {"type": "continuous", "states": "x", "dynamics": 5}
    kalman = Filter({"model": model, "sensors": {"raw": {"fields": "data", "noise": 1}}})
    kalman.add(0, 1)
    assert kalman.add(1000, 4) is Outcome.STARTED
    assert kalman.x == pytest.approx([4])


@pytest.mark.parametrize("factor, advice", [(1, None), (10, "too high"), (0.1, "too low")])
@pytest.mark.parametrize("gate", [0, 0.99])
def test_nis_tells_when_the_noise_is_set_wrongly(factor, advice, gate):
    kalman = Filter(walk(0, 0.01 * factor, gate=gate))
    for k, z in enumerate(np.random.default_rng(0).normal(0, 0.1, size=300)):
        kalman.add(k / 10, z)
    said = kalman.health().advice(kalman.configuration.system, 0)
    assert said is None if advice is None else advice in said and "sensors.raw.noise" in said
