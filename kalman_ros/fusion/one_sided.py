"""Whether a sensor's readings keep to one side of the estimate.

NIS cannot tell. A filter that lags by one deviation of its readings has a fair NIS, and one that
two sensors pull to and fro has a low NIS if its process noise is large.
"""

import math
from collections.abc import Sequence

from kalman_ros.fusion.records import SECOND, Moment, Noise

_FEWEST, _MOST = 50, 5000
"""Readings in a stretch, which also lasts a second if it can."""
_DEVIATIONS = 4.0


class OneSided:
    def __init__(self) -> None:
        self.holds = False
        """In both of the latest stretches."""
        self.stretches = 0
        """In how many it has held."""
        self._innovations: list[Sequence[float]] = []
        self._start = 0
        self._first: Sequence[float] = ()
        self._sides: list[float] = []

    def note(self, moment: Moment) -> None:
        """Of a reading that was accepted."""
        reading, innovations = moment.reading, self._innovations
        if not innovations:
            self._start, self._first = reading.stamp, reading.values
        innovations.append(moment.innovation)
        count = len(innovations)
        if count >= _FEWEST and (abs(reading.stamp - self._start) >= SECOND or count >= _MOST):
            sides = self._sides_at(moment)
            self.holds = any(a * b > 0 for a, b in zip(sides, self._sides, strict=False))
            self.stretches += self.holds
            self._innovations, self._sides = [], sides

    def forget(self) -> None:
        self.holds, self._innovations, self._sides = False, [], []

    def _sides_at(self, last: Moment) -> list[float]:
        """For each field, the mean innovation if that is too large, and else 0."""
        noises, totals = _variances(last.reading.noise), _variances(last.innovation_covariance)
        if not len(noises) == len(totals) == len(last.innovation):
            return []
        count, sides = len(self._innovations), []
        for row, column in enumerate(zip(*self._innovations, strict=False)):
            mean, r = sum(column) / count, noises[row]
            apart = math.dist(column, [mean] * count)
            scatter = max(apart * apart / count, r)
            allowed = _DEVIATIONS * math.sqrt(min(abs(totals[row] - r), r) + scatter / count)
            # Keeping up with the readings' own change is no fault.
            change = abs(last.reading.values[row] - self._first[row]) / count
            sides.append(mean if abs(mean) > change + allowed else 0.0)
        return sides


def _variances(covariance: Noise) -> Sequence[float]:
    return covariance if isinstance(covariance, tuple) else covariance.diagonal().tolist()
