"""The table that `kalman run` writes: time, each state, then each variance."""

import csv
from collections.abc import Iterable
from typing import TextIO

from kalman_ros.core.axes import states_and_variances
from kalman_ros.fusion.records import Moment
from kalman_ros.fusion.system import System

_BLOCK = 500


class EstimatesWriter:
    """Writes in blocks: switching between filter and formatter at every row slows both."""

    def __init__(self, file: TextIO, system: System) -> None:
        self._file = file
        self._first_sensor = len(system.controls)
        self._waiting: list[Moment] = []
        states = system.model.states
        self._size = len(states)
        # States' names begin with a letter, so no spreadsheet takes one for a formula.
        csv.writer(file, lineterminator="\n").writerow(
            ["time", *states, *(f"{name}_var" for name in states)]
        )

    def add(self, moment: Moment) -> None:
        self._waiting.append(moment)
        if len(self._waiting) >= _BLOCK:
            self.flush()

    def flush(self) -> None:
        self.write(
            (moment.reading.stamp, states_and_variances(moment.state))
            for moment in self._waiting
            if moment.state is not None and moment.reading.source >= self._first_sensor
        )
        self._waiting.clear()

    def write(self, rows: Iterable[tuple[int, list[float]]]) -> None:
        size, write = self._size, self._file.write
        numbers_format = ",%r" * size
        variances, variances_text = None, ""
        for stamp, numbers in rows:
            # At a steady rate the variances settle, and printing a float is slow.
            if numbers[size:] != variances:
                variances = numbers[size:]
                variances_text = numbers_format % tuple(variances)
            digits = str(abs(stamp)).zfill(10)
            time = f"{'-' if stamp < 0 else ''}{digits[:-9]}.{digits[-9:]}".rstrip("0").rstrip(".")
            write(f"{time}{numbers_format % tuple(numbers[:size])}{variances_text}\n")
