"""The table that `kalman run` writes: time, each state, then each variance."""

import csv
from collections.abc import Iterable
from typing import TextIO

from kalman_ros.core.axes import states_and_variances
from kalman_ros.core.kalman import Estimate
from kalman_ros.fusion.records import Snapshot
from kalman_ros.fusion.system import System
from kalman_ros.fusion.timing.sampling import as_received

_BLOCK = 500


class EstimatesWriter:
    """Writes in blocks: switching between filter and formatter at every row slows both."""

    def __init__(self, file: TextIO, system: System) -> None:
        self._file = file
        self._first_sensor = len(system.controls)
        self._waiting: list[Snapshot] = []
        self._is_retimed = any(sensor.sample_period for sensor in system.sensors)
        states = system.names
        self._size, self._space, self._view = len(states), system.space, system.view
        # States' names begin with a letter, so no spreadsheet takes one for a formula.
        csv.writer(file, lineterminator="\n").writerow(
            ["time", *states, *(f"{name}_var" for name in states), *system.space.columns]
        )

    def add(self, snapshot: Snapshot) -> None:
        self._waiting.append(snapshot)
        if len(self._waiting) >= _BLOCK:
            self.flush()

    def _published(self, snapshot: Snapshot, state: Estimate) -> list[float]:
        shown = self._view.shown(state, self._view.remembered(snapshot.memory))
        return states_and_variances(shown) + self._space.more_columns(state.mean)

    def flush(self) -> None:
        is_plain = self._view.is_plain and not self._space.columns
        self.write(
            (
                as_received(s.reading).stamp if self._is_retimed else s.reading.stamp,
                states_and_variances(s.state) if is_plain else self._published(s, s.state),
            )
            for s in self._waiting
            if s.state is not None and s.reading.source >= self._first_sensor
        )
        self._waiting.clear()

    def write(self, rows: Iterable[tuple[int, list[float]]]) -> None:
        size, write = self._size, self._file.write
        numbers_format, rest_format = ",%r" * size, ",%r" * (size + len(self._space.columns))
        variances, variances_text = None, ""
        for stamp, numbers in rows:
            # At a steady rate the variances settle, and printing a float is slow.
            if numbers[size:] != variances:
                variances = numbers[size:]
                variances_text = rest_format % tuple(variances)
            digits = str(abs(stamp)).zfill(10)
            time = f"{'-' if stamp < 0 else ''}{digits[:-9]}.{digits[-9:]}".rstrip("0").rstrip(".")
            write(f"{time}{numbers_format % tuple(numbers[:size])}{variances_text}\n")
