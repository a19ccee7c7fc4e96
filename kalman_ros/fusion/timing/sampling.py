"""Turns a sensor's messages into its samples: each only once, and at the time it was taken."""

import math
from collections import deque
from collections.abc import Iterable

from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.records import Outcome, Reading, Snapshot
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import Sensor
from kalman_ros.fusion.timing.sample_clock import SampleClock

EMPTY_SAMPLES = frozenset(
    {
        Outcome.NOT_FINITE,
        Outcome.NO_DATA,
        Outcome.OUT_OF_RANGE,
        Outcome.UNKNOWN_NOISE,
        Outcome.BAD_COVARIANCE,
    }
)
"""A message that is dropped for one of these reasons still took a tick of the sensor's clock."""
_REMEMBERED_SAMPLES = 32
"""An out-of-sequence message is compared with this many of a field's latest samples."""


class Sampler:
    """Applies one sensor's `sample_period` and `hold_time`.

    A sample is a reading with the time at which it was taken, and with NaN for each field that only
    repeats a held value. `as_received` gives the reading that it was made from.
    """

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self.restart()

    def restart(self) -> None:
        period = self._sensor.sample_period
        self.clock = SampleClock(period) if period else None
        self._latest: list[deque[tuple[int, float]]] = [
            deque(maxlen=_REMEMBERED_SAMPLES) for _ in range(self._sensor.size)
        ]
        """For each field, the times and values of its latest samples."""

    def follow(self, sensor: Sensor) -> bool:
        """Takes new parameter values, unless they need a new sampler."""
        is_same = sensor.sample_period == self._sensor.sample_period
        if is_same and sensor.is_sampled:
            self._sensor = sensor
        return self._sensor is sensor

    def take(self, reading: Reading) -> list[Reading]:
        """The samples that are now known. That of this reading is the last, unless it waits."""
        return self._samples(
            self.clock.place(reading) if self.clock else [(reading, reading.stamp)]
        )

    def skip(self) -> None:
        """Counts a message that gave no reading."""
        if self.clock:
            self.clock.skip()

    def release(self) -> list[Reading]:
        """The samples that still wait for their times."""
        return self._samples(self.clock.release() if self.clock else [])

    def _samples(self, placed: Iterable[tuple[Reading, int]]) -> list[Reading]:
        return [
            reading._replace(stamp=time, values=self._new_values(reading, time), message=reading)
            for reading, time in placed
        ]

    def _new_values(self, reading: Reading, time: int) -> list[float]:
        sensor, values = self._sensor, list(reading.values)
        # An input is integrated, so it has to be held from one sample to the next.
        rows = [
            row
            for row, hold_time in enumerate(sensor.hold_times)
            if hold_time and values[row] == values[row] and row not in sensor.input_rows
        ]
        repeats = [row for row in rows if self._repeats(row, time, values[row])]
        if len(repeats) < len(rows) and not sensor.model.linear:
            repeats = []  # Its fields may make sense only together, as those of a direction do.
        for row in rows:
            latest = self._latest[row]
            if row in repeats:
                values[row] = math.nan
            elif not latest or time >= latest[-1][0]:
                latest.append((time, values[row]))
        return values

    def _repeats(self, row: int, time: int, value: float) -> bool:
        """Whether it equals the sample before it, or one that overtook it, within the hold time."""
        for taken_at, sampled in reversed(self._latest[row]):
            if sampled == value and abs(time - taken_at) < self._sensor.hold_times[row]:
                return True
            if taken_at <= time:
                break
        return False


def as_received(reading: Reading) -> Reading:
    """The reading with its message's own stamp and values, whether or not it became a sample."""
    return reading.message if type(reading.message) is Reading else reading


def is_repeat(sample: Reading) -> bool:
    """Whether a sample has no new value at all."""
    return all(map(math.isnan, sample.values))


def step_over(stepper: Stepper, before: Snapshot, repeat: Reading) -> Snapshot | None:
    """The step for a repeat: a prediction without an update, which no gate counts as a reading."""
    model = repeat.model or stepper.system.sensors_by_source[repeat.source].model
    if model.detector and (memory := before.memory.get(repeat.source)):
        repeat = repeat._replace(model=model.detector.model_for(memory._asdict()))
    if before.mixture is not None and isinstance(stepper, MixtureStepper):
        after = stepper.coast(before, repeat.stamp, repeat.source)
        return after and after._replace(reading=repeat, outcome=Outcome.REPEATED)
    state, coasting = stepper.look_ahead(before, repeat.stamp), before.coasting
    if state is None:
        return None
    if coasting:
        coasting = stepper.look_ahead(before._replace(state=coasting), repeat.stamp)
    fields = repeat, state, before.context, before.gates, Outcome.REPEATED
    return Snapshot(*fields, coasting=coasting, memory=before.memory)
