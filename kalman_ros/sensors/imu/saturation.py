"""Detects a saturated gyro: a peak of the rate with steep sides and a flat top."""

from collections.abc import Sequence

_SMALLEST_RANGE = 4.0
"""In rad/s. The narrowest usual setting is 245°/s."""
_FLAT, _STEEP = 0.002, 20.0
"""The top changes by less than this share from sample to sample, and the sides by this many
times more."""
_LONGEST = 0.5
"""In seconds. A longer flat top is more likely a steady turn."""


class SaturationDetector:
    """Follows the three axes of one gyro."""

    def __init__(self) -> None:
        self._last: Sequence[float] = (0.0, 0.0, 0.0)
        self._rises, self._flat, self._peak = [(0.0, 0.0)] * 3, [0] * 3, [0.0] * 3

    def missed(self, rates: Sequence[float], dt: float) -> float:
        """At the sample that ends such a peak, an estimate of the angle that was lost; else 0."""
        last, self._last, angle = self._last, rates, 0.0
        if max(map(abs, rates)) < _SMALLEST_RANGE > max(map(abs, last)):
            return angle
        for axis, (old, new) in enumerate(zip(map(abs, last), map(abs, rates), strict=True)):
            # The last step up is itself cut short, so the one before it counts too.
            change, rise = new - old, max(self._rises[axis])
            self._peak[axis] = max(self._peak[axis], new)
            if new > _SMALLEST_RANGE and abs(change) < _FLAT * new:
                self._flat[axis] += 1
                continue
            width = (self._flat[axis] + 1) * dt
            is_steep = change < 0 and rise > _STEEP * _FLAT * old and old > 0.95 * self._peak[axis]
            # A rate that rises within a single sample comes from a simulator, not from a limit.
            if is_steep and rise < old / 2 and 2.5 * dt < width < _LONGEST:
                angle += rise / dt * width**2 / 6  # the cap of a parabola
            self._rises[axis] = (0.0 if self._flat[axis] else self._rises[axis][1]), change
            self._flat[axis] = 0
        return angle
