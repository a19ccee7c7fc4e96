"""The simulated flight, fed to a filter through CSV files as `kalman run` would read them."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from kalman_ros.config.configuration import configure
from kalman_ros.recordings.recording import Inputs, events
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import Track
from kalman_ros.simulation.flight import Flight, Plan, Sensors

IMU = ["roll_rate", "pitch_rate", "yaw_rate", "ax", "ay", "az"]
COLUMNS = {
    "imu": IMU,
    "mag": ["mx", "my", "mz"],
    "fix": ["x", "y", "z"],
    "pressure": ["fluid_pressure"],
    "range": ["range"],
}


class Recording(NamedTuple):
    tables: dict
    """By sensor: the time, then its columns."""
    times: np.ndarray
    positions: np.ndarray
    attitudes: Rotation


def fly(seconds, rate=50, seed=0, sensors=None, **plan):
    flight, sensors, step = Flight(Plan(**plan), seed), sensors or Sensors(), round(1e9 / rate)
    samples = [flight.sample(step * (k > 0), sensors) for k in range(round(seconds * rate))]
    times = np.arange(len(samples)) * step / 1e9
    rows = {"imu": [[t, *s.gyro, *s.accelerometer] for t, s in zip(times, samples, strict=True)]}
    for name in list(COLUMNS)[1:]:
        rows[name] = [
            [t - s.mag_age / 1e9 * (name == "mag"), *np.atleast_1d(getattr(s, name))]
            for t, s in zip(times, samples, strict=True)
            if getattr(s, name) is not None
        ]
    return Recording(
        {name: np.array(own) for name, own in rows.items()},
        times,
        np.array([s.truth.position for s in samples]),
        Rotation.from_quat([s.truth.quaternion for s in samples]),
    )


class Result(NamedTuple):
    """At the recording's times."""

    means: dict
    deviations: dict
    turns: np.ndarray
    """The error of the attitude, about the world's axes."""
    misses: np.ndarray
    warnings: list
    health: list
    system: object

    @property
    def tilts(self):
        return np.degrees(np.hypot(*self.turns[:, :2].T))

    def of(self, *names):
        return np.column_stack([self.deviations[name] for name in names])


def estimate(model, recording, names, more=None, smooth=False, columns=None):
    values, warnings = {"model.type": model}, []
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            own = {**COLUMNS, **(columns or {})}[name]
            np.savetxt(
                Path(folder, name + ".csv"),
                recording.tables[name],
                "%.12g",
                ",",
                header=",".join(["time", *own]),
                comments="",
            )
            is_height = name in ("pressure", "range")
            values[f"sensors.{name}.states"] = ["z"] if is_height else own
            values.update({f"sensors.{name}.fields": own} if is_height else {})
        values.update({"sensors.fix.noise": 0.25} if "fix" in names else {})
        configuration = configure({**values, **(more or {})})
        inputs = Inputs([f"{name}={folder}/{name}.csv" for name in names])
        track = Track(configuration.system)
        stream = events(configuration, inputs, lambda _: None, warnings.append)
        health = replay(configuration, stream, track.add).health
    if smooth:
        track.smooth(lambda _: None)
    rows = np.maximum(np.searchsorted(track.stamps / 1e9, recording.times + 1e-6) - 1, 0)
    means, variances = (
        dict(zip(configuration.system.names, own[rows].T, strict=True)) for own in track.shown
    )
    ours = Rotation.from_euler("xyz", np.column_stack([means[k] for k in ("roll", "pitch", "yaw")]))
    places = np.column_stack([means.get(k, 0 * recording.times) for k in "xyz"])
    turns = (ours * recording.attitudes.inv()).as_rotvec()
    deviations = {name: np.sqrt(np.abs(own)) for name, own in variances.items()}
    misses = places - recording.positions
    return Result(means, deviations, turns, misses, warnings, health, configuration.system)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
