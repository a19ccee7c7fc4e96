"""Runs a filter over the recording that it was fitted to, and says how it did."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.health import Health
from kalman_ros.fusion.records import Outcome, Reading, Snapshot, as_matrix, nanoseconds
from kalman_ros.recordings.recording import Event
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import Track

_RECENT = 6
_STRAY = 0.08
"""Of the readings' range."""
_SMOOTHS = 1.2
_LONGEST_DELAY = 100


class FieldTrial(NamedTuple):
    source: int
    row: int
    flaw: str
    """Empty if the filter is safe."""
    smoothing: float
    """How many times smaller the jitter between readings has become."""
    doubted: float


class Trial(NamedTuple):
    configuration: Configuration
    fields: list[FieldTrial]
    health: list[Health]

    @property
    def flawed(self) -> list[FieldTrial]:
        return [field for field in self.fields if field.flaw]


def with_own_noise(configuration: Configuration, events: Sequence[Event]) -> list[Event]:
    """As if the recording had been read with this configuration."""
    noises = [recipe.noise for recipe in configuration.recipes]
    return [
        (at, source, found._replace(noise=noise))
        if isinstance(found, Reading) and (noise := noises[source]) is not None
        else (at, source, found)
        for at, source, found in events
    ]


def try_out(configuration: Configuration, events: Sequence[Event]) -> Trial:
    system, track = configuration.system, Track(configuration.system)
    doubted = {source: np.zeros(own.size) for source, own in system.sensors_by_source.items()}

    def note(snapshot: Snapshot) -> None:
        track.add(snapshot)
        if snapshot.outcome is Outcome.PROBABLE_OUTLIER and snapshot.mixture:
            doubted[snapshot.reading.source][snapshot.mixture.doubted] += 1
        elif snapshot.outcome is Outcome.OUTLIER:
            doubted[snapshot.reading.source] += 1

    health = replay(configuration, with_own_noise(configuration, events), note).health
    forward = {source: track.sensor(source) for source in doubted if health[source].used}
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
            flaw = (
                "" if system.rivals[source] else _flaw(z, x, best, sensor.outliers[row].false_share)
            )
            # A few wild readings are not to flatter the figure.
            bends = [np.abs(np.diff(a, 2)) for a in (z, x)]
            cap = np.quantile(bends[0][bends[0] > 0], 0.95) if bends[0].any() else 0.0
            jitter = [float(np.minimum(own, cap).mean()) for own in bends]
            smoothing = jitter[0] / jitter[1] if jitter[1] else 1.0
            fields.append(FieldTrial(source, row, flaw, smoothing, doubted[source][row] / len(z)))
    return Trial(configuration, fields, health)


def _flaw(readings: Vector, estimate: Vector, hindsight: Vector, false_share: float) -> str:
    """The smoothed estimate stands in for the truth. It cannot show motion that was erased, but
    the distance from the recent readings does. The start is left out: no filter can know that its
    first reading was false."""
    recent = sliding_window_view(readings[1:], _RECENT)
    readings, estimate, hindsight = (a[_RECENT:] for a in (readings, estimate, hindsight))
    distance = np.maximum(estimate - recent.max(axis=1), recent.min(axis=1) - estimate)
    scatter = float(np.median(np.abs(np.diff(readings))))
    strays = np.sum(distance > max(_STRAY * np.ptp(readings), 3 * scatter))
    if strays >= max(1.0, len(readings) * min(3 * false_share, 0.5) ** _RECENT):
        return f"strayed by {distance.max():.3g} from the readings"
    ours, raw = (float(np.mean((a - hindsight) ** 2)) for a in (estimate, readings))
    if ours > 1.1 * raw + (0.1 * scatter) ** 2 + (1e-6 * np.ptp(readings)) ** 2:
        return "would have been less accurate than the readings themselves"
    return ""


def step_delay(configuration: Configuration, source: int, row: int, interval: float) -> int:
    """How many readings pass before the estimate has made nine tenths of a clear step."""
    sensor, estimator = (
        configuration.system.sensors_by_source[source],
        Estimator(configuration.system),
    )
    assert sensor.noise is not None
    circle, values = sensor.space.circles.get(row), [0.0] * sensor.size
    deviation = math.sqrt(as_matrix(sensor.noise)[row, row])
    step = max(sensor.outliers[row].span / 2, 20 * deviation)
    step = min(step, circle.period / 3) if circle else step
    for count in range(-_LONGEST_DELAY, _LONGEST_DELAY):
        values[row] = step * (count >= 0)
        stamp = nanoseconds((count + _LONGEST_DELAY) * interval)
        estimator.add(Reading(stamp, source, values.copy(), sensor.noise))
        measured = count >= 0 and estimator.stepper.as_measured(estimator.latest)
        if measured and abs(measured[0][row] - step) < step / 10:
            return count
    return _LONGEST_DELAY


def three_lines(trial: Trial, intervals: Sequence[float]) -> list[str]:
    """For a filter with one sensor."""
    labels = trial.configuration.settings.sensors[0].labels
    names = [f"{labels[field.row]} " * (len(labels) > 1) for field in trial.fields]
    smoother, late, doubted = [], [], []
    for name, (source, row, _, smoothing, share) in zip(names, trial.fields, strict=True):
        delay = step_delay(trial.configuration, source, row, intervals[row])
        smoother.append(
            name + (f"{smoothing:.1f} times" if smoothing >= _SMOOTHS else "not at all")
        )
        late.append(f"{name}{delay} reading{'s' * (delay != 1)}")
        doubted.append(f"{name}{share:.1%}")
    remark = ""
    if any(field.smoothing < _SMOOTHS for field in trial.fields):
        remark = " Where the readings carry no measurable noise, filtering will not smooth them."
    at_once = ""
    if trial.health[0].counts[Outcome.JUMP] and all(text.endswith("0 readings") for text in late):
        at_once = " It takes leaps to be commoner than false readings, so it follows a spike too."
    return [
        f"Smoother than the readings: {', '.join(smoother)}.{remark}",
        f"Late after a step: {', '.join(late)}.{at_once}",
        f"Doubted: {', '.join(doubted)} of the readings.",
    ]
