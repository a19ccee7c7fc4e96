"""How one source's messages become readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kalman_ros.core.space import Circle
from kalman_ros.fusion.records import Noise


@dataclass(frozen=True, eq=False)
class Recipe:
    source: int
    prefix: str
    """Of its parameters, to name them in errors."""
    fields: tuple[str, ...]
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    valid_range: tuple[tuple[float, float], ...] = ()
    circles: Mapping[int, Circle] = field(default_factory=dict)
    """Of the fields that wrap, before `scale`."""
    noise: Noise | None = ()
    """None takes it from the message."""
    fallback: tuple[float, ...] = ()
    """For each field, the variance of a message that states none; 0 if there is no such."""
    enabled: bool = True
    ignore_marks: bool = False
    time_source: str = "auto"
    time_unit: str = "auto"
    time_offset: int = 0
    frame: str = ""
    """Only messages in this frame are read."""
    home: str = ""
    """The frame in which positions are taken to be."""
    mounting: Any = None
    """What the model's family needs to know of this sensor."""
