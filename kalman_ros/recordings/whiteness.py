"""Tests whether innovations are white, as they are if the filter's model and noise are right.

The test is that of Ljung and Box (1978), with a Bonferroni correction over the fields.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from kalman_ros.core.arrays import Matrix

_MAX_LAGS = 20
_READINGS_PER_LAG = 5
_SIGNIFICANCE = 0.001
_NEGLIGIBLE_CORRELATION = 0.1


class Whiteness(NamedTuple):
    """The result of the whiteness test on one sensor's innovations."""

    autocorrelation: Matrix
    """A row for each lag from 1, a column for each field; NaN where a field has too few values."""
    bound: float
    """White noise stays within this at 95% of the lags, in the field with the fewest values."""
    p_value: float
    """The smallest p-value of any field, times the number of fields; 1 without data."""
    is_white: bool
    """False only for a correlation that is both significant and large enough to matter."""
    worst: int = 0
    """The index of the field with the strongest correlation."""


def whiteness(normalised: Matrix) -> Whiteness:
    """Test normalised innovations, given with a row per reading and NaN where missing.

    Lags count only the values that a field has. The mean is not removed, since a bias is a fault
    too.
    """
    columns = [column[np.isfinite(column)] for column in normalised.T]
    lags = min(_MAX_LAGS, max(map(len, columns), default=0) // _READINGS_PER_LAG)
    correlation = np.full((lags, len(columns)), np.nan)
    tested: dict[int, float] = {}
    for field, column in enumerate(columns):
        count = len(column)
        field_lags = np.arange(1, min(lags, count // _READINGS_PER_LAG) + 1)
        if not field_lags.size or not column.any():
            continue
        z = column / np.abs(column).max()  # so that no square overflows or vanishes
        r = np.array([z[lag:] @ z[:-lag] for lag in field_lags]) / (z @ z)
        correlation[: len(r), field] = r
        statistic = count * (count + 2) * np.sum(r**2 / (count - field_lags))
        tested[field] = float(chdtrc(len(r), statistic))
    if not tested:
        return Whiteness(correlation, 1.0, 1.0, True)

    p_values = {field: min(1.0, p * len(tested)) for field, p in tested.items()}
    peaks = {field: float(np.nanmax(np.abs(correlation[:, field]))) for field in tested}
    faulty = [
        f for f in tested if p_values[f] < _SIGNIFICANCE and peaks[f] > _NEGLIGIBLE_CORRELATION
    ]
    worst = max(faulty or tested, key=peaks.__getitem__)
    bound = 1.96 / min(len(columns[field]) for field in tested) ** 0.5
    return Whiteness(correlation, bound, min(p_values.values()), not faulty, worst)
