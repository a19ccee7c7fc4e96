"""Each test is the situation that one of the spatial model's rules exists for."""

import numpy as np
import pytest

from support.filters import Filter
from support.flying import estimate, rms
from support.scripted import UP, X, Y, Z, during, heading_scores, headings, scripted

RTK = {"sensors.fix.noise": 1e-4}
WHEELS = {"sensors.wheels.noise": 1e-3}


def with_rtk(body):
    """Shrinks the noise of the fixes to a centimetre."""
    fixes, truth = body.tables["fix"][:, 1:], body.positions[::5]
    fixes[:] = truth + (fixes - truth) / 50
    return body


def position_scores(result):
    return np.abs(result.misses / result.of("x", "y", "z"))[5:]


def test_an_imu_off_the_origin_does_not_move_a_body_that_turns_on_the_spot():
    """The fixes end as the turn starts. The IMU feels ω² r inward, and r dω/dt sideways."""
    body, arm = with_rtk(scripted(12, turn=lambda t: 2 * Z * np.clip(t - 8, 0, 1))), 0.5
    rates = 2 * np.clip(body.times - 8, 0, 1)
    body.tables["imu"][:, 4] -= rates**2 * arm
    body.tables["imu"][1:, 5] += np.diff(rates) / np.diff(body.times) * arm
    body.tables["fix"] = body.tables["fix"][:40]
    mount = {"sensors.imu.mount": [arm, 0.0, 0.0, 0.0, 0.0, 0.0]}
    result = estimate("spatial", body, ["imu", "mag", "fix"], {**RTK, **mount})
    assert np.abs(result.misses).max() < 1
    assert position_scores(result).max() < 4


def test_with_an_imu_alone_gravity_holds_the_tilt():
    body = scripted(30, turn=lambda t: 0.2 * Z * np.sin(2 * t), rate=10)
    body.tables["imu"][:, 1] += 0.02
    assert rms(estimate("spatial", body, ["imu"]).tilts) < 4


def test_fixes_from_before_the_first_tilt_do_not_spoil_it():
    body = scripted(6, start=(1, 0, 0))
    body.tables["imu"] = body.tables["imu"][25:]
    assert rms(estimate("spatial", body, ["imu", "fix"]).tilts[30:]) < 5.5


def test_a_wide_curve_is_not_taken_for_rest_and_a_bias():
    body = scripted(
        8,
        turn=lambda t: 0.02 * Z,
        push=lambda t: 0.2 * (Y * np.cos(0.02 * t) - X * np.sin(0.02 * t)),
        speed=10 * X,
    )
    assert abs(estimate("spatial", body, ["imu", "fix"]).means["gyro_bias_z"][-1]) < 0.012


def test_setting_off_with_an_unknown_heading_stays_within_the_covariance():
    body = scripted(
        12, start=(0, 0, 2.7), push=lambda t: 1.5 * (X * during(t, 3, 7) + Y * during(t, 7, 10))
    )
    result = estimate("spatial", body, ["imu", "fix"])
    assert heading_scores(result).max() < 4.5
    assert headings(result)[-1] < 20
    assert position_scores(result).max() < 4


def test_precise_fixes_are_followed_while_the_heading_is_unknown():
    body = scripted(
        10, start=(0, 0, 2.7), push=lambda t: 3 * X * during(t, 3, 5) + 1.5 * Y * during(t, 5, 8)
    )
    assert position_scores(estimate("spatial", with_rtk(body), ["imu", "fix"], RTK)).max() < 4


def test_a_body_on_a_straight_line_is_presumed_to_move_forward():
    body = scripted(6, start=(0, 0, 2), speed=8 * (X * np.cos(2) + Y * np.sin(2)))
    assert headings(estimate("spatial", body, ["imu", "fix"]))[-1] < 30


@pytest.mark.parametrize("is_creeping", [False, True], ids=["noisy fixes", "creeping"])
def test_without_clear_motion_the_heading_stays_unknown(is_creeping):
    body = scripted(8, start=(0, 0, 2), speed=0.1 * X * is_creeping)
    if is_creeping:
        body.tables["fix"][:, 1:] = body.positions[::5]
    result = estimate("spatial", body, ["imu", "fix"], RTK if is_creeping else {})
    assert result.deviations["yaw"].min() > 3


