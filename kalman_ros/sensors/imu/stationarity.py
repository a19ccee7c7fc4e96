"""Follows an IMU or a magnetometer from sample to sample: its pace, rests, units and range."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from kalman_ros.core.rotations import cross
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.recipe import Recipe
from kalman_ros.sensors.components import GRAVITY, MAGNETIC
from kalman_ros.sensors.imu.samples import MountedMeasurement
from kalman_ros.sensors.imu.saturation import SaturationDetector

_ROUND = 0.04
"""Seconds between looks. The slow corrections need no more, and each costs a filter update."""
_REST, _LONGEST_MEAN = 2.0, 20.0
_DELAY = 20
"""Looks. Only a rate that was followed by more rest is sure to be none of a start."""
_STILL_RATE, _STILL_FORCE = 0.015, 0.25
_FASTEST = 20.0
"""In rad/s, for half a second: three turns a second is more likely 20 degrees."""
_SPELL = 0.5


class StationarityDetector:
    def __init__(self, prefix: str, notices: Notices) -> None:
        self._prefix, self._notices = prefix, notices
        self._interval = self._waited = self._still = self._spell = 0.0
        self._has_moved = False
        self._stamp: int | None = None
        self._samples: list[Sequence[float]] = []
        self._smooth: list[float] = []
        self._turn: list[float] = [0.0] * 3
        self._rates: deque[tuple[float, ...]] = deque(maxlen=_DELAY)
        self._up: Sequence[float] = ()
        self._clipping = SaturationDetector()
        self._verdicts: deque[bool] = deque(maxlen=6)
        self._between: tuple[Any, Any] = None, None
        """An observation, and its twin for the samples between two looks."""

    def seen(self, stamp: int, values: Sequence[float], observation: Any) -> MountedMeasurement:
        """The observation, with what is known of this sample's timing."""
        dt = 0.0 if self._stamp is None else abs(stamp - self._stamp) / SECOND
        usual = self._interval or dt
        dt = min(dt, 3 * usual)
        self._stamp, self._interval = stamp, usual + (dt - usual) / 20
        if not observation.driven:
            return observation.at(elapsed=min(dt, _SPELL))  # type: ignore[no-any-return]
        self._samples.append(values)
        self._waited += dt
        is_due = self._waited >= _ROUND * 0.99 or len(self._samples) > 1000
        if is_due or observation is not self._between[0]:
            self._between = observation, observation.at(interval=self._interval)
        between: MountedMeasurement = self._between[1]
        x, y, z = observation.driven[:3]
        if missed := self._clipping.missed((values[x], values[y], values[z]), dt):
            between = between.at(missed=missed)
            self._notices.say(
                "range",
                "its gyro reaches the end of its range, so part of a turn is lost; set a wider "
                "range in its driver",
            )
        if not is_due:
            return between
        columns, elapsed = list(zip(*self._samples, strict=True)), self._waited
        mean = [sum(columns[row]) / len(self._samples) for row in observation.driven]
        self._samples, self._waited = [], 0.0
        if len(mean) == 6:
            self._judge(mean, elapsed)
        steady_rate = self._rates[0] if self._still >= _REST else ()
        return between.at(elapsed=elapsed, steady_rate=steady_rate, has_moved=self._has_moved)

    def _judge(self, mean: list[float], dt: float) -> None:
        """Of three rates and three forces."""
        if math.isnan(sum(mean)):
            self._still = 0.0
            return
        smooth = self._smooth or mean
        is_still = (
            math.dist(mean[:3], smooth[:3]) < _STILL_RATE
            and math.dist(mean[3:], smooth[3:]) < _STILL_FORCE
        )
        self._has_moved |= not is_still
        self._still = self._still + dt if is_still else 0.0
        # The mean since it came to rest, which a gentle start cannot drag along.
        weight = max(dt / (self._still + dt), dt / _LONGEST_MEAN)
        self._smooth = [old + weight * (new - old) for old, new in zip(smooth, mean, strict=True)]
        self._rates.append(tuple(mean[:3]))
        self._turn = [turn + rate * dt for turn, rate in zip(self._turn, mean, strict=False)]
        self._spell += dt
        if self._spell >= _SPELL:
            self._judge_units(self._up or mean[3:], mean[3:])
            self._turn, self._spell, self._up = [0.0] * 3, 0.0, mean[3:]

    def _judge_units(self, before: Sequence[float], after: Sequence[float]) -> None:
        sizes = math.hypot(*before), math.hypot(*after)
        if all(0.8 < size < 1.25 for size in sizes):
            self._notices.say(
                "g",
                f"its acceleration is about 1, as if in g; set {self._prefix}scale to {GRAVITY} "
                "for ax, ay and az",
            )
        if not all(sizes):
            return
        # The change of the direction of gravity, as the gyro foretells it and as it was felt.
        foretold = [part / sizes[0] for part in cross(before, self._turn)]
        felt = [b / sizes[1] - a / sizes[0] for a, b in zip(before, after, strict=True)]
        if math.hypot(*self._turn) > _FASTEST * self._spell:
            self._verdicts.extend([True] * 2)
        elif (size := math.hypot(*foretold)) > 0.15:
            missed = math.dist(foretold, [math.degrees(part) for part in felt])
            self._verdicts.append(missed < size / 2 or self._still >= _REST)
        if sum(self._verdicts) >= 3:
            self._notices.say(
                "degrees",
                "its gyro turns far faster than gravity shows, as if in degrees; set "
                f"{self._prefix}scale to 0.0174533 for the three rates",
            )


def detector_for(recipe: Recipe, notices: Notices) -> StationarityDetector | None:
    is_wanted = recipe.mounting.drives or min(recipe.mounting.components) >= MAGNETIC
    return StationarityDetector(recipe.prefix, notices) if is_wanted else None
