"""Each test is the situation that one of the attitude model's rules exists for."""

import numpy as np

from support.flying import estimate
from support.scripted import UP, X, Z, during, heading_scores, headings, scripted, tilt_scores


def test_the_variance_of_a_fast_spin_allows_for_the_gyros_scale():
    body = scripted(8, turn=lambda t: 10 * Z * during(t, 4))
    body.tables["imu"][:, 1:4] *= 1.002
    assert heading_scores(estimate("attitude", body, ["imu"]))[-1] < 4


def test_a_body_that_starts_under_way_is_not_soon_sure_of_a_wrong_tilt():
    """It needs the presumed first travel, its memory, and the variance of the first sway."""
    result = estimate("attitude", scripted(12, push=lambda t: 1.5 * X * during(t, 0, 4)), ["imu"])
    assert tilt_scores(result).max() < 5.5


def test_a_body_that_has_never_moved_is_not_presumed_to_travel():
    body = scripted(6)
    body.tables["imu"][:, 1:4] += [0.05, -0.05, 0.03]
    result = estimate("attitude", body, ["imu"])
    assert result.deviations["roll"][-1] < 0.025


def test_a_compass_tells_a_slow_steady_turn_from_a_bias():
    result = estimate("attitude", scripted(8, turn=lambda t: 0.08 * Z), ["imu", "mag"])
    assert headings(result)[-1] < 2


def test_a_long_fall_is_not_taken_for_being_overturned():
    body = scripted(14, push=lambda t: (2 * X - UP) * during(t, 4, 10))
    assert estimate("attitude", body, ["imu"]).tilts.max() < 5


def test_a_bias_that_overturns_the_estimate_is_learned_afresh():
    body = scripted(40, turn=lambda t: 0.3 * Z * np.sin(t) * during(t, 4))
    body.tables["imu"][125:, 1] += 0.5
    result = estimate("attitude", body, ["imu"])
    assert result.tilts[-1] < 10
    assert tilt_scores(result)[body.times > 25].max() < 4


def test_travel_does_not_make_the_heading_uncertain():
    body = scripted(
        25,
        push=lambda t: 2 * X * np.sin(0.5 * (t - 5)) * during(t, 5),
        turn=lambda t: 0.3 * Z * np.sin(t) * during(t, 5),
    )
    result = estimate("attitude", body, ["imu"])
    assert np.degrees(result.deviations["yaw"][-1]) < 1.5
    assert heading_scores(result)[-1] < 4
