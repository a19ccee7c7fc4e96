"""The noises that can change while the filter runs, each as one number for a slider."""

import dataclasses
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.parameters.table import Live
from kalman_ros.sensors.errors.correlated import CorrelatedSettings
from kalman_ros.tuning.unknowns import Q, R, Unknown, Unknowns


class TunableNoise(NamedTuple):
    """A noise parameter, or one entry of it, as the single number that a slider sets."""

    value: float
    changes: Callable[[float], dict[str, object]]
    """Maps a new value to the parameter changes that set it."""
    decades: float = 3.0
    """How far the slider reaches each way."""


def noises(configuration: Configuration) -> dict[str, TunableNoise]:
    """The noises by name, except those that are taken from the messages."""
    unknowns, by_name = Unknowns(configuration, ()), {}

    def entry(unknown: Unknown, value: float) -> dict[str, object]:
        return unknowns.changes({unknown: value})

    for unknown in unknowns.of_role(Q, R):
        if unknown.given:
            by_name[unknown.name] = TunableNoise(unknown.given, partial(entry, unknown))
    fitted = {unknown.parameter for unknown in unknowns.of_role(Q, R)}
    for name, (value, row) in configuration.declared.items():
        is_noise = name.endswith("noise") and row.live is Live.YES and name not in fitted
        # A noise that the tuner does not fit, such as an IMU's, gets one slider for all entries.
        numbers = np.array(value if is_noise and not isinstance(value, str) else 0, float)
        if (largest := float(numbers.max(initial=0))) > 0:
            by_name[name] = TunableNoise(largest, partial(_scaled, name, numbers / largest))
    return by_name | dict(_correlated(configuration))


def _correlated(configuration: Configuration) -> Iterator[tuple[str, TunableNoise]]:
    """Each entry of the wander and vibration parameters whose error is switched on."""
    for sensor in configuration.settings.sensors:
        settings, size = (
            dataclasses.asdict(sensor.extensions[CorrelatedSettings]),
            len(sensor.labels),
        )
        for key, numbers in settings.items():
            name, variances = sensor.prefix + key, settings[key.partition("_")[0] + "_variance"]
            for index, value in enumerate(numbers):
                # A short list is repeated to the length of the longest.
                if not (value and any(variances[index % len(variances) :: len(numbers)])):
                    continue
                number, row = divmod(index, size)
                label = f"[{sensor.labels[row]}{f' {number + 1}' * bool(number)}]"
                # A resonance is narrow, so its frequency needs a finer slider.
                decades = 0.5 if key.endswith("frequency") else 3.0
                noise = TunableNoise(value, partial(_with_entry, name, numbers, index), decades)
                yield name + label * (len(numbers) > 1), noise


def _with_entry(
    name: str, numbers: tuple[float, ...], index: int, value: float
) -> dict[str, object]:
    return {name: [*numbers[:index], value, *numbers[index + 1 :]] if numbers[1:] else value}


def _scaled(name: str, shape: Any, value: float) -> dict[str, object]:
    numbers = np.squeeze(shape * value)
    if numbers.ndim < 2:
        return {name: numbers.tolist()}
    return {name: "; ".join(" ".join(map(repr, row)) for row in numbers.tolist())}
