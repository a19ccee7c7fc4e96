"""Tests whether a sensor's innovations have zero mean.

NIS cannot show this. A filter that lags by one standard deviation of its readings has an acceptable
NIS, and one that two sensors pull back and forth has a low NIS if its process noise is large.
"""

import math
from collections.abc import Sequence

from kalman_ros.fusion.records import SECOND, Snapshot, variances_of

_FEWEST, _MOST = 50, 5000
"""Readings in a batch. Within these limits, a batch lasts a second."""
_DEVIATIONS = 4.0
"""A mean this many standard deviations from zero, twice in a row, is not chance."""
_REMEMBERED = 5
"""Batches for which a finding lasts. A reversed gyro agrees with the wheels between turns, but the
heading stays wrong."""


class InnovationMeanTest:
    """Finds a mean innovation that is too large, with the same sign, in two batches in a row."""

    def __init__(self, has_rivals: bool) -> None:
        self._has_rivals = has_rivals
        self.was_biased = False
        """Whether the test has ever found a bias."""
        self._remembered = 0
        self._innovations: list[Sequence[float]] = []
        self._start = 0
        self._first: Sequence[float] = ()
        self._last_means: list[float] = []

    @property
    def is_biased(self) -> bool:
        """Whether the test has found a bias recently."""
        return self._remembered > 0

    def note(self, snapshot: Snapshot) -> None:
        """Takes the innovation of a reading that was accepted."""
        reading, innovations = snapshot.reading, self._innovations
        if not innovations:
            self._start, self._first = reading.stamp, reading.values
        innovations.append(snapshot.innovation)
        count = len(innovations)
        if count >= _FEWEST and (abs(reading.stamp - self._start) >= SECOND or count >= _MOST):
            means = self._large_means(snapshot)
            self._remembered -= 1
            if any(a * b > 0 for a, b in zip(means, self._last_means, strict=False)):
                self.was_biased, self._remembered = True, _REMEMBERED
            self._innovations, self._last_means = [], means

    def forget(self) -> None:
        self._remembered, self._innovations, self._last_means = 0, [], []

    def _large_means(self, last: Snapshot) -> list[float]:
        """For each field, the batch's mean innovation if that is too large, and otherwise 0."""
        noises, totals = variances_of(last.reading.noise), variances_of(last.innovation_covariance)
        if not len(noises) == len(totals) == len(last.innovation):
            return []
        count, means = len(self._innovations), []
        for row, column in enumerate(zip(*self._innovations, strict=False)):
            mean, r = sum(column) / count, noises[row]
            distance = math.dist(column, [mean] * count)
            variance = max(distance * distance / count, r)
            # The estimate's own variance excuses a lag, but not a disagreement between sensors.
            excused = 0.0 if self._has_rivals else min(abs(totals[row] - r), r)
            allowed = _DEVIATIONS * math.sqrt(excused + variance / count)
            # A filter with no rate in its state is one step behind a ramp, which is no fault.
            change = abs(last.reading.values[row] - self._first[row]) / count
            means.append(mean if abs(mean) > change + allowed else 0.0)
        return means
