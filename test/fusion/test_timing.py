"""One case for each rule by which stamps are judged. Times are seconds since the start."""

import math

import pytest

from kalman_ros.fusion.pace import NO_PACE, silence_limit
from kalman_ros.fusion.records import SECOND, Outcome
from support.filters import Filter, walk

EPOCH = 1.7e9
BOOT = 50 - EPOCH
"""The offset of a clock that counts from boot."""
DAY = 86_400


def right(t):
    return t


def since_boot(t):
    return t + BOOT


def during(start, end, clock=right):
    return lambda t: clock(t) if start <= t < end else None


def sensors(*names, **top):
    tree = walk(1, 1)
    tree["sensors"] = dict.fromkeys(names, tree["sensors"]["raw"])
    return Filter({**tree, **top})


def play(seconds, node=right, top=None, **clocks):
    """Each sensor sends at 10 Hz, except while its clock gives None."""
    kalman = sensors(*clocks, **(top or {}))
    for k in range(seconds * 10):
        for place, (name, clock) in enumerate(clocks.items()):
            t = k / 10 + place / 100
            if (stamp := clock(t)) is not None:
                kalman.add(EPOCH + stamp, 0, name, EPOCH + node(t) + 0.001)
    return kalman


def said(kalman, name):
    return kalman.health(name).notices.texts.get("clock", "")


def blamed(kalman):
    return [name for name in kalman.sources if "arrival is used" in said(kalman, name)]


def lost(kalman, name):
    return sum(kalman.health(name).dropped.values())


def assert_ends_at(kalman, time, restarts=0):
    assert kalman.estimator.latest.reading.stamp / SECOND - EPOCH == pytest.approx(time, abs=0.15)
    assert kalman.estimator.restarts == restarts


def test_a_gap_barely_moves_the_usual_interval():
    pace = NO_PACE
    for stamp in (0, 100, 200, 10_200, 10_200):
        pace = pace.after(stamp)
    assert pace == (10_200, 10_000, pytest.approx((100 + 200 / 20) * 19 / 20))
    assert [silence_limit(t, i) for t, i in ((7, SECOND), (0, 1), (0, SECOND))] == [7, 1e9, 3e9]


@pytest.mark.parametrize(
    ("clock", "has_offset"),
    [
        (lambda t: 1.05 * t, False),
        (lambda t: 0.95 * t, False),
        (lambda t: t + 0.5, True),
        (lambda t: t + 30 * (t > 1), False),
        (since_boot, True),
        (lambda t: 0, False),
        (math.floor, False),
    ],
)
@pytest.mark.parametrize("first", ["good", "bad"])
def test_a_bad_clock_is_replaced_and_an_offset_is_advised_only_if_constant(
    clock, has_offset, first
):
    clocks = {"good": right, "bad": clock}
    kalman = play(15, **{first: clocks[first], **clocks})
    assert_ends_at(kalman, 14.9)
    assert blamed(kalman) == ["bad"] and not lost(kalman, "good") and lost(kalman, "bad") < 6
    assert ("time_offset" in said(kalman, "bad")) == has_offset


@pytest.mark.parametrize(
    "clock", [lambda t: 1.05 * t, lambda t: t + 0.5 * (t > 3), lambda t: t + 5000]
)
def test_beside_a_clock_since_boot_the_faulty_sensor_is_stamped_on_that_clock(clock):
    kalman = play(15, good=since_boot, bad=during(1, 99, lambda t: clock(t) + BOOT))
    assert_ends_at(kalman, 14.9 + BOOT)
    assert blamed(kalman) == ["bad"] and not lost(kalman, "good")
    assert "TF and others may discard it" in said(kalman, "good")


@pytest.mark.parametrize("rate", [0.5, 0.95, 1.05, 2])
def test_clocks_that_run_at_another_rate_together_are_right(rate):
    kalman = play(15, a=lambda t: rate * t, b=lambda t: rate * t)
    assert_ends_at(kalman, 14.9 * rate)
    assert not blamed(kalman)


@pytest.mark.parametrize(
    "delay",
    [
        lambda t: 0.6 * (t > 5),
        lambda t: t / 200,
        lambda t: 0.15 * (t // 2 % 4 in (1, 3)) + t // 2 % 4 // 2 * 0.15,
    ],
    ids=["steps", "creeps", "wanders"],
)
def test_a_latency_that_changes_is_no_drift(delay):
    kalman = play(20, good=right, slow=lambda t: t - delay(t) if not 5 < t < 5.6 else None)
    assert not blamed(kalman)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (during(1, 99, lambda t: t + 0.2), lambda t: t + 0.3),
        (since_boot, lambda t: since_boot(t - 0.6)),
        (lambda t: 1.05 * t, lambda t: 1.05 * t - 0.6),
        (lambda t: 0.95 * t, during(1, 99, lambda t: 0.95 * t)),
        (lambda t: 1.05 * t - 0.9 * (t > 1),) * 2,
    ],
    ids=["both a little ahead", "one late", "fast, one late", "slow, one joins", "stall, catch up"],
)
def test_two_sensors_on_one_clock_do_not_contradict_each_other(a, b):
    assert not blamed(play(24, a=a, b=b))


