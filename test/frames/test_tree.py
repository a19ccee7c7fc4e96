"""The TF tree."""

import numpy as np
import pytest

from kalman_ros.frames.transform import Transform
from kalman_ros.frames.tree import Tree
from kalman_ros.fusion.records import SECOND


def add(tree, seconds, x):
    tree.add("map", "odom", Transform((x, 0.0, 0.0)), round(seconds * SECOND))


def x_at(tree, seconds):
    return tree.link("map", "odom", round(seconds * SECOND)).transform.translation[0]


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_arrival_does_not_matter(seed):
    random, tree = np.random.default_rng(seed), Tree()
    times, places = np.arange(100) / 10, random.normal(size=100)
    # All are up to half a second late, and a few by seconds.
    delays = random.uniform(0, 0.5, 100) + 3 * (random.random(100) < 0.05)
    for k in np.argsort(times + delays):
        add(tree, times[k], places[k])
    add(tree, 20, 0.0)
    asked = random.uniform(0, 9.9, 200)
    assert [x_at(tree, t) for t in asked] == pytest.approx(
        np.interp(asked, times, places), abs=1e-6
    )


def test_one_very_late_transform_does_not_hide_the_newest():
    tree = Tree()
    for seconds in (10, 11, 2):
        add(tree, seconds, float(seconds))
    assert x_at(tree, 10.5) == pytest.approx(10.5)


@pytest.mark.parametrize("newest", [5, 1e6])
def test_after_the_clock_jumps_back_only_the_new_transforms_count(newest):
    tree = Tree()
    for seconds in [*np.arange(50) / 10 + 0.03, newest]:
        add(tree, seconds, 100.0)
    for seconds in np.arange(80) / 10:
        add(tree, seconds, seconds)
        assert x_at(tree, seconds - 0.05) == pytest.approx(max(seconds - 0.05, 0))


def test_a_full_history_takes_a_late_transform():
    tree = Tree()
    for k in range(3000):
        add(tree, k / 100, 0.0)
    add(tree, 29.505, 1.0)
    assert x_at(tree, 29.505) == 1
