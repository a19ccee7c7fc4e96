"""Builds sensors from `sensors.*`, and what turns fields into values for controls as well."""

import math
import re

import numpy as np

from kalman_ros.config import matrices
from kalman_ros.config.models import StateNames
from kalman_ros.config.settings import MAX_FIELDS, SensorSettings, SourceSettings
from kalman_ros.config.table import Mistakes
from kalman_ros.config.values import shown
from kalman_ros.core.linear import LinearObservation
from kalman_ros.core.protocols import ObservationModel, ProcessModel
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Noise, as_noise, nanoseconds
from kalman_ros.fusion.system import Sensor
from kalman_ros.messages.recipe import Recipe


def field_count(settings: SourceSettings, mistakes: Mistakes) -> int:
    """0 after a mistake."""
    count = len(settings.fields)
    if not count:
        mistakes.add(settings.prefix + "fields", "is required: what to read, such as [range]")
    elif count > MAX_FIELDS:
        mistakes.add(settings.prefix + "fields", f"has {count}, over the limit of {MAX_FIELDS}")
        return 0
    return count


def bias_names(settings: SensorSettings, names: StateNames) -> tuple[str, ...]:
    if not settings.bias_noise:
        return ()
    labels = settings.states or names.default[: len(settings.fields)]
    if settings.observation or len(set(labels)) < len(settings.fields):
        labels = tuple(re.sub(r"\W+", "_", field).strip("_") for field in settings.fields)
    return tuple(f"{settings.name}_bias_{label}" for label in labels)


def build_sensor(
    settings: SensorSettings,
    size: int,
    model: ProcessModel,
    names: StateNames,
    biases: tuple[int, ...],
    mistakes: Mistakes,
) -> Sensor:
    observation: ObservationModel = LinearObservation(np.zeros((size, len(names.all))))
    noise: Noise | None = None
    with mistakes.about(settings.prefix + ("observation" if settings.observation else "states")):
        observation = _observation(settings, size, model, names)
    with mistakes.about(settings.prefix + "noise"):
        if not isinstance(settings.noise, str):
            noise = as_noise(matrices.covariance(settings.noise, size, definite=True))
    return Sensor(
        settings.name,
        observation,
        noise,
        settings.gate,
        settings.recover_after,
        nanoseconds(settings.timeout),
        biases,
        settings.bias_variance,
    )


def _observation(
    settings: SensorSettings, size: int, model: ProcessModel, names: StateNames
) -> ObservationModel:
    n = len(names.all)
    if not settings.observation:
        H = np.eye(n)[list(names.for_fields(settings.states, size))]
    elif settings.states:
        raise InputError(f"stands instead of {settings.prefix}states; give only one of them")
    else:
        H = matrices.matrix(settings.observation, size, n)
    return LinearObservation(H, model.angles)


def build_recipe(
    settings: SourceSettings, source: int, size: int, noise: Noise | None, mistakes: Mistakes
) -> Recipe:
    scale, offset = (1.0,) * size, (0.0,) * size
    valid_range: tuple[tuple[float, float], ...] = ()
    with mistakes.about(settings.prefix + "scale"):
        scale = matrices.per_field(settings.scale, size)
        if 0 in scale:
            raise InputError("found 0, which would erase the reading; expected any other number")
        if not all(1e-50 <= abs(factor) <= 1e50 for factor in scale):
            raise InputError(f"found {shown(scale)}, expected a size from 1e-50 to 1e50")
    with mistakes.about(settings.prefix + "offset"):
        offset = matrices.per_field(settings.offset, size)
        if max(map(abs, offset)) > 1e100:
            raise InputError(f"found {shown(offset)}, expected numbers within ±1e100")
    sensor = settings if isinstance(settings, SensorSettings) else None
    if sensor and sensor.valid_range:
        with mistakes.about(settings.prefix + "valid_range"):
            valid_range = _pairs(sensor.valid_range, size)
    return Recipe(
        source=source,
        prefix=settings.prefix,
        fields=settings.fields,
        scale=scale,
        offset=offset,
        valid_range=valid_range,
        noise=noise,
        enabled=not sensor or sensor.enabled,
        ignore_marks=bool(sensor and sensor.ignore_marks),
        time_source=settings.time_source or "auto",
        time_unit=settings.time_unit,
        time_offset=nanoseconds(settings.time_offset),
    )


def _pairs(limits: tuple[float, ...], fields: int) -> tuple[tuple[float, float], ...]:
    pairs = tuple(zip(limits[::2], limits[1::2], strict=False))
    if len(limits) not in (2, 2 * fields) or any(
        not low <= high or low == math.inf for low, high in pairs
    ):
        raise InputError(
            f"found {shown(limits)}, expected [min, max] with min below max, "
            f"or one such pair per field ({fields})"
        )
    return pairs * fields if len(pairs) == 1 else pairs
