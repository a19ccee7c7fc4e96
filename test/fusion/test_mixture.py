"""False readings, leaps and lively spells."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.stats import norm

from kalman_ros.errors import InputError
from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.records import BLANK, Outcome, Reading, as_matrix
from kalman_ros.fusion.steppers import stepper_for
from support.filters import Filter, assert_covariance, walk

SIGMA = 0.02
KINDS = ["random_walk", "constant_velocity", "constant_acceleration"]


def sonar(kind="constant_velocity", **sensor):
    doubt = {"false_share": 0.02, "leap_rate": 0.1, "span": 4, **sensor}
    return walk(0.01, SIGMA**2, {"type": kind, "lively_factor": 100}, **doubt)


def follow(tree, truth, false=(), rate=20):
    """The estimate, its deviation and the outcome after each reading."""
    kalman, steps = Filter(tree), []
    readings = truth + np.random.default_rng(0).normal(0, SIGMA, len(truth))
    for index, value in dict(false).items():
        readings[index] = value
    for index, z in enumerate(readings):
        outcome = kalman.add(index / rate, z)
        steps.append((kalman.x[0], math.sqrt(kalman.P[0, 0]), outcome))
    estimates, deviations, outcomes = zip(*steps, strict=True)
    return np.array(estimates), np.array(deviations), list(outcomes)


@pytest.mark.usefixtures("on_both_paths")
def test_one_doubtful_reading_has_the_closed_form_of_data_association():
    kalman = Filter(walk(0, 1, false_share=0.2, span=10))
    kalman.add(0, 0)
    kalman.add(1, 3)
    good = 0.8 * norm.pdf(3, scale=math.sqrt(2))
    good /= good + 0.2 / math.sqrt(10**2 + 8**2 * 2)
    assert 0.5 < good < 0.7
    assert kalman.x == pytest.approx([good * 1.5])
    assert kalman.P[0, 0] == pytest.approx(good * 0.5 + (1 - good) + good * (1 - good) * 1.5**2)


@pytest.mark.usefixtures("on_both_paths")
def test_the_lively_mode_is_filterpys_interacting_multiple_model_filter():
    filterpy = pytest.importorskip("filterpy.kalman")
    model = {"lively_factor": 50, "lively_share": 0.2, "lively_duration": 4}
    kalman, modes = Filter(walk(0.1, 1, model, lively_factor=3)), []
    for q, r in (0.1, 1), (5, 3):
        modes.append(filterpy.KalmanFilter(1, 1))
        modes[-1].Q, modes[-1].R, modes[-1].H = np.array([q, r, 1.0]).reshape(3, 1, 1)
    switching = expm(np.array([[-1 / 16, 1 / 16], [1 / 4, -1 / 4]]))
    peer = filterpy.IMMEstimator(modes, np.array([0.8, 0.2]), switching)
    kalman.add(0, 0)
    for time, z in enumerate(np.random.default_rng(0).normal(0, 2, 40).cumsum(), 1):
        kalman.add(time, z)
        peer.predict()
        peer.update(z)
        assert (kalman.x[0], kalman.P[0, 0]) == pytest.approx((peer.x[0, 0], peer.P[0, 0]))


@pytest.mark.usefixtures("on_both_paths")
@pytest.mark.parametrize("kind", KINDS)
def test_false_readings_are_passed_over_and_leaps_are_followed_by_the_second(kind):
    truth = np.repeat([3, 0.5, 3], [100, 20, 60])
    estimates, deviations, outcomes = follow(sonar(kind), truth, {50: 1.0, 70: 9.0, 71: 0.2})
    errors = np.abs(estimates - truth)
    assert np.flatnonzero(errors > 5 * SIGMA).tolist() == [100, 120]
    assert (errors < 4 * deviations).all()
    assert outcomes[100:102] == [Outcome.PROBABLE_OUTLIER, Outcome.JUMP]
    assert np.median(deviations) < SIGMA


@pytest.mark.parametrize("false_share", [0.001, 0.02, 0.05])
@pytest.mark.parametrize("leap_rate", [1e-4, 0.1])
def test_motion_too_wild_for_every_mode_is_still_followed(false_share, leap_rate):
    truth = np.r_[np.zeros(50), 10 * np.arange(1, 31) ** 2]
    tree = walk(1e-6, SIGMA**2, false_share=false_share, leap_rate=leap_rate)
    estimates, deviations, _ = follow(tree, truth)
    assert np.abs(estimates - truth)[57:].max() < 5 * SIGMA
    assert (np.abs(estimates - truth) < 4 * deviations).all()


@pytest.mark.usefixtures("on_both_paths")
def test_without_leaps_a_step_is_covered_and_then_recovered_from():
    truth = np.repeat([0.0, 5.0], 50)
    estimates, deviations, outcomes = follow(walk(1e-4, SIGMA**2, false_share=0.01), truth)
    assert outcomes.index(Outcome.RECOVERED) == 69
    assert (np.abs(estimates - truth) < 4 * deviations).all()
    assert estimates[-1] == pytest.approx(5, abs=SIGMA)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stray", [0, 1, 2])
def test_a_false_reading_at_the_start_is_soon_left_behind(kind, stray):
    estimates, deviations, _ = follow(sonar(kind), np.full(40, 3.0), {stray: 0.5})
    assert np.abs(estimates[8:] - 3).max() < 5 * SIGMA


@pytest.mark.parametrize("seed", range(16))
def test_the_fast_path_equals_the_general_one(seed):
    random, axes = np.random.default_rng(seed), ["a", "b"]
    doubt = {"false_share": [0.05, 0.01], "leap_rate": [0.3, 0.1], "lively_factor": [1, 9]}
    sensors = {
        "both": {
            "fields": axes,
            "states": axes[:: -1 if seed < 4 else 1],
            "noise": [0.01, 0.04],
            **doubt,
        },
        "one": {"fields": "a", "noise": 0.02, "false_share": 0.1, "wrap": [0, 50]},
    }
    model = {"type": KINDS[seed % 3], "axes": axes, "lively_factor": [100, 1 + seed % 2]}
    system = Filter({"model": model, "sensors": sensors}).configuration.system
    steppers, moments = [stepper_for(system), MixtureStepper(system)], [BLANK, BLANK]
    assert type(steppers[0].arithmetic) is not type(steppers[1].arithmetic)
    for k in range(150):
        sensor = system.sensors[source := int(k % 3 == 2)]
        values = random.normal(0, 0.1, sensor.size) + 5 * (k > 70) + 9 * (random.random() < 0.05)
        values[1:] += math.nan if k > 9 and random.random() < 0.1 else 0
        reading = Reading(k * 50_000_000, source, values.tolist(), sensor.noise)
        moments = [s.step(before, reading) for s, before in zip(steppers, moments, strict=True)]
        fast, general = moments
        assert fast.outcome is general.outcome
        if fast.mixture:
            assert fast.mixture.log_likelihood == pytest.approx(
                general.mixture.log_likelihood, abs=1e-4
            )
        assert_allclose(fast.state.mean, general.state.mean, rtol=1e-5, atol=1e-6)
        assert_allclose(fast.state.covariance, general.state.covariance, rtol=1e-4, atol=1e-7)
        assert_allclose(fast.innovation, general.innovation, atol=1e-6)
        assert_allclose(*(as_matrix(m.innovation_covariance) for m in moments), rtol=1e-4)
        assert_covariance(fast.state.covariance)


@pytest.mark.usefixtures("on_both_paths")
def test_independent_fields_doubt_independently():
    tree = sonar(fields=["a", "b"])
    tree["model"]["axes"] = ["a", "b"]
    both, alone = Filter(tree), Filter(sonar())
    random = np.random.default_rng(1)
    for k in range(200):
        z = math.sin(k / 20) + random.normal(0, SIGMA)
        both.add(k / 20, [z, k // 30 % 2 + 3 * (k % 17 == 0)])
        alone.add(k / 20, z)
        assert both.x[0] == pytest.approx(alone.x[0], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_results_do_not_depend_on_units_or_on_the_order_of_arrival(seed):
    random = np.random.default_rng(seed)
    values = np.repeat(random.uniform(0, 4, 5), 30) + random.normal(0, SIGMA, 150)
    values[random.integers(5, 150, 8)] = random.uniform(0, 4, 8)
    metre, second = 10.0 ** random.integers(-9, 9), 10.0 ** random.integers(-2, 1)
    scaled = sonar(leap_rate=0.1 / second, span=4 * metre)
    scaled["sensors"]["raw"]["noise"] *= metre**2
    scaled["model"].update(process_noise=0.01 * metre**2 / second**3, lively_duration=second)
    plain, late, other = Filter(sonar()), Filter(sonar()), Filter(scaled)
    for k in range(150):
        plain.add(k / 20, values[k])
        other.add(k / 20 * second, values[k] * metre)
        late.add((k ^ 3 if 3 < k < 148 else k) / 20, values[k ^ 3 if 3 < k < 148 else k])
    assert_allclose(late.P, plain.P, rtol=1e-9)
    assert_allclose(late.x, plain.x, rtol=1e-9)
    assert other.x[0] / metre == pytest.approx(plain.x[0], rel=1e-6)


@pytest.mark.usefixtures("on_both_paths")
@pytest.mark.parametrize("both_step", [False, True])
def test_one_sensor_cannot_leap_away_from_another_that_agrees(both_step):
    tree = sonar("random_walk")
    tree["sensors"]["other"] = tree["sensors"]["raw"]
    kalman = Filter(tree)
    for k in range(400):
        if k % 20 == 0:
            kalman.add(k / 100, 3 * (k >= 200 and both_step), "other")
        kalman.add(k / 100 + 0.001, 3 * (k >= 200))
        assert both_step or abs(kalman.x[0]) < SIGMA
    assert kalman.x[0] == pytest.approx(3 * both_step, abs=SIGMA)
    assert kalman.health().refuses_motion is not both_step


def test_a_planar_robot_passes_over_false_fixes_and_follows_a_relocalisation():
    gnss = {"states": ["x", "y"], "noise": 0.25, "false_share": 0.05, "leap_rate": 0.01}
    wheels = {"states": ["vx", "yaw_rate"], "noise": 1e-3}
    model = {"type": "planar", "lively_factor": 10}
    kalman, random = (
        Filter({"model": model, "sensors": {"gnss": gnss, "wheels": wheels}}),
        np.random.default_rng(0),
    )
    for k in range(400):
        kalman.add(k / 10, [1, 0], "wheels")
        truth = np.array([k / 10, 40.0 * (k >= 300)])
        if k % 5 == 0:
            kalman.add(k / 10, truth + random.normal(0, 0.5, 2) + 60 * (k % 70 == 65), "gnss")
        errors = np.abs(kalman.x[:2] - truth)
        assert (errors < 4 * np.sqrt(kalman.P.diagonal()[:2])).all()
        assert k < 30 or 300 <= k < 315 or errors.max() < 1.5


def test_a_users_class_doubts_too():
    radar = {"model": "kalman_ros:RangeBearingRate", "fields": ["r", "b", "v"], "noise": 1e-3}
    model = {"type": "constant_velocity", "axes": ["x", "y"], "lively_factor": 10}
    kalman = Filter({"model": model, "sensors": {"raw": {**radar, "false_share": 0.05}}})
    outcomes = [kalman.add(k / 10, [5 + 20 * (k == 30), 0, 0]) for k in range(32)]
    assert outcomes[30:] == [Outcome.PROBABLE_OUTLIER, Outcome.ACCEPTED]
    assert kalman.x[0] == pytest.approx(5, abs=0.05)
    with pytest.raises(InputError, match="leap_rate: jumps need a sensor whose fields each"):
        kalman.change(sensors={"raw": {"leap_rate": 1}})


def test_doubt_can_be_turned_on_and_off_while_running():
    kalman = Filter(walk(1e-4, SIGMA**2))
    for k, (share, expected) in enumerate([(0, 0), (0.1, 0), (0, 2.5)]):
        kalman.change(sensors={"raw": {"false_share": share}})
        kalman.add(k / 1000, 5 * (k > 0))
        assert kalman.x[0] >= expected if expected else kalman.x[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.usefixtures("on_both_paths")
@pytest.mark.parametrize("doubt", [{}, {"false_share": 0.01, "leap_rate": 0.01}])
@pytest.mark.parametrize(("angles", "end"), [("x", 130), ("", 490)])
def test_a_wrap_in_degrees_is_no_step(doubt, angles, end):
    model = {"type": "constant_velocity", "angles": angles}
    kalman = Filter(walk(1, 1, model, wrap=[0, 360], **doubt))
    outcomes = {kalman.add(k / 10, (290 + 2 * k) % 360) for k in range(101)}
    assert outcomes == {Outcome.STARTED, Outcome.ACCEPTED}
    assert kalman.x == pytest.approx([end, 20], abs=0.01)
