"""Puts the model, the sensors with their errors, and the start together into a `System`."""

import dataclasses

import numpy as np

from kalman_ros.config.groups import Settings
from kalman_ros.config.sensors import build_sensor, error_blocks
from kalman_ros.core.blocks import ErrorBlock
from kalman_ros.core.extended import near
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import nanoseconds
from kalman_ros.fusion.system import Control, Initial, Manoeuvres, System
from kalman_ros.parameters import matrices, plugins
from kalman_ros.parameters.names import StateNames, check_names
from kalman_ros.parameters.settings import CUSTOM, ModelSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import shown


def build_system(
    settings: Settings, names: StateNames, sizes: list[int], mistakes: Mistakes
) -> System:
    """`sizes` has the number of fields of each control and sensor, and 0 after a mistake."""
    controls = tuple(
        Control(control.name, size, nanoseconds(control.timeout), nanoseconds(control.time_offset))
        for control, size in zip(settings.controls, sizes, strict=False)
    )
    usable = [s for s, size in zip(settings.sensors, sizes[len(controls) :], strict=True) if size]
    published, first = names.all, len(names.layout.states)
    errors: list[list[tuple[int, ErrorBlock]]] = []
    for sensor in usable:
        errors.append([])
        for block in error_blocks(sensor, names, mistakes):
            errors[-1].append((first, block))
            published, first = published + block.states, first + len(block.states)
        with mistakes.about(sensor.prefix[:-1]):
            check_names(published)
    # The parameters are given for the published states, which may include a detector's memory.
    places = [names.all.index(state) for state in names.layout.states]
    initial = _initial(settings.model, names, places, len(published), mistakes)
    typical = near(initial.state, len(places))
    sensors = tuple(
        build_sensor(sensor, names, settings.family, typical, tuple(blocks), mistakes)
        for sensor, blocks in zip(usable, errors, strict=True)
    )
    density, rows = None, settings.model.process_noise
    with mistakes.about("model.process_noise"):
        if not isinstance(rows, str):
            density = matrices.process_noise(rows, len(names.all), len(names.default))
            density = density[np.ix_(places, places)]
    measured = frozenset().union(*(sensor.measured for sensor in sensors))
    system = System(
        settings.family.model(names, density, sum(control.size for control in controls), measured),
        published,
        sensors,
        controls,
        initial,
        nanoseconds(settings.general.history),
        _manoeuvres(settings.model, len(places), mistakes),
        settings.model.method == "unscented",
        settings.general.restart_on_jump,
    )
    if settings.model.kind == CUSTOM:
        with mistakes.about("model.type"), plugins.trial():
            system.typical_transition()
    return system


def _manoeuvres(settings: ModelSettings, states: int, mistakes: Mistakes) -> tuple[Manoeuvres, ...]:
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


def _initial(
    settings: ModelSettings, names: StateNames, places: list[int], total: int, mistakes: Mistakes
) -> Initial:
    """The sensors' errors may be left out of both the state and the covariance."""
    state = covariance = None
    given, count = settings.initial_state, len(names.all)
    places = [*places, *range(count, total)]
    if not isinstance(given, str):
        if len(given) in (count, total) and max(map(abs, given)) < 1e100:
            state = np.array(given + (0.0,) * (total - len(given)))[places]
        else:
            mistakes.add(
                "model.initial_state",
                f"found {shown(given)}, expected a moderate number per state ({count}), or 'auto'",
            )
    rows = settings.initial_covariance
    if not isinstance(rows, str):
        with mistakes.about("model.initial_covariance"):
            size = total if np.size(rows) in (1, total, total**2) and len(rows) != count else count
            kept = [place for place in places if place < size]
            covariance = matrices.covariance(rows, size)[np.ix_(kept, kept)]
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
