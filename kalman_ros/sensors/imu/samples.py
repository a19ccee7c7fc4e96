"""An IMU's sample, which moves the state instead of correcting it (Groves 2013, chapter 5)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from kalman_ros.core.arrays import Vector
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.transitions import Transition, chained
from kalman_ros.fusion.records import Noise, variances_of
from kalman_ros.sensors.components import ACCELERATION, ANGULAR, Extrinsics

_LONGEST_SAMPLE = 0.1
"""Seconds that one sample can stand for, unless the IMU is always that slow."""


class ImuWindow(NamedTuple):
    """What the IMU's recent samples show. Constraints are applied once for each window."""

    interval: float = 0.0
    """The usual time between samples."""
    elapsed: float = 0.0
    """The window's length in seconds if this sample ends one, and otherwise 0."""
    steady_rate: tuple[float, ...] = ()
    """At a window's end, the gyro's mean if the IMU has been stationary."""
    has_moved: bool = False
    """Whether it has moved at any time since its first sample."""
    missed: float = 0.0
    """An angle that the gyro has just failed to report, because it was saturated."""


class ImuSample(NamedTuple):
    """Rates and specific force along the base's axes, for the interval that ends at the stamp."""

    rate: Sequence[float]
    force: Sequence[float] | None
    variances: Sequence[float]
    window: ImuWindow = ImuWindow()
    lever: tuple[float, ...] = (0.0, 0.0, 0.0)


class ImuInput(NamedTuple):
    """The fields of an IMU that are integrated: three rates, and perhaps three forces."""

    rows: tuple[int, ...]
    output: MeasurementModel
    lever: tuple[float, ...]
    window: ImuWindow = ImuWindow()

    @staticmethod
    def of(extrinsics: Extrinsics, output: MeasurementModel, has_force: bool) -> "ImuInput":
        wanted = range(ANGULAR, ACCELERATION + 3 * has_force)
        return ImuInput(tuple(map(extrinsics.components.index, wanted)), output, extrinsics.lever)

    def sample(self, values: Sequence[float], noise: Noise) -> ImuSample | None:
        rows, _, lever, window = self
        numbers = [values[row] for row in rows]
        if math.isnan(sum(numbers[:3])):
            return None
        stated = variances_of(noise)
        variances = [stated[row] for row in rows]
        if window.missed:
            variances[:3] = [r + (window.missed / window.interval) ** 2 for r in variances[:3]]
        force = None if len(numbers) == 3 or math.isnan(sum(numbers)) else numbers[3:]
        return tuple.__new__(ImuSample, (numbers[:3], force, variances, window, lever))


class InertialModel(ProcessModel):
    """A model that integrates an IMU's samples, and coasts where there are none."""

    def coast(self, mean: Vector, dt: float) -> Transition:
        raise NotImplementedError

    def integrate(self, mean: Vector, dt: float, sample: ImuSample) -> Transition:
        raise NotImplementedError

    def propagate(self, mean: Vector, dt: float, control: Any) -> Transition:
        if not isinstance(control, ImuSample):
            return self.coast(mean, dt)
        interval = control.window.interval
        if dt <= max(_LONGEST_SAMPLE, 2 * interval):
            return self.integrate(mean, dt, control)
        gap = self.coast(mean, dt - interval)
        return chained(gap, self.integrate(gap.mean, interval, control))
