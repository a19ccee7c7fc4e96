"""Keeps the recent readings and estimates of a running filter, in bounded memory."""

import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import MeasurementModel
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.recordings.recording import Event
from kalman_ros.recordings.track import without_noise
from kalman_ros.view.subject import PlotData

_MAX_EVENTS, _MAX_READINGS, _MAX_STATES = 50_000, 10_000, 3000
_SPANS = (10.0, 30.0, 100.0, 300.0)
_MIN_SHOWN = 60
"""The plot uses the shortest of the spans, in seconds, that shows this many readings."""
_CANDIDATES = 100
_MAX_LATENCY = 0.25
"""The longest time from a reading to its innovation message, in seconds."""
_ESTIMATE_POINTS = 200


class _RingBuffer:
    """Holds the latest rows of a table as one contiguous array."""

    def __init__(self, length: int, width: int) -> None:
        self._rows, self._length, self._end = np.zeros((2 * length, width)), length, 0

    def add(self, row: Sequence[float]) -> None:
        if self._end == len(self._rows):
            self._rows[: self._length], self._end = self._rows[self._length :], self._length
        self._rows[self._end] = row
        self._end += 1

    @property
    def rows(self) -> Matrix:
        return self._rows[max(0, self._end - self._length) : self._end]


class History:
    """The recent readings, innovations and states of a running filter.

    `stamp` is in the filter's time, and `received` is on this machine's clock.
    """

    def __init__(self, system: System) -> None:
        self._system, self._size = system, len(system.names)
        self.events: deque[Event] = deque(maxlen=_MAX_EVENTS)
        sensors = system.sensors_by_source
        # A row is the stamp, the time received, 1 for an outlier, then the values.
        self._readings = {
            s: _RingBuffer(_MAX_READINGS, 3 + sensor.size) for s, sensor in sensors.items()
        }
        self._nis = {s: _RingBuffer(_MAX_READINGS, 3) for s in sensors}
        self._states = _RingBuffer(_MAX_STATES, 1 + 2 * self._size)
        self._covariances: deque[Matrix] = deque(maxlen=_MAX_STATES)
        self._models: dict[int, MeasurementModel | None] = {}

    def add_event(self, event: Event, received: int) -> None:
        self.events.append(event)
        _, source, reading = event
        if isinstance(reading, Reading) and source in self._readings:
            self._readings[source].add(
                [reading.stamp / SECOND, received / SECOND, 0, *reading.values]
            )
            self._models[source] = reading.model

    def add_state(self, stamp: int, mean: Sequence[float], covariance: Sequence[float]) -> None:
        if len(mean) == self._size and len(covariance) == self._size**2:
            self._states.add([stamp / SECOND, *mean, *covariance[:: self._size + 1]])
            self._covariances.append(np.reshape(covariance, (self._size, self._size)))

    def add_innovation(self, source: int, numbers: Sequence[float], received: int) -> None:
        """An innovation message has no stamp, so match it to a reading received just before."""
        *innovation, nis, accepted = numbers
        rows = self._readings[source].rows[-_CANDIDATES:]
        if not len(rows) or len(innovation) != rows.shape[1] - 3:
            return
        index = max(0, int(rows[:, 1].searchsorted(received / SECOND, "right")) - 1)
        if not accepted:
            index = self._match_outlier(source, rows, index, np.array(innovation))
            rows[index, 2] = 1
        if nis:
            degrees = max(1, sum(y == y for y in innovation))
            self._nis[source].add([rows[index, 0], nis / degrees, not accepted])

    def _match_outlier(self, source: int, rows: Matrix, latest: int, innovation: Vector) -> int:
        """The index of the reading that is closest to the prediction plus this innovation."""
        states = self._states.rows
        first = int(rows[:, 1].searchsorted(rows[latest, 1] - _MAX_LATENCY))
        candidates = rows[first : latest + 2]
        if not len(states) or not len(candidates):
            return latest
        before = np.maximum(states[:, 0].searchsorted(candidates[:, 0]) - 1, 0)
        distinct, places = np.unique(before, return_inverse=True)
        sensor = self._system.sensors_by_source[source]
        expected = self._predict_measurements(source, sensor, distinct)[0][places]
        mismatch = np.nansum(np.abs(candidates[:, 3:] - innovation - expected), axis=1)
        mismatch[candidates[:, 2] > 0] = np.inf
        return first + int(mismatch.argmin())

    def _predict_measurements(
        self, source: int, sensor: Sensor, rows: Vector
    ) -> tuple[Matrix, Matrix]:
        """The measurement that each of these published states predicts, and its variances."""
        system, model = self._system, self._models.get(source) or sensor.model
        values, variances = np.zeros((2, len(rows), sensor.size))
        for k, (row, numbers) in enumerate(zip(rows, self._states.rows[rows], strict=True)):
            published = Gaussian(numbers[1 : 1 + self._size], self._covariances[row])
            state = system.view.taken(published)
            if model.detector:
                model = model.detector.model_for(
                    dict(zip(system.names, published.mean, strict=True))
                )
            z, H = system.predict(sensor, state.mean, model)
            values[k] = sensor.space.canonical(z)
            variances[k] = H.dot(state.covariance).dot(H.T).diagonal()
        return values, variances

    def plot_data(self, source: int, field: int) -> PlotData:
        readings, states = self._readings[source].rows, self._states.rows
        if not (len(readings) or len(states)):
            return PlotData()
        now = (states if len(states) else readings)[-1, 0]
        recent = readings[-_MIN_SHOWN:, 0]
        needed = np.median(np.diff(recent)) * _MIN_SHOWN if len(recent) > 2 else 0.0
        span = next(itertools.chain((s for s in _SPANS if s >= needed), _SPANS[-1:]))

        def in_span(table: Matrix) -> Matrix:
            kept: Matrix = table[np.abs(table[:, 0] - now) <= span]
            kept[:, 0] -= now
            return kept

        rows = np.flatnonzero(np.abs(states[:, 0] - now) <= span)
        # Subsample by time, not by index, or the line would flicker as it scrolls.
        cells = np.floor(states[rows, 0] * _ESTIMATE_POINTS / span)
        rows = rows[np.diff(cells, append=np.inf) != 0]
        sensor = without_noise(self._system.sensors_by_source[source])
        values, variances = self._predict_measurements(source, sensor, rows)
        return PlotData(
            (-span, 0.0),
            in_span(readings[:, [0, 3 + field, 2]]),
            np.column_stack([states[rows, 0] - now, values[:, field], variances[:, field]]),
            in_span(self._nis[source].rows),
            states[:, 0] - now,
            states[:, 1 : 1 + self._size].copy(),
            states[:, 1 + self._size :].copy(),
        )
