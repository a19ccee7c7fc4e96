"""A reading held against an estimate: the rows that are present, and their innovation."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Correction, Gaussian, correct
from kalman_ros.core.unscented import unscented_terms
from kalman_ros.fusion.records import Reading, as_matrix
from kalman_ros.fusion.system import Sensor, System


class Measurement:
    wide: Vector | None = None
    """The variances of unknown states, across which no sigma points are spread."""

    def __init__(self, system: System, sensor: Sensor, reading: Reading) -> None:
        self.system = system
        self.sensor = sensor
        self.reading = reading
        self.observation = reading.model or sensor.model
        self.values = np.array(reading.values, dtype=float)
        driven = self.observation.driven
        self.rows = [
            k for k, z in enumerate(reading.values) if math.isfinite(z) and k not in driven
        ]
        self._partial = len(self.rows) < len(self.values)
        R = as_matrix(reading.noise)
        self.noise = R[np.ix_(self.rows, self.rows)] if self._partial else R

    @property
    def measured(self) -> frozenset[int]:
        rows = () if self.observation.is_cautious else self.rows
        return frozenset().union(*(self.observation.measured[row] for row in rows))

    def at(self, mean: Vector) -> tuple[Vector, Matrix]:
        """The innovation y, and H."""
        expected, H = self.system.predict(self.sensor, mean, self.observation)
        y = self.observation.difference(self.values, expected)
        if y is None:
            y = self.sensor.space.minus(self.values, expected)
        return (y[self.rows], H[self.rows]) if self._partial else (y, H)

    def over(self, prior: Gaussian, R: Matrix) -> tuple[Vector, Matrix, Matrix]:
        """y, H and R to update this estimate with, by the system's method."""
        y, H = self.at(prior.mean)
        if not self.system.unscented or self.observation.linear:
            return y, H, R
        n, rows, spaces = self.system.motion_size, self.rows, (self.system.space, self.sensor.space)
        own = Gaussian(prior.mean[:n], prior.covariance[:n, :n])
        tangent = self.observation.predict(own.mean)[1] if self._partial else H[:, :n]
        shift, slope, scatter = unscented_terms(
            self.observation.observe, tangent, own, spaces, self.wide
        )
        H = np.hstack([H[:, :n] + slope[rows], H[:, n:]])
        innovation = self.sensor.space.minus(np.array(self.in_full(y)), shift)
        return innovation[rows], H, R + scatter[np.ix_(rows, rows)]

    def update(self, prior: Gaussian, noise: Matrix | None = None) -> Correction:
        return self.update_at(prior, *self.over(prior, self.noise if noise is None else noise))

    def update_at(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        """An update without a gain has moved the mean by itself."""
        result = self.observation.own_update(prior, y, H, R) or correct(prior, y, H, R)
        if not (self.system.space.is_curved and result.gain.size):
            return result
        state = self.system.space.corrected(prior.mean, result.gain.dot(y), result.state.covariance)
        return Correction(state, *result[1:])

    def in_full(self, innovation: Vector) -> Sequence[float]:
        """With NaN for the values that were missing."""
        full = innovation
        if self._partial:
            full = np.full(len(self.values), math.nan)
            full[self.rows] = innovation
        result: list[float] = full.tolist()
        return result
