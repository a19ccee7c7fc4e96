"""Writes an estimate into a message: the inverse of `reader`."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from kalman_ros.core.rotations import euler_angles, is_rotation, quaternion_of
from kalman_ros.core.space import Circle
from kalman_ros.fusion.records import Noise
from kalman_ros.messages import conventions
from kalman_ros.messages.layout import MessageLayout, picker
from kalman_ros.messages.paths import setter

_COVARIANCE_TYPE_KNOWN = 3


def _arrangement(layout: MessageLayout, place_of: Callable[[int, int], int]) -> Callable[..., Any]:
    """A picker of each slot's new value from (*old numbers, *fields, *covariance, 0.0)."""
    sources, count = list(range(len(layout.paths))), len(layout.paths)
    for field, slot in enumerate(layout.fields):
        sources[slot] = count + field
    # The sensor's covariance with other fields does not hold for the estimate.
    for slot in layout.with_others:
        sources[slot] = -1
    variances = {(i, i): slot for i, slot in layout.variances.items()}
    for pair, slot in (variances | layout.covariances).items():
        place = place_of(*pair)
        sources[slot] = -1 if place < 0 else count + len(layout.fields) + place
    return picker(sources)


class Writer:
    """Puts values and their covariance into a layout's slots, in the message's units."""

    def __init__(
        self,
        layout: MessageLayout,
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
        self._order = _arrangement(layout, lambda i, j: i * size + j)
        self._order_of_diagonal = _arrangement(layout, lambda i, j: i if i == j else -1)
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
        """The slots that `fill` changes."""
        self._setters = [(slot, setter(layout.paths[slot])) for slot in self.slots]

    def write(
        self, message: Any, numbers: Sequence[float], values: Sequence[float], covariance: Noise
    ) -> None:
        """Write the estimate into `message`, whose slots now hold `numbers`."""
        filled = self.fill(numbers, values, covariance)
        for slot, put in self._setters:
            put(message, filled[slot])

    def fill(
        self, numbers: Sequence[float], values: Sequence[float], covariance: Noise
    ) -> list[float]:
        """A copy of `numbers` with the estimate in it. A NaN value leaves its field unchanged."""
        layout, fields, units = self._layout, values, self._scale
        if self._is_scaled:
            fields = [
                (v - o) / s for v, o, s in zip(values, self._offset, self._scale, strict=True)
            ]
        if layout.fixes:
            units, new = list(units), dict(zip(layout.fields, fields, strict=True))
            for fix in layout.fixes:
                latitude = new.get(fix.latitude, numbers[fix.latitude])
                units[fix.field] *= conventions.degrees_per_metre(fix.name, latitude)
        is_diagonal = isinstance(covariance, tuple)
        entries = covariance if isinstance(covariance, tuple) else covariance.ravel().tolist()
        if self._is_scaled or layout.fixes:
            pairs = zip(units, units) if is_diagonal else itertools.product(units, units)  # noqa: B905
            entries = [entry / (a * b) for entry, (a, b) in zip(entries, pairs, strict=True)]
        order = self._order_of_diagonal if is_diagonal else self._order
        filled = list(order((*numbers, *fields, *entries, 0.0)))
        for slot, circle in self._circles:
            # If the raw value is outside the rollover range, stay within half a period of it.
            is_outside = abs(numbers[slot] - circle.centre) > circle.period / 2
            target = circle._replace(centre=numbers[slot]) if is_outside else circle
            filled[slot] = target.folded(filled[slot])
        if layout.angles:
            self._fill_quaternions(numbers, fields, filled)

        for field, low, high in layout.limits:
            slot, least, most = layout.fields[field], numbers[low], numbers[high]
            # Limits that were never filled in are both zero.
            if (least or most) and least <= numbers[slot] <= (most or math.inf):
                filled[slot] = min(max(filled[slot], least), most or math.inf)

        for fix in layout.fixes:
            filled[fix.covariance_type] = _COVARIANCE_TYPE_KNOWN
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