def test_the_variance_of_a_fast_spin_allows_for_the_gyros_scale():
    body = scripted(10, turn=lambda t: 8 * Z * during(t, 4))
    body.tables["imu"][:, 1:4] *= 1.0015
    assert heading_scores(estimate("spatial", body, ["imu"]))[-1] < 4


def test_the_variance_of_a_hard_push_allows_for_the_accelerometers_scale():
    body = with_rtk(scripted(10, push=lambda t: 20 * Z * during(t, 6, 7)))
    body.tables["imu"][:, 4:] += 0.02 * (body.tables["imu"][:, 4:] - UP)
    result = estimate("spatial", body, ["imu", "mag", "fix"], RTK)
    assert position_scores(result).max() < 4


def test_a_turn_during_a_gap_in_the_samples_is_within_the_variance():
    body = scripted(7, turn=lambda t: Z * during(t, 5, 5.5))
    body.tables["imu"] = body.tables["imu"][~during(body.times, 5, 6)]
    assert heading_scores(estimate("spatial", body, ["imu"]))[-1] < 4


def test_a_long_prediction_follows_the_arc():
    body = scripted(1.04, turn=lambda t: 5 * Z)
    body.tables["wheels"] = np.array([[0, 1, 5], [1, 1, 5]])
    settings = {"sensors.wheels.noise": 1e-6, "sensors.wheels.time_unit": "s"}
    means = estimate(
        "spatial", body, ["wheels"], settings, columns={"wheels": ["vx", "yaw_rate"]}
    ).means
    arc = np.sin(5) / 5, (1 - np.cos(5)) / 5
    assert (means["x"][-1], means["y"][-1]) == pytest.approx(arc, abs=1e-3)


def test_wheels_that_read_vx_alone_do_not_slide():
    body = scripted(10, push=lambda t: X * during(t, 1, 4))
    body.tables["imu"][:, 5] += 0.1 * during(body.times, 4)
    body.tables["wheels"] = np.column_stack([body.times, np.clip(body.times - 1, 0, 3)])
    result = estimate("spatial", body, ["imu", "wheels"], WHEELS, columns={"wheels": ["vx"]})
    assert rms(result.misses) < 1


def test_the_speed_of_the_wheels_is_not_taken_for_news_of_the_heading():
    body = scripted(30, push=lambda t: X * during(t, 1, 6), rate=10)
    speeds = np.random.default_rng(1).normal(np.clip(body.times - 0.9, 0, 5), 0.03)
    body.tables["wheels"] = np.column_stack([body.times, speeds])
    result = estimate("spatial", body, ["imu", "wheels"], WHEELS, columns={"wheels": ["vx"]})
    assert rms(headings(result)) < 3


def test_a_speed_that_was_read_before_the_first_heading_turns_with_it():
    body = scripted(1, start=(0, 0, 2))
    body.tables["wheels"] = np.array([[0, 1], [0.9, 1]])
    body.tables["compass"] = np.column_stack([body.times, np.full(25, 2)])[1:]
    means = estimate(
        "spatial",
        body,
        ["wheels", "compass"],
        {**WHEELS, "sensors.compass.noise": 1e-3},
        columns={"wheels": ["vx"], "compass": ["yaw"]},
    ).means
    assert (means["vx"][5], means["vy"][5]) == pytest.approx((1, 0), abs=0.01)


def test_once_the_heading_is_found_only_one_hypothesis_is_carried_on():
    sensors = {
        "wheels": {"states": ["vx", "yaw_rate"], "noise": 1e-4},
        "fix": {"states": ["x", "y"], "noise": 0.25},
    }
    kalman = Filter({"model": {"type": "spatial"}, "sensors": sensors})
    random, counts = np.random.default_rng(0), []
    for k in range(40):
        kalman.add(k / 5, [1, 0], "wheels")
        kalman.add(k / 5, random.normal([0, k / 5], 0.5), "fix")
        mixture = kalman.estimator.latest.mixture
        counts.append(len(mixture.parts[0].hypotheses) if mixture else 1)
    assert counts[0] == 8
    assert counts[9] < 8  # the least likely are given up
    assert counts[25] == 1  # and the others are merged once they agree
