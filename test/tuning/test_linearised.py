"""Fitting on a linearised run, against the estimator itself and against known noise."""

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import Reading, nanoseconds
from kalman_ros.recordings.recording import Inputs, events
from kalman_ros.simulation.flight import Sensors
from kalman_ros.tuning import tune
from kalman_ros.tuning.innovations import run_pass
from kalman_ros.tuning.linearised import Linearised
from kalman_ros.tuning.unknowns import Unknowns
from support.flying import COLUMNS, fly


@pytest.mark.parametrize("model", ["planar", "spatial"])
def test_other_noises_give_the_innovations_that_the_estimator_would(model):
    sensors = {
        "sensors.a.states": ["vx", "yaw_rate"],
        "sensors.b.states": ["yaw"],
        "sensors.a.noise": 0.01,
        "sensors.b.noise": 0.02,
    }
    unknowns, random = (
        Unknowns(configure({"model.type": model, **sensors}), ()),
        np.random.default_rng(0),
    )
    readings = [
        Reading(
            nanoseconds(t), k % 2, random.normal([0.3 * t] if k % 2 else [1, 0.3], 0.1).tolist()
        )
        for k, t in enumerate(np.arange(400) / 50)
    ]
    other = unknowns.start() + random.normal(0, 1, len(unknowns.free))
    [ours] = Linearised(unknowns, unknowns.start(), [readings]).run([other])
    for source, theirs in run_pass(unknowns.system_at(other), [readings]).sensors.items():
        assert ours[source].y[-50:] == pytest.approx(theirs.y[-50:], abs=1e-3)  # of about 0.1
        assert ours[source].S[-50:] == pytest.approx(theirs.S[-50:], rel=1e-3, abs=2e-5)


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
