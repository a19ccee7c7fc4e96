"""Held values and bunched stamps. The reference is the same filter, given the true samples."""

import math

import numpy as np
import pytest

from kalman_ros.fusion.records import SECOND, Outcome, Reading, nanoseconds
from kalman_ros.fusion.timing.sample_clock import SampleClock
from kalman_ros.fusion.timing.sampling import as_received
from support.filters import Filter, walk
from support.flying import COLUMNS, estimate, fly, rms

MOVING = {"type": "constant_velocity"}
PERIOD = 0.01


def bunched(times, sizes):
    """Each burst is stamped with the time of its last sample, a microsecond apart."""
    ends = np.minimum(np.cumsum(sizes) - 1, len(times) - 1)
    rows = np.arange(len(times))
    last = ends[np.searchsorted(ends, rows)]
    return times[last] - (last - rows) * 1e-6


def recovered(stamps, period=PERIOD):
    clock = SampleClock(nanoseconds(period))
    placed = [pair for t in stamps for pair in clock.place(Reading(nanoseconds(t), 0, ()))]
    return np.array([time / SECOND for _, time in placed + clock.release()])


def assert_same_estimate(kalman, reference):
    assert kalman.x == pytest.approx(reference.x, rel=1e-6)
    assert pytest.approx(reference.P, rel=1e-6) == kalman.P


@pytest.mark.parametrize("sensor", [{}, {"gate": 0.999}, {"false_share": 0.01, "leap_rate": 0.1}])
def test_uneven_holds_give_the_estimate_of_the_samples_alone(sensor):
    random = np.random.default_rng(1)
    held = Filter(walk(1, 0.01, MOVING, hold_time=0.08, **sensor))
    reference = Filter(walk(1, 0.01, MOVING, **sensor))
    tick = 0
    for length in random.integers(1, 8, 100):
        value = tick * PERIOD + random.normal(0, 0.1) + 5 * (tick % 50 == 49)
        assert held.add(tick * PERIOD, value) is reference.add(tick * PERIOD, value)
        assert held.x == pytest.approx(reference.x, rel=1e-3, abs=1e-3)
        for repeat in range(tick + 1, tick + length):
            assert held.add(repeat * PERIOD, value) is Outcome.REPEATED
        tick += length
    held.estimator.finish()
    assert [snapshot.reading.stamp for snapshot in held.final] == [k * 10**7 for k in range(tick)]
    assert held.health().dropped == reference.health().dropped


def test_a_constant_value_is_fused_once_in_each_hold_time():
    kalman = Filter(walk(1, 0.01, hold_time=0.05))
    for tick in range(1001):
        kalman.add(tick * PERIOD, 3)
    q, r = 0.05, 0.01
    assert kalman.P[0, 0] == pytest.approx((math.sqrt(q * q + 4 * q * r) - q) / 2)


