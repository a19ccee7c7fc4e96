"""The table that `kalman run` writes: time, each state, then each variance."""

import csv
from collections.abc import Sequence
from typing import TextIO

from kalman_ros.core.axes import state_list, variance_list
from kalman_ros.fusion.records import SECOND, Moment
from kalman_ros.fusion.system import System


class EstimatesWriter:
    def __init__(self, file: TextIO, system: System) -> None:
        self._write = file.write
        self._first_sensor = len(system.controls)
        states = system.model.states
        # States' names begin with a letter, so no spreadsheet takes one for a formula.
        csv.writer(file, lineterminator="\n").writerow(
            ["time", *states, *(f"{name}_var" for name in states)]
        )

    def add(self, moment: Moment) -> None:
        state = moment.state
        if state is not None and moment.reading.source >= self._first_sensor:
            numbers = state_list(state) + variance_list(state)
            self.add_row(moment.reading.stamp, numbers)

    def add_row(self, stamp: int, numbers: Sequence[float]) -> None:
        seconds, rest = divmod(abs(stamp), SECOND)
        time = f"{seconds}.{rest:09d}".rstrip("0").rstrip(".")
        self._write(f"{'-' if stamp < 0 else ''}{time},{','.join(map(repr, numbers))}\n")
