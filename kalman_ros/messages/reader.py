"""Converts a message's numbers to a reading, and gives the reason for each unusable value."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import covariance_flaw, symmetric
from kalman_ros.core.rotations import euler_angles, is_rotation
from kalman_ros.fusion.records import Noise, Outcome, Reading
from kalman_ros.messages import conventions
from kalman_ros.messages.conventions import LARGEST_VARIANCE, LOST_VARIANCE, SMALLEST_VARIANCE
from kalman_ros.messages.layout import MessageLayout, picker
from kalman_ros.messages.paths import MISSING, getter
from kalman_ros.messages.recipe import Recipe
from kalman_ros.messages.stamps import Stamps

_LARGEST_VALUE = 1e100

Faults = dict[int, Outcome]
"""The reason why a field of one message is unusable, by the field's index."""


class Reader:
    """Applies a recipe's validity checks, scale, offset and noise to the numbers of a layout."""

    def __init__(self, layout: MessageLayout, recipe: Recipe) -> None:
        self.layout = layout
        self.stamps = Stamps(layout.stamp, recipe)
        self.dropped_fields: Counter[tuple[int, Outcome]] = Counter()
        """Counts by field and reason, for messages whose other fields were used."""
        self._getters = [getter(path) for path in layout.paths]
        self._values = picker(layout.fields)
        self._variances = picker(list(layout.variances.values()))
        self._stated = picker([*layout.variances.values(), *(s for _, s in layout.absence_marks)])
        self._has_marks = bool(layout.variances or layout.absence_marks)
        self._covariances = picker(list(layout.covariances.values()))
        self.follow(recipe)

    def follow(self, recipe: Recipe) -> None:
        """Apply a live change of parameters."""
        self.recipe = self.stamps.recipe = recipe
        self._is_scaled = any(s != 1 for s in recipe.scale) or any(recipe.offset)
        layout, self._fallback = self.layout, recipe.fallback or (0.0,) * len(recipe.fields)
        self._default_noise = self._fallback if all(self._fallback) else None
        extras = layout.angles, layout.limits, layout.fixes, layout.quaternion_parts, layout.poses
        self._has_fast_path = not (any(extras) or recipe.valid_range or self._is_scaled) and (
            recipe.enabled
            and (
                recipe.noise is not None
                or len(layout.variances) == len(layout.fields)
                or bool(self._default_noise and not layout.variances)
            )
        )

    def numbers(self, message: Any) -> list[Any]:
        return [get(message) for get in self._getters]

    def read(self, message: Any, arrival: int) -> Reading | Outcome:
        return self.convert(self.numbers(message), arrival)

    def convert(
        self, numbers: Sequence[float], arrival: int, message: Any = None
    ) -> Reading | Outcome:
        stamp = self.stamps.of(numbers, arrival)
        if stamp is None:
            return Outcome.NO_CLOCK if self.recipe.enabled else Outcome.DISABLED
        return self.convert_at(stamp, numbers, arrival, message)

    def convert_at(
        self, stamp: int, numbers: Sequence[float], arrival: int = 0, message: Any = None
    ) -> Reading | Outcome:
        if self._has_fast_path:
            # Most messages are valid, and a few sums prove it faster than a check of each field.
            values = [*self._values(numbers)]
            stated = self._stated(numbers) if self._has_marks else ()
            is_stated = any(stated)
            if sum(map(abs, values)) < _LARGEST_VALUE and (
                not is_stated
                or (
                    sum(stated) < LARGEST_VARIANCE
                    and min(filter(None, stated)) >= SMALLEST_VARIANCE
                )
            ):
                noise = self.recipe.noise
                if noise is None and not is_stated:
                    noise = self._default_noise
                elif noise is None and not any(self._covariances(numbers)):
                    noise = self._variances(numbers)
                    if not all(noise):
                        pairs = zip(noise, self._fallback, strict=True)
                        variances = tuple([variance or default for variance, default in pairs])
                        noise = variances if all(variances) else None
                if noise is not None:
                    fields = stamp, self.recipe.source, values, noise, arrival, None, message
                    return tuple.__new__(Reading, fields)
        return self._convert_checked(stamp, numbers, arrival, message)

    def convert_columns(
        self, stamps: Sequence[int], columns: Sequence[Sequence[float]]
    ) -> list[Reading | Outcome]:
        """Convert many messages at once, given a column for each slot of the layout."""
        recipe, fields = self.recipe, self._values(columns)
        if (
            not self._has_fast_path
            or self._has_marks
            or recipe.noise is None
            or not sum(sum(map(abs, column)) for column in fields) < _LARGEST_VALUE
        ):
            return list(map(self.convert_at, stamps, zip(*columns, strict=True)))
        source, noise, new = recipe.source, recipe.noise, tuple.__new__
        return [
            new(Reading, (stamp, source, [*values], noise, 0, None, None))
            for stamp, values in zip(stamps, zip(*fields, strict=True), strict=True)
        ]

    def _convert_checked(
        self, stamp: int, numbers: Sequence[float], arrival: int, message: Any
    ) -> Reading | Outcome:
        recipe, layout = self.recipe, self.layout
        if not recipe.enabled:
            return Outcome.DISABLED
        values = [numbers[slot] for slot in layout.fields]
        faults: Faults = {}
        for field, axis, slots in layout.angles:
            quaternion = [numbers[slot] for slot in slots]
            if is_rotation(quaternion):
                values[field] = euler_angles(quaternion)[axis]
            else:
                faults[field] = Outcome.NO_DATA
        if not recipe.ignore_marks:
            self._find_invalid_markers(numbers, values, faults)
        for field, (low, high) in enumerate(recipe.valid_range):
            if values[field] < low or values[field] > high:
                faults.setdefault(field, Outcome.OUT_OF_RANGE)
        for field, value in enumerate(values):
            if not -_LARGEST_VALUE < value < _LARGEST_VALUE:
                faults.setdefault(
                    field, Outcome.MISSING if value is MISSING else Outcome.NOT_FINITE
                )

        noise = recipe.noise
        if noise is None:
            noise = self._noise_of(numbers, faults)
        if faults:
            if len(faults) == len(values):
                return next(iter(faults.values()))
            self.dropped_fields.update(faults.items())
            for field in faults:
                values[field] = math.nan
        if self._is_scaled:
            values = [
                s * v + o for s, v, o in zip(recipe.scale, values, recipe.offset, strict=True)
            ]
        return Reading(stamp, recipe.source, values, noise, arrival, None, message)

    def _find_invalid_markers(
        self, numbers: Sequence[float], values: list[float], faults: Faults
    ) -> None:
        layout = self.layout
        for field, slot in layout.absence_marks:
            if numbers[slot] == -1:
                faults[field] = Outcome.NO_DATA
        for field, slot in layout.variances.items():
            variance = numbers[slot]
            # A tiny variance may just be uninitialised memory, so ignore it if `noise` is set.
            is_tiny = 0 < variance < SMALLEST_VARIANCE and self.recipe.noise is None
            if variance >= LARGEST_VARIANCE or is_tiny:
                faults[field] = Outcome.NO_DATA
        for field, position, quaternion, mark in layout.poses:
            # A null pose needs two of: zero position, zero quaternion, huge variance. One alone
            # is normal, as at a start at the origin or for a position without an attitude.
            signs = [not any(map(numbers.__getitem__, slots)) for slots in (position, quaternion)]
            is_vague = mark is not None and numbers[mark] >= LOST_VARIANCE
            is_angle = any(angle.field == field for angle in layout.angles)
            if sum(signs) + (is_vague and (signs[1] or not is_angle)) > 1:
                faults[field] = Outcome.NO_DATA
        for field, slots in layout.quaternion_parts:
            if not any(numbers[slot] for slot in slots):
                faults[field] = Outcome.NO_DATA
        for field, low, high in layout.limits:
            # Limits that were never filled in are both zero.
            too_far = numbers[high] > 0 and values[field] > numbers[high]
            if too_far or (numbers[low] or numbers[high]) and values[field] < numbers[low]:
                faults[field] = Outcome.NO_DATA
        for fix in layout.fixes:
            if numbers[fix.status] < 0 or not (numbers[fix.latitude] or numbers[fix.longitude]):
                faults[fix.field] = Outcome.NO_DATA

    def _noise_of(self, numbers: Sequence[float], faults: Faults) -> Noise:
        """R as the message states it. A field without a usable variance is added to `faults`."""
        layout = self.layout
        units = list(self.recipe.scale)
        for fix in layout.fixes:
            units[fix.field] *= conventions.degrees_per_metre(fix.name, numbers[fix.latitude])
            if numbers[fix.covariance_type] == 0 and not self._fallback[fix.field]:
                faults.setdefault(fix.field, Outcome.UNKNOWN_NOISE)
        variances = [1.0] * len(units)
        for field, unit in enumerate(units):
            variance = numbers[layout.variances[field]] if field in layout.variances else 0.0
            if variance == 0 and self._fallback[field]:
                variances[field] = self._fallback[field] * unit * unit
            elif variance == 0:
                faults.setdefault(field, Outcome.UNKNOWN_NOISE)
            elif not SMALLEST_VARIANCE <= variance < LARGEST_VARIANCE:
                faults.setdefault(field, Outcome.BAD_COVARIANCE)
            elif field not in faults:
                variances[field] = variance * unit * unit
        off_diagonal = [
            (i, j, numbers[slot])
            for (i, j), slot in layout.covariances.items()
            if numbers[slot] and i not in faults and j not in faults
        ]
        if not off_diagonal:
            return tuple(variances)
        R = np.diag(variances)
        for i, j, value in off_diagonal:
            R[i, j] = value * units[i] * units[j]
        if covariance_flaw(R, definite=True):
            faults.update(dict.fromkeys(range(len(units)), Outcome.BAD_COVARIANCE))
            return ()
        return symmetric(R)
