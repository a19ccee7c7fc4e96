"""Builds sensors from `sensors.*`, and what turns fields into values for controls as well."""

import math
import re

import numpy as np

from kalman_ros.core.arrays import Vector
from kalman_ros.core.blocks import ErrorBlock
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.space import Circle
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Noise, as_noise, nanoseconds
from kalman_ros.fusion.system import OutlierModel, Sensor
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.family import Family
from kalman_ros.parameters import matrices
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.settings import MAX_FIELDS, SensorSettings, SourceSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import shown
from kalman_ros.sensors import kinds


def field_count(settings: SourceSettings, family: Family, mistakes: Mistakes) -> int:
    """0 after a mistake. A robot's sensor may name its states alone."""
    count = len(settings.labels if family.offered else settings.fields)
    if not count and family.offered:
        mistakes.add(settings.prefix + "states", "is required, such as [vx, yaw_rate]")
    elif not count:
        mistakes.add(settings.prefix + "fields", "is required: what to read, such as [range]")
    elif count > MAX_FIELDS:
        mistakes.add(settings.prefix + "fields", f"has {count}, over the limit of {MAX_FIELDS}")
        return 0
    return count


def error_blocks(
    settings: SensorSettings, names: StateNames, mistakes: Mistakes
) -> list[ErrorBlock]:
    """Their states are named after the state that each field measures, or else after the field."""
    labels = settings.states or names.default[: len(settings.fields)]
    if kinds.kinds_of(settings) or not len(set(labels)) == len(labels) == len(settings.labels):
        labels = tuple(re.sub(r"\W+", "_", field).strip("_") for field in settings.labels)
    return [
        block for kind in kinds.error_kinds() for block in kind.blocks(settings, labels, mistakes)
    ]


def build_sensor(
    settings: SensorSettings,
    names: StateNames,
    family: Family,
    typical: Vector,
    errors: tuple[tuple[int, ErrorBlock], ...],
    mistakes: Mistakes,
) -> Sensor:
    size, chosen = len(settings.labels), kinds.kinds_of(settings)
    model: MeasurementModel = LinearMeasurement(np.zeros((size, len(names.layout.states))))
    noise: Noise | None = None
    keys = [kind.key for kind in chosen] + ["states"] * bool(settings.states or not chosen)
    with mistakes.about(settings.prefix + keys[0]):
        if len(keys) > 1:
            raise InputError(f"stands instead of {settings.prefix}{keys[1]}; give only one of them")
        if chosen:
            model = chosen[0].measurement(settings, names, typical)
        else:
            model = family.measurement(settings, names)
    for _, error in errors:
        if not set(error.rows) <= set(model.tested_rows):
            problem = f"cannot have the error {error.name}, since that field has no innovation"
            mistakes.add(settings.prefix + "states", problem)
            errors = ()
    with mistakes.about(settings.prefix + "noise"):
        if not isinstance(settings.noise, str):
            noise = as_noise(matrices.covariance(settings.noise, size, definite=True))
    hold_times: tuple[float, ...] = ()
    with mistakes.about(settings.prefix + "hold_time"):
        hold_times = matrices.per_field(settings.hold_time, size)
    return Sensor(
        settings.name,
        model,
        noise,
        settings.gate,
        settings.recover_after,
        nanoseconds(settings.timeout),
        errors,
        _outlier_models(settings, model, mistakes),
        _scaled_circles(settings, size, mistakes),
        nanoseconds(settings.time_offset),
        settings.gate_distance,
        nanoseconds(settings.sample_period),
        tuple(map(nanoseconds, hold_times)),
    )


def _outlier_models(
    settings: SensorSettings, model: MeasurementModel, mistakes: Mistakes
) -> tuple[OutlierModel, ...]:
    size, columns = len(model.measured), []
    for key, default in OutlierModel._field_defaults.items():
        columns.append((default,) * size)
        with mistakes.about(settings.prefix + key):
            columns[-1] = matrices.per_field(getattr(settings, key), size)
    if any(settings.leap_rate) and max(map(len, model.measured)) > 1:
        problem = "jumps need a sensor whose fields each measure one state directly; set it to 0"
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
        with mistakes.about(settings.prefix + "states"):
            mounting = family.mounting(sensor)
        with mistakes.about(settings.prefix + "fallback_noise"):
            given = matrices.per_field(sensor.fallback_noise, size)
            defaults = (mounting and mounting.default_noise) or fallback
            fallback = tuple(
                chosen or usual for chosen, usual in zip(given, defaults, strict=False)
            )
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
        sample_period=nanoseconds(sensor.sample_period) if sensor else 0,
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
