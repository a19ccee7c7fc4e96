"""Runs a filter over the recording that it was fitted to, and says how it did."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.estimator import Estimator
from kalman_ros.fusion.health import Health
from kalman_ros.fusion.records import Outcome, Reading, Snapshot, as_matrix, nanoseconds
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.recordings.consistency import consistency
from kalman_ros.recordings.recording import Event
from kalman_ros.recordings.replay import replay
from kalman_ros.recordings.track import SensorTrack, Track

_RECENT = 6
_STRAY = 0.08
"""Of the readings' range."""
_SMOOTHS = 1.2
_UNCHANGED = 0.25
"""An estimate this near the readings, relative to their usual change, only passes them on."""
_NEGLIGIBLE = 1e-3
"""Noise this small, relative to the usual change between readings, cannot be measured."""
_SETTLING, _LONGEST_DELAY = 100, 2000


class FieldTrial(NamedTuple):
    """How the estimate of one field did, without the sensor's correlated noise."""

    source: int
    row: int
    flaw: str
    """Empty if the filter is safe."""
    smoothing: float
    """How many times smaller the jitter between readings has become."""
    doubted: float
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
            doubted[snapshot.reading.source][snapshot.mixture.outlier_rows] += 1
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
            false_share, leeway = (
                sensor.outliers[row].false_share,
                4 * _deviation_of_correlated(sensor, row),
            )
            flaw = "" if system.rivals[source] else _flaw(z, x, best, false_share, leeway)
            # A few wild readings are not to flatter the figure.
            bends = [np.abs(np.diff(a, 2)) for a in (z, x)]
            cap = np.quantile(bends[0][bends[0] > 0], 0.95) if bends[0].any() else 0.0
            jitter = [float(np.minimum(own, cap).mean()) for own in bends]
            smoothing = jitter[0] / jitter[1] if jitter[1] else 1.0
            is_near = np.abs(x - z).mean() <= _UNCHANGED * np.abs(np.diff(z)).mean()
            passes, share = bool(is_near) and smoothing < _SMOOTHS, doubted[source][row] / len(z)
            fields.append(FieldTrial(source, row, flaw, smoothing, share, passes, _is_noiseless(z)))
    return Trial(configuration, fields, health, forward)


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
    ours, raw = (float(np.mean((a - hindsight) ** 2)) for a in (estimate, readings))
    if ours > 1.1 * raw + (0.1 * scatter) ** 2 + (1e-6 * np.ptp(readings)) ** 2:
        return "would have been less accurate than the readings themselves"
    return ""


def _deviation_of_correlated(sensor: Sensor, row: int) -> float:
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


def step_delays(system: System, source: int, row: int, interval: float) -> tuple[int, int]:
    """The readings that pass until the estimate has made nine tenths of a large and a small step.

    A large step may be followed at once, as a jump. One within the noise shows the filter's lag.
    """
    sensor = system.sensors_by_source[source]
    assert sensor.noise is not None
    white = math.sqrt(as_matrix(sensor.noise)[row, row])
    large = max(sensor.outliers[row].span / 2, 20 * (white + _deviation_of_correlated(sensor, row)))
    if circle := sensor.space.circles.get(row):
        large = min(large, circle.period / 3)

    # The gain takes a few times the lag to settle, so a long lag needs a longer lead-in.
    settling = _SETTLING
    while (
        small := _step_delay(system, source, row, interval, min(white, large) / 10, settling)
    ) > settling / 3 and settling < _LONGEST_DELAY:
        settling = min(4 * small, _LONGEST_DELAY)
    return _step_delay(system, source, row, interval, large, settling), small


def _step_delay(
    system: System, source: int, row: int, interval: float, step: float, settling: int
) -> int:
    sensor, estimator = system.sensors_by_source[source], Estimator(system)
    assert sensor.noise is not None
    for count in range(-settling, _LONGEST_DELAY):
        # The values vary a little, so that none is taken for a repeat of the one before.
        values = [1e-9 * step * (count % 2)] * sensor.size
        values[row] += step * (count >= 0)
        stamp = nanoseconds((count + settling) * interval)
        estimator.add(Reading(stamp, source, values, sensor.noise))
        measured = count >= 0 and estimator.stepper.as_measured(estimator.latest)
        if measured and measured[0][row] > 0.9 * step:
            return count
    return _LONGEST_DELAY


def _delay_text(delay: int, interval: float) -> str:
    seconds = float(f"{delay * interval:.2g}")
    text = f"{delay} reading{'s' * (delay != 1)}" + f" ({seconds:g} s)" * bool(delay)
    return "over " * (delay == _LONGEST_DELAY) + text


def three_lines(trial: Trial, intervals: Sequence[float]) -> list[str]:
    """The smoothing, lag and outliers of a filter with one sensor, and then any remarks."""
    labels, system = trial.configuration.settings.sensors[0].labels, trial.configuration.system
    smoother, late, outliers, large_delays = [], [], [], []
    for field in trial.fields:
        name, interval = f"{labels[field.row]} " * (len(labels) > 1), intervals[field.row]
        delays = step_delays(system, field.source, field.row, interval)
        large, small = (_delay_text(delay, interval) for delay in delays)
        large_delays.append(delays[0])
        smooths = field.smoothing >= _SMOOTHS
        smoother.append(name + (f"{field.smoothing:.1f} times" if smooths else "hardly"))
        late.append(name + (large if large == small else f"{small} if small, {large} if large"))
        outliers.append(f"{name}{field.doubted:.1%}")
    at_once = ""
    if trial.health[0].counts[Outcome.JUMP] and not any(large_delays):
        at_once = " It takes jumps to be commoner than outliers, so it follows a spike too."
    return [
        f"Smoother than the readings: {', '.join(smoother)}.",
        f"Late after a step: {'; '.join(late)}.{at_once}",
        f"Outliers: {', '.join(outliers)} of the readings.",
        *_remarks(trial, labels),
    ]


def _remarks(trial: Trial, labels: Sequence[str]) -> Iterator[str]:
    def of(rows: Sequence[int]) -> str:
        return f" of {', '.join(labels[row] for row in rows)}" * (len(labels) > 1)

    noiseless = [field.row for field in trial.fields if field.is_noiseless]
    if rows := [f.row for f in trial.fields if f.is_noiseless and f.smoothing < _SMOOTHS]:
        yield f"The readings{of(rows)} carry no measurable noise; filtering will not smooth them."
    if rows := [f.row for f in trial.fields if f.passes_through and not f.is_noiseless]:
        yield (
            f"The filter passes the readings{of(rows)} through almost unchanged, as it takes all "
            "their changes for motion. If quick changes are noise, give the quickest that matters "
            "with --timescale SECONDS."
        )
    for readings in trial.readings.values():
        innovations = readings.innovations.copy()
        innovations[:, noiseless] = math.nan  # What is left of a smooth curve is never white.
        if not np.isfinite(innovations).any() or np.isnan(readings.nis).all():
            continue
        white = consistency(readings._replace(innovations=innovations)).whiteness
        if not white.is_white:
            yield (
                f"The innovations{of([white.worst])} are not white: the model lacks some of the "
                "motion or of the noise, so the stated variance may be wrong. --report FILE.html "
                "shows more."
            )
