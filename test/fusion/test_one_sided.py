"""Readings that keep to one side of the estimate are named, though NIS finds no fault."""

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import Reading
from kalman_ros.recordings.replay import summary
from support.filters import flat, walk

STEP = 20_000_000


def advice_on(tree, **readings):
    """What diagnostics would say of `raw` at the end, and what a replay prints."""
    configuration = configure(flat(tree))
    system, estimator = configuration.system, Estimator(configuration.system)
    sources = {source.name: index for index, source in enumerate(system.sources)}
    for k, values in enumerate(zip(*readings.values(), strict=True), 1):
        for place, (name, z) in enumerate(zip(readings, values, strict=True)):
            stamp = k * STEP + place * STEP // 2
            estimator.add(Reading(stamp, sources[name], [z], (1.0,)))
    advice = estimator.health[sources["raw"]].advice(system, sources["raw"])
    return advice or "", "\n".join(summary(configuration, estimator))


@pytest.mark.parametrize("seed", range(3))
def test_a_lag_of_one_deviation_is_named_and_the_advice_cures_it(seed):
    # With a gain of 0.005, a ramp of 0.0045 for each reading is followed 0.9 behind: NIS is 1.8.
    readings = np.random.default_rng(seed).normal(0.0045 * np.arange(3000))
    advice, printed = advice_on(walk(0.005**2 * 50, 1), raw=readings)
    assert "raise" in advice and "model.process_noise" in advice
    assert "the estimate lags; raise model.process_noise" in printed
    advice, printed = advice_on(walk(0.1**2 * 50, 1), raw=readings)
    assert not advice and "one side" not in printed


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wrong_sign_is_not_taken_for_a_noise_that_is_too_high(sign):
    random, rate = np.random.default_rng(0), 10 + np.sin(np.arange(500) / 50)
    tree = walk(1e6, 1)
    tree["sensors"]["gyro"] = dict(tree["sensors"]["raw"])
    advice, printed = advice_on(tree, raw=random.normal(rate), gyro=random.normal(sign * rate))
    assert ("it or one of gyro has a wrong sign" in advice) == ("one side" in printed) == (sign < 0)
    assert ("too high" in advice) == (sign > 0)


def test_keeping_up_with_a_steep_ramp_is_no_fault():
    readings = np.random.default_rng(0).normal(100.0 * np.arange(500))
    assert "one side" not in "".join(advice_on(walk(5e5, 1), raw=readings))


@pytest.mark.parametrize("seed", range(8))
def test_a_filter_that_is_right_is_never_named(seed):
    random = np.random.default_rng(seed)
    step = 10 ** random.uniform(-3, 3)
    readings = random.normal(random.normal(0, step, 3000).cumsum())
    assert "one side" not in advice_on(walk(step**2 * 50, 1), raw=readings)[1]


@pytest.mark.parametrize("offset", [0, 1])
def test_two_sensors_that_differ_by_one_deviation_are_named(offset):
    random, tree = np.random.default_rng(1), walk(1e6, 1)
    tree["sensors"]["gyro"] = dict(tree["sensors"]["raw"])
    readings = {"raw": random.normal(offset, 1, 1000), "gyro": random.normal(0, 0.05, 1000)}
    assert ("one side" in advice_on(tree, **readings)[0]) == bool(offset)
