"""The settings that turn one source's messages into readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kalman_ros.core.space import Circle
from kalman_ros.fusion.records import Noise


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to read one sensor or control: its fields, units, noise, time and frame."""

    source: int
    prefix: str
    """The prefix of its parameters, such as `sensors.gps.`, for error messages."""
    fields: tuple[str, ...]
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    valid_range: tuple[tuple[float, float], ...] = ()
    circles: Mapping[int, Circle] = field(default_factory=dict)
    """The rollover range of each field that has one, before `scale`."""
    noise: Noise | None = ()
    """The measurement noise, or None to take it from each message."""
    fallback: tuple[float, ...] = ()
    """Each field's variance for messages that state none, or 0 if it has no default."""
    enabled: bool = True
    ignore_marks: bool = False
    time_source: str = "auto"
    time_unit: str = "auto"
    time_offset: int = 0
    sample_period: int = 0
    """The time between samples that are stamped in bursts, or 0."""
    frame: str = ""
    """Only messages in this frame are read."""
    home: str = ""
    """The frame that positions are assumed to be in."""
    mounting: Any = None
    """What the model's family needs to know of this sensor."""
