"""Linear models, which give F, B and Q for any interval, and the linear measurement."""

import math

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.blocks import Layout
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.transitions import Transition, chained

Discretised = tuple[Matrix, Matrix, Matrix]
"""F, B and Q over one interval."""

_SERIES_TERMS = 28


def _chain(first: Discretised, second: Discretised) -> Discretised:
    (F1, B1, Q1), (F2, B2, Q2) = first, second
    # B propagates as a mean does, so it takes the place of one.
    B, F, Q = chained(Transition(B1, F1, Q1), Transition(F2.dot(B1) + B2, F2, Q2))
    return F, B, Q


class LinearModel(ProcessModel):
    """A model that gives F, B and Q for any interval. The latest are cached."""

    linear = True

    def __init__(self, states: tuple[str, ...], angles: tuple[int, ...]) -> None:
        self.layout = Layout.plain(states, angles)
        self._latest: tuple[float, Discretised] | None = None

    def over(self, dt: float) -> Discretised:
        raise NotImplementedError

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        if self._latest is None or self._latest[0] != dt:
            self._latest = dt, self.over(dt)
        F, B, Q = self._latest[1]
        return Transition(F.dot(mean) + B.dot(control) if len(control) else F.dot(mean), F, Q)


class ContinuousModel(LinearModel):
    """dx/dt = A x + B u + w, discretised exactly.

    F, B and Q are power series in dt, whose coefficients are computed once. The series of a
    kinematic model ends by itself. Any other is summed over a short step and then doubled, which
    stays finite over long gaps where Van Loan's single exponential overflows.
    """

    def __init__(
        self,
        states: tuple[str, ...],
        dynamics: Matrix,
        control_input: Matrix,
        density: Matrix,
        angles: tuple[int, ...] = (),
    ) -> None:
        super().__init__(states, angles)
        self.dynamics, self.density = dynamics, density
        # The spectral radius of |A|, unlike a norm, does not depend on the states' units.
        speed = float(np.abs(np.linalg.eigvals(np.abs(dynamics))).max())
        self._unit = 0.25 / max(speed, 1e-4) if speed > 0 else 1.0
        A = dynamics * self._unit
        F, B, Q = A, control_input * self._unit, density * self._unit
        terms = [np.hstack([identity(len(A)), 0 * B, 0 * Q])]
        while len(terms) < _SERIES_TERMS and (F.any() or B.any() or Q.any()):
            terms.append(np.hstack([F, B, Q]))
            AQ = A.dot(Q)
            F, B, Q = A.dot(F) / len(terms), A.dot(B) / len(terms), (AQ + AQ.T) / len(terms)
        self._is_finite_series = len(terms) < _SERIES_TERMS and speed == 0
        self._coefficients = np.array(terms).reshape(len(terms), -1)
        self._powers = np.arange(len(terms), dtype=float)

    def over(self, dt: float) -> Discretised:
        n = len(self.density)
        units = dt / self._unit
        doublings = 0 if self._is_finite_series or units <= 1 else math.ceil(math.log2(units))
        summed = ((units / 2**doublings) ** self._powers).dot(self._coefficients).reshape(n, -1)
        step = summed[:, :n], summed[:, n:-n], summed[:, -n:]
        for _ in range(doublings):
            step = _chain(step, step)
        return step


def kinematic_dynamics(axes: int, order: int) -> Matrix:
    """A for independent axes that each hold a value and `order - 1` derivatives."""
    return np.kron(np.eye(axes), np.eye(order, k=1))


class DiscreteModel(LinearModel):
    """x ← F x + B u + w, a whole number of times."""

    def __init__(
        self,
        states: tuple[str, ...],
        step: Discretised,
        period: float,
        angles: tuple[int, ...] = (),
    ) -> None:
        super().__init__(states, angles)
        self.period = period
        self._step, self.density = step, step[2]

    def over(self, dt: float) -> Discretised:
        count = round(dt / self.period) if self.period else 1
        power = self._step
        total: Discretised = identity(len(self.density)), 0 * power[1], 0 * power[2]
        while count:
            if count % 2:
                total = _chain(total, power)
            count //= 2
            if count:
                power = _chain(power, power)
        return total


class LinearMeasurement(MeasurementModel):
    """z = H x. A row that takes in an angle with the weight ±1 is an angle too."""

    linear = True

    def __init__(self, matrix: Matrix, state_angles: tuple[int, ...] = ()) -> None:
        self.matrix = matrix
        self.measured = tuple(frozenset(np.flatnonzero(row).tolist()) for row in matrix)
        self.angles = tuple(
            index
            for index, row in enumerate(matrix)
            if any(abs(row[angle]) == 1 for angle in state_angles)
        )

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        return self.matrix.dot(mean), self.matrix
