"""How well an estimate followed a known truth."""

from typing import NamedTuple

import numpy as np

from kalman_ros.simulation.motion import Array

BAND = 1.96  # standard deviations that hold 95 % of a Gaussian
SETTLING_SECONDS = 1.0
MAX_ERROR_RATIO = 0.6
MIN_SHARE_IN_BAND = 0.8  # errors are correlated, so a short run strays from 95 %


class Trace(NamedTuple):
    """A run of the filter on one axis, with an entry for each measurement."""

    time: Array
    truth: Array
    reading: Array
    estimate: Array
    deviation: Array


class Score(NamedTuple):
    """A run's RMS errors, and how often the truth lay within the filter's 95 % band."""

    raw_error: float
    filtered_error: float
    claimed_error: float
    share_in_band: float

    def failures(self) -> list[str]:
        """The reasons why the filter does not count as converged; empty if it does."""
        reasons = []
        if not self.filtered_error <= MAX_ERROR_RATIO * self.raw_error:
            reasons.append(f"its error is over {MAX_ERROR_RATIO:.0%} of the raw error")
        if not self.share_in_band >= MIN_SHARE_IN_BAND:
            reasons.append(
                f"the truth is inside its band under {MIN_SHARE_IN_BAND:.0%} of the time"
            )
        return reasons


def score(trace: Trace) -> Score:
    """Root-mean-square errors, once the filter has had time to settle."""
    settled = trace.time >= trace.time[0] + SETTLING_SECONDS
    error, deviation = (trace.estimate - trace.truth)[settled], trace.deviation[settled]
    return Score(
        raw_error=_rms((trace.reading - trace.truth)[settled]),
        filtered_error=_rms(error),
        claimed_error=_rms(deviation),
        share_in_band=float(np.mean(np.abs(error) <= BAND * deviation)),
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
