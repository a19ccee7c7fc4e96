"""Sensors that measure the height indirectly: a barometer, or a range finder that looks down."""

import math
import re
from collections.abc import Sequence

from kalman_ros.core.blocks import Block
from kalman_ros.frames.transform import Transform
from kalman_ros.sensors.components import PRESSURE, RANGE

DEFAULT_NOISE = {PRESSURE: 36.0, RANGE: 0.0025}
"""Half a metre in Pa², and 5 cm."""
STEEPEST_BEAM = 0.3
"""The least cosine of a range finder's tilt that is divided by. Toward the horizon, the predicted
range would grow without bound."""
_SEA_LEVEL, _SCALE_HEIGHT, _EXPONENT = 101325.0, 44330.8, 0.190263
"""The International Standard Atmosphere."""
OFFSETS = {PRESSURE: "baro_offset", RANGE: "ground"}
"""The block that relates each kind's height to z."""


def offset_blocks(has_several: bool, has_position: bool) -> list[Block]:
    """A barometer's offset needs a second height, and the ground's level a position sensor."""
    barometer, ground = OFFSETS.values()
    return [
        Block(barometer, (barometer,), (1e6 * has_several,), (1e-3,), (), False),
        Block(ground, (ground,), (1e6 * has_position,), (0.1 * has_position,), (), False),
    ]


def height_kind(fields: Sequence[str]) -> str:
    """PRESSURE, RANGE, or empty if the fields are neither."""
    word = re.split(r"[./]", fields[0].lower())[-1] if len(fields) == 1 else ""
    return PRESSURE if word in (PRESSURE, "pressure") else RANGE if word == RANGE else ""


def beam_of(mount: Transform) -> tuple[float, ...]:
    """A Range looks along its x axis. One whose mount is not known is taken to look down."""
    beam = tuple(mount.matrix()[:, 0].tolist())
    return beam if beam[2] < -0.3 else (0.0, 0.0, -1.0)


class Altimeter:
    """Turns pressure into metres above the first reading, whose size also shows hPa or kPa."""

    def __init__(self) -> None:
        self._unit = self._first = 0.0

    def read(self, pressure: float) -> tuple[float, float]:
        """The height, and its derivative by the pressure."""
        if not pressure > 0:
            return math.nan, 1.0
        unit = self._unit or (1000.0 if pressure < 120 else 100.0 if pressure < 1200 else 1.0)
        depth = _SCALE_HEIGHT * (pressure * unit / _SEA_LEVEL) ** _EXPONENT
        self._unit, self._first = unit, self._first or depth
        return self._first - depth, -_EXPONENT * depth / pressure
