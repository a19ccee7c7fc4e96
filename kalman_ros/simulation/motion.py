"""The true motion behind a single sensor: deterministic signals, or a random process."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class TrueMotion(Protocol):
    """A true state that can be advanced in time."""

    def advance(self, seconds: float) -> Array:
        """Returns the new state: a row for each axis, with its value and then its derivatives."""


class Signal:
    """A function of the time since the start."""

    def __init__(self, value_at: Callable[[float], Array]) -> None:
        self._value_at = value_at
        self._nanoseconds = 0  # a sum of floats would miss the instant of a step

    def advance(self, seconds: float) -> Array:
        self._nanoseconds += round(seconds * 1e9)
        return self._value_at(self._nanoseconds / 1e9).reshape(-1, 1)


def constant(start: Array) -> Signal:
    return Signal(lambda _: start)


def ramp(start: Array, slope: Array) -> Signal:
    return Signal(lambda time: start + slope * time)


def sine(centre: Array, amplitude: Array, period: float) -> Signal:
    return Signal(lambda time: centre + amplitude * math.sin(math.tau * time / period))


def step(start: Array, height: Array, step_time: float) -> Signal:
    return Signal(lambda time: start + height if time >= step_time else start)


class RandomMotion:
    """White noise of a given spectral density on the last of one to three derivatives.

    The noise is three impulses at the Gauss-Legendre points of each interval, with free motion
    between them. That rule integrates polynomials up to degree five exactly, so the covariance is
    that of continuous noise, and no formula for Q is needed.
    """

    _POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
    _WEIGHTS = (5 / 18, 8 / 18, 5 / 18)

    def __init__(self, state: Array, density: Array, random: np.random.Generator) -> None:
        self._state = state.copy()
        self._density = density
        self._random = random

    def advance(self, seconds: float) -> Array:
        reached = 0.0
        for point, weight in zip(self._POINTS, self._WEIGHTS, strict=True):
            self._coast((point - reached) * seconds)
            kick = self._random.standard_normal(len(self._state))
            self._state[:, -1] += kick * np.sqrt(self._density * weight * seconds)
            reached = point
        self._coast((1 - reached) * seconds)
        return self._state.copy()

    def _coast(self, seconds: float) -> None:
        order = self._state.shape[1]
        for low in range(order):
            for gap in range(1, order - low):
                self._state[:, low] += (
                    self._state[:, low + gap] * seconds**gap / math.factorial(gap)
                )
