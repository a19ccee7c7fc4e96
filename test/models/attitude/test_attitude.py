"""The attitude family against the simulated flight and closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_ros.config.configuration import configure
from kalman_ros.errors import InputError
from kalman_ros.simulation.flight import GRAVITY, Sensors
from support.flying import Recording, estimate, fly, rms

ANGLES = "roll", "pitch", "yaw"


def is_covered(result, rows=slice(None)):
    deviations = result.of(*ANGLES)[rows]
    tilt = np.radians(result.tilts[rows]) / np.hypot(*deviations[:, :2].T)
    return tilt.max() < 4 and (np.abs(result.turns[rows, 2]) <= 4 * deviations[:, 2]).all()


@pytest.mark.parametrize(
    "case",
    [
        {"sensors": Sensors(gyro_bias=(0.1, -0.1, 0.1))},
        {"sensors": Sensors(gyro_bias=(0.1, -0.1, 0.1)), "rest": 0},
        {"rest": 0, "attitude": (0.4, -0.3, 2.5)},
        {"attitude": (np.pi, 0, -2)},
        {"attitude": (0, np.pi / 2, 0)},
        {"rotation": 10, "rate": 100},
        {"rate": 25},
    ],
    ids=["bias", "bias in motion", "in motion", "upside down", "nose up", "tumbling", "25 Hz"],
)
def test_it_converges_and_covers_its_error(case):
    flight = fly(40, translation=0.2, **case)
    result, late = estimate("attitude", flight, ["imu", "mag"]), flight.times > 25
    print(rms(result.tilts[late]), np.degrees(rms(result.turns[late, 2])))
    assert rms(result.tilts[late]) < 1.5
    assert np.degrees(rms(result.turns[late, 2])) < 4
    assert is_covered(result, flight.times > 0.1)
    assert not result.warnings


def since(start, flight):
    tables = {name: own[own[:, 0] >= start] for name, own in flight.tables.items()}
    return Recording(tables, *(own[flight.times >= start] for own in flight[1:]))


@pytest.mark.parametrize(("seed", "start"), [(0, 9), (2, 3), (5, 8)])
def test_started_in_a_brisk_flight_it_takes_no_push_for_a_bias(seed, start):
    result = estimate("attitude", since(start, fly(start + 45, seed=seed, rest=0)), ["imu", "mag"])
    assert is_covered(result, slice(5, None))
    assert rms(result.tilts) < np.degrees(1.1 / GRAVITY)  # what the flight's pushes would give


@pytest.mark.parametrize("force", [(0, 20, -15), (-20, 0, -15), (0, -20, -15), (20, 0, 0)])
def test_shaking_at_the_start_spoils_neither_the_heading_nor_the_usual_field(force):
    flight = fly(15, rest=0, translation=0.2)
    flight.tables["imu"][:150, 4:] += np.outer(np.cos(4 * np.pi * flight.times[:150]), force)
    result, late = estimate("attitude", flight, ["imu", "mag"]), flight.times > 8
    assert is_covered(result, late)
    assert np.degrees(rms(result.turns[late, 2])) < 4


def test_a_kilohertz_does_as_well_as_fifty_hertz():
    slow, fast = (
        estimate("attitude", fly(10, rate, rest=2, translation=0.2), ["imu"]) for rate in (50, 1000)
    )
    assert rms(fast.tilts[5000:]) < 1.2 * rms(slow.tilts[250:]) + 0.1


def test_after_a_lost_second_it_knows_that_it_is_lost_and_recovers():
    flight = fly(35, translation=0.2, rotation=3)
    for name, table in flight.tables.items():
        flight.tables[name] = table[(table[:, 0] < 15) | (table[:, 0] >= 16)]
    result = estimate("attitude", flight, ["imu", "mag"])
    assert is_covered(result, flight.times > 16)
    assert rms(result.tilts[flight.times > 25]) < 1.5
    assert np.degrees(rms(result.turns[flight.times > 25, 2])) < 5


@pytest.mark.parametrize("magnet", [(3e-5, 0, 0), (0, -2e-5, 4e-5)])
def test_a_magnet_turns_neither_heading_nor_tilt(magnet):
    flight = fly(50, translation=0.2)
    mag = flight.tables["mag"]
    mag[(mag[:, 0] > 15) & (mag[:, 0] < 40), 1:] += magnet
    result = estimate("attitude", flight, ["imu", "mag"])
    assert np.degrees(np.abs(result.turns[250:, 2]).max()) < 4
    assert result.tilts[250:].max() < 2


def level(seconds, force=0.0, rate=0.0, interval=0.02):
    times = np.arange(0, seconds, interval)
    imu = np.random.default_rng(1).normal(
        [0, 0, 0, 0, 0, GRAVITY], [3e-3] * 3 + [0.04] * 3, (len(times), 6)
    )
    imu[:, 3] += force(times) if callable(force) else force
    imu[:, 2] += rate
    turns = Rotation.from_rotvec(np.outer(rate * times, [0, 0, 1]))
    return Recording(
        {"imu": np.column_stack([times, imu])}, times, np.zeros((len(times), 3)), turns
    )


@pytest.mark.parametrize("push", [0.2, 0.5, 1.0, 3.0])
def test_a_vehicle_that_sets_off_and_cruises_is_not_taken_for_tilted(push):
    result = estimate("attitude", level(70, lambda t: push * ((t > 15) & (t < 25))), ["imu"])
    print(result.tilts.max(), result.tilts[-1])
    # Taking the force for gravity would give atan(push / g).
    assert result.tilts[100:].max() < np.degrees(np.arctan(push / GRAVITY)) * 0.6
    assert result.tilts[-1] < 0.5
    assert is_covered(result, slice(100, None))


@pytest.mark.parametrize("seed", range(3))
def test_in_traffic_the_covariance_covers_the_tilt(seed):
    random = np.random.default_rng(seed)
    ends, speeds = np.cumsum(random.uniform(5, 15, 30)), random.uniform(0, 15, 30)
    speeds[0] = 0.0
    flight = level(120, lambda t: np.gradient(np.interp(t, ends, speeds), t))
    result = estimate("attitude", flight, ["imu"])
    assert is_covered(result, slice(100, None))
    assert rms(result.tilts) < 0.6 * np.degrees(rms(flight.tables["imu"][:, 4]) / GRAVITY)


@pytest.mark.parametrize("limit, is_cut", [(4.36, True), (100.0, False)])
def test_a_gyro_beyond_its_range_is_named_and_allowed_for(limit, is_cut):
    times = np.arange(0, 16, 0.005)
    rates = 6 * np.sin(np.pi * np.clip((times - 10) / 0.2, 0, 1))
    flight = level(16, interval=0.005)
    turns = Rotation.from_rotvec(np.outer(np.cumsum(rates) * 0.005, [1, 0, 0]))
    imu = flight.tables["imu"]
    imu[:, 1], imu[:, 4:] = np.minimum(imu[:, 1] + rates, limit), turns.inv().apply(imu[:, 4:])
    result = estimate("attitude", flight._replace(attitudes=turns), ["imu"])
    assert ["end of its range" in warning for warning in result.warnings] == [True] * is_cut
    assert (result.tilts[times > 10].max() > 4) == is_cut
    assert is_covered(result, times > 10.2)
    assert result.tilts[-1] < 1.5


def test_without_a_compass_the_variance_of_yaw_grows_and_covers_the_drift():
    result = estimate("attitude", fly(60, rest=0, translation=0.2), ["imu"])
    deviations = result.deviations["yaw"]
    assert deviations[0] < 1e-6 < deviations[-1]
    assert (np.abs(result.turns[50:, 2]) < 4 * deviations[50:]).all()


def test_a_steady_turn_is_not_taken_for_a_bias():
    result = estimate("attitude", level(20, rate=0.4), ["imu"])
    assert result.means["yaw_rate"][-50:].mean() == pytest.approx(0.4, abs=0.01)


def test_declination_turns_the_heading_to_true_north():
    flight = fly(4, sensors=Sensors(mag_declination=0.3))
    without, given = (
        estimate("attitude", flight, ["imu", "mag"], {"model.declination": d}) for d in (0.0, 0.3)
    )
    assert without.turns[-1, 2] == pytest.approx(0.3, abs=0.03)
    assert given.turns[-1, 2] == pytest.approx(0, abs=0.03)


def test_iron_is_taken_out():
    flight, soft = (
        fly(15, rest=1, translation=0.2),
        np.array([[1.3, 0.1, 0], [0.1, 0.8, 0], [0, 0, 1]]),
    )
    clean = estimate("attitude", flight, ["imu", "mag"])
    mag = flight.tables["mag"]
    mag[:, 1:] = mag[:, 1:] @ np.linalg.inv(soft) + [4e-5, -1e-5, 2e-5]
    iron = {
        "sensors.mag.hard_iron": [4e-5, -1e-5, 2e-5],
        "sensors.mag.soft_iron": soft.ravel().tolist(),
    }
    assert estimate("attitude", flight, ["imu", "mag"], iron).turns == pytest.approx(
        clean.turns, abs=1e-6
    )


@pytest.mark.parametrize(
    "columns, factor, word",
    [(slice(4, 7), 1 / GRAVITY, "in g"), (slice(1, 4), 180 / np.pi, "in degrees")],
)
def test_a_wrong_unit_is_named(columns, factor, word):
    flight = fly(15)
    flight.tables["imu"][:, columns] *= factor
    [warning] = estimate("attitude", flight, ["imu"]).warnings
    assert word in warning and "sensors.imu.scale" in warning


def test_smoothing_helps():
    flight = fly(20, rest=0, translation=0.2)
    filtered, smoothed = (
        estimate("attitude", flight, ["imu", "mag"], smooth=s) for s in (False, True)
    )
    assert rms(smoothed.tilts) < 0.7 * rms(filtered.tilts)


@pytest.mark.parametrize(
    "values, words",
    [
        ({"sensors.mag.topic": "mag"}, "exactly one IMU"),
        ({"sensors.imu.states": ["yaw_rate"]}, "expected all of"),
        ({"sensors.imu.states": ["x"]}, "'x' is not a state"),
        ({"sensors.imu.gate": 0.99}, "has no outliers"),
        ({"sensors.imu.hard_iron": [1.0, 2.0, 3.0]}, "for mx, my and mz"),
        ({"sensors.imu.topic": "imu", "sensors.mag.soft_iron": [1.0, 2.0]}, "sensors.mag"),
    ],
)
def test_mistakes_are_named(values, words):
    with pytest.raises(InputError, match=words):
        configure({"model.type": "attitude", **values})


@pytest.mark.parametrize("is_moving", [False, True])
def test_a_bias_that_jumps_does_not_lock_the_accelerometer_out(is_moving):
    flight = fly(70, translation=0.2) if is_moving else level(70)
    flight.tables["imu"][1000:, 1] += 0.05
    result = estimate("attitude", flight, ["imu"])
    print(result.tilts.max(), result.tilts[::250].round(1))
    assert result.tilts[-1] < 1.5


def test_a_real_car_that_starts_while_it_speeds_up_is_covered(data_folder):
    imu, truth = (
        np.genfromtxt(data_folder / "navigation" / "comma" / name, delimiter=",", names=True)
        for name in ("imu.csv", "truth.csv")
    )
    table = np.column_stack([imu[k] for k in ("time", "gx", "gy", "gz", "ax", "ay", "az")])
    times, count = truth["time"], len(truth)
    unturned = Recording({"imu": table}, times, np.zeros((count, 3)), Rotation.identity(count))
    result = estimate("attitude", unturned, ["imu"])
    true = Rotation.from_quat(np.column_stack([truth["q" + k] for k in "xyzw"]))
    ups = [own.inv().apply([0, 0, 1]) for own in (Rotation.from_rotvec(result.turns), true)]
    tilts = np.linalg.norm(ups[0] - ups[1], axis=1)
    assert np.mean(tilts > 4 * np.hypot(*result.of("roll", "pitch").T)) < 0.02


@pytest.mark.parametrize("turn", [0.5, 1.0, 2.5, np.pi])
def test_a_turn_that_never_happened_does_not_leave_it_overturned(turn):
    flight = fly(55, translation=0.2)
    flight.tables["imu"][1000:1025, 1] += 2 * turn
    result = estimate("attitude", flight, ["imu"])
    assert is_covered(result._replace(turns=result.turns * [1, 1, 0]), flight.times > 27)
    assert result.tilts[-1] < 3


@pytest.mark.parametrize("imu", ["magni_imu", "image_stabiliser", "encompass"])
@pytest.mark.parametrize("mag", ["mag0", "imu_mag", "rawMag", "compass"])
def test_only_a_whole_word_of_its_name_makes_a_sensor_a_magnetometer(imu, mag):
    topics = {f"sensors.{imu}.topic": f"/{imu}", f"sensors.{mag}.topic": "/field"}
    sensors = configure({"model.type": "attitude", **topics}).settings.sensors
    assert {sensor.name: len(sensor.states) for sensor in sensors} == {imu: 6, mag: 3}
