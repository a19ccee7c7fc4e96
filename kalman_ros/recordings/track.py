"""A whole run in compact arrays, for the smoother and the report."""

import array
import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.axes import covariance_list, state_list
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.smoother import smooth_in_place
from kalman_ros.core.transitions import Transition
from kalman_ros.fusion.motion import sample_of, transition_between, unscented
from kalman_ros.fusion.records import Context, Outcome, Snapshot, variances_of
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.fusion.timing.sampling import as_received
from kalman_ros.recordings.mixture_smoothing import MixtureSmoothing
from kalman_ros.recordings.progress import Progress

_CHUNK_NUMBERS = 100_000


def without_noise(sensor: Sensor) -> Sensor:
    """The sensor without its correlated noise. A bias stays, so that it lies over its readings."""
    errors = tuple((first, error) for first, error in sensor.errors if not error.is_noise)
    return dataclasses.replace(sensor, errors=errors)


class SensorTrack(NamedTuple):
    """A row for each reading; NaN where a value was missing or had no prediction.

    `fitted` and `gains` are those of the estimate without the sensor's correlated noise.
    """

    rows: Vector
    values: Matrix
    fitted: Matrix
    fitted_variances: Matrix
    innovations: Matrix
    innovation_variances: Matrix
    gains: Matrix
    nis: Vector
    outliers: Vector


