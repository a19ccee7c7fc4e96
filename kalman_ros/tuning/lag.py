"""Measures how late a filter with one sensor is after a large step and after a small one."""

import math
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.records import SECOND, Reading, as_matrix, nanoseconds
from kalman_ros.fusion.system import System
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import Track
from kalman_ros.tuning.trial import Trial, correlated_deviation

LONGEST_LAG = 2000
_SETTLING = 100
_RISE = 0.9
_FEWEST_STEPS = 3
_MOST_EVENTS = 10_000


class Lag(NamedTuple):
    """The readings that pass until the estimate has made nine tenths of a step."""

    small: int
    large: int
    interval: float
    """The seconds between readings."""


def lags(trial: Trial) -> list[Lag]:
    """One for each field of the trial.

    A large step may be followed at once, as a jump. A small one is within the noise, or is the
    least that the sensor resolves. Its lag depends on how much of the time the filter is in
    manoeuvre mode, so it is measured on the recording if that is long enough.
    """
    system, at_rest, steps = trial.configuration.system, [], {}
    (sensor,) = system.sensors
    assert sensor.noise is not None
    for field in trial.fields:
        readings, row = trial.readings[field.source], field.row
        present = np.isfinite(readings.values[:, row])
        interval = _mean_interval(trial.stamps[readings.rows[present]])
        changes = np.abs(np.diff(readings.values[present, row]))
        white = math.sqrt(as_matrix(sensor.noise)[row, row])
        large = max(sensor.outliers[row].span / 2, 20 * (white + correlated_deviation(sensor, row)))
        if circle := sensor.space.circles.get(row):
            large = min(large, circle.period / 3)
        resolution = changes[changes > 0].min() if (changes == 0).any() and changes.any() else 0.0
        small = min(max(white / 10, float(resolution)), large)
        # The gain takes a few times the lag to settle, so a long lag needs a longer lead-in.
        settling, lag = _SETTLING, _at_rest(system, row, interval, small, _SETTLING)
        while settling < min(3 * lag, LONGEST_LAG):
            settling = min(4 * lag, LONGEST_LAG)
            lag = _at_rest(system, row, interval, small, settling)
        at_rest.append(Lag(lag, _at_rest(system, row, interval, large, settling), interval))
        steps[row] = small, settling
    measured = _on_recording(trial, steps)
    return [
        lag._replace(small=measured.get(field.row, lag.small))
        for field, lag in zip(trial.fields, at_rest, strict=True)
    ]


def _mean_interval(stamps: Vector) -> float:
    """In seconds, without pauses. A median would be far too short for bunched stamps."""
    intervals = np.maximum(np.diff(stamps), 0) / SECOND
    return float(intervals[intervals <= 3 * np.quantile(intervals, 0.98)].mean()) or 1.0


def _at_rest(system: System, row: int, interval: float, step: float, settling: int) -> int:
    """The lag after a step in readings that are otherwise constant."""
    sensor, estimator = system.sensors[0], Estimator(system)
    assert sensor.noise is not None
    for count in range(-settling, LONGEST_LAG):
        # The values vary a little, so that none is taken for a repeat of the one before.
        values = [1e-9 * step * (count % 2)] * sensor.size
        values[row] += step * (count >= 0)
        estimator.add(Reading(nanoseconds((count + settling) * interval), 0, values, sensor.noise))
        measured = count >= 0 and estimator.stepper.as_measured(estimator.latest)
        if measured and measured[0][row] > _RISE * step:
            return count
    return LONGEST_LAG


def _on_recording(trial: Trial, steps: dict[int, tuple[float, int]]) -> dict[int, int]:
    """By field, the median lag behind a square wave that is added to the recording.

    `steps` has each wave's height, and the readings between its steps.
    """
    events, counts = list(trial.events[:_MOST_EVENTS]), dict.fromkeys(steps, 0)
    for index, (at, source, reading) in enumerate(events):
        if isinstance(reading, Reading):
            values = list(reading.values)
            for row, (height, length) in steps.items():
                values[row] += height * (counts[row] // length % 2)
                counts[row] += math.isfinite(values[row])
            events[index] = at, source, reading._replace(values=values)
    track = Track(trial.configuration.system)
    replay(trial.configuration, events, track.add)
    stepped, plain, medians = track.sensor(0), trial.readings[0], {}
    for row, (height, length) in steps.items():
        # The wave is read back, as the filter may have dropped some of the readings.
        wave, response = (
            (a[: len(b), row] - b[: len(a), row]) / height
            for a, b in ((stepped.values, plain.values), (stepped.fitted, plain.fitted))
        )
        wave, response = wave[np.isfinite(wave)], response[np.isfinite(wave)]
        starts = np.flatnonzero(np.abs(np.diff(wave)) > 0.5) + 1
        is_reached = np.abs(response - (1 - wave.round())) > _RISE
        delays = [np.append(is_reached[k : k + length], True).argmax() for k in starts[:-1]]
        if _FEWEST_STEPS <= len(delays) <= counts[row] // length and np.median(delays) < length:
            medians[row] = round(float(np.median(delays)))
    return medians
