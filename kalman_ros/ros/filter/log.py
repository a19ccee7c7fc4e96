"""Warnings that are logged once, then throttled."""

import math
import time
from typing import Any

_QUIET_PERIOD = 30.0


class Warnings:
    """Logs a warning at once, and then keeps quiet about the same key for a while."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._quiet_until: dict[object, float] = {}

    def once(self, key: object, text: str) -> None:
        self.throttled(key, text, math.inf)

    def throttled(self, key: object, text: str, period: float = _QUIET_PERIOD) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(key, now):
            self._quiet_until[key] = now + period
            self._logger.warning(text)
