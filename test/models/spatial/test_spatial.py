"""The spatial family against the simulated flight, closed forms and the planar family."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_ros.cli.main import main
from kalman_ros.simulation.flight import GRAVITY, Sensors
from support.flying import Recording, estimate, fly, rms
from support.programs import write_parameters

BIASED = Sensors(accelerometer_bias=(0.1, -0.05, 0.08))


def nees(result, rows):
    return float(np.mean((result.misses / result.of("x", "y", "z"))[rows] ** 2))


@pytest.mark.parametrize("rest", [0, 5])
@pytest.mark.parametrize("seed, yaw", [*enumerate([0.3, 1.7, 3.1, -2.2])])
def test_it_finds_its_heading_from_any_start(seed, yaw, rest):
    flight = fly(35, seed=seed, sensors=BIASED, attitude=(0.1, -0.2, yaw), rest=rest)
    result, late = estimate("spatial", flight, ["imu", "fix"]), flight.times > 25
    print(np.degrees(rms(result.turns[late, 2])), rms(result.misses[late]), nees(result, late))
    print(np.abs(result.turns[:, 2] / result.deviations["yaw"]).max())
    assert np.degrees(rms(result.turns[late, 2])) < 5
    assert rms(result.misses[late]) < 0.25
    assert (np.abs(result.turns[:, 2]) < 4.5 * result.deviations["yaw"]).all()
    assert 0.3 < nees(result, slice(50, None)) < 2.5


def test_it_coasts_through_an_outage_within_its_covariance():
    sensors = Sensors(accelerometer_bias=(0.1, -0.05, 0.08), outages=((30 * 10**9, 36 * 10**9),))
    flight = fly(40, sensors=sensors)
    result = estimate("spatial", flight, ["imu", "fix", "mag"])
    assert (
        rms(result.misses[1500:1800])
        < rms(estimate("spatial", flight, ["fix"]).misses[1500:1800]) / 2
    )
    assert (np.abs(result.misses) < 4.5 * result.of("x", "y", "z"))[50:].all()


def test_it_tumbles_and_smoothing_helps():
    flight = fly(20, 100, rotation=10, rest=2)
    filtered, smoothed = (
        estimate("spatial", flight, ["imu", "fix", "mag"], smooth=s) for s in (False, True)
    )
    assert np.degrees(rms(filtered.turns[1000:])) < 2
    assert rms(smoothed.misses) < 0.7 * rms(filtered.misses)


@pytest.mark.parametrize(
    "names, limit", [(["pressure"], 0.12), (["range"], 0.03), (["pressure", "range"], 0.03)]
)
def test_a_barometer_or_a_range_holds_the_height(names, limit):
    """The barometer's noise is 0.25 m. The range is off by 0.2 m or so until the tilt is allowed
    for."""
    flight = fly(25, sensors=Sensors(pressure_offset=300.0))
    result = estimate("spatial", flight, ["imu", "mag", *names])
    origin = 0.0 if "range" in names else -flight.positions[0, 2]
    print(result.misses[500:, 2].std(), rms(result.tilts[500:]))
    assert rms(result.tilts[500:]) < 8
    assert result.misses[500:, 2].std() < limit
    assert result.misses[500:, 2].mean() == pytest.approx(origin, abs=0.6 if origin else 0.05)


def test_a_range_finder_over_flat_ground_is_not_told_to_lower_its_noise():
    names, noise = ["imu", "mag", "fix", "range"], {"sensors.range.noise": Sensors.range_noise}
    result = estimate("spatial", fly(15), names, noise)
    assert result.health[3].nis_ratio() < 0.4
    assert result.health[3].advice(result.system, 3) is None


def test_a_barometer_beside_fixes_has_its_offset_found():
    flight = fly(25)
    alone, both = (
        estimate("spatial", flight, ["imu", "mag", "fix", *more]) for more in ([], ["pressure"])
    )
    assert rms(both.misses[250:, 2]) < rms(alone.misses[250:, 2])
    assert both.means["baro_offset"][-1] == pytest.approx(-2, abs=0.8)


def test_it_works_with_fixes_alone_and_without_an_accelerometer():
    flight = fly(20)
    flight.tables["imu"] = flight.tables["imu"][:, :4]
    at_fixes = np.isin(flight.times.round(6), flight.tables["fix"][:, 0].round(6))
    for names in ["fix"], ["fix", "imu"]:
        result = estimate(
            "spatial", flight, names, columns={"imu": ["roll_rate", "pitch_rate", "yaw_rate"]}
        )
        assert rms(result.misses[at_fixes]) < 0.45
        assert nees(result, at_fixes) < 2.5


def test_lever_arms_are_allowed_for():
    flight, arm = fly(30, rotation=3), np.array([0.5, -1.0, 1.5])
    fix = flight.tables["fix"]
    fix[:, 1:] += flight.attitudes[np.searchsorted(flight.times, fix[:, 0] - 1e-6)].apply(arm)
    mount = {"sensors.fix.mount": [*arm.tolist(), 0.0, 0.0, 0.0]}
    assert rms(estimate("spatial", flight, ["imu", "mag", "fix"], mount).misses[500:]) < 0.25


def test_false_fixes_are_doubted():
    flight = fly(30, attitude=(0, 0, 2))
    flight.tables["fix"][40::25, 1] += 30
    result = estimate("spatial", flight, ["imu", "fix"], {"sensors.fix.false_share": 0.02})
    assert np.abs(result.misses[50:]).max() < 1.5


def circling(yaw=0.0, speed=2.0, rate=0.2):
    times, random = np.arange(0, 25, 0.02), np.random.default_rng(3)
    headings = yaw + rate * times
    track = speed / rate * -1j * (np.exp(1j * headings) - np.exp(1j * yaw))
    positions = np.column_stack([track.real, track.imag, 0 * times])
    exact = {"imu": [0, 0, rate, 0, speed * rate, GRAVITY], "wheels": [speed, rate]}
    tables = {
        k: np.column_stack([times, random.normal(v, 0.003, (len(times), len(v)))])
        for k, v in exact.items()
    }
    tables["fix"] = np.column_stack([times, random.normal(positions, 0.5)])[::5]
    return Recording(tables, times, positions, Rotation.from_rotvec(np.outer(headings, [0, 0, 1])))


@pytest.mark.parametrize("yaw", [1.0, 3.0, -2.0])
@pytest.mark.parametrize("names", [["wheels", "fix"], ["wheels", "fix", "imu"]])
def test_wheels_and_fixes_give_the_heading(yaw, names):
    result = estimate(
        "spatial",
        circling(yaw),
        names,
        {"sensors.wheels.noise": 1e-4},
        columns={"wheels": ["vx", "yaw_rate"]},
    )
    print(np.abs(result.turns[-250:, 2]).max(), result.deviations["yaw"][-1])
    assert (np.abs(result.turns[:, 2]) < 4.5 * result.deviations["yaw"]).all()
    assert np.abs(result.turns[-250:, 2]).max() < 0.15


def test_on_a_level_robot_it_agrees_with_planar(tmp_path):
    data, ends = tmp_path / "wheels.csv", []
    np.savetxt(
        data, circling().tables["wheels"], delimiter=",", header="time,vx,yaw_rate", comments=""
    )
    for model in "planar", "spatial":
        sensors = {"wheels": {"states": ["vx", "yaw_rate"], "noise": 1e-4}}
        config = write_parameters(
            tmp_path / "c.yaml", {"model": {"type": model}, "sensors": sensors}
        )
        assert main(["run", str(config), str(data), "-o", str(tmp_path / "o.csv")]) == 0
        ends.append(np.genfromtxt(tmp_path / "o.csv", delimiter=",", names=True)[-1])
    planar, spatial = ends
    for name in "x", "y", "yaw", "vx", "yaw_rate":
        assert spatial[name] == pytest.approx(planar[name], abs=1e-3)
        assert spatial[name + "_var"] == pytest.approx(planar[name + "_var"], rel=0.02)
    assert spatial.dtype.names[-4:] == ("qx", "qy", "qz", "qw")
    assert Rotation.from_quat(list(spatial)[-4:]).as_rotvec() == pytest.approx(
        [0, 0, spatial["yaw"]]
    )
