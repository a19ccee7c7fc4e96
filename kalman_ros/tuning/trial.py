"""Runs a filter over the recording that it was fitted to, and says how it did."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.health import Health
from kalman_ros.fusion.records import Outcome, Reading, Snapshot
from kalman_ros.fusion.system import Sensor
from kalman_ros.recordings.recording import Event
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import SensorTrack, Track

_RECENT = 6
_STRAY = 0.08
"""Of the readings' range."""
_REFUSED = 10.0
"""A reading this many usual changes from the estimate was refused. That is a flaw if it cost this
many times the squared error that it saved."""
SMOOTHS = 1.2
_UNCHANGED = 0.25
"""An estimate this near the readings, relative to their usual change, only passes them on."""
_NEGLIGIBLE = 1e-3
"""Noise this small, relative to the usual change between readings, cannot be measured."""


class FieldTrial(NamedTuple):
    """How the estimate of one field did, without the sensor's correlated noise."""

    source: int
    row: int
    flaw: str
    """Empty if the filter is safe."""
    smoothing: float
    """How many times smaller the jitter between readings has become."""
    outlier_share: float
    """The share of outliers."""
    passes_through: bool
    is_noiseless: bool


class Trial(NamedTuple):
    """The result of running a configuration over a recording."""

    configuration: Configuration
    fields: list[FieldTrial]
    health: list[Health]
    readings: dict[int, SensorTrack]
    """By source, before smoothing."""
    stamps: Vector
    """Of the rows that the readings refer to."""
    events: Sequence[Event]

    @property
    def flawed(self) -> list[FieldTrial]:
        return [field for field in self.fields if field.flaw]


def with_own_noise(configuration: Configuration, events: Sequence[Event]) -> list[Event]:
    """As if the recording had been read with this configuration."""
    noises = [recipe.noise for recipe in configuration.recipes]
    return [
        (at, source, reading._replace(noise=noise))
        if isinstance(reading, Reading) and (noise := noises[source]) is not None
        else (at, source, reading)
        for at, source, reading in events
    ]


def try_out(configuration: Configuration, events: Sequence[Event]) -> Trial:
    system, track = configuration.system, Track(configuration.system)
    outliers = {source: np.zeros(s.size) for source, s in system.sensors_by_source.items()}

    def note(snapshot: Snapshot) -> None:
        track.add(snapshot)
        if snapshot.outcome is Outcome.PROBABLE_OUTLIER and snapshot.mixture:
            outliers[snapshot.reading.source][snapshot.mixture.outlier_rows] += 1
        elif snapshot.outcome is Outcome.OUTLIER:
            outliers[snapshot.reading.source] += 1

    events = with_own_noise(configuration, events)
    health = replay(configuration, events, note).health
    forward = {source: track.sensor(source) for source in outliers if health[source].used}
    track.smooth(lambda share: None)
    fields = []
    for source, readings in forward.items():
        sensor, smoothed = system.sensors_by_source[source], track.sensor(source).fitted
        for row in range(sensor.size):
            present = np.isfinite(readings.values[:, row])
            if present.sum() <= _RECENT + 1:
                continue
            z, x, best = (a[present, row] for a in (readings.values, readings.fitted, smoothed))
            if circle := sensor.space.circles.get(row):
                z = np.unwrap(z, period=circle.period)
                x, best = (a + np.round((z - a) / circle.period) * circle.period for a in (x, best))
            false_share, leeway = (
                sensor.outliers[row].false_share,
                4 * correlated_deviation(sensor, row),
            )
            flaw = "" if system.rivals[source] else _flaw(z, x, best, false_share, leeway)
            # A few wild readings are not to flatter the figure.
            bends = [np.abs(np.diff(a, 2)) for a in (z, x)]
            cap = np.quantile(bends[0][bends[0] > 0], 0.95) if bends[0].any() else 0.0
            jitter = [float(np.minimum(bend, cap).mean()) for bend in bends]
            smoothing = jitter[0] / jitter[1] if jitter[1] else 1.0
            is_near = np.abs(x - z).mean() <= _UNCHANGED * np.abs(np.diff(z)).mean()
            passes, share = bool(is_near) and smoothing < SMOOTHS, outliers[source][row] / len(z)
            fields.append(FieldTrial(source, row, flaw, smoothing, share, passes, _is_noiseless(z)))
    return Trial(configuration, fields, health, forward, track.stamps, events)


def _flaw(
    readings: Vector, estimate: Vector, hindsight: Vector, false_share: float, leeway: float
) -> str:
    """The smoothed estimate stands in for the truth. It cannot show motion that was erased, but
    the distance from the recent readings does. The start is left out: no filter can know that its
    first reading was false. Correlated noise keeps the readings up to `leeway` from the truth."""
    recent = sliding_window_view(readings[1:], _RECENT)
    readings, estimate, hindsight = (a[_RECENT:] for a in (readings, estimate, hindsight))
    distance = np.maximum(estimate - recent.max(axis=1), recent.min(axis=1) - estimate)
    scatter = float(np.median(np.abs(np.diff(readings))))
    strays = np.sum(distance > leeway + max(_STRAY * np.ptp(readings), 3 * scatter))
    if strays >= max(1.0, len(readings) * min(3 * false_share, 0.5) ** _RECENT):
        return f"strayed by {distance.max():.3g} from the readings"
    # At the foot of a step or a brisk start, the median of the readings around is the reading.
    middle = np.median(sliding_window_view(np.pad(readings, _RECENT // 2, "edge"), _RECENT + 1), 1)
    refused = np.abs(readings - estimate) > leeway + _REFUSED * scatter
    late, false = (np.sum((a - middle)[refused] ** 2) for a in (estimate, readings))
    if false_share and refused.sum() > _RECENT and late > _REFUSED * false:
        return "took real motion for outliers"
    ours, raw = (float(np.mean((a - hindsight) ** 2)) for a in (estimate, readings))
    if ours > 1.1 * raw + (0.1 * scatter) ** 2 + (1e-6 * np.ptp(readings)) ** 2:
        return "would have been less accurate than the readings themselves"
    return ""


def correlated_deviation(sensor: Sensor, row: int) -> float:
    """The standard deviation of a field's correlated noise."""
    noises = [error for _, error in sensor.errors if error.is_noise and row in error.rows]
    return math.sqrt(sum(error.prior[0] for error in noises))


def _is_noiseless(readings: Vector) -> bool:
    """Whether the readings follow a smooth curve, or switch between levels and stay there."""
    changes = np.diff(readings)
    if np.unique(readings).size <= 2:
        return bool((np.diff(np.flatnonzero(changes)) > _RECENT).all())
    # Look only where the value changes: a sensor that holds or rounds it is flat in between.
    roughness = np.abs(np.diff(changes, 3, prepend=[changes[0]] * 3))[changes != 0]
    return bool(
        np.quantile(roughness, 0.75) < _NEGLIGIBLE * np.median(np.abs(changes[changes != 0]))
    )
