"""The recent past of a running filter, in bounded memory."""

import itertools
from collections import deque
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import MeasurementModel
from kalman_ros.fusion.records import SECOND, Reading
from kalman_ros.fusion.system import System
from kalman_ros.recordings.recording import Event
from kalman_ros.view.subject import Scene

_EVENTS, _ROWS, _STATES = 50_000, 10_000, 3000
_SPANS = (10.0, 30.0, 100.0, 300.0)
_ENOUGH = 60
"""Readings that a span should show."""
_CANDIDATES = 100
_LAG = 0.25
"""Seconds by which the filter's answer may follow a reading."""
_PROJECTED = 200


class _Ring:
    """The latest rows, always in one piece."""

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
    """`stamp` is on the filter's time line, and `heard` on this machine's clock."""

    def __init__(self, system: System) -> None:
        self._system, self._size = system, len(system.model.states)
        self.events: deque[Event] = deque(maxlen=_EVENTS)
        sensors = system.sensors_by_source
        self._readings = {s: _Ring(_ROWS, 3 + own.size) for s, own in sensors.items()}
        self._nis = {s: _Ring(_ROWS, 3) for s in sensors}
        self._states = _Ring(_STATES, 1 + 2 * self._size)
        self._covariances: deque[Matrix] = deque(maxlen=_STATES)
        self._observations: dict[int, MeasurementModel | None] = {}

    def add_event(self, event: Event, heard: int) -> None:
        self.events.append(event)
        _, source, reading = event
        if isinstance(reading, Reading) and source in self._readings:
            self._readings[source].add([reading.stamp / SECOND, heard / SECOND, 0, *reading.values])
            self._observations[source] = reading.model

    def add_state(self, stamp: int, mean: Sequence[float], covariance: Sequence[float]) -> None:
        if len(mean) == self._size and len(covariance) == self._size**2:
            self._states.add([stamp / SECOND, *mean, *covariance[:: self._size + 1]])
            self._covariances.append(np.reshape(covariance, (self._size, self._size)))

    def add_innovation(self, source: int, numbers: Sequence[float], heard: int) -> None:
        """It has no stamp, so it goes to a reading that was heard just before it."""
        *innovation, nis, believed = numbers
        rows = self._readings[source].rows[-_CANDIDATES:]
        if not len(rows) or len(innovation) != rows.shape[1] - 3:
            return
        index = max(0, int(rows[:, 1].searchsorted(heard / SECOND, "right")) - 1)
        if not believed:
            index = self._culprit(source, rows, index, np.array(innovation))
            rows[index, 2] = 1
        if nis:
            degrees = max(1, sum(y == y for y in innovation))
            self._nis[source].add([rows[index, 0], nis / degrees, not believed])

    def _culprit(self, source: int, rows: Matrix, latest: int, innovation: Vector) -> int:
        """The reading that, less this innovation, is what the filter expected."""
        states = self._states.rows
        first = int(rows[:, 1].searchsorted(rows[latest, 1] - _LAG))
        candidates = rows[first : latest + 2]
        if not len(states) or not len(candidates):
            return latest
        before = np.maximum(states[:, 0].searchsorted(candidates[:, 0]) - 1, 0)
        distinct, places = np.unique(before, return_inverse=True)
        expected = self._as_read(source, distinct)[0][places]
        misses = np.nansum(np.abs(candidates[:, 3:] - innovation - expected), axis=1)
        misses[candidates[:, 2] > 0] = np.inf
        return first + int(misses.argmin())

    def _as_read(self, source: int, rows: Vector) -> tuple[Matrix, Matrix]:
        """What the sensor would read of these published states, and the variances."""
        system, sensor = self._system, self._system.sensors_by_source[source]
        observation = self._observations.get(source) or sensor.model
        values, variances = np.zeros((2, len(rows), sensor.size))
        for k, (row, numbers) in enumerate(zip(rows, self._states.rows[rows], strict=True)):
            shown = Gaussian(numbers[1 : 1 + self._size], self._covariances[row])
            state = system.space.taken(shown)
            z, H = system.predict(sensor, state.mean, observation)
            values[k] = sensor.space.canonical(z)
            variances[k] = H.dot(state.covariance).dot(H.T).diagonal()
        return values, variances

    def scene(self, source: int, field: int) -> Scene:
        readings, states = self._readings[source].rows, self._states.rows
        if not (len(readings) or len(states)):
            return Scene()
        now = (states if len(states) else readings)[-1, 0]
        recent = readings[-_ENOUGH:, 0]
        needed = np.median(np.diff(recent)) * _ENOUGH if len(recent) > 2 else 0.0
        span = next(itertools.chain((s for s in _SPANS if s >= needed), _SPANS[-1:]))

        def lately(table: Matrix) -> Matrix:
            kept: Matrix = table[np.abs(table[:, 0] - now) <= span]
            kept[:, 0] -= now
            return kept

        rows = np.flatnonzero(np.abs(states[:, 0] - now) <= span)
        # Picked by time and not by place, or the line would shimmer as it scrolls.
        cells = np.floor(states[rows, 0] * _PROJECTED / span)
        rows = rows[np.diff(cells, append=np.inf) != 0]
        values, variances = self._as_read(source, rows)
        return Scene(
            (-span, 0.0),
            lately(readings[:, [0, 3 + field, 2]]),
            np.column_stack([states[rows, 0] - now, values[:, field], variances[:, field]]),
            lately(self._nis[source].rows),
            states[:, 0] - now,
            states[:, 1 : 1 + self._size].copy(),
            states[:, 1 + self._size :].copy(),
        )
