"""Finds the invalid-value markers of a sensor that has no `valid_range`, as `kalman init` does."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.fusion.records import Outcome, Reading
from kalman_ros.messages.recipe import Recipe
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning import quirks
from kalman_ros.tuning.samples import FEWEST_READINGS


def without_markers(
    configuration: Configuration, events: Sequence[Event], fixed: Sequence[str]
) -> tuple[dict[str, Any], Sequence[Event], list[str]]:
    """The ranges that exclude the markers, the events as read with them, and what to tell the user.

    Runs of markers would otherwise be fitted as jumps. A robot's readings are no longer its
    messages' fields, so only kinematic axes are looked at.
    """
    changes, notes = {}, []
    for recipe in configuration.recipes[len(configuration.system.controls) :]:
        name = recipe.prefix + "valid_range"
        is_given = recipe.valid_range or recipe.circles or name in fixed
        rows = [r.values for _, k, r in events if k == recipe.source and isinstance(r, Reading)]
        if is_given or not configuration.settings.model.axes or len(rows) < FEWEST_READINGS:
            continue
        columns = [column[np.isfinite(column)] for column in _unscaled(recipe, rows).T]
        none: Any = [], (-math.inf, math.inf)
        seen = [
            quirks.sentinels_of(z) if len(z) and not quirks.wrap_of(z) else none for z in columns
        ]
        if markers := sorted({f"{value:g}" for values, _ in seen for value in values}):
            changes[name] = [limit for _, limits in seen for limit in limits]
            events = [_limited(event, recipe, changes[name]) for event in events]
            notes.append(
                f'Exactly {" or ".join(markers)} is taken as the driver\'s "no reading", so {name} '
                f"is now {changes[name]}. If it is real, add --fix {name}."
            )
    return changes, events, notes


def _unscaled(recipe: Recipe, values: Any) -> Any:
    return (np.array(values) - recipe.offset) / recipe.scale


def _limited(event: Event, recipe: Recipe, limits: Sequence[float]) -> Event:
    arrival, source, reading = event
    if source != recipe.source or not isinstance(reading, Reading):
        return event
    raw = _unscaled(recipe, reading.values)
    values = np.where((raw < limits[::2]) | (raw > limits[1::2]), math.nan, reading.values)
    is_empty = np.isnan(values).all()
    return (
        arrival,
        source,
        Outcome.OUT_OF_RANGE if is_empty else reading._replace(values=values.tolist()),
    )
