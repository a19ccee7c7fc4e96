"""The noises that can change while the filter runs, each as one number for a slider."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.parameters.table import Live
from kalman_ros.tuning.unknowns import Unknowns


class TunableNoise(NamedTuple):
    """A noise parameter, or one entry of it, as the single number that a slider sets."""

    value: float
    changes: Callable[[float], dict[str, object]]
    """Maps a new value to the parameter changes that set it."""


def noises(configuration: Configuration) -> dict[str, TunableNoise]:
    """The noises by name, except those that are taken from the messages."""
    unknowns, by_name = Unknowns(configuration, ()), {}

    def entry(index: int, value: float) -> dict[str, object]:
        return unknowns.changes([value if i == index else None for i in range(len(unknowns.free))])

    for index, unknown in enumerate(unknowns.free):
        if unknown.before:
            by_name[unknown.name] = TunableNoise(unknown.before, partial(entry, index))
    fitted = {unknown.parameter for unknown in unknowns.free}
    for name, (value, row) in configuration.declared.items():
        is_noise = name.endswith("noise") and row.live is Live.YES and name not in fitted
        # A noise that the tuner does not fit, such as an IMU's, gets one slider for all entries.
        numbers = np.array(value if is_noise and not isinstance(value, str) else 0, float)
        if (largest := float(numbers.max(initial=0))) > 0:
            by_name[name] = TunableNoise(largest, partial(_scaled, name, numbers / largest))
    return by_name


def _scaled(name: str, shape: Any, value: float) -> dict[str, object]:
    numbers = np.squeeze(shape * value)
    if numbers.ndim < 2:
        return {name: numbers.tolist()}
    return {name: "; ".join(" ".join(map(repr, row)) for row in numbers.tolist())}
