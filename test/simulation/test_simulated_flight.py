"""The simulated flight against SciPy's rotations and closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kalman_ros.errors import InputError
from kalman_ros.ros.simulator.flight_settings import read_flight_settings
from kalman_ros.simulation.flight import Flight, Plan, Sensors

NOISES = [f"{name}_noise" for name in ("gyro", "accelerometer", "mag", "gnss", "pressure", "range")]
PERFECT = Sensors(gyro_bias=(0, 0, 0), **dict.fromkeys(NOISES, 0))
TUMBLE = Plan((1, 2, 3), (0.3, -1.2, 2), rest=0, rotation=10)
UP = np.array([0, 0, 9.80665])


def fly(plan, seconds, sensors=PERFECT, rate=200, seed=0):
    flight = Flight(plan, seed)
    return [flight.sample(10**9 // rate if i else 0, sensors) for i in range(seconds * rate + 1)]


def truths(samples):
    position, quaternion, velocity, rate = map(
        np.array, zip(*(s.truth for s in samples), strict=True)
    )
    return position, Rotation.from_quat(quaternion), velocity, rate


def readings(samples, name):
    return np.array([getattr(s, name) for s in samples if getattr(s, name) is not None])


@pytest.mark.parametrize("rest", [0, 1])
def test_it_starts_as_told(rest):
    position, turn, velocity, _ = truths(fly(replace(TUMBLE, rest=rest), 0))
    assert_allclose(position[0], [1, 2, 3])
    assert_allclose(turn.as_euler("xyz")[0], [0.3, -1.2, 2])
    assert velocity.any() == (rest == 0)


def test_readings_at_rest():
    sensors = replace(PERFECT, gyro_bias=(1, 2, 3), accelerometer_bias=(0.1, 0.2, 0.3))
    last = fly(Plan(), 5, replace(sensors, altitude=998, pressure_offset=100), rate=25)[-1]
    assert last.gyro == (1, 2, 3)
    assert_allclose(np.subtract(last.accelerometer, UP), [0.1, 0.2, 0.3])
    assert last.pressure == pytest.approx(89874.6 + 100, abs=0.1)  # the standard's table, 1 km
    assert (last.fix, last.range) == ((0, 0, 2), 2)


def drift(plan, rate):
    """The errors of attitude, velocity and position after eight seconds of dead reckoning."""
    samples, dt = fly(plan, 8, rate=rate), 1 / rate
    position, turn, velocity, _ = truths(samples)
    r, p, v = turn[0], position[0], turn[0].apply(velocity[0])
    for sample in samples[1:]:
        half = Rotation.from_rotvec(np.multiply(sample.gyro, dt / 2))
        change = ((r * half).apply(np.array(sample.accelerometer)) - UP) * dt
        r, p, v = r * half * half, p + (v + change / 2) * dt, v + change
    errors = (r.inv() * turn[-1]).as_rotvec(), v - turn[-1].apply(velocity[-1]), p - position[-1]
    return np.linalg.norm(errors, axis=1)


@pytest.mark.parametrize("plan", [Plan(rest=1), TUMBLE, Plan(rest=1, translation=0)])
def test_integrating_the_imu_gives_the_truth(plan):
    fine = drift(plan, 200)
    assert (fine < [3e-4, 0.01, 0.03]).all()
    # What is left is the integrator's own error, which is of second order.
    assert_allclose(drift(plan, 100) / fine, 4, rtol=0.05)


def test_the_true_rate_is_the_derivative_of_the_attitude():
    _, turn, _, rate = truths(fly(replace(TUMBLE, rest=1), 7))
    assert_allclose((turn[:-2].inv() * turn[2:]).as_rotvec() / 0.01, rate[1:-1], atol=1e-3)


@pytest.mark.parametrize("name", ["gyro", "accelerometer"])
def test_a_slow_imu_reads_the_mean_of_a_fast_one(name):
    slow, fast = (readings(fly(TUMBLE, 1, rate=rate), name)[1:] for rate in (25, 1000))
    assert_allclose(slow, fast.reshape(25, 40, 3).mean(axis=1), atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_it_flies_like_a_multirotor(seed):
    samples = fly(Plan(), 60, rate=10, seed=seed)
    position, turn, velocity, _ = truths(samples)
    acceleration = np.diff(turn.apply(velocity), axis=0)[100:] * 10
    assert position[:, 2].min() >= 2
    assert 2 < np.linalg.norm(velocity[100:], axis=1).mean() < 4
    assert 1 < np.linalg.norm(acceleration, axis=1).mean() < 3
    assert 12 < np.degrees(np.arccos(turn.as_matrix()[:, 2, 2].min())) < 30


def test_the_field_is_read_between_the_imu_s_stamps():
    samples = fly(TUMBLE, 1, replace(PERFECT, mag_dip=1, mag_declination=0.2))
    field = Rotation.from_euler("xz", [-1, -0.2]).apply([0, 4.8e-5, 0])
    _, turn, _, _ = truths(fly(TUMBLE, 1, rate=400))
    assert samples[4].mag_age == 2_500_000
    assert_allclose(readings(samples, "mag"), turn[7::8].inv().apply(field), atol=1e-15)


def test_the_range_ends_on_the_ground_or_is_infinite():
    samples = fly(TUMBLE, 20, rate=25)
    position, turn, _, _ = truths(samples)
    beam, distance = turn.apply([0, 0, -1]), readings(samples, "range")
    hits = position[:, 2] + 40 * beam[:, 2] <= 0
    assert hits.any() and beam[:, 2].max() > 0.5
    assert_allclose(position[hits, 2] + distance[hits] * beam[hits, 2], 0, atol=1e-9)
    assert (distance[~hits] == math.inf).all()


def test_each_noise_has_its_variance():
    noisy, clean = (fly(Plan(), 40, sensors, rate=25) for sensors in (Sensors(), PERFECT))
    for noise in NOISES:
        name = noise.removesuffix("_noise").replace("gnss", "fix")
        error = readings(noisy, name) - readings(clean, name)
        assert_allclose(error.var(axis=0), getattr(Sensors, noise), rtol=0.25)


def test_an_outage_or_a_missing_sensor_changes_nothing_else():
    whole = fly(Plan(rest=0), 1, Sensors())
    cut = fly(Plan(rest=0), 1, Sensors(outages=((2 * 10**8, 9 * 10**8),), mag_period=0))
    assert [i for i, sample in enumerate(cut) if sample.fix] == [0, 20, 180, 200]
    assert [s._replace(fix=None) for s in cut] == [s._replace(fix=None, mag=None) for s in whole]
    assert fly(Plan(rest=0), 1, seed=1)[-1].truth != whole[-1].truth


def test_the_node_s_defaults_are_those_of_the_classes():
    settings, _ = read_flight_settings({})
    assert settings.sensors() == Sensors()
    later = 10**10, PERFECT
    assert settings.make_flight().sample(*later) == Flight(Plan(), 0).sample(*later)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("imu.rate", 0.5),
        ("flight.position", [0, 0, -1]),
        ("gyro.bias", 1),
        ("mag.dip", 60),
        ("rate", 5),
    ],
)
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises(InputError, match=f"^{name}: "):
        read_flight_settings({name: value})


def test_the_gyros_scale_multiplies_the_true_rates():
    scaled = replace(PERFECT, gyro_scale=(2.0, -1.0, 0.5))
    true, read = (Flight(Plan(rest=0), 1).sample(10**8, s).gyro for s in (PERFECT, scaled))
    assert all(true)
    assert read == pytest.approx((2 * true[0], -true[1], true[2] / 2))
