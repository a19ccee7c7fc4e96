"""Noise that is not white: a slowly wandering error, and vibration.

Both are stationary Gauss-Markov processes, of the first and second order (Brown and Hwang 2012,
chapter 3). They are stated in continuous time, so they hold for uneven stamps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kalman_ros.core.blocks import AdditiveError, ErrorBlock
from kalman_ros.errors import InputError
from kalman_ros.parameters import matrices
from kalman_ros.parameters import values as v
from kalman_ros.parameters.settings import SensorSettings
from kalman_ros.parameters.table import Live, Mistakes, parameter
from kalman_ros.sensors.kinds import ErrorKind

MOST_DAMPING = 0.99
_MOST_RESONANCES = 4


@dataclass(frozen=True)
class CorrelatedSettings:
    """The parameters of a sensor's correlated noise."""

    wander_variance: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, 1e100),
        "Above 0: the variance of an [error that wanders](correlated-noise.md), as a GNSS fix's "
        "does. It adds the state `<name>_wander_<state>`. Like the next: one number, or one per "
        "field. The value is live; switching it on or off is not.",
        Live.YES,
    )
    wander_time: tuple[float, ...] = parameter(
        1.0, v.each_between(1e-9, 1e12), "That error's correlation time, in seconds.", Live.YES
    )
    vibration_variance: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, 1e100),
        "Above 0: the variance of a [vibration](correlated-noise.md), which is removed from the "
        "estimate. It adds two states. Like the next two: one number or one per field, and as "
        "many again for each further vibration. The value is live; switching it on or off is not.",
        Live.YES,
    )
    vibration_frequency: tuple[float, ...] = parameter(
        0.0, v.each_between(0, 1e9), "Its natural frequency, in Hz.", Live.YES
    )
    vibration_damping: tuple[float, ...] = parameter(
        0.05,
        v.each_between(1e-9, MOST_DAMPING),
        "Its damping ratio: near 0 for a hum, about 0.05 for a structure that rings, and 0.7 for "
        "noise that the sensor has smoothed.",
        Live.YES,
    )


def wander_step(variance: Any, time: Any, dt: Any, library: Any = math) -> tuple[Any, Any]:
    """F and Q. With NumPy as the library, each argument may be an array."""
    return library.exp(-dt / time), -variance * library.expm1(-2.0 * dt / time)


def vibration_step(
    variance: Any, frequency: Any, damping: Any, dt: Any, library: Any = math
) -> tuple[Any, ...]:
    """F and Q of a damped oscillator that white noise drives.

    Its states are the displacement, and the velocity divided by the angular frequency. Their
    stationary covariance is then the variance times I, so Q is that times I - F Fᵀ.
    """
    angle, root = math.tau * frequency * dt, (1.0 - damping * damping) ** 0.5
    decay = library.exp(-damping * angle)
    cosine, b = decay * library.cos(root * angle), decay * library.sin(root * angle) / root
    a, d = cosine + damping * b, cosine - damping * b
    rest, between = 1.0 - b * b, variance * b * (a - d)
    return a, b, -b, d, variance * (rest - a * a), between, between, variance * (rest - d * d)


@dataclass(frozen=True, eq=False, kw_only=True)
class Wander(AdditiveError):
    """An error of one field that forgets its past exponentially."""

    rows: tuple[int, ...]
    time: float
    is_noise = True

    def propagate(self, dt: float) -> Sequence[float]:
        return wander_step(self.prior[0], self.time, dt)


@dataclass(frozen=True, eq=False, kw_only=True)
class Vibration(AdditiveError):
    """One resonance in one field."""

    rows: tuple[int, ...]
    frequency: float
    damping: float
    is_noise = True

    def propagate(self, dt: float) -> Sequence[float]:
        return vibration_step(self.prior[0], self.frequency, self.damping, dt)


def _blocks(sensor: SensorSettings, labels: Sequence[str], mistakes: Mistakes) -> list[ErrorBlock]:
    settings, size = sensor.extensions[CorrelatedSettings], len(labels)

    def column(key: str, count: int) -> tuple[float, ...]:
        with mistakes.about(sensor.prefix + key):
            return matrices.per_field(getattr(settings, key), count)
        return (0.0,) * count

    blocks: list[ErrorBlock] = []
    wanders = zip(column("wander_variance", size), column("wander_time", size), strict=True)
    for row, (variance, time) in enumerate(wanders):
        name = f"{sensor.name}_wander_{labels[row]}"
        blocks += [Wander(name, (name,), (variance,), rows=(row,), time=time)] * bool(variance)

    keys = [f"vibration_{key}" for key in ("variance", "frequency", "damping")]
    longest = max(len(getattr(settings, key)) for key in keys)
    count = size * min(max(longest // size, 1), _MOST_RESONANCES)
    vibrations = zip(*(column(key, count) for key in keys), strict=True)
    for index, (variance, frequency, damping) in enumerate(vibrations):
        number, row = divmod(index, size)
        name = f"{sensor.name}_vibration{number + 1 if number else ''}_{labels[row]}"
        with mistakes.about(sensor.prefix + "vibration_frequency"):
            if variance and not frequency:
                raise InputError("is required with vibration_variance; kalman init finds both")
        states, prior = (name, name + "_quadrature"), (variance, variance)
        if variance:
            blocks.append(
                Vibration(name, states, prior, rows=(row,), frequency=frequency, damping=damping)
            )
    return blocks


KIND = ErrorKind(CorrelatedSettings, _blocks)
