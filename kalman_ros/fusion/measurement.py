"""A reading together with its model: the fields that are present, their innovation, the update."""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Correction, Gaussian
from kalman_ros.core.unscented import unscented_terms
from kalman_ros.fusion.records import Reading, as_matrix
from kalman_ros.fusion.system import Sensor, System


class Measurement:
    """The fields of one reading that correct the state. Missing ones and inputs are left out."""

    diffuse: Vector | None = None
    """The variances of unknown states, across which no sigma points are spread."""

    def __init__(self, system: System, sensor: Sensor, reading: Reading) -> None:
        self.system, self.sensor = system, sensor
        self.model = reading.model or sensor.model
        self.values = np.array(reading.values, dtype=float)
        inputs = sensor.input_rows
        self.rows = [
            k for k, z in enumerate(reading.values) if math.isfinite(z) and k not in inputs
        ]
        self._is_partial = len(self.rows) < len(self.values)
        R = as_matrix(reading.noise)
        self.noise = R[np.ix_(self.rows, self.rows)] if self._is_partial else R

    @property
    def measured(self) -> frozenset[int]:
        """The states that this reading can initialise."""
        rows = set(self.rows).intersection(self.model.tested_rows)
        return frozenset().union(*(self.model.measured[row] for row in rows))

    def at(self, mean: Vector) -> tuple[Vector, Matrix]:
        """The innovation y, and H."""
        expected, H = self.system.predict(self.sensor, mean, self.model)
        y = self.model.innovation(self.values, expected)
        if y is None:
            y = self.sensor.space.minus(self.values, expected)
        return (y[self.rows], H[self.rows]) if self._is_partial else (y, H)

    def linearised(self, prior: Gaussian, R: Matrix) -> tuple[Vector, Matrix, Matrix]:
        """y, H and R for this estimate, by the extended or the unscented method."""
        y, H = self.at(prior.mean)
        if not self.system.unscented or self.model.linear:
            return y, H, R
        n, rows, spaces = self.system.motion_size, self.rows, (self.system.space, self.sensor.space)
        motion = Gaussian(prior.mean[:n], prior.covariance[:n, :n])
        tangent = self.model.predict(motion.mean)[1] if self._is_partial else H[:, :n]
        terms = unscented_terms(self.model.evaluate, tangent, motion, spaces, self.diffuse)
        H = np.hstack([H[:, :n] + terms.slope[rows], H[:, n:]])
        innovation = self.sensor.space.minus(np.array(self.in_full(y)), terms.shift)
        return innovation[rows], H, R + terms.scatter[np.ix_(rows, rows)]

    def update(self, prior: Gaussian) -> Correction:
        return self.update_with(prior, *self.linearised(prior, self.noise))

    def update_with(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        result = self.model.update(prior, y, H, R)
        if not (self.system.space.is_curved and result.gain.size):
            return result
        state = self.system.space.corrected(prior.mean, result.gain.dot(y), result.state.covariance)
        return Correction(state, *result[1:])

    def in_full(self, innovation: Vector) -> Sequence[float]:
        """The innovation with NaN for the fields that were left out."""
        full = innovation
        if self._is_partial:
            full = np.full(len(self.values), math.nan)
            full[self.rows] = innovation
        result: list[float] = full.tolist()
        return result
