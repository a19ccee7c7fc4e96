"""What is concluded from an IMU's samples alone: rest, wrong units and saturation."""

import numpy as np
import pytest

from support.flying import estimate
from support.scripted import X, Z, during, headings, scripted


@pytest.mark.parametrize("model", ["attitude", "spatial"])
def test_at_rest_the_gyro_reads_its_bias(model):
    body = scripted(6)
    body.tables["imu"][:, 3] += 0.02
    bias = estimate(model, body, ["imu"]).means["gyro_bias_z"][-1]
    assert bias == pytest.approx(0.02, abs=0.002)


def test_a_turn_that_starts_gently_is_not_taken_for_a_bias():
    """It needs the delay of the bias samples, and a comparison with the mean of the whole rest."""
    body = scripted(20, turn=lambda t: Z * np.clip(0.01 * (t - 5), 0, 0.1))
    assert headings(estimate("attitude", body, ["imu"])).max() < 0.5


def test_the_steady_moments_of_a_slow_swing_are_not_rest():
    body = scripted(10, turn=lambda t: 0.08 * Z * np.sin(t))
    assert headings(estimate("attitude", body, ["imu"])).max() < 0.5


def test_a_steady_roll_is_not_rest():
    body = scripted(15, turn=lambda t: 0.04 * X * during(t, 4))
    assert estimate("attitude", body, ["imu"]).tilts.max() < 1


def test_at_rest_a_step_of_the_bias_about_a_level_axis_is_followed():
    body = scripted(20)
    body.tables["imu"][150:, 1] += 0.02
    assert estimate("attitude", body, ["imu"]).tilts.max() < 4


@pytest.mark.parametrize(
    "turn",
    [
        lambda t: Z * (1 + 0.3 * np.sin(5 * t)),
        lambda t: X * 0.2 * np.cos(t),
    ],
    ids=["spinning", "tilting"],
)
def test_a_gyro_in_degrees_is_named_in_motion(turn):
    body = scripted(4, turn=turn)
    body.tables["imu"][:, 1:4] *= 180 / np.pi
    [warning] = estimate("attitude", body, ["imu"]).warnings
    assert "in degrees" in warning


def test_a_gyro_in_degrees_is_named_at_rest_by_its_bias():
    body = scripted(6)
    body.tables["imu"][:, 1:4] += [0.6, 0.4, 0]
    [warning] = estimate("attitude", body, ["imu"]).warnings
    assert "in degrees" in warning


def peak(height, flat, side=10):
    """Rates that rise in `side` samples, hold for `flat` more, and fall again."""
    ramp = np.linspace(0, height, side + 1)
    return np.r_[ramp, np.full(flat, height), ramp[-2::-1]]


@pytest.mark.parametrize(
    "rates, is_saturated",
    [
        pytest.param(peak(5, 10), True, id="clipped"),
        pytest.param(peak(2, 10), False, id="under any gyro's range"),
        pytest.param(np.r_[peak(8, 0), peak(5, 10)], False, id="under an earlier peak"),
        pytest.param(peak(5, 10, side=1), False, id="a simulator's step"),
        pytest.param(peak(5, 10, side=60), False, id="gentle sides"),
        pytest.param(peak(5, 1), False, id="two equal samples"),
        pytest.param(peak(5, 80), False, id="a steady spin"),
    ],
)
def test_only_a_short_flat_top_with_steep_sides_is_saturation(rates, is_saturated):
    body = scripted(2, rate=100)
    body.tables["imu"][:, 3] = np.pad(rates, (10, 190 - len(rates)))
    warnings = estimate("attitude", body, ["imu"]).warnings
    assert any("end of its range" in warning for warning in warnings) == is_saturated
