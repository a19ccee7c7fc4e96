"""Fitting robots, against known noise."""

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import Reading, nanoseconds
from kalman_ros.recordings.recording import Inputs, events
from kalman_ros.simulation.flight import Sensors
from kalman_ros.tuning import tune
from support.filters import flat
from support.flying import COLUMNS, fly


def tuned(model, flight, names, folder, more):
    for name in names:
        np.savetxt(
            folder / f"{name}.csv",
            flight.tables[name],
            delimiter=",",
            header=",".join(["time", *COLUMNS[name]]),
            comments="",
        )
    configuration = configure(
        {"model.type": model, **{f"sensors.{n}.states": COLUMNS[n] for n in names}, **more}
    )
    inputs = Inputs([f"{name}={folder / name}.csv" for name in names])
    return tune(configuration, list(events(configuration, inputs, lambda _: None, print))).changes


def test_it_finds_the_noise_of_the_fixes_beside_an_integrated_imu(tmp_path):
    changes = tuned(
        "spatial", fly(40, rest=2), ["imu", "fix"], tmp_path, {"sensors.fix.noise": 4.0}
    )
    assert changes["sensors.fix.noise"] == pytest.approx([0.25] * 3, rel=0.25)


def test_an_imu_alone_has_its_noise_measured(tmp_path):
    sensors = Sensors(gyro_noise=4e-5, accelerometer_noise=0.01)
    changes = tuned("attitude", fly(20, 100, sensors=sensors), ["imu"], tmp_path, {})
    assert changes["sensors.imu.noise"] == pytest.approx([4e-5] * 3 + [0.01] * 3, rel=0.35)


@pytest.mark.parametrize("jumps", [0, 0.1])
def test_a_wheel_with_outliers_keeps_its_noise(jumps):
    random = np.random.default_rng(0)
    speeds = 1 + random.normal(0, 0.01, 300).cumsum() + random.normal(0, 0.03, 300)
    speeds[20::40] += 2
    wheels = {"states": ["vx"], "noise": 1e-8, "false_share": 0.001, "leap_rate": jumps}
    tree = {"model": {"type": "planar"}, "sensors": {"wheels": wheels}}
    readings = [Reading(nanoseconds(k / 20), 0, [z], (1.0,)) for k, z in enumerate(speeds.tolist())]
    changes = tune(configure(flat(tree)), [(0, 0, reading) for reading in readings]).changes
    assert changes["sensors.wheels.noise"] == pytest.approx(9e-4, rel=0.3)
    assert changes["sensors.wheels.false_share"] == pytest.approx(1 / 40, rel=0.4)
