"""Whether a sensor's readings keep to one side of the estimate.

NIS cannot tell. A filter that lags by one deviation of its readings has a fair NIS, and one that
two sensors pull to and fro has a low NIS if its process noise is large.
"""

import math
from collections.abc import Sequence

from kalman_ros.fusion.records import SECOND, Snapshot, variances_of

_FEWEST, _MOST = 50, 5000
"""Readings in a stretch, which also lasts a second if it can."""
_DEVIATIONS = 4.0
_REMEMBERED = 5
"""Stretches. A reversed gyro agrees with the wheels between turns, and the heading stays wrong."""


class InnovationMeanTest:
    def __init__(self, has_rivals: bool) -> None:
        self._has_rivals = has_rivals
        self.has_held = False
        self._remembered = 0
        self._innovations: list[Sequence[float]] = []
        self._start = 0
        self._first: Sequence[float] = ()
        self._sides: list[float] = []

    @property
    def holds(self) -> bool:
        """Lately, in two stretches running."""
        return self._remembered > 0

    def note(self, snapshot: Snapshot) -> None:
        """Of a reading that was accepted."""
        reading, innovations = snapshot.reading, self._innovations
        if not innovations:
            self._start, self._first = reading.stamp, reading.values
        innovations.append(snapshot.innovation)
        count = len(innovations)
        if count >= _FEWEST and (abs(reading.stamp - self._start) >= SECOND or count >= _MOST):
            sides = self._sides_at(snapshot)
            self._remembered -= 1
            if any(a * b > 0 for a, b in zip(sides, self._sides, strict=False)):
                self.has_held, self._remembered = True, _REMEMBERED
            self._innovations, self._sides = [], sides

    def forget(self) -> None:
        self._remembered, self._innovations, self._sides = 0, [], []

    def _sides_at(self, last: Snapshot) -> list[float]:
        """For each field, the mean innovation if that is too large, and else 0."""
        noises, totals = variances_of(last.reading.noise), variances_of(last.innovation_covariance)
        if not len(noises) == len(totals) == len(last.innovation):
            return []
        count, sides = len(self._innovations), []
        for row, column in enumerate(zip(*self._innovations, strict=False)):
            mean, r = sum(column) / count, noises[row]
            apart = math.dist(column, [mean] * count)
            scatter = max(apart * apart / count, r)
            # A lag within the estimate's variance is covered. Sensors that disagree are not.
            covered = 0.0 if self._has_rivals else min(abs(totals[row] - r), r)
            allowed = _DEVIATIONS * math.sqrt(covered + scatter / count)
            # Keeping up with the readings' own change is no fault.
            change = abs(last.reading.values[row] - self._first[row]) / count
            sides.append(mean if abs(mean) > change + allowed else 0.0)
        return sides
