"""The size and the whiteness of a sensor's innovations, with spikes left out."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from kalman_ros.core.arrays import Vector
from kalman_ros.recordings.track import SensorTrack
from kalman_ros.recordings.whiteness import Whiteness, whiteness

TAIL_PROBABILITY = 0.0005


class Consistency(NamedTuple):
    """How well one sensor's innovations match what the filter expects."""

    ratio: float
    """NIS / degrees of freedom, over the readings that are not spikes."""
    degrees: float
    """The degrees of freedom of all those readings together."""
    spikes: int
    whiteness: Whiteness


def degrees_of_freedom(readings: SensorTrack) -> Vector:
    """The degrees of freedom of each reading's NIS, at least 1."""
    degrees: Vector = np.maximum(np.isfinite(readings.innovations).sum(axis=1), 1)
    return degrees


def nis_exceeded_by(share: float, degrees: Vector) -> Vector:
    """The NIS that this share of a well-tuned filter's readings exceed."""
    table: Vector = chdtri(np.arange(1, degrees.max(initial=1) + 1), share)
    limits: Vector = table[degrees.astype(int) - 1]
    return limits


def consistency(readings: SensorTrack) -> Consistency:
    """At least one of the readings must have been compared with a prediction."""
    compared = ~np.isnan(readings.nis)
    nis, degrees = readings.nis[compared], degrees_of_freedom(readings)[compared]
    # Find spikes relative to the median NIS, not with the gate. If the noise is set too low, the
    # gate also rejects ordinary readings, and those that it accepts look well tuned.
    with np.errstate(all="ignore"):
        scale = max(1.0, float(np.median(nis / nis_exceeded_by(0.5, degrees))))
        ordinary = nis <= scale * nis_exceeded_by(TAIL_PROBABILITY, degrees)
        total = float(degrees[ordinary].sum())
        ratio = float(nis[ordinary].sum()) / total
        normalised = readings.innovations / np.sqrt(readings.innovation_variances)
    # Leave out rejected readings: they correct nothing, so the next innovation resembles theirs.
    white = whiteness(normalised[compared][ordinary & ~readings.outliers[compared]])
    return Consistency(ratio, total, int((~ordinary).sum()), white)
