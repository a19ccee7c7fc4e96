"""Whether innovations are white, as those of a filter with the right model and noise are."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from kalman_ros.core.arrays import Matrix

_MOST_LAGS = 20
_READINGS_PER_LAG = 5
_FALSE_ALARMS = 0.001
_NEGLIGIBLE = 0.1


class Whiteness(NamedTuple):
    autocorrelation: Matrix
    """A row for each lag from 1, a column for each field; NaN where a field has too few values."""
    bound: float
    """White noise stays within this at 95% of the lags, in the field with the fewest values."""
    p_value: float
    """Of the Ljung-Box test on the worst field, times the number of fields; 1 without data."""
    is_white: bool
    """False only for a correlation that is both significant and large enough to matter."""
    worst: int = 0
    """The field that speaks most against whiteness."""


def whiteness(normalised: Matrix) -> Whiteness:
    """Takes innovations over their standard deviations: a row a reading, NaN where missing.

    A lag counts a field's own values. The mean is not removed, since a bias is a fault too.
    """
    columns = [column[np.isfinite(column)] for column in normalised.T]
    lags = min(_MOST_LAGS, max(map(len, columns), default=0) // _READINGS_PER_LAG)
    correlation = np.full((lags, len(columns)), np.nan)
    tested: dict[int, float] = {}
    for field, column in enumerate(columns):
        count = len(column)
        own_lags = np.arange(1, min(lags, count // _READINGS_PER_LAG) + 1)
        if not own_lags.size or not column.any():
            continue
        z = column / np.abs(column).max()  # so that no square overflows or vanishes
        r = np.array([z[lag:] @ z[:-lag] for lag in own_lags]) / (z @ z)
        correlation[: len(r), field] = r
        statistic = count * (count + 2) * np.sum(r**2 / (count - own_lags))
        tested[field] = float(chdtrc(len(r), statistic))
    if not tested:
        return Whiteness(correlation, 1.0, 1.0, True)

    p_values = {field: min(1.0, p * len(tested)) for field, p in tested.items()}
    peaks = {field: float(np.nanmax(np.abs(correlation[:, field]))) for field in tested}
    faulty = [f for f in tested if p_values[f] < _FALSE_ALARMS and peaks[f] > _NEGLIGIBLE]
    worst = max(faulty or tested, key=peaks.__getitem__)
    bound = 1.96 / min(len(columns[field]) for field in tested) ** 0.5
    return Whiteness(correlation, bound, min(p_values.values()), not faulty, worst)
