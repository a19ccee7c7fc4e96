"""A reading held against an estimate: the rows that are present, and their innovation."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Correction, Gaussian, correct
from kalman_ros.fusion.records import Reading, as_matrix
from kalman_ros.fusion.system import Sensor, System


class Comparison:
    def __init__(self, system: System, sensor: Sensor, reading: Reading) -> None:
        self.system = system
        self.sensor = sensor
        self.reading = reading
        self.observation = reading.observation or sensor.observation
        self.values = np.array(reading.values, dtype=float)
        self.rows = [row for row, value in enumerate(reading.values) if math.isfinite(value)]
        self._partial = len(self.rows) < len(self.values)
        R = as_matrix(reading.noise)
        self.noise = R[np.ix_(self.rows, self.rows)] if self._partial else R

    @property
    def measured(self) -> frozenset[int]:
        return frozenset().union(*(self.observation.measured[row] for row in self.rows))

    def at(self, mean: Vector) -> tuple[Vector, Matrix]:
        """The innovation y, and H."""
        expected, H = self.system.expect(self.sensor, mean, self.observation)
        y = self.sensor.space.minus(self.values, expected)
        return (y[self.rows], H[self.rows]) if self._partial else (y, H)

    def update(self, prior: Gaussian, noise: Matrix | None = None) -> Correction:
        return self.update_at(prior, *self.at(prior.mean), self.noise if noise is None else noise)

    def update_at(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        return self.observation.own_update(prior, y, H, R) or correct(prior, y, H, R)

    def in_full(self, innovation: Vector) -> Sequence[float]:
        """With NaN for the values that were missing."""
        full = innovation
        if self._partial:
            full = np.full(len(self.values), math.nan)
            full[self.rows] = innovation
        result: list[float] = full.tolist()
        return result
