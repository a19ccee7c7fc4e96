"""States that are set from outside."""

from collections.abc import Iterable

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, covariance_flaw, symmetric
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Override

_LARGEST = 1e100


def checked_override(indices: Iterable[int], mean: Vector, covariance: Matrix | None) -> Override:
    if not (np.abs(mean) < _LARGEST).all():
        raise InputError("the values are not all finite")
    if covariance is not None:
        flaw = covariance_flaw(covariance) or (covariance.max() > _LARGEST and "is too large")
        if flaw:
            raise InputError(f"the covariance {flaw}")
        covariance = symmetric(covariance)
    return Override(tuple(indices), mean, covariance)
