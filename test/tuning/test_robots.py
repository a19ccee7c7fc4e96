"""Fitting robots, against known noise."""

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.recordings.recording import Inputs, events
from kalman_ros.simulation.flight import Sensors
from kalman_ros.tuning import tune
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
