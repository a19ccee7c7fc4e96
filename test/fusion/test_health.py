"""One case for each rule by which a sensor's readings are judged."""

import numpy as np
import pytest

from support.filters import Filter, walk


def fed(tree, readings, period=0.02):
    kalman = Filter(tree)
    for k, z in enumerate(readings):
        kalman.add(k * period, z)
    return kalman


def advice(kalman):
    return kalman.health().advice(kalman.configuration.system, 0) or ""


def noise(count, deviation=1.0, seed=0):
    return np.random.default_rng(seed).normal(0, deviation, count)


@pytest.mark.parametrize(
    ("readings", "is_stuck"),
    [
        ([*noise(30), *[1] * 30], True),
        ([*noise(30), *[1] * 10], False),
        ([*noise(30), *[0] * 30], False),
        ([*np.repeat(noise(30), 2), *[1] * 30], False),
    ],
    ids=["hangs", "pauses", "comes to rest", "always repeated itself"],
)
def test_only_a_noisy_sensor_that_freezes_is_stuck(readings, is_stuck):
    tree = walk()
    tree["sensors"]["other"] = tree["sensors"]["raw"]
    assert ("stuck" in fed(tree, readings).health().notices.texts) == is_stuck


def test_a_lone_sensor_may_repeat_itself():
    assert not fed(walk(), [*noise(30), *[1] * 30]).health().notices.texts


def test_a_few_readings_give_no_advice():
    assert not advice(fed(walk(0, 1), noise(20, 5)))


def test_the_advice_on_noise_allows_for_what_the_gate_cuts_off():
    assert "too low" in advice(fed(walk(0, 1, gate=0.99, recover_after=0), [0, *noise(200, 2)]))
    assert not advice(fed(walk(0, 1, gate=0.7, recover_after=0), [0, *noise(200)]))


@pytest.mark.parametrize(
    ("outliers", "is_motion"),
    [([9] * 6, True), ([9] * 4, False), ([9, -9] * 3, False), ([9] * 6 + [9, -9, 0] * 15, False)],
    ids=["a long run", "a short run", "a scattered run", "a run among many scattered"],
)
def test_rejections_are_motion_if_many_come_in_long_runs(outliers, is_motion):
    assert fed(walk(0, 1, gate=0.99), [0] * 50 + outliers).health().refuses_motion == is_motion


def test_a_biased_innovation_is_named_once_it_repeats_and_for_a_while_after():
    def is_biased(*means):
        tree = walk(0, 1)
        tree["sensors"]["other"] = tree["sensors"]["raw"]
        readings = np.r_[np.zeros(51 * 40 + 1), np.repeat(means, 51)]  # 51 make one second.
        return fed(tree, readings).health().innovation_mean.is_biased

    assert is_biased(1, 1) and is_biased(1, 1, 0, 0)
    assert not (is_biased(1, 0) or is_biased(1, -1) or is_biased(1, 1, 0, 0, 0, 0, 0, 0))
