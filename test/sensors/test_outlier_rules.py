"""Each test is the situation that one rule of the gate, or of outliers and jumps, exists for."""

import numpy as np
import pytest

from kalman_ros.fusion.records import Outcome
from support.filters import Filter, walk
from support.flying import rms

SIGMA, STEPS = 0.1, np.arange(100.0)
STEADY, BRISK = ("constant_velocity", 1e-3), ("constant_velocity", 1)
ACCELERATING = "constant_acceleration", 1
GATE, RARE_JUMPS = {"gate": 0.999}, {"false_share": 0.05, "leap_rate": 0.001}


def follow(model, sensor, truth, outliers=(), rate=20, seed=3):
    """The error after each reading, in deviations of the sensor's noise."""
    kind, process_noise = model
    kalman, estimates = Filter(walk(process_noise, SIGMA**2, {"type": kind}, **sensor)), []
    readings = np.random.default_rng(seed).normal(truth, SIGMA)
    for index, value in dict(outliers).items():
        readings[index] = value
    for index, reading in enumerate(readings):
        kalman.add(index / rate, reading)
        estimates.append(kalman.x[0])
    return (estimates - truth) / SIGMA


def burst(start, end, value):
    return dict.fromkeys(range(start, end), value)


def test_a_burst_is_not_accepted_just_because_the_variance_has_grown():
    assert np.abs(follow(ACCELERATING, GATE, 0 * STEPS, burst(50, 65, 1.5))).max() < 5


def test_rates_that_no_reading_has_tested_are_not_coasted_on():
    errors = follow(ACCELERATING, GATE, 0.5 * STEPS, burst(2, 4, -9))
    assert np.abs(errors[4:]).max() < 10


def test_a_second_reading_that_was_an_outlier_is_left_behind_at_once():
    assert np.abs(follow(STEADY, GATE, 3 + 0 * STEPS, {1: 0.5})[5:]).max() < 5


def test_one_reading_that_lags_does_not_halt_a_climb():
    errors = follow(STEADY, GATE, 0.3 * STEPS, {50: 14.7, 70: 20.5})
    assert np.abs(errors[20:]).max() < 2


def test_the_chance_rejections_of_a_tight_gate_do_not_halt_a_slow_climb():
    """Neither a single rejection counts, nor a prediction that has moved less than the noise."""
    truth = 0.05 * np.arange(600)
    errors = [follow(STEADY, {"gate": 0.9}, truth, seed=seed)[20:] for seed in range(6)]
    assert rms(errors) < 0.317


def test_uncertain_rates_do_not_lead_beyond_every_reading():
    truth = 10.0 * (STEPS > 50)
    assert (follow(ACCELERATING, GATE, truth, rate=5) + truth / SIGMA).min() > -5


def test_certain_rates_do_lead_beyond_every_reading():
    assert np.abs(follow(STEADY, GATE, 0.5 * STEPS, burst(50, 64, -9))).max() < 5


def test_uncertain_rates_are_coasted_on_within_the_range_of_the_readings():
    truth = 0.15 * np.minimum(np.arange(160), 160 - np.arange(160))
    errors = follow(("constant_velocity", 25), GATE, truth, burst(120, 135, 45))
    assert np.abs(errors).max() < 12


def test_a_sensor_that_reads_every_three_seconds_still_backs_the_estimate():
    tree = walk(1e-4, SIGMA**2, **GATE)
    tree["sensors"]["slow"] = tree["sensors"]["raw"]
    kalman = Filter(tree)
    for k in range(200):
        if k % 60 == 0:
            kalman.add(k / 20, 0, "slow")
        kalman.add(k / 20, 10 * (k > 130))
        assert abs(kalman.x[0]) < SIGMA


def test_where_jumps_are_rare_two_outliers_that_agree_are_not_one():
    assert np.abs(follow(STEADY, RARE_JUMPS, 0 * STEPS, burst(50, 52, 3), rate=5)).max() < 5


def test_a_first_reading_that_was_an_outlier_is_left_behind_though_jumps_are_rare():
    """It needs a third hypothesis."""
    errors = follow(STEADY, RARE_JUMPS, 3 + 0 * STEPS, {0: 0.5})
    assert np.abs(errors[4:]).max() < 5


def test_another_jump_is_likely_until_the_rates_are_known():
    errors = follow(STEADY, RARE_JUMPS, 0.5 * STEPS, burst(2, 4, -9), rate=5)
    assert np.abs(errors[4:]).max() < 5


def test_unlikely_hypotheses_leave_room_for_the_one_that_follows_a_stop():
    assert follow(STEADY, RARE_JUMPS, np.minimum(STEPS, 30)).max() < 25


def test_a_jump_to_where_the_estimate_already_is_is_not_reported():
    kalman = Filter(walk(1, SIGMA**2, false_share=0.02, leap_rate=2, span=1))
    levels = np.repeat([0, 0.5, 0, 0.4, 1, 0.5], 100)
    readings = np.random.default_rng(0).normal(levels, SIGMA)
    assert Outcome.JUMP not in [kalman.add(k / 20, z) for k, z in enumerate(readings)]


def test_readings_that_are_rarer_than_jumps_are_still_averaged():
    kalman = Filter(walk(0, 1, false_share=0.01, leap_rate=10, span=100))
    for k, reading in enumerate([1, -1] * 10):
        kalman.add(k / 2, reading)
    assert kalman.x[0] == pytest.approx(0, abs=0.2)
    assert kalman.P[0, 0] < 0.2


def test_the_variance_stops_covering_an_outlier_once_its_sensor_is_silent():
    tree = walk(1e-4, SIGMA**2, false_share=0.01)
    tree["sensors"]["other"] = tree["sensors"]["raw"]
    kalman, variances = Filter(tree), []
    for k in range(60):
        kalman.add(k / 20, 0, "other")
        if k <= 20:
            kalman.add(k / 20, 10 * (k == 20))
        variances.append(kalman.P[0, 0])
    assert variances[25] > 1
    assert variances[-1] < SIGMA**2
