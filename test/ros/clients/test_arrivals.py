"""A client that takes messages in batches still knows when each arrived."""

import time

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import SECOND
from kalman_ros.ros.clients.arrivals import ArrivalEstimator
from support.filters import flat, walk

START = 1_700_000_000 * SECOND
TAKE_PERIOD = SECOND // 10


def estimated(truth, sent):
    estimator, arrivals = ArrivalEstimator(START), []
    for now in range(START + TAKE_PERIOD, truth[-1] + TAKE_PERIOD, TAKE_PERIOD):
        batch = (now - TAKE_PERIOD < truth) & (truth <= now)
        arrivals += estimator.arrivals(sent[batch].tolist(), now)
    return np.array(arrivals)


def arrival_times(seed):
    return START + np.random.default_rng(seed).integers(1, SECOND // 50, 1000).cumsum()


@pytest.mark.parametrize("seed", range(3))
def test_with_one_clock_the_times_of_sending_are_kept(seed):
    truth = arrival_times(seed)
    assert (estimated(truth, truth) == truth).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("offset", [-1_600_000_000, -3, 3, 86400])
def test_the_offset_of_a_publishers_clock_is_removed_also_after_a_jump(seed, offset):
    truth = arrival_times(seed)
    sent = truth + offset * SECOND
    sent[500:] += 60 * SECOND
    arrivals = estimated(truth, sent)
    errors = np.abs(arrivals - truth) / SECOND
    assert (np.diff(arrivals) >= 0).all()
    assert max(errors[:480].max(), errors[520:].max()) < 0.02
    assert np.median(errors) < 0.002


def test_without_times_of_sending_the_time_of_the_take_is_used():
    now = START + TAKE_PERIOD
    assert ArrivalEstimator(START).arrivals([0, 0], now) == [now, now]


@pytest.mark.parametrize("middleware", ["as it is", "unknown"])
def test_the_window_gives_each_reading_of_a_batch_its_own_time(probe, monkeypatch, middleware):
    from std_msgs.msg import Float64

    from kalman_ros.ros import compatibility
    from kalman_ros.ros.clients.taps import Taps

    if middleware == "unknown":
        monkeypatch.setattr(compatibility, "records_arrival", lambda: False)
    configuration = configure(flat(walk(type="std_msgs/msg/Float64")))
    taps = Taps(probe.node, "/kalman", configuration, {"raw": "/raw"}, configuration.new_world())
    taps.discover()
    raw = probe.node.create_publisher(Float64, "/raw", 100)
    while not raw.get_subscription_count():  # spinning the probe would take the messages
        time.sleep(0.01)
    for _ in range(25):
        raw.publish(Float64(data=time.time()))
        time.sleep(0.02)
    taps.drain(lambda at: at)
    errors = [abs(at / SECOND - reading.values[0]) for at, _, reading in taps.history.events]
    # With the time of the take, the median would be a quarter of a second.
    assert len(errors) > 20 and np.median(errors) < 0.02


def test_a_past_moment_gets_the_simulated_time_of_that_moment(ros, probe, monkeypatch):
    from rosgraph_msgs.msg import Clock

    from kalman_ros.ros.clients.listener import Listener

    monkeypatch.setenv("ROS_DOMAIN_ID", str(ros.domain.id))
    clock, message, moments = probe.node.create_publisher(Clock, "/clock", 1), Clock(), []
    with Listener() as listener:

        def has_heard():
            return listener.time_at(time.time_ns()) == message.clock.sec * SECOND

        listener.node.create_timer(0.02, lambda: clock.publish(message))
        listener.follow_clock("/clock")
        for message.clock.sec in 1, 2, 3:
            listener.wait_until(has_heard, "the clock", 40)
            moments.append(time.time_ns())
        assert [listener.time_at(snapshot) / SECOND for snapshot in moments] == [1, 2, 3]
