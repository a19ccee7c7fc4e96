"""An IMU's sample, which moves the state instead of correcting it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import identity
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.rotation_space import RotationSpace
from kalman_ros.fusion.records import Noise, variances_of
from kalman_ros.sensors.components import ACCELERATION, ANGULAR, Extrinsics

GYRO, ACCELEROMETER = range(ANGULAR, ANGULAR + 3), range(ACCELERATION, ACCELERATION + 3)
_REST_DENSITY = 1e-6
LONGEST_SAMPLE = 0.1
"""Seconds that one sample can stand for, unless the IMU is always that slow."""


class Inertial(NamedTuple):
    """Along the base's axes. It stands for the interval that ends at its stamp."""

    rate: Sequence[float]
    force: Sequence[float] | None
    variances: Sequence[float]
    extrinsics: Extrinsics


class MountedMeasurement(MeasurementModel):
    """If the sensor drives, its rates are integrated, and with `takes_force` its force too."""

    def __init__(self, extrinsics: Extrinsics, drives: bool, takes_force: bool) -> None:
        self.extrinsics = extrinsics
        wanted = [*GYRO, *ACCELEROMETER] if takes_force else GYRO
        self.driven = tuple(map(extrinsics.components.index, wanted)) if drives else ()

    def drive(self, values: Sequence[float], noise: Noise) -> Inertial | None:
        numbers = [values[row] for row in self.driven]
        if math.isnan(sum(numbers[:3])):
            return None
        variances = variances_of(noise)
        force = None if len(numbers) == 3 or math.isnan(sum(numbers)) else numbers[3:]
        own, extrinsics = [variances[row] for row in self.driven], self.extrinsics
        if extrinsics.missed:
            own[:3] = [
                variance + (extrinsics.missed / extrinsics.interval) ** 2 for variance in own[:3]
            ]
        return Inertial(numbers[:3], force, own, extrinsics)

    def at(self, **timing: Any) -> "MountedMeasurement":
        """The same for a reading that differs only in its timing."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, extrinsics=self.extrinsics._replace(**timing))
        return twin


def at_rest(
    state: Gaussian,
    sample: Inertial,
    space: RotationSpace,
    first_bias: int,
    largest: float = math.inf,
) -> Gaussian:
    """A steady gyro reads its bias, unless that cannot be."""
    H = identity(len(state.mean))[first_bias : first_bias + 3]
    miss, noise = (
        sample.extrinsics.steady_rate - H.dot(state.mean),
        _REST_DENSITY / sample.extrinsics.elapsed,
    )
    allowed = np.minimum(3 * np.sqrt(H.dot(state.covariance.diagonal()) + noise), largest)
    if (np.abs(miss) > allowed).any():
        # About a level axis no turn leaves the force steady, so there the bias has moved.
        force = np.array(sample.force or miss)
        if abs(miss.dot(force)) >= 0.5 * np.linalg.norm(miss) * np.linalg.norm(force):
            return state
        state = Gaussian(state.mean, state.covariance + np.outer(miss.dot(H), miss.dot(H)))
    return space.updated(state, miss, H, noise * identity(3))
