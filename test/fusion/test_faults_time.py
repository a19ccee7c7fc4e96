import numpy as np
import pytest
from numpy.testing import assert_allclose

from kalman_ros.fusion import estimator
from kalman_ros.fusion.records import SECOND, Outcome
from support.filters import Filter, walk

pytestmark = pytest.mark.usefixtures("on_both_paths")

EPOCH = 1.7e9
YEAR = 3.15e7


def pair(**top):
    tree = walk(1, model={"type": "constant_velocity"})
    tree["sensors"]["slow"] = {"fields": "data", "noise": 0.001}
    return Filter({**tree, **top})


def running(kalman, start=EPOCH, count=50, value=0, arrival=None):
    for k in range(count):
        kalman.add(start + k / 100, value, arrival=arrival + k / 100 if arrival else 0)
    return kalman


def test_a_sensor_100_ms_behind_gives_the_estimate_of_in_order_delivery():
    random = np.random.default_rng(0)
    readings = [(k / 100, random.normal(), "raw") for k in range(300)]
    readings += [(k / 10, random.normal(), "slow") for k in range(30)]
    in_order, late = pair(), pair()
    for reading in sorted(readings):
        in_order.add(*reading)
    for reading in sorted(readings, key=lambda r: r[0] + 0.1 * (r[2] == "slow")):
        late.add(*reading)
    assert_allclose(late.x, in_order.x, atol=1e-9, rtol=0)
    assert_allclose(late.P, in_order.P, atol=1e-9, rtol=0)
    assert late.health("slow").used == 30


def test_readings_older_than_the_history_are_dropped_even_in_a_burst():
    kalman = running(pair(history=0.2))
    before = kalman.x
    outcomes = [kalman.add(EPOCH + k / 100, 5, "slow") for k in range(10)]
    assert outcomes == [Outcome.LATE] * 10
    assert (kalman.x == before).all()
    assert kalman.add(EPOCH + 0.3, 5, "slow") is Outcome.ACCEPTED


def test_equal_stamps_are_both_used_and_the_history_stays_bounded(monkeypatch):
    monkeypatch.setattr(estimator, "MAX_HISTORY_READINGS", 10)
    kalman = Filter(walk(noise=1))
    for z in range(100):
        kalman.add(5, z)
    assert (kalman.x[0], kalman.P[0, 0]) == pytest.approx((49.5, 0.01))
    assert len(kalman.final) == 90


@pytest.mark.parametrize("error", [-YEAR, -10, 3, 1000, YEAR])
@pytest.mark.parametrize("arrival", [0, EPOCH])
def test_one_wild_stamp_is_dropped_and_leaves_the_rest_alone(error, arrival):
    clean, faulty = Filter(walk()), Filter(walk())
    for k in range(200):
        now = arrival and arrival + k / 100
        if k % 50 == 49:
            faulty.add(EPOCH + k / 100 + error, 99, arrival=now)
        for kalman in (clean, faulty):
            kalman.add(EPOCH + k / 100, k % 7, arrival=now)
    assert (clean.x == faulty.x).all()
    assert faulty.health().dropped == {Outcome.LATE if error < 0 else Outcome.FUTURE: 4}


@pytest.mark.parametrize("error", [-YEAR, YEAR])
def test_a_wild_stamp_on_the_very_first_reading_is_left_behind(error):
    kalman = Filter(walk())
    kalman.add(EPOCH + error, 99)
    assert running(kalman, count=3, value=1).x == pytest.approx([1])


@pytest.mark.parametrize("jump", [-10, -YEAR, YEAR])
@pytest.mark.parametrize("node_clock", ["none", "steady", "jumps too"])
@pytest.mark.parametrize("queued_after", [None, 1, 2, 4])
def test_a_clock_that_jumps_for_good_restarts_the_filter_once(jump, node_clock, queued_after):
    arrival = 0 if node_clock == "none" else EPOCH
    kalman = running(Filter(walk()), arrival=arrival)
    for k in range(50, 56):
        now = arrival and arrival + k / 100 + jump * (node_clock == "jumps too")
        if k - 50 == queued_after:
            kalman.add(EPOCH + 0.495, 0, arrival=now)
        kalman.add(EPOCH + jump + k / 100, 8, arrival=now)
    assert kalman.estimator.restarts == 1
    assert kalman.x == pytest.approx([8])


def test_a_looping_bag_with_two_sensors_restarts_once_a_loop_and_loses_nothing():
    kalman = pair()
    for k in range(1500):
        stamp, now = 100 + k % 500 / 100, EPOCH + k / 100
        kalman.add(stamp, 0, arrival=now)
        if k % 10 == 5:
            kalman.add(stamp, 0, "slow", arrival=now)
    assert kalman.estimator.restarts == 2
    assert (kalman.health().used, kalman.health("slow").used) == (1500, 150)


@pytest.mark.parametrize("since_boot", ["raw", "slow"])
@pytest.mark.parametrize("every", [1, 10, 300])
def test_of_two_clocks_the_nodes_own_wins_and_the_offset_is_known(since_boot, every):
    kalman = pair()
    for k in range(2000):
        for name in ("raw", "slow") if k % every == 0 else ("raw",):
            kalman.add(k / 100 + (50 if name == since_boot else EPOCH), 0, name, EPOCH + k / 100)
    assert kalman.estimator.restarts == 0
    assert kalman.estimator.latest.reading.stamp / SECOND == pytest.approx(EPOCH + 19.99, abs=1e-3)
    advice = kalman.health(since_boot).notices.texts["clock"]
    assert f"time_offset to {EPOCH - 50:.3f}" in advice and "arrival is used" in advice


@pytest.mark.parametrize("interval", [600, 86_400])
@pytest.mark.parametrize("live", [False, True])
def test_rare_readings_work_with_the_defaults(interval, live):
    kalman = Filter(walk(0, 1))
    for k in range(9):
        kalman.add(EPOCH + k * interval, k, arrival=live * (EPOCH + k * interval))
    assert (kalman.x[0], kalman.health().used) == (pytest.approx(4), 9)
    assert kalman.estimator.restarts == 0


@pytest.mark.parametrize("after", [1, 2, 3, 9])
def test_a_silence_in_a_recording_is_predicted_across_and_loses_nothing(after):
    kalman = running(running(Filter(walk(0, 1))), EPOCH + 300, after, value=1)
    kalman.estimator.finish()
    assert kalman.x == pytest.approx([after / (50 + after)])
    assert (len(kalman.final), kalman.health().dropped) == (50 + after, {})


def test_a_live_sensor_resumes_at_once_after_a_silence():
    kalman = running(pair(), arrival=EPOCH)
    assert kalman.add(EPOCH + 20, 0, "slow", EPOCH + 20) is Outcome.ACCEPTED
    assert kalman.add(EPOCH + 90, 0, "raw", EPOCH + 90) is Outcome.ACCEPTED
