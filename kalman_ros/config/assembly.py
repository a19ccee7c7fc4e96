"""Puts model, sensors, biases and start together into the estimator's system."""

import dataclasses

import numpy as np

from kalman_ros.config.groups import Settings
from kalman_ros.config.models import check_names, given_density
from kalman_ros.config.sensors import bias_names, build_sensor
from kalman_ros.core.biases import BiasedModel
from kalman_ros.core.extended import near
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import nanoseconds
from kalman_ros.fusion.system import Control, Initial, Manoeuvres, System
from kalman_ros.models.family import StateNames
from kalman_ros.parameters import matrices, plugins
from kalman_ros.parameters.settings import ModelSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import shown


def build_system(
    settings: Settings, names: StateNames, sizes: list[int], mistakes: Mistakes
) -> System:
    controls = tuple(
        Control(control.name, size, nanoseconds(control.timeout), nanoseconds(control.time_offset))
        for control, size in zip(settings.controls, sizes, strict=False)
    )
    own = len(names.all)
    densities, biases = _biases(settings, names, mistakes)
    initial = _initial(settings.model, own, own + len(densities), mistakes)
    typical = near(initial.state, own)
    sensors = tuple(
        build_sensor(sensor, size, names, settings.family, typical, indices, mistakes)
        for sensor, size, indices in zip(
            settings.sensors, sizes[len(controls) :], biases, strict=True
        )
        if size
    )
    measured = frozenset().union(*(sensor.measured for sensor in sensors))
    density, family = None, settings.family
    with mistakes.about("model.process_noise"):
        density = given_density(settings.model, names)
    inputs = sum(control.size for control in controls)
    model = family.model(settings.model, names, density, inputs, measured, mistakes)
    if (wide := family.diffuse_variances(model, measured)) is not None:
        initial = dataclasses.replace(initial, wide=np.pad(wide, (0, len(densities))))
    if densities:
        model = BiasedModel(model, densities)
    history = nanoseconds(settings.general.history)
    lively, unscented = _lively(settings.model, own, mistakes), settings.model.method == "unscented"
    system = System(
        model,
        sensors,
        controls,
        initial,
        history,
        lively,
        unscented,
        settings.general.restart_on_jump,
    )
    if names.custom:
        with mistakes.about("model.type"), plugins.trial():
            system.typical_transition()
    return system


def _lively(settings: ModelSettings, states: int, mistakes: Mistakes) -> tuple[Manoeuvres, ...]:
    axes, columns = len(settings.axes) or 1, []
    for key, default in Manoeuvres._field_defaults.items():
        given = getattr(settings, f"lively_{key}")
        if len(given) not in (1, axes):
            per_axis = f" or one per axis ({axes})" if axes > 1 else ""
            mistakes.add(
                f"model.lively_{key}", f"found {shown(given)}, expected one number{per_axis}"
            )
            given = (default,)
        columns.append(np.repeat(given, states // len(given)).tolist())
    return tuple(map(Manoeuvres, *columns))


def _biases(
    settings: Settings, names: StateNames, mistakes: Mistakes
) -> tuple[dict[str, float], list[tuple[int, ...]]]:
    """The density of each bias state by name, and each sensor's indices."""
    densities: dict[str, float] = {}
    indices = []
    for sensor in settings.sensors:
        first = len(names.all) + len(densities)
        with mistakes.about(sensor.prefix + "bias_noise"):
            biases = bias_names(sensor, names)
            check_names((*names.all, *densities, *biases))
            densities.update(dict.fromkeys(biases, sensor.bias_noise))
        indices.append(tuple(range(first, len(names.all) + len(densities))))
    return densities, indices


def _initial(settings: ModelSettings, own: int, total: int, mistakes: Mistakes) -> Initial:
    """Biases may be left out of both the state and the covariance."""
    state = covariance = None
    given = settings.initial_state
    if not isinstance(given, str):
        if len(given) in (own, total) and max(map(abs, given)) < 1e100:
            state = np.array(given + (0.0,) * (total - len(given)))
        else:
            mistakes.add(
                "model.initial_state",
                f"found {shown(given)}, expected one moderate number per state ({own}), or 'auto'",
            )
    rows = settings.initial_covariance
    if not isinstance(rows, str):
        with mistakes.about("model.initial_covariance"):
            size = total if np.size(rows) in (1, total, total**2) and len(rows) != own else own
            covariance = matrices.covariance(rows, size)
    return Initial(state, covariance, steady=rows == "steady_state")


def with_steady_start(system: System) -> System:
    steady = system.steady_state(system.model.period or 1.0)
    if steady is None:
        raise InputError(
            "model.initial_covariance: steady_state needs a linear model, a number for each "
            "sensor's noise, and no state that drifts unobserved; use 'auto'"
        )
    if system.model.period != 0:
        return system
    initial = dataclasses.replace(system.initial, covariance=steady.state.covariance)
    return dataclasses.replace(system, initial=initial)
