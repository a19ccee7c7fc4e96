"""Writes states into a message of any type."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from kalman_ros.core.kalman import Estimate
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND
from kalman_ros.messages.cdr import Packings
from kalman_ros.messages.layout import field_layout, header_stamp
from kalman_ros.messages.paths import Segment, follow, make_room
from kalman_ros.messages.types import import_type, type_name
from kalman_ros.messages.writer import Writer


def _split(stamp: int) -> tuple[int, int]:
    """Seconds and nanoseconds, clamped to the years 1970 to 2038 that a ROS time can hold."""
    return divmod(max(0, min(stamp, 2**31 * SECOND - 1)), SECOND)


def set_stamp(time: Any, stamp: int) -> None:
    time.sec, time.nanosec = _split(stamp)


class OutputMessage:
    """An output topic's message, which is reused for each estimate."""

    def __init__(
        self,
        prefix: str,
        kind: str,
        fields: Sequence[str],
        states: Sequence[int],
        frames: tuple[str, str] = ("", ""),
        least_variance: float = 0.0,
    ) -> None:
        try:
            self.message = import_type(kind)()
        except InputError as error:
            raise InputError(f"{prefix}type: {error}") from None
        layout = field_layout(self.message, fields, prefix + "fields")
        try:
            # Go round twice: a later path may add a joint name, which lengthens earlier arrays.
            for path in layout.paths * 2:
                make_room(self.message, path)
        except InputError as error:
            raise InputError(f"{prefix}fields: {error}") from None
        layout = field_layout(self.message, fields, prefix + "fields")
        self._writer = Writer(layout)
        self._floor = least_variance * np.eye(len(states))
        for slot in layout.variances.values() if least_variance else ():
            *route, last = layout.paths[slot]
            entries = follow(self.message, (*route, Segment(last.name)))
            entries[:: math.isqrt(len(entries)) + 1] = least_variance
        self._blank = [0.0] * len(layout.paths)
        self._states = np.array(states)
        stamp = header_stamp(self.message)
        self._time = follow(self.message, stamp) if stamp else None
        times = [(*stamp, Segment(part)) for part in ("sec", "nanosec")] if stamp else []
        self._paths = [*layout.paths, *times]
        self._slots = [*self._writer.slots, *range(len(layout.paths), len(self._paths))]
        self._template: Any = None
        for fix in layout.fixes:
            follow(self.message, layout.paths[fix.status][:-1]).status = 0

        owners = getattr(self.message, "header", None), self.message
        for owner, key, frame in zip(owners, ("frame_id", "child_frame_id"), frames, strict=True):
            if hasattr(owner, key):
                setattr(owner, key, frame)
            elif frame and key == "child_frame_id":
                raise InputError(f"{prefix}{key}: {type_name(self.message)} has none; remove it")

    def use_bytes(self, encode: Callable[[Any], bytes]) -> None:
        """Serialise the message once, and from then on only replace numbers in that."""
        unpacked = Packings(type(self.message), self._paths).split(encode(self.message))
        self._template = unpacked and unpacked[2:]

    def fill(self, stamp: int, state: Estimate) -> Any:
        """The message for this estimate, serialised if `use_bytes` made that possible."""
        values = state.mean.take(self._states).tolist()
        covariance = state.covariance.take(self._states, 0).take(self._states, 1) + self._floor
        if self._template:
            packing, parts = self._template
            numbers = [*self._writer.fill(self._blank, values, covariance), *_split(stamp)]
            if data := packing.join(parts, numbers, self._slots):
                return data
        self._writer.write(self.message, self._blank, values, covariance)
        if self._time is not None:
            set_stamp(self._time, stamp)
        return self.message
