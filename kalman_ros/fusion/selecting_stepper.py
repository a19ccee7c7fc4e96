"""The step for readings that are states as they stand: rows of P take the place of H."""

from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, symmetric
from kalman_ros.core.kalman import STIFF, Estimate, Gaussian
from kalman_ros.fusion.records import SECOND, Noise, Outcome, Reading, Snapshot
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import System

_NO_CONTROL = np.zeros(0)
_LARGEST = 1e100
"""Beyond it the general step takes over, which guards against overflow."""


class SelectingStepper(Stepper):
    """For a model in continuous time without controls. Whatever is unusual takes the general
    step."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._propagate, self._canonical = system.model.propagate, system.space.canonical

    def look_ahead(self, before: Snapshot, stamp: int) -> Estimate | None:
        state = before.state
        if type(state) is Gaussian and (ahead := self._ahead(state, stamp - before.reading.stamp)):
            return tuple.__new__(Gaussian, (self._canonical(ahead[0]), ahead[1]))
        return super().look_ahead(before, stamp)

    def _ahead(self, state: Gaussian, interval: int) -> tuple[Vector, Matrix] | None:
        x, P = state
        if not (sum(P.diagonal().tolist()) < _LARGEST and 0 <= interval < SECOND):
            return None
        if not interval:
            return state
        try:
            x, F, Q = self._propagate(x, interval / SECOND, _NO_CONTROL)
        except ArithmeticError:
            return None
        return x, symmetric(F.dot(P).dot(F.T) + Q)

    def step(self, before: Snapshot, reading: Reading) -> Snapshot | None:
        last, state, context, gates = before[:4]
        stamp, source, values, noise, _, observation, _ = reading
        sensor = self._sensors[source]
        states = (observation or sensor.model).selected
        if (
            not states
            or sensor.biases
            or sensor.circles
            or type(state) is not Gaussian
            or type(noise) is not tuple
            or context.awaits_interval
        ):
            return super().step(before, reading)
        if not (ahead := self._ahead(state, stamp - last[0])):
            return super().step(before, reading)
        x, P = ahead
        expected, prior, circles = x, P, self.system.space.circles
        innovation, nis, s = [], 0.0, 0.0
        for k, z, r in zip(states, values, noise, strict=True):
            y = z - expected.item(k)
            innovation.append(y := circles[k].shortest(y) if k in circles else y)
            if z != z:
                continue
            s = P.item(k, k) + r
            if k in context.unknown or not r <= s < STIFF * r:
                return super().step(before, reading)
            y -= x.item(k) - expected.item(k)
            scaled: Vector = P[k] * s**-0.5
            x, P = x + scaled * (y * s**-0.5), P - scaled[:, None].dot(scaled[None])
            nis += y * y / s
        if not (s and nis < _LARGEST):
            return super().step(before, reading)
        S: Noise = (s,) if len(states) == 1 else _covariance(prior, states, values, noise)
        after = tuple.__new__(Gaussian, (self._canonical(x), P))
        fields = (
            reading,
            after,
            context,
            gates,
            Outcome.ACCEPTED,
            innovation,
            S,
            nis,
            True,
            None,
            None,
        )
        return tuple.__new__(Snapshot, fields)


def _covariance(
    P: Matrix, states: Sequence[int], values: Sequence[float], noise: tuple[float, ...]
) -> Matrix:
    rows = [(k, r) for k, z, r in zip(states, values, noise, strict=True) if z == z]
    return np.array([[P.item(i, j) + r * (i == j) for j, _ in rows] for i, r in rows])
