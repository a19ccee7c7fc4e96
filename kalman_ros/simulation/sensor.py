"""Adds a sensor's errors to the truth."""

from dataclasses import dataclass

import numpy as np

from kalman_ros.simulation.motion import Array


@dataclass(frozen=True)
class Flaws:
    """A simulated sensor's errors: noise, bias, outliers and dropouts."""

    noise: Array
    """A variance for each axis."""
    bias: Array
    outlier_probability: float = 0.0
    outlier_size: float = 0.0
    dropout_probability: float = 0.0


def read(truth: Array, flaws: Flaws, random: np.random.Generator) -> Array | None:
    """One measurement, or None for a dropout."""
    # Draw for every kind of error, so that turning one on does not change the others.
    noise = random.standard_normal(len(truth)) * np.sqrt(flaws.noise)
    signs = np.where(random.random(len(truth)) < 0.5, -1.0, 1.0)
    is_outlier = random.random() < flaws.outlier_probability
    if random.random() < flaws.dropout_probability:
        return None
    reading: Array = truth + flaws.bias + noise + is_outlier * flaws.outlier_size * signs
    return reading
