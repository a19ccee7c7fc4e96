"""Estimate to message: the reader in reverse."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from kalman_ros.core.space import Circle
from kalman_ros.fusion.records import Noise
from kalman_ros.messages import conventions
from kalman_ros.messages.layout import Layout
from kalman_ros.messages.paths import setter
from kalman_ros.messages.quaternions import euler_angles, is_rotation, quaternion_of

_COVARIANCE_TYPE_KNOWN = 3


class Writer:
    def __init__(
        self,
        layout: Layout,
        scale: Sequence[float] = (),
        offset: Sequence[float] = (),
        circles: Mapping[int, Circle] | None = None,
    ) -> None:
        self._layout = layout
        self._circles = [(layout.fields[row], circle) for row, circle in (circles or {}).items()]
        self._scale = scale or (1.0,) * len(layout.fields)
        self._offset = offset or (0.0,) * len(layout.fields)
        self._is_scaled = set(self._scale) != {1} or any(self._offset)
        size = len(layout.fields)
        self._entries = [(slot, i * size + i) for i, slot in layout.variances.items()]
        self._entries += [(slot, i * size + j) for (i, j), slot in layout.covariances.items()]
        self.slots = sorted(
            {
                *layout.fields,
                *(slot for angle in layout.angles for slot in angle.quaternion),
                *(fix.covariance_type for fix in layout.fixes),
                *layout.variances.values(),
                *layout.covariances.values(),
                *layout.with_others,
            }
        )
        """The numbers that `fill` changes."""
        self._setters = [(slot, setter(layout.paths[slot])) for slot in self.slots]

    def write(
        self, message: Any, numbers: Sequence[float], values: Sequence[float], covariance: Noise
    ) -> None:
        """`numbers` are those that the message holds now."""
        filled = self.fill(numbers, values, covariance)
        for slot, put in self._setters:
            put(message, filled[slot])

    def fill(
        self, numbers: Sequence[float], values: Sequence[float], covariance: Noise
    ) -> list[float]:
        layout, filled = self._layout, list(numbers)
        fields = values
        if self._is_scaled:
            fields = [
                (v - o) / s for v, o, s in zip(values, self._offset, self._scale, strict=True)
            ]
        for slot, value in zip(layout.fields, fields, strict=True):
            filled[slot] = value
        for slot, circle in self._circles:
            # A sensor that has itself left the stated range is followed there.
            is_outside = abs(numbers[slot] - circle.centre) > circle.period / 2
            home = circle._replace(centre=numbers[slot]) if is_outside else circle
            filled[slot] = home.folded(filled[slot])
        if layout.angles:
            self._fill_quaternions(numbers, fields, filled)

        for field, low, high in layout.limits:
            slot, least, most = layout.fields[field], numbers[low], numbers[high]
            # Limits that were never filled in are both zero.
            if (least or most) and least <= numbers[slot] <= (most or math.inf):
                filled[slot] = min(max(filled[slot], least), most or math.inf)

        units = self._scale
        if layout.fixes:
            units = list(units)
            for fix in layout.fixes:
                units[fix.field] *= conventions.degrees_per_metre(fix.name, filled[fix.latitude])
                filled[fix.covariance_type] = _COVARIANCE_TYPE_KNOWN
        # The sensor's covariance with other fields does not hold for the estimate.
        for slot in layout.with_others:
            filled[slot] = 0.0
        if isinstance(covariance, tuple):
            for i, slot in layout.variances.items():
                filled[slot] = covariance[i] / units[i] ** 2
            for slot in layout.covariances.values():
                filled[slot] = 0.0
        else:
            entries = covariance.ravel().tolist()
            if self._is_scaled or layout.fixes:
                entries = [
                    entry / (a * b)
                    for entry, (a, b) in zip(entries, itertools.product(units, units), strict=True)
                ]
            for slot, place in self._entries:
                filled[slot] = entries[place]
        if math.isnan(sum(values)):
            self._restore([i for i, value in enumerate(values) if value != value], numbers, filled)
        return filled

    def _restore(self, fields: list[int], numbers: Sequence[float], filled: list[float]) -> None:
        layout = self._layout
        angles = {angle.field for angle in layout.angles}
        for field in fields:
            slots = [layout.variances[field]] if field in layout.variances else []
            slots += [] if field in angles else [layout.fields[field]]
            for slot in slots:
                filled[slot] = numbers[slot]
            for pair, slot in layout.covariances.items():
                filled[slot] *= field not in pair
        for field, slot in layout.absence_marks:
            filled[slot] = -1.0 if field in fields and numbers[slot] == -1 else filled[slot]

    def _fill_quaternions(
        self, numbers: Sequence[float], fields: Sequence[float], filled: list[float]
    ) -> None:
        """Angles that are not estimated stay as they were."""
        eulers: dict[tuple[int, ...], list[float]] = {}
        for field, axis, slots in self._layout.angles:
            if fields[field] != fields[field]:
                continue
            if slots not in eulers:
                old = [numbers[slot] for slot in slots]
                eulers[slots] = list(euler_angles(old)) if is_rotation(old) else [0.0, 0.0, 0.0]
            eulers[slots][axis] = fields[field]
        for slots, angles in eulers.items():
            for slot, part in zip(slots, quaternion_of(*angles), strict=True):
                filled[slot] = part