def test_a_lone_clock_that_is_a_little_ahead_needs_no_advice():
    assert not said(play(3, raw=lambda t: t + 0.5), "raw")


def test_a_delay_that_the_history_allows_is_not_another_clock():
    kalman = play(20, top={"history": 15}, good=right, slow=during(13, 99, lambda t: t - 12))
    assert not said(kalman, "slow") and not lost(kalman, "slow")


def test_two_wild_stamps_do_not_condemn_a_clock():
    kalman = sensors("good", "slow")
    for k in range(100):
        kalman.add(EPOCH + k / 10, 0, "good", EPOCH + k / 10 + 0.001)
        if k % 10 == 0:
            wild = DAY * (k in (30, 40, 60, 70))
            kalman.add(EPOCH + k / 10 + wild, 0, "slow", EPOCH + k / 10 + 0.002)
    assert not blamed(kalman) and lost(kalman, "slow") == 4


@pytest.mark.parametrize(
    "clock",
    [lambda t: t - 0.5 + 30 * (t < 3), lambda t: t - 0.05 * min(t, 10)],
    ids=["set", "held"],
)
def test_a_clock_that_is_corrected_is_trusted_again(clock):
    kalman = play(20, good=right, bad=clock)
    assert blamed(kalman) == ["bad"]
    assert kalman.estimator.timeline.sources[kalman.sources["bad"]].delay / SECOND > 0.49


def test_stamps_in_whole_seconds_are_not_trusted_at_the_start_of_each():
    assert_ends_at(play(5, good=during(0, 3.95), bad=during(0, 4.25, math.floor)), 4.2)


@pytest.mark.parametrize("ahead", [0.9, 5])
def test_a_clock_that_led_the_filter_ahead_does_not_make_the_next_sensor_late(ahead):
    kalman = play(5, top={"history": 0.1}, bad=lambda t: t + ahead, good=during(2, 99))
    assert_ends_at(kalman, 4.9)
    assert blamed(kalman) == ["bad"] and lost(kalman, "good") < 6


def test_beside_a_punctual_sensor_no_other_clock_is_followed():
    kalman = play(
        9, good=lambda t: t - 0.2 * (t > 1), bad=lambda t: t + 0.5 * (t > 5) + DAY * (t > 7)
    )
    assert_ends_at(kalman, 8.9)
    assert not lost(kalman, "good")


def test_of_two_foreign_clocks_the_followed_one_wins_over_a_rare_newcomer():
    kalman = play(9, good=since_boot, bad=lambda t: t - DAY if 0 < t % 1 < 0.05 < t else None)
    assert blamed(kalman) == ["bad"]


def test_a_bad_clock_stays_replaced_while_its_witness_is_silent():
    kalman = play(9, good=during(0, 3), bad=lambda t: t + 30 * (t > 1))
    assert_ends_at(kalman, 8.9)


def test_a_dead_sensor_is_no_witness():
    kalman = play(9, dead=during(0, 1), other=during(4, 99, since_boot))
    assert_ends_at(kalman, 8.9 + BOOT, restarts=1)


def test_the_filter_moves_to_the_nodes_clock_without_losing_a_reading():
    kalman = play(5, boot=since_boot, good=during(2, 99))
    assert_ends_at(kalman, 4.9)
    assert not lost(kalman, "boot") and not lost(kalman, "good")


def test_a_lone_clock_since_boot_that_freezes_costs_no_restart():
    assert_ends_at(play(4, raw=lambda t: since_boot(min(t, 2))), 3.9)


def test_a_clock_since_boot_that_joins_a_frozen_one_costs_no_restart():
    assert_ends_at(play(4, frozen=lambda t: 0, boot=during(2, 99, since_boot)), 3.9 + BOOT)


def test_when_the_followed_clock_freezes_the_filter_stays_on_its_neighbours():
    kalman = play(6, first=lambda t: since_boot(min(t, 2)), second=since_boot)
    assert_ends_at(kalman, 5.9 + BOOT)
    assert blamed(kalman) == ["first"] and not lost(kalman, "first") + lost(kalman, "second")


def test_when_the_followed_sensor_dies_another_takes_its_place():
    kalman = play(
        12,
        node=lambda t: t / 2,
        first=during(0, 2, since_boot),
        second=since_boot,
        frozen=during(8, 99, lambda t: since_boot(8)),
    )
    assert lost(kalman, "frozen") < 20 and not lost(kalman, "second")


@pytest.mark.parametrize("clock", [right, lambda t: t + 0.5 * (t < 1)])
def test_a_message_queued_before_the_clock_went_back_is_dropped(clock):
    kalman = play(5, raw=clock)
    assert kalman.add(EPOCH + 5, 0, arrival=EPOCH + 0.001) is Outcome.FUTURE


def test_long_after_the_clock_went_back_a_stamp_ahead_is_a_bad_clock_again():
    def node(t):
        return t - 20 * (t > 1)

    assert blamed(play(7, node, good=node, bad=during(5, 99))) == ["bad"]


