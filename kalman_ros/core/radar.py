"""A radar, as an example of a nonlinear observation."""

import math
from collections.abc import Sequence

from kalman_ros.core.arrays import Vector
from kalman_ros.core.custom import Observation


class RangeBearingRate(Observation):
    """Range, bearing and range rate of a target, seen from a fixed position."""

    angles = (1,)

    def __init__(self, states: Sequence[str], position: Sequence[float] = (0.0, 0.0)) -> None:
        super().__init__(states)
        needed = ("x", "y", "x_rate", "y_rate")
        if not set(needed) <= set(states):
            raise ValueError(f"it needs the states {', '.join(needed)}")
        self._indices = [self.states.index(name) for name in needed]
        self._x, self._y = position

    def observe(self, state: Vector) -> list[float]:
        x, y, x_rate, y_rate = state[self._indices]
        x, y = x - self._x, y - self._y
        bearing = math.atan2(y, x)
        return [math.hypot(x, y), bearing, x_rate * math.cos(bearing) + y_rate * math.sin(bearing)]

    def initial_state(self, reading: Vector) -> dict[str, float]:
        distance, bearing, _ = reading
        return {
            "x": self._x + distance * math.cos(bearing),
            "y": self._y + distance * math.sin(bearing),
        }
