"""Notices an IMU whose driver reports g or degrees, by holding the gyro against gravity."""

import math
from collections import deque
from collections.abc import Sequence

from kalman_ros.core.rotations import cross
from kalman_ros.fusion.notices import Notices
from kalman_ros.sensors.components import GRAVITY

_PERIOD = 0.5
"""Seconds between checks: long enough for a tilt to show above the noise."""
_FASTEST = 20.0
"""In rad/s, for half a second: three turns a second is more likely 20 degrees."""
_CLEAR_TILT = 0.15
"""In radians. A smaller tilt by the gyro could be its bias, and shows nothing of its unit."""


class UnitsCheck:
    """Takes the mean rates and forces of each window."""

    def __init__(self, prefix: str, notices: Notices) -> None:
        self._prefix, self._notices = prefix, notices
        self._turn, self._elapsed = [0.0] * 3, 0.0
        self._force: Sequence[float] = ()
        self._verdicts: deque[bool] = deque(maxlen=6)

    def add(self, mean: Sequence[float], dt: float, is_stationary: bool) -> None:
        self._turn = [turn + rate * dt for turn, rate in zip(self._turn, mean, strict=False)]
        self._elapsed += dt
        if self._elapsed >= _PERIOD:
            self._check(self._force or mean[3:], mean[3:], is_stationary)
            self._turn, self._elapsed, self._force = [0.0] * 3, 0.0, mean[3:]

    def _check(self, before: Sequence[float], after: Sequence[float], is_stationary: bool) -> None:
        sizes = math.hypot(*before), math.hypot(*after)
        if all(0.8 < size < 1.25 for size in sizes):
            self._notices.say(
                "g",
                f"its acceleration is about 1, as if in g; set {self._prefix}scale to {GRAVITY} "
                "for ax, ay and az",
            )
        if not all(sizes):
            return
        # The change of the direction of gravity, as the gyro predicts it and as it was measured.
        predicted = [part / sizes[0] for part in cross(before, self._turn)]
        measured = [b / sizes[1] - a / sizes[0] for a, b in zip(before, after, strict=True)]
        if math.hypot(*self._turn) > _FASTEST * self._elapsed:
            self._verdicts.extend([True] * 2)
        elif (size := math.hypot(*predicted)) > _CLEAR_TILT:
            error_if_degrees = math.dist(predicted, [math.degrees(part) for part in measured])
            self._verdicts.append(error_if_degrees < size / 2 or is_stationary)
        if sum(self._verdicts) >= 3:
            self._notices.say(
                "degrees",
                "its gyro turns far faster than gravity shows, as if in degrees; set "
                f"{self._prefix}scale to 0.0174533 for the three rates",
            )
