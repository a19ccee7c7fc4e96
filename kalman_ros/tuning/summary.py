"""The last lines of `kalman init`: what the filter that it wrote does to the readings."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kalman_ros.config.writing import roughly
from kalman_ros.fusion.records import Outcome
from kalman_ros.recordings.consistency import consistency
from kalman_ros.tuning.lag import LONGEST_LAG, lags
from kalman_ros.tuning.trial import SMOOTHS, Trial


def summary_of(trial: Trial) -> list[str]:
    """The smoothing, lag and outliers of a filter with one sensor, and then any remarks."""
    labels, field_lags = trial.configuration.settings.sensors[0].labels, lags(trial)
    smoother, late, outliers = [], [], []
    for field, lag in zip(trial.fields, field_lags, strict=True):
        name, smooths = f"{labels[field.row]} " * (len(labels) > 1), field.smoothing >= SMOOTHS
        small, large = (_lag_text(count, lag.interval) for count in (lag.small, lag.large))
        smoother.append(name + (f"{field.smoothing:.1f} times" if smooths else "hardly"))
        late.append(name + (large if large == small else f"{small} if small, {large} if large"))
        outliers.append(f"{name}{field.outlier_share:.1%}")
    at_once = ""
    if trial.health[0].counts[Outcome.JUMP] and not any(lag.large for lag in field_lags):
        at_once = " It takes jumps to be commoner than outliers, so it follows a spike too."
    return [
        f"Smoother than the readings: {', '.join(smoother)}.",
        f"Late after a step: {'; '.join(late)}.{at_once}",
        f"Outliers: {', '.join(outliers)} of the readings.",
        *_remarks(trial, labels),
    ]


def _lag_text(count: int, interval: float) -> str:
    seconds = roughly(count * interval)
    text = f"{count} reading{'s' * (count != 1)}" + f" ({seconds} s)" * bool(count)
    return "over " * (count == LONGEST_LAG) + text


def _remarks(trial: Trial, labels: Sequence[str]) -> Iterator[str]:
    def of(rows: Sequence[int]) -> str:
        return f" of {', '.join(labels[row] for row in rows)}" * (len(labels) > 1)

    noiseless = [field.row for field in trial.fields if field.is_noiseless]
    if rows := [f.row for f in trial.fields if f.is_noiseless and f.smoothing < SMOOTHS]:
        yield f"The readings{of(rows)} carry no measurable noise; filtering will not smooth them."
    if rows := [f.row for f in trial.fields if f.passes_through and not f.is_noiseless]:
        yield (
            f"The filter passes the readings{of(rows)} through almost unchanged, as it takes all "
            "their changes for motion. If quick changes are noise, give the quickest that matters "
            "with --timescale SECONDS."
        )
    for readings in trial.readings.values():
        innovations = readings.innovations.copy()
        innovations[:, noiseless] = math.nan  # What is left of a smooth curve is never white.
        if not np.isfinite(innovations).any() or np.isnan(readings.nis).all():
            continue
        white = consistency(readings._replace(innovations=innovations)).whiteness
        if not white.is_white:
            yield (
                f"The innovations{of([white.worst])} are not white: the model lacks some of the "
                "motion or of the noise, so the stated variance may be wrong. --report FILE.html "
                "shows more."
            )