class Track:
    """Has a row for each snapshot, those of controls too. Read it only once the run has ended."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.smoothed = False
        self._size = system.size
        self._stamps, self._sources = array.array("q"), array.array("h")
        self._continues, self._repeats = array.array("b"), array.array("b")
        self._delays = array.array("q")
        """How long after each sample its message was stamped."""
        self._means, self._covariances = array.array("d"), array.array("d")
        self._contexts: list[Context] = []
        self._details = [array.array("d") for _ in system.sources]
        self._models: dict[int, MeasurementModel] = {}
        self._mixture_smoothing = (
            MixtureSmoothing(system)
            if system.has_mixture or system.model.alignment.searches_heading
            else None
        )
        self._samples: dict[int, Any] = {}
        self._detected: dict[int, MeasurementModel] = {}
        """By row, the models that detectors chose."""
        self._remembered = array.array("d")

    def add(self, snapshot: Snapshot) -> None:
        reading, state = snapshot.reading, snapshot.state
        if state is None:
            return
        if sample := sample_of(self.system, reading):
            self._samples[len(self._stamps)] = sample
        self._stamps.append(max(-(2**63), min(reading.stamp, 2**63 - 1)))
        self._sources.append(reading.source)
        self._continues.append(snapshot.continues)
        self._repeats.append(snapshot.outcome is Outcome.REPEATED)
        self._delays.append(as_received(reading).stamp - reading.stamp)
        self._means.fromlist(state_list(state))
        self._covariances.fromlist(covariance_list(state))
        self._contexts.append(snapshot.context)
        if not self.system.view.is_plain:
            self._remembered.fromlist(self.system.view.remembered(snapshot.memory))
        if self._mixture_smoothing:
            self._mixture_smoothing.add(snapshot)
        if reading.source >= len(self.system.controls):
            self._details[reading.source].extend(_details(snapshot))
            if reading.model is not None:
                self._models[reading.source] = reading.model
                if reading.model.detector:
                    self._detected[len(self._stamps) - 1] = reading.model

    @functools.cached_property
    def stamps(self) -> Vector:
        return np.frombuffer(self._stamps, np.int64)

    @functools.cached_property
    def sources(self) -> Vector:
        return np.frombuffer(self._sources, np.int16)

    @functools.cached_property
    def continues(self) -> Vector:
        return np.frombuffer(self._continues, bool)

    @functools.cached_property
    def means(self) -> Matrix:
        return np.frombuffer(self._means).reshape(-1, self._size)

    @functools.cached_property
    def covariances(self) -> Matrix:
        return np.frombuffer(self._covariances).reshape(-1, self._size, self._size)

    @functools.cached_property
    def shown(self) -> tuple[Matrix, Matrix]:
        """The states and their variances. Ask only after smoothing."""
        means, variances = self.means, self.covariances.diagonal(axis1=1, axis2=2)
        view = self.system.view
        if view.is_plain:
            return means, variances
        remembered = np.array(self._remembered).reshape(len(means), len(view.names) - self._size)
        means, variances = np.zeros((2, len(means), len(view.names)))
        for row, state in enumerate(map(Gaussian, self.means, self.covariances)):
            shown = view.shown(state, remembered[row].tolist())
            means[row], variances[row] = shown.mean, shown.covariance.diagonal()
        return means, variances

    def reading_rows(self) -> Iterator[tuple[int, list[float]]]:
        """The stamp, the states, their variances and any more columns at each sensor's reading."""
        (means, variances), first_sensor = self.shown, len(self.system.controls)
        more_columns = self.system.space.more_columns
        for row, source in enumerate(self._sources):
            if source >= first_sensor:
                numbers = means[row].tolist() + variances[row].tolist()
                stamp = self._stamps[row] + self._delays[row]
                yield stamp, numbers + more_columns(self.means[row])

    def smooth(self, progress: Progress) -> None:
        """Each stretch between two restarts by itself, backwards in chunks."""
        _ = self._noise_covariances  # These are the forward filter's, which is overwritten below.
        chunk = max(1, _CHUNK_NUMBERS // self._size**2)
        if self._mixture_smoothing:
            self._mixture_smoothing.settle(self.stamps, self.means, self.covariances)
        starts = [0, *np.flatnonzero(~self.continues).tolist(), len(self.stamps)]
        for first, end in reversed(list(zip(starts, starts[1:], strict=False))):
            for last in range(end - 1, first, -chunk):
                rows = range(max(first, last - chunk), last)
                transitions = [self._transition_after(row) for row in rows]
                span = slice(rows.start, last + 1)
                if self._mixture_smoothing:
                    transitions = self._mixture_smoothing.widened(transitions, rows.start + 1)
                if self.system.unscented:
                    transitions = list(map(self._unscented_after, rows, transitions))
                space = self.system.space
                smooth_in_place(self.means[span], self.covariances[span], transitions, space)
                progress(1 - rows.start / len(self.stamps))
        self.smoothed = True

    def _transition_after(self, row: int) -> Transition:
        mean, n = self.means[row].copy(), self._size
        start, end = self._stamps[row : row + 2]
        reading = self._sources[row + 1] >= len(self.system.controls) and not self._repeats[row + 1]
        step = transition_between(
            self.system,
            self._contexts[row],
            mean,
            start,
            end,
            reading=reading,
            sample=self._samples.get(row + 1),
        )
        return step or Transition(mean, identity(n), np.zeros((n, n)))

    def _unscented_after(self, row: int, step: Transition) -> Transition:
        state = Gaussian(self.means[row], self.covariances[row])
        start, end = self._stamps[row : row + 2]
        with np.errstate(all="ignore"):
            return unscented(self.system, self._contexts[row], state, start, end, step)

    def sensor(self, source: int) -> SensorTrack:
        sensor = self.system.sources[source]
        assert isinstance(sensor, Sensor)
        rows = np.flatnonzero(self.sources == source)
        details = np.frombuffer(self._details[source]).reshape(len(rows), 4 * sensor.size + 2)
        values, innovations, S, R = np.split(details[:, :-2], 4, axis=1)
        fitted, variances = self._as_read_by(source, without_noise(sensor), rows)
        gains = 1 - R / S
        if source in self._noise_covariances:
            gains -= self._noise_covariances[source] / R
        nis, outliers = details[:, -2], details[:, -1] > 0
        return SensorTrack(rows, values, fitted, variances, innovations, S, gains, nis, outliers)

    @functools.cached_property
    def _noise_covariances(self) -> dict[int, Matrix]:
        """By source, the covariance of each field's correlated noise with its whole estimate.

        The gain is P Hᵀ / R after an update, so this over R is the part that goes to the noise.
        """
        by_source: dict[int, Matrix] = {}
        for source, sensor in self.system.sensors_by_source.items():
            noises = [(first, error.rows[0]) for first, error in sensor.errors if error.is_noise]
            if not noises:
                continue
            rows, model = np.flatnonzero(self.sources == source), self._models.get(source)
            means = self.means[rows[:1] if (model or sensor.model).linear else rows]
            H = np.reshape(
                [self.system.predict(sensor, mean, model)[1] for mean in means],
                (-1, sensor.size, self._size),
            )
            by_source[source] = shares = np.zeros((len(rows), sensor.size))
            for first, field in noises:
                shares[:, field] += (self.covariances[rows, first] * H[:, field]).sum(axis=1)
        return by_source

    def _as_read_by(self, source: int, sensor: Sensor, rows: Vector) -> tuple[Matrix, Matrix]:
        model = self._models.get(source, sensor.model)
        if model.linear and not sensor.space.circles:
            H = self.system.predict(sensor, np.zeros(self._size), model)[1]
            weights = np.einsum("mi,mj->ijm", H, H).reshape(-1, sensor.size)
            flat = self.covariances.reshape(-1, self._size**2)
            return self.means.dot(H.T)[rows], flat.dot(weights)[rows]
        fitted, variances = np.zeros((2, len(rows), sensor.size))
        for k, row in enumerate(rows):
            z, H = self.system.predict(sensor, self.means[row], self._detected.get(row, model))
            fitted[k] = sensor.space.canonical(z)
            variances[k] = H.dot(self.covariances[row]).dot(H.T).diagonal()
        return fitted, variances


def _details(snapshot: Snapshot) -> list[float]:
    """The values, innovations, diagonals of S and R, the NIS, and 1 for an outlier."""
    values, noise, S = (
        snapshot.reading.values,
        snapshot.reading.noise,
        snapshot.innovation_covariance,
    )
    R = variances_of(noise)
    if not snapshot.innovation:
        return [*values, *[math.nan] * (2 * len(values)), *R, math.nan, 0.0]
    present = iter(variances_of(S))
    variances = [next(present) if y == y else y for y in snapshot.innovation]
    outlier = snapshot.outcome in (Outcome.OUTLIER, Outcome.PROBABLE_OUTLIER)
    return [*values, *snapshot.innovation, *variances, *R, snapshot.nis, outlier]
