"""Builds sensors from `sensors.*`, and what turns fields into values for controls as well."""

import math
import re

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.core.custom import Observation
from kalman_ros.core.extended import ExtendedMeasurement
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.space import Circle
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Noise, as_noise, nanoseconds
from kalman_ros.fusion.system import OutlierModel, Sensor
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.family import Family, StateNames
from kalman_ros.parameters import matrices, plugins
from kalman_ros.parameters.settings import MAX_FIELDS, SensorSettings, SourceSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import shown


def field_count(settings: SourceSettings, family: Family, mistakes: Mistakes) -> int:
    """0 after a mistake."""
    count = len(settings.labels if family.derives_fields else settings.fields)
    if not count and family.derives_fields:
        mistakes.add(settings.prefix + "states", "is required, such as [vx, yaw_rate]")
    elif not count:
        mistakes.add(settings.prefix + "fields", "is required: what to read, such as [range]")
    elif count > MAX_FIELDS:
        mistakes.add(settings.prefix + "fields", f"has {count}, over the limit of {MAX_FIELDS}")
        return 0
    return count


def bias_names(settings: SensorSettings, names: StateNames) -> tuple[str, ...]:
    if not settings.bias_noise:
        return ()
    labels = settings.states or names.default[: len(settings.fields)]
    if settings.observation or settings.model or len(set(labels)) < len(settings.fields):
        labels = tuple(re.sub(r"\W+", "_", field).strip("_") for field in settings.fields)
    return tuple(f"{settings.name}_bias_{label}" for label in labels)


def build_sensor(
    settings: SensorSettings,
    size: int,
    names: StateNames,
    family: Family,
    typical: Vector,
    biases: tuple[int, ...],
    mistakes: Mistakes,
) -> Sensor:
    observation: MeasurementModel = LinearMeasurement(np.zeros((size, len(names.all))))
    noise: Noise | None = None
    given = [key for key in ("model", "observation", "states") if getattr(settings, key)]
    with mistakes.about(settings.prefix + [*given, "states"][0]):
        if len(given) > 1:
            raise InputError(
                f"stands instead of {settings.prefix}{given[1]}; give only one of them"
            )
        observation = _observation(settings, size, names, family, typical)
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
        _doubts(settings, observation, mistakes),
        _scaled_circles(settings, size, mistakes),
        nanoseconds(settings.time_offset),
        settings.gate_distance,
    )


def _doubts(
    settings: SensorSettings, observation: MeasurementModel, mistakes: Mistakes
) -> tuple[OutlierModel, ...]:
    size, columns = len(observation.measured), []
    for key, default in OutlierModel._field_defaults.items():
        columns.append((default,) * size)
        with mistakes.about(settings.prefix + key):
            columns[-1] = matrices.per_field(getattr(settings, key), size)
    if any(settings.leap_rate) and max(map(len, observation.measured)) > 1:
        problem = "leaps need a sensor whose fields each measure one state directly; set it to 0"
        mistakes.add(settings.prefix + "leap_rate", problem)
    return tuple(map(OutlierModel, *columns))


def _circles(settings: SensorSettings, size: int, mistakes: Mistakes) -> dict[int, Circle]:
    pairs: tuple[tuple[float, float], ...] = ()
    with mistakes.about(settings.prefix + "wrap"):
        pairs = _pairs(settings.wrap, size) if settings.wrap else ()
    return {row: Circle.between(low, high) for row, (low, high) in enumerate(pairs) if low < high}


def _scaled_circles(settings: SensorSettings, size: int, mistakes: Mistakes) -> dict[int, Circle]:
    scale, offset = _scale_and_offset(settings, size, mistakes)
    return {
        row: Circle(scale[row] * centre + offset[row], abs(scale[row]) * period)
        for row, (centre, period) in _circles(settings, size, mistakes).items()
    }


def _observation(
    settings: SensorSettings, size: int, names: StateNames, family: Family, typical: Vector
) -> MeasurementModel:
    n = len(names.all)
    if settings.model:
        custom = plugins.create(settings.model, Observation, settings.parameters, names.all)
        with plugins.trial():
            return ExtendedMeasurement(custom, names.all, size, typical)
    if settings.observation:
        return LinearMeasurement(matrices.matrix(settings.observation, size, n), names.angles)
    return family.observation(settings, names, size)


def _scale_and_offset(
    settings: SourceSettings, size: int, mistakes: Mistakes
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    scale, offset = (1.0,) * size, (0.0,) * size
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
    return scale, offset


def build_recipe(
    settings: SourceSettings,
    source: int,
    size: int,
    noise: Noise | None,
    names: StateNames,
    family: Family,
    mistakes: Mistakes,
) -> Recipe:
    scale, offset = _scale_and_offset(settings, size, mistakes)
    valid_range: tuple[tuple[float, float], ...] = ()
    sensor = settings if isinstance(settings, SensorSettings) else None
    if sensor and sensor.valid_range:
        with mistakes.about(settings.prefix + "valid_range"):
            valid_range = _pairs(sensor.valid_range, size)
    mounting, fallback = None, (0.0,) * size
    if sensor:
        with mistakes.about(settings.prefix + "fallback_noise"):
            given = matrices.per_field(sensor.fallback_noise, size)
            fallback = tuple(
                own or usual
                for own, usual in zip(
                    given, [*family.default_noise(sensor), *fallback], strict=False
                )
            )
        with mistakes.about(settings.prefix + "states"):
            mounting = family.mounting(sensor, names)
    return Recipe(
        source=source,
        prefix=settings.prefix,
        fields=settings.labels,
        scale=scale,
        offset=offset,
        valid_range=valid_range,
        circles=_circles(sensor, size, mistakes) if sensor else {},
        noise=noise,
        fallback=fallback,
        enabled=not sensor or sensor.enabled,
        ignore_marks=bool(sensor and sensor.ignore_marks),
        time_source=settings.time_source or "auto",
        time_unit=settings.time_unit,
        time_offset=nanoseconds(settings.time_offset),
        frame=settings.frame.lstrip("/"),
        mounting=mounting,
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
