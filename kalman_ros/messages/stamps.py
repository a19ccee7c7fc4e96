"""Finds the time of a reading, in nanoseconds."""

import math
import re
from collections.abc import Sequence

from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.names import name_words
from kalman_ros.messages.recipe import Recipe

UNITS = {"s": SECOND, "ms": 1_000_000, "us": 1_000, "ns": 1}

_UNIT_WORDS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis(?:econds?)?",
    "us": "[uµμ]s|usecs?|micros(?:econds?)?",
    "ns": "ns|nsecs?|nanos(?:econds?)?",
}
_DAY = 86_400 * SECOND


def unit_in_name(name: str) -> str | None:
    """The time unit in a name such as `time_usec`, `t (ms)` or `utcTimeMillis`."""
    words = name_words(name)
    units = [u for u, known in _UNIT_WORDS.items() if any(re.fullmatch(known, w) for w in words)]
    return units[0] if len(units) == 1 else None


def epoch_unit(value: float) -> str | None:
    """The unit in which this value is a Unix time between 2001 and 2100, if any."""
    return next((u for u, size in UNITS.items() if 0.98e18 < value * size < 4.1e18), None)


class Stamps:
    """Takes each message's stamp from its header, from another field, or from its arrival."""

    def __init__(self, slots: tuple[int, ...], recipe: Recipe) -> None:
        self.recipe = recipe
        self.used_arrival = False
        """Whether a message came without the stamp that it should have."""
        self._slots = slots
        self._unit = UNITS.get(recipe.time_unit) or UNITS.get(
            unit_in_name(recipe.time_source) or ""
        )

    def of(self, numbers: Sequence[float], arrival: int) -> int | None:
        """The stamp, with `time_offset`; None if it needs the arrival time and has none."""
        slots, stamp = self._slots, 0
        if len(slots) == 2:
            seconds, nanoseconds = numbers[slots[0]], numbers[slots[1]]
            if seconds == seconds:
                stamp = int(seconds) * SECOND + int(nanoseconds)
        elif slots and (value := numbers[slots[0]]) and abs(value) < 1e20:
            self._unit = self._unit or self._guess_unit(value, arrival)
            stamp = int(value) * self._unit + round(math.modf(value)[0] * self._unit)
        if not stamp:
            if not arrival:
                return None
            self.used_arrival = bool(slots)
            stamp = arrival
        return stamp + self.recipe.time_offset

    def _guess_unit(self, value: float, arrival: int) -> int:
        for size in UNITS.values():
            if abs(value * size - arrival) < min(_DAY, arrival / 2):
                return size
        # An integer that looks like a date in s or ms may as well count µs or ns since boot.
        unit = epoch_unit(value)
        if isinstance(value, float) or unit in ("us", "ns"):
            return UNITS[unit or "s"]
        raise InputError(
            f"{self.recipe.prefix}time_unit: cannot tell the unit of {self.recipe.time_source} "
            f"from the value {value}; set it to s, ms, us or ns"
        )
