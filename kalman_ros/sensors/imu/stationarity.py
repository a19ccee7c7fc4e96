"""Groups an IMU's samples into windows, and detects when it is stationary."""

import copy
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

from kalman_ros.core.models import MeasurementModel
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.pace import NO_PACE
from kalman_ros.fusion.records import SECOND
from kalman_ros.sensors.imu.samples import ImuWindow
from kalman_ros.sensors.imu.saturation import SaturationDetector
from kalman_ros.sensors.imu.units import UnitsCheck

_WINDOW = 0.04
"""In seconds. The constraints need no shorter window, and each costs a filter update."""
_MOST_SAMPLES = 1000
"""Ends a window whose stamps do not advance, so that it cannot grow without bound."""
_REST = 2.0
"""Seconds of steady samples that count as rest. A slow swing is steady for less at its peaks."""
_DELAY = 20
"""A rate is used as a sample of the bias only once this many more windows were also at rest.
Otherwise it may be the start of a motion."""
_STILL_RATE, _STILL_FORCE = 0.015, 0.25
"""In rad/s and m/s²: how far a window may lie from the mean, which covers a cheap IMU's noise."""


class StationarityDetector:
    """Depends on one IMU's samples alone, so it runs before the estimator, in order of arrival."""

    def __init__(self, prefix: str, notices: Notices) -> None:
        self._notices, self._pace = notices, NO_PACE
        self._saturation, self._units = SaturationDetector(), UnitsCheck(prefix, notices)
        self._samples: list[Sequence[float]] = []
        self._elapsed = self._steady_for = 0.0
        self._has_moved = False
        self._mean_at_rest: list[float] = []
        self._rates: deque[tuple[float, ...]] = deque(maxlen=_DELAY)
        self._model: Any = None
        self._within_window: Any = None

    def annotated(
        self, stamp: int, values: Sequence[float], model: Any, sample_period: int = 0
    ) -> MeasurementModel:
        """The IMU's model, with the `ImuWindow` of this sample in its input."""
        if sample_period and self._pace.stamp is not None:
            stamp = self._pace.stamp + sample_period  # Stamps in bursts do not show the interval.
        dt, self._pace = self._pace.elapsed(stamp), self._pace.after(stamp)
        self._samples.append(values)
        self._elapsed += dt
        is_full = self._elapsed >= _WINDOW * 0.99 or len(self._samples) > _MOST_SAMPLES
        if is_full or model is not self._model:
            self._model = model
            self._within_window = _with_window(model, ImuWindow(self._pace.usual / SECOND))
        rows, window = model.input.rows, self._within_window.input.window
        if missed := self._saturation.missed([values[row] for row in rows[:3]], dt):
            window = window._replace(missed=missed)
            self._notices.say(
                "range",
                "its gyro reaches the end of its range, so part of a turn is lost; set a wider "
                "range in its driver",
            )
        if is_full:
            window = self._closed(window, rows)
        result: MeasurementModel = self._within_window
        return _with_window(model, window) if is_full or missed else result

    def _closed(self, window: ImuWindow, rows: Sequence[int]) -> ImuWindow:
        columns, elapsed = list(zip(*self._samples, strict=True)), self._elapsed
        mean = [sum(columns[row]) / len(self._samples) for row in rows]
        self._samples, self._elapsed = [], 0.0
        if len(mean) == 6:
            self._compare(mean, elapsed)
        steady_rate = self._rates[0] if self._steady_for >= _REST else ()
        return window._replace(elapsed=elapsed, steady_rate=steady_rate, has_moved=self._has_moved)

    def _compare(self, mean: list[float], dt: float) -> None:
        """Holds a window's three rates and three forces against their mean since it came to rest,
        which a gentle start cannot drag along."""
        if math.isnan(sum(mean)):
            self._steady_for = 0.0
            return
        usual = self._mean_at_rest or mean
        is_steady = (
            math.dist(mean[:3], usual[:3]) < _STILL_RATE
            and math.dist(mean[3:], usual[3:]) < _STILL_FORCE
        )
        self._has_moved |= not is_steady
        self._steady_for = self._steady_for + dt if is_steady else 0.0
        weight = dt / (self._steady_for + dt)
        self._mean_at_rest = [
            old + weight * (new - old) for old, new in zip(usual, mean, strict=True)
        ]
        self._rates.append(tuple(mean[:3]))
        self._units.add(mean, dt, self._steady_for >= _REST)


def _with_window(model: Any, window: ImuWindow) -> MeasurementModel:
    result: MeasurementModel = copy.copy(model)
    result.input = model.input._replace(window=window)
    return result
