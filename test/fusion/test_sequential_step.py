"""The step that updates one field at a time gives the same as the general step."""

import math

import numpy as np
import pytest

from kalman_ros.config.configuration import configure
from kalman_ros.fusion.records import BLANK, Reading, as_matrix
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.steppers import stepper_for


@pytest.mark.parametrize("seed", range(5))
def test_both_steps_give_the_same_snapshots(seed):
    sensors = {
        "a": ["vx", "yaw_rate"],
        "b": ["yaw"],
        "c": ["x", "y"],
        "d": ["yaw_rate", "yaw", "vy"],
    }
    values = {f"sensors.{name}.states": states for name, states in sensors.items()}
    values |= {"sensors.a.bias_noise": 1e-3 * (seed % 2), "sensors.d.gate": 0.99 * (seed > 2)}
    system = configure({"model.type": "planar", **values}).system
    fast, general, random = (
        stepper_for(system),
        Stepper(system, is_general=True),
        np.random.default_rng(seed),
    )
    routine = 0
    snapshot, stamp = BLANK, 0
    for source in random.integers(4, size=300).tolist():
        size = system.sensors[source].size
        values = random.normal(3, 0.3, size).tolist()
        values[1:2] = [math.nan if random.random() < 0.2 else z for z in values[1:2]]
        stamp += int(random.choice([0, 5e6, 3e7]))
        reading = Reading(
            stamp, source, values, tuple((10 ** random.uniform(-9, 0, size)).tolist())
        )
        routine += fast._routine_step(snapshot, reading) is not None
        ours, snapshot = fast.step(snapshot, reading), general.step(snapshot, reading)
        assert ours.outcome is snapshot.outcome
        assert ours.state.mean == pytest.approx(snapshot.state.mean, rel=1e-6, abs=1e-7)
        assert ours.state.covariance == pytest.approx(
            snapshot.state.covariance, rel=1e-6, abs=1e-10
        )
        assert ours.innovation == pytest.approx(snapshot.innovation, nan_ok=True)
        assert as_matrix(ours.innovation_covariance) == pytest.approx(
            as_matrix(snapshot.innovation_covariance)
        )
        assert ours.nis == pytest.approx(snapshot.nis, rel=1e-5)
        ahead, expected = (own.look_ahead(snapshot, stamp + 10**7) for own in (fast, general))
        assert ahead.mean == pytest.approx(expected.mean)
        assert ahead.covariance == pytest.approx(expected.covariance)
    assert routine > 50
