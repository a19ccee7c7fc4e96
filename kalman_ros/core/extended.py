"""Puts users' classes behind the estimator's interfaces: the extended Kalman filter."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, covariance_flaw, symmetric, wrapped
from kalman_ros.core.blocks import Layout
from kalman_ros.core.custom import Model, Observation
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.transitions import Transition, integrated_noise


class ModelFailure(ArithmeticError):
    """Users' code raised, or gave a wrong shape. The filter refuses that step and carries on."""


def near(state: Vector | None, size: int) -> Vector:
    """Close to the state, if there is one, but where no Jacobian vanishes by accident."""
    ripple: Vector = 0.5 + 0.4 * np.sin(np.arange(1, size + 1))
    return ripple if state is None else state[:size] + ripple / 100


def numerical_jacobian(
    function: Callable[[Vector], Vector], x: Vector, angles: tuple[int, ...]
) -> Matrix:
    """By central differences; `angles` are those of the result."""
    steps = np.diag(1e-5 + 1e-9 * np.abs(x))
    columns = [
        wrapped(function(above) - function(below), angles) / (above[k] - below[k])
        for k, (above, below) in enumerate(zip(x + steps, x - steps, strict=True))
    ]
    return np.array(columns).T


def _checked_call(method: Any, shape: tuple[int, ...], state: Vector, *rest: object) -> Any:
    """The answer as an array of this shape, or None. The method may spoil its copy of the state."""
    try:
        answer = method(state.copy(), *rest)
        if answer is None and len(shape) == 2:
            return None
        array = np.array(answer, dtype=float)
    except Exception as error:
        raise ModelFailure(f"{_name(method)} raised {type(error).__name__}: {error}") from None
    if answer is None or array.squeeze().shape != tuple(size for size in shape if size != 1):
        found = "nothing" if answer is None else f"the shape {array.shape}"
        raise ModelFailure(f"{_name(method)} returned {found}, expected the shape {shape}")
    return array.reshape(shape)


def _name(method: Any) -> str:
    return str(getattr(method, "__qualname__", method))


class ExtendedModel(ProcessModel):
    """A user's `Model`, with F and Q worked out where it does not give them."""

    def __init__(self, model: Model, density: Matrix, angles: tuple[int, ...]) -> None:
        self._model = model
        self.layout, self.density = Layout.plain(tuple(model.states), angles), density

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        model, n, W = self._model, len(mean), self.density

        def predict(state: Vector) -> Vector:
            result: Vector = _checked_call(model.predict, (n,), state, dt, control.copy())
            return result

        F = _checked_call(model.jacobian, (n, n), mean, dt, control.copy())
        if F is None:
            F = numerical_jacobian(predict, mean, self.layout.angles)
        Q = _checked_call(model.noise, (n, n), mean, dt, W.copy())
        if Q is None:
            Q = integrated_noise(W, F, dt)
        elif flaw := covariance_flaw(Q):
            raise ModelFailure(f"the result of {_name(model.noise)} {flaw}")
        return Transition(predict(mean), F, symmetric(Q))

    def advance(self, mean: Vector, dt: float, control: Vector) -> Vector:
        result: Vector = _checked_call(self._model.predict, (len(mean),), mean, dt, control.copy())
        return result


class ExtendedMeasurement(MeasurementModel):
    """A user's `Observation`, with H worked out where it does not give it."""

    def __init__(
        self, observation: Observation, states: tuple[str, ...], size: int, typical: Vector
    ) -> None:
        self._observation, self._states, self._size = observation, states, size
        self.angles = tuple(observation.angles)
        if not all(isinstance(angle, int) and 0 <= angle < size for angle in self.angles):
            raise ModelFailure(f"its angles must be positions in the reading, from 0 to {size - 1}")
        H = self.predict(typical)[1]
        self.measured = tuple(frozenset(np.flatnonzero(row).tolist()) for row in H)

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        H = _checked_call(self._observation.jacobian, (self._size, len(mean)), mean)
        if H is None:
            H = numerical_jacobian(self.evaluate, mean, self.angles)
        return self.evaluate(mean), H

    def evaluate(self, mean: Vector) -> Vector:
        result: Vector = _checked_call(self._observation.observe, (self._size,), mean)
        return result

    def guess(self, values: Vector) -> Mapping[int, float]:
        method = self._observation.initial_state
        try:
            return {self._states.index(k): float(v) for k, v in method(values.copy()).items()}
        except Exception as error:
            raise ModelFailure(f"{_name(method)} failed: {error}") from None
