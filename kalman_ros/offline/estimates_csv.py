"""The table that `kalman run` writes: time, each state, then each variance."""

import csv
from collections.abc import Sequence
from typing import TextIO

from kalman_ros.core.axes import states_and_variances
from kalman_ros.fusion.records import Moment
from kalman_ros.fusion.system import System


class EstimatesWriter:
    def __init__(self, file: TextIO, system: System) -> None:
        self._write = file.write
        self._first_sensor = len(system.controls)
        states = system.model.states
        self._row = "%s" + ",%r" * (2 * len(states)) + "\n"
        # States' names begin with a letter, so no spreadsheet takes one for a formula.
        csv.writer(file, lineterminator="\n").writerow(
            ["time", *states, *(f"{name}_var" for name in states)]
        )

    def add(self, moment: Moment) -> None:
        state = moment.state
        if state is not None and moment.reading.source >= self._first_sensor:
            self.add_row(moment.reading.stamp, states_and_variances(state))

    def add_row(self, stamp: int, numbers: Sequence[float]) -> None:
        digits = str(abs(stamp)).zfill(10)
        time = f"{'-' if stamp < 0 else ''}{digits[:-9]}.{digits[-9:]}".rstrip("0").rstrip(".")
        self._write(self._row % (time, *numbers))