def test_a_bad_clock_stays_replaced_when_the_nodes_clock_goes_back():
    kalman = play(9, lambda t: t - 20 * (t > 3), good=right, bad=during(1, 99, lambda t: t + DAY))
    assert lost(kalman, "bad") < 30  # For 2 s, its messages pass for queued ones.


def test_a_step_back_of_the_nodes_clock_is_no_interval():
    kalman = play(1, raw=right)
    kalman.add(EPOCH - DAY, 0, arrival=EPOCH - DAY)
    assert kalman.estimator.timeline.sources[0].interval < SECOND


def test_punctual_readings_beyond_a_short_history_restart_nothing():
    assert_ends_at(play(3, top={"history": 0.2}, good=right, late=lambda t: t - 0.5), 2.9)


@pytest.mark.parametrize("other_ends", [1, 99], ids=["dead", "follows"])
def test_a_jump_is_followed_within_three_readings_unless_a_live_sensor_stays(other_ends):
    def clock(t):
        return since_boot(t - 5 * (t > 2.65))

    kalman = play(3, raw=clock, other=during(0, other_ends, clock))
    assert_ends_at(kalman, clock(2.9), restarts=1)


def test_sensors_on_their_own_clock_ignore_a_step_back_of_the_nodes():
    kalman = play(6, node=lambda t: t - DAY - 20 * (t > 3), raw=right)
    assert_ends_at(kalman, 5.9)
    assert not lost(kalman, "raw")


def test_sensors_that_follow_the_nodes_clock_overrule_a_slow_one_that_has_not_yet():
    kalman = sensors("fast", "slow")
    for t in (0, 60):
        kalman.add(EPOCH + t, 0, "slow", EPOCH + t)
    for t in (60.1, 60.2, 30.3, 30.4, 30.5):
        kalman.add(EPOCH + t, 0, "fast", EPOCH + t + 0.001)
    assert_ends_at(kalman, 30.5, restarts=1)


def test_after_a_jump_the_clocks_are_judged_afresh():
    def looping(t):
        return since_boot(t % 5)

    kalman = play(14, a=looping, b=looping)
    assert_ends_at(kalman, 3.9 + BOOT, restarts=2)
    assert "time_offset" in said(kalman, "a")


def add_all(kalman, stamps, name="raw"):
    return [kalman.add(EPOCH + stamp, 0, name) for stamp in stamps]


@pytest.mark.parametrize(
    "wild",
    [(DAY, 200 * DAY, 200 * DAY + 1), (DAY, DAY + 1, 200 * DAY), (900, 600, 300), (-9, 9, 19)],
)
def test_wild_stamps_that_no_one_clock_would_give_do_not_move_the_timeline(wild):
    kalman = sensors("raw")
    add_all(kalman, [0, 0.1, 0.2, *wild, 0.3])
    assert_ends_at(kalman, 0.3)
    assert lost(kalman, "raw") == 3


def test_a_reading_ahead_is_fused_once_the_timeline_reaches_it():
    kalman = sensors("raw", "other")
    add_all(kalman, [0, 1, 2])
    assert add_all(kalman, [4], "other") == [Outcome.FUTURE]
    add_all(kalman, [4.5])
    assert kalman.health("other").used == 1 and not lost(kalman, "other")


def test_a_slow_sensor_is_fused_at_once_from_its_second_reading_on():
    assert add_all(sensors("raw"), [0, 600, 1200, 1800])[1:] == [Outcome.ACCEPTED] * 3


def test_a_sensor_that_stays_holds_the_timeline_until_it_has_been_silent_for_a_second():
    kalman = sensors("raw", "other")
    add_all(kalman, [0, 0.1], "other")
    add_all(kalman, [DAY + k / 10 for k in range(9)])
    assert_ends_at(kalman, 0.1)
    add_all(kalman, [DAY + 1.2])
    assert_ends_at(kalman, DAY + 1.2, restarts=1)


def pushed():
    tree = walk(1, 1, {"type": "continuous", "states": "x", "dynamics": 0, "control_input": 1})
    del tree["model"]["axes"]
    return Filter({**tree, "controls": {"push": {"fields": "data"}}})


def test_a_control_neither_moves_the_timeline_nor_holds_it_back():
    kalman = pushed()
    add_all(kalman, [0, 0.1])
    add_all(kalman, [DAY, DAY + 1, DAY + 2, DAY + 3], "push")
    assert_ends_at(kalman, 0.1)
    for k in range(3):
        add_all(kalman, [0.2 + k / 10], "push")
        add_all(kalman, [-50 + k / 10])
    assert_ends_at(kalman, -49.8, restarts=1)


@pytest.mark.parametrize(
    ("arrival", "is_named"),
    [(lambda k: k // 5 / 20 + k / 1e5, True), (lambda k: k / 100 + 9 * (k > 60), False)],
    ids=["bursts", "one pause"],
)
def test_bursts_without_stamps_are_named(arrival, is_named):
    kalman = pushed()
    for k in range(100):
        for name in ("push", "raw"):
            kalman.add(EPOCH + arrival(k), 0, name, EPOCH + arrival(k))
    assert not kalman.health("push").notices.texts
    assert ("bursts" in kalman.health().notices.texts) == is_named