def test_each_field_is_held_by_itself():
    model, fields = {"axes": ["x", "y"]}, ["a", "b"]
    held = Filter(walk(1, 0.01, model, fields=fields, hold_time=[0.06, 0]))
    reference = Filter(walk(1, 0.01, model, fields=fields))
    for tick in range(48):
        held.add(tick * PERIOD, [tick // 5, 7])
        reference.add(tick * PERIOD, [math.nan if tick % 5 else tick // 5, 7])
    assert_same_estimate(held, reference)


def test_late_readings_of_another_sensor_are_fused_between_the_repeats():
    def with_other(**sensor):
        tree = walk(1, 0.01, MOVING, **sensor)
        tree["sensors"]["other"] = {"fields": "data", "noise": 0.1}
        return Filter(tree)

    held, reference = with_other(hold_time=0.06), with_other()
    for tick in range(101):
        held.add(tick * PERIOD, tick // 5)
        if tick % 5 == 0:
            reference.add(tick * PERIOD, tick // 5)
        if tick % 7 == 0 and tick > 20:
            for kalman in held, reference:
                kalman.add(tick * PERIOD - 0.123, tick / 5 - 2, "other")
    assert_same_estimate(held, reference)
    assert held.health().counts[Outcome.REPEATED] == 80


def test_a_held_sensor_that_hangs_is_named():
    tree = walk(hold_time=0.06)
    tree["sensors"]["other"] = {"fields": "data", "noise": 0.1}
    kalman = Filter(tree)
    for tick in range(400):
        kalman.add(tick * PERIOD, 1 + min(tick, 200) // 5 / 100)
        assert tick > 200 or not kalman.health().notices.texts
    assert "stuck" in kalman.health().notices.texts


def test_a_held_magnetometer_and_a_bunched_imu_give_the_attitude():
    flight = fly(8, rate=100)
    clean = estimate("attitude", flight, ["imu", "mag"])
    imu, mag = flight.tables["imu"], flight.tables["mag"]
    flight.tables["mag"] = mag.repeat(3, axis=0)
    flight.tables["mag"][:, 0] += np.tile([0, 1e-3, 2e-3], len(mag))
    imu[:, 0] = bunched(imu[:, 0], [4] * len(imu))
    keys = {"sensors.mag.hold_time": 0.005, "sensors.imu.sample_period": PERIOD}
    result = estimate("attitude", flight, ["imu", "mag"], keys)
    assert result.health[1].counts[Outcome.REPEATED] == 2 * len(mag)
    assert rms((result.turns - clean.turns)[200:]) < 2e-3


def test_the_answer_to_a_magnetometers_repeat_is_its_field():
    sensors = {name: {"states": COLUMNS[name], "noise": 1e-4} for name in ("imu", "mag")}
    sensors["mag"] |= {"hold_time": 0.06, "noise": 1e-14}
    kalman, field = Filter({"model": {"type": "attitude"}, "sensors": sensors}), [0, 2e-5, -4e-5]
    for tick in range(303):
        kalman.add(tick * PERIOD, [9.81 * (name == "az") for name in COLUMNS["imu"]], "imu")
        outcome = kalman.add(tick * PERIOD, field, "mag")
    assert outcome is Outcome.REPEATED
    answer, _ = kalman.estimator.stepper.as_measured(kalman.estimator.latest)
    assert answer == pytest.approx(field, abs=1e-6)


def test_an_overtaken_repeat_is_still_a_repeat():
    kalman = Filter(walk(hold_time=0.06))
    for time, value in (0, 1), (0.05, 2), (0.1, 3):
        kalman.add(time, value)
    assert kalman.add(0.04, 1) is Outcome.REPEATED


@pytest.mark.parametrize("largest", [1, 3, 50])
def test_bursts_of_any_size_get_their_true_times_from_the_first_on(largest):
    times = np.arange(2000) * PERIOD
    stamps = bunched(times, np.random.default_rng(largest).integers(1, largest + 1, 2000))
    assert recovered(stamps) == pytest.approx(times, abs=1e-8)


@pytest.mark.parametrize("drift", [-0.01, -1e-4, 1e-4, 0.01])
def test_a_drifting_clock_is_followed_through_jitter(drift):
    random = np.random.default_rng(2)
    times = np.arange(6000) * PERIOD * (1 + drift)
    sizes = random.integers(2, 4, 6000)
    stamps = bunched(times, sizes) + random.exponential(5e-4, 6000).repeat(sizes)[:6000]
    result = recovered(stamps)
    assert (result <= stamps + 1e-9).all()
    assert (result - times)[2000:] == pytest.approx(0, abs=0.05 * PERIOD)


@pytest.mark.parametrize(("lost", "settling"), [(1, 70), (2, 70), (10, 0), (500, 0)])
def test_the_clock_steps_over_lost_messages(lost, settling):
    times = np.delete(np.arange(1200 + lost), range(300, 300 + lost)) * PERIOD
    errors = recovered(bunched(times, [3] * 400)) - times
    assert np.delete(errors, range(300, 300 + settling)) == pytest.approx(0, abs=1e-8)


def test_a_stall_is_not_taken_for_a_loss():
    times = np.arange(600) * PERIOD
    assert recovered(bunched(times, [2] * 100 + [80] + [2] * 160)) == pytest.approx(times, abs=1e-8)


def test_bunched_samples_give_the_estimate_of_the_true_times_despite_invalid_ones():
    times = np.arange(300) * PERIOD
    values = np.where(np.arange(300) % 21 == 1, math.nan, np.sin(5 * times))
    stamps = bunched(times, [3] * 100)
    kalman = Filter(walk(1, 1e-4, MOVING, sample_period=PERIOD))
    reference = Filter(walk(1, 1e-4, MOVING))
    for time, stamp, value in zip(times, stamps, values, strict=True):
        kalman.add(stamp, value)
        reference.add(time, value)
    assert_same_estimate(kalman, reference)
    kalman.estimator.finish()
    received = [as_received(snapshot.reading).stamp / SECOND for snapshot in kalman.final]
    assert received == pytest.approx(stamps[np.isfinite(values)], abs=1e-9)


@pytest.mark.parametrize("period", [0.002, 0.02])
def test_a_wrong_period_is_named_and_the_readings_are_still_fused_at_once(period):
    kalman = Filter(walk(sample_period=period))
    outcomes = [kalman.add(tick * 0.0101, 0) for tick in range(1500)]
    assert set(outcomes[50:]) == {Outcome.ACCEPTED}
    assert "sensors.raw.sample_period" in kalman.health().notices.texts["bursts"]


def test_live_changes_and_jumps_of_the_clock_lose_no_reading():
    kalman = Filter(walk(1, 0.01, MOVING))
    changes = {
        30: {"sample_period": PERIOD},
        31: {"sample_period": 0.01001},
        60: {"hold_time": 0.06},
        151: {"sample_period": 0, "hold_time": 0},
        160: {"sample_period": PERIOD, "hold_time": 0.06},
    }
    for tick, stamp in enumerate(bunched(np.arange(300) * PERIOD, [3] * 100)):
        if tick in changes:
            kalman.change(sensors={"raw": changes[tick]})
        kalman.add(stamp - 100 * (tick >= 210), tick // 5)
    kalman.estimator.finish()
    assert len(kalman.final) == kalman.health().used == 300
    assert kalman.estimator.restarts == 1 and kalman.x[0] == pytest.approx(59.5, abs=0.5)
