"""Each test is the situation that one of the magnetometer's rules exists for."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import estimate
from support.scripted import FIELD, X, Y, Z, during, heading_scores, headings, scripted


def attitude(body):
    return estimate("attitude", body, ["imu", "mag"])


def turned(angle):
    """The disturbance that turns the field about the vertical, and keeps its strength and dip."""
    return Rotation.from_rotvec(angle * Z).apply(FIELD) - FIELD


def test_a_field_that_is_always_a_little_turned_stays_within_the_variance():
    result = attitude(scripted(60, field=lambda t: turned(0.12), rate=5))
    assert result.deviations["yaw"][-1] > 0.05
    assert heading_scores(result)[-1] < 3


def test_a_small_turn_of_the_field_is_followed_slowly():
    result = attitude(scripted(12, field=lambda t: turned(0.25) * during(t, 8, 10)))
    assert headings(result).max() < 5


def test_a_large_turn_of_the_field_is_rejected():
    result = attitude(scripted(14, field=lambda t: turned(1.0) * during(t, 8, 13)))
    assert headings(result).max() < 2


def test_a_heading_that_the_gyro_has_spoiled_is_corrected_in_the_end():
    body = scripted(40, rate=10)
    body.tables["imu"][50:60, 3] += 1
    assert headings(attitude(body))[-1] < 5


def test_readings_between_the_pulses_of_a_disturbance_are_not_trusted():
    body = scripted(
        16, field=lambda t: (turned(0.25) + 0.4 * FIELD * (t % 0.4 < 0.2)) * during(t, 5)
    )
    assert headings(attitude(body)).max() < 2


def test_a_strong_disturbance_does_not_soon_become_the_usual_field():
    body = scripted(23, field=lambda t: (turned(0.25) + FIELD) * during(t, 5), rate=10)
    assert headings(attitude(body)).max() < 2


def test_a_field_that_stays_becomes_the_usual_one_however_old_the_last_was():
    result = attitude(scripted(150, field=lambda t: 0.25 * FIELD * during(t, 80), rate=5))
    assert result.means["field_north"][-1] == pytest.approx(1.25 * FIELD[1], rel=0.07)


def test_a_vertical_field_tells_no_heading():
    result = attitude(scripted(3, field=lambda t: -FIELD * Y))
    assert result.deviations["yaw"].min() > 1


def test_no_heading_is_taken_before_the_tilt_is_known():
    body = scripted(2, start=(2, 1, 0))
    body.tables["imu"][:25, 4:] = np.nan
    result = attitude(body)
    assert result.deviations["yaw"][:25].min() > 1
    assert headings(result)[-1] < 2


def test_the_heading_is_as_uncertain_as_the_tilt_makes_it():
    result = attitude(scripted(8, start=(0, 0, 1), push=lambda t: 3 * X * np.cos(3 * t)))
    assert heading_scores(result)[5:].max() < 3


def test_a_reading_corrects_nothing_of_the_tilt():
    """The last reading is all that differs between the two runs."""
    body = scripted(8, turn=lambda t: 0.4 * X * np.sin(t) + 0.5 * Z, start=(1, 0, 0))
    plain = attitude(body)
    body.tables["mag"][-1, 1:] += body.attitudes[-1].inv().apply(turned(0.25))
    disturbed = attitude(body)
    assert disturbed.means["yaw"][-1] != pytest.approx(plain.means["yaw"][-1], abs=1e-4)
    for angle in "roll", "pitch":
        assert disturbed.means[angle][-1] == pytest.approx(plain.means[angle][-1], abs=1e-6)


def test_a_first_heading_that_comes_in_motion_leaves_the_tilt_alone():
    body = scripted(10, start=(0, 0, 3), push=lambda t: 8 * X * np.cos(3 * (t - 3)) * during(t, 3))
    body.tables["mag"] = body.tables["mag"][88:]
    assert attitude(body).tilts[-1] < 1.5


def test_the_first_reading_after_a_silence_does_not_stand_for_all_of_it():
    body = scripted(16, field=lambda t: turned(0.25) * during(t, 14, 14.1))
    body.tables["mag"] = body.tables["mag"][~during(body.times, 4, 14)]
    assert headings(attitude(body))[body.times > 14].max() < 1.2


def test_one_reading_of_a_very_slow_magnetometer_has_a_limited_weight():
    body = scripted(
        15,
        field=lambda t: turned(0.25) * during(t, 9, 11),
        turn=lambda t: 0.3 * Z * np.sin(t),
        rate=5,
    )
    body.tables["imu"][:, 3] += 0.01
    body.tables["mag"] = body.tables["mag"][::10]
    result = estimate("attitude", body, ["imu", "mag"], {"sensors.mag.time_unit": "s"})
    assert headings(result).max() < 7
