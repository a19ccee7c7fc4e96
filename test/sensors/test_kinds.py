"""A new kind of error, or of sensor, is one module, and changes no other file."""

import math
import sys

import numpy as np
import pytest

from kalman_ros import sensors
from kalman_ros.config.reference import reference_page
from kalman_ros.sensors import errors
from support.filters import Filter, walk

GAIN = """
from dataclasses import dataclass

from kalman_ros.core.blocks import ErrorBlock
from kalman_ros.parameters import values
from kalman_ros.parameters.table import parameter
from kalman_ros.sensors.kinds import ErrorKind


@dataclass(frozen=True)
class Settings:
    gain_variance: float = parameter(0.0, values.between(0), "How uncertain the gain is.")


class Gain(ErrorBlock):
    rows = (0,)

    def propagate(self, dt):
        return 1.0, 0.0

    def distort(self, z, H, mean, first):
        H[0] *= 1 + mean[first]
        H[0, first] = z[0]
        z[0] *= 1 + mean[first]


def blocks(sensor, labels, mistakes):
    variance, name = sensor.extensions[Settings].gain_variance, f"{sensor.name}_gain"
    return [Gain(name, (name,), (variance,))] if variance else []


KIND = ErrorKind(Settings, blocks)
"""
BEACON = """
from dataclasses import dataclass

import numpy as np

from kalman_ros.core.models import MeasurementModel
from kalman_ros.parameters import values
from kalman_ros.parameters.table import parameter
from kalman_ros.sensors.kinds import SensorKind


@dataclass(frozen=True)
class Settings:
    beacon: tuple = parameter("", values.numbers, "Where the beacon stands.")


class Distance(MeasurementModel):
    def __init__(self, settings, names, typical):
        self._place = settings.extensions[Settings].beacon
        self._position = [names.layout.states.index(axis) for axis in "xy"]
        self.measured = (frozenset(self._position),)

    def predict(self, mean):
        offset, H = mean[self._position] - self._place, np.zeros((1, len(mean)))
        H[0, self._position] = offset / np.hypot(*offset)
        return np.array([np.hypot(*offset)]), H


KIND = SensorKind("beacon", Distance, Settings)
"""


@pytest.fixture
def add_module(tmp_path, monkeypatch):
    names = []

    def add(package, name, text):
        (tmp_path / name).mkdir()
        (tmp_path / name / f"{name}.py").write_text(text)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path / name)])
        names.append(f"{package.__name__}.{name}")

    yield add
    for name in names:
        del sys.modules[name]


@pytest.mark.parametrize("false_share", [0.0, 0.01])
def test_a_new_error_block_is_estimated(add_module, false_share):
    add_module(errors, "gain", GAIN)
    tree = walk(1.0, 1e-4, model={"type": "constant_velocity"})
    tree["sensors"]["cheap"] = {**tree["sensors"]["raw"], "gain_variance": 0.01}
    tree["sensors"]["cheap"]["false_share"] = false_share
    kalman, random = Filter(tree), np.random.default_rng(0)
    for time in np.arange(200) / 20:
        truth = 3 + math.sin(time)
        kalman.add(time, truth + random.normal(0, 0.01))
        kalman.add(time + 1e-6, 1.08 * truth + random.normal(0, 0.01), "cheap")
    assert kalman.configuration.system.names == ("x", "x_rate", "cheap_gain")
    assert kalman.x[2] == pytest.approx(0.08, abs=4 * math.sqrt(kalman.P[2, 2]))
    assert kalman.P[2, 2] < 1e-6
    assert "How uncertain the gain is." in reference_page()


@pytest.mark.parametrize("model", ["planar", "spatial"])
def test_a_new_kind_of_sensor_locates_a_robot(add_module, model):
    add_module(sensors, "beacon", BEACON)
    places, truth = {"a": (0, 0), "b": (10, 0), "c": (0, 10)}, (3.0, 4.0)
    beacons = {
        k: {"fields": "range", "noise": 1e-4, "beacon": list(at)} for k, at in places.items()
    }
    start = {"fields": ["x", "y"], "states": ["x", "y"], "noise": 1.0}
    kalman = Filter({"model": {"type": model}, "sensors": {**beacons, "start": start}})
    kalman.add(0, [3.5, 3.5], "start")
    for time in np.arange(1, 60) / 20:
        for name, place in places.items():
            kalman.add(time, math.dist(place, truth), name)
    assert kalman.x[:2] == pytest.approx(truth, abs=0.005)
    assert "Where the beacon stands." in reference_page()
