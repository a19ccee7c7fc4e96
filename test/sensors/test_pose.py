"""Which steps between two poses are motion, and which are jumps."""

import numpy as np
import pytest

from kalman_ros.frames.transform import Transform
from kalman_ros.fusion.records import nanoseconds
from kalman_ros.sensors.pose import PoseHistory

TIMES = np.arange(40) / 50


def refused(times, places):
    """The indices of the poses, after the first, that gave no velocity."""
    history = PoseHistory()
    steps = [
        history.step_to(nanoseconds(t), Transform((x, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0)))
        for t, x in zip(times, map(float, places), strict=True)
    ]
    return [k for k, step in enumerate(steps) if k and step is None]


MOTIONS = {
    "one count of an encoder": (TIMES, 0.04 * (TIMES < 0.5)),
    "noise": (TIMES, np.random.default_rng(0).normal(0, 0.2, 40)),
    "fast from the start": (TIMES, 30 * TIMES),
    "a stamp that is off": (TIMES + 0.015 * (np.arange(40) == 39), 5 * TIMES),
    "acceleration in a pause": (TIMES + 2 * (TIMES > 0.77), 9 + 4 * (TIMES > 0.77)),
}


@pytest.mark.parametrize("motion", MOTIONS)
def test_motion_is_no_jump(motion):
    assert refused(*MOTIONS[motion]) == []


def test_a_jump_costs_one_step():
    assert refused(TIMES, TIMES + 0.5 * (TIMES > 0.39)) == [20]


def test_an_abrupt_start_costs_one_step():
    assert refused(TIMES, 10 * np.maximum(TIMES - 0.38, 0)) == [20]


def test_a_return_to_the_origin_after_a_pause_is_a_restart():
    is_after = TIMES > 0.39
    assert refused(TIMES + 2 * is_after, np.where(is_after, TIMES - 0.4, 3 + TIMES)) == [20]


@pytest.mark.parametrize(("error", "expected"), [(-99, [20]), (99, [21, 22])])
def test_a_wild_stamp_is_left_behind(error, expected):
    assert refused(TIMES + error * (np.arange(40) == 20), np.full(40, 3)) == expected


def test_the_step_after_a_stamp_in_the_past_starts_from_the_pose_before_it():
    assert refused(TIMES - 0.03 * (np.arange(40) == 20), 3 + 9 * (np.arange(40) == 20)) == [20]
