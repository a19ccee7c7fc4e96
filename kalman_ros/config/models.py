"""The families that are no robots: the linear models, and users' classes."""

import re
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.custom import Model
from kalman_ros.core.extended import ExtendedModel
from kalman_ros.core.linear import ContinuousModel, DiscreteModel, kinematic_dynamics
from kalman_ros.core.models import ProcessModel
from kalman_ros.errors import InputError
from kalman_ros.models import registry
from kalman_ros.models.family import Family, StateNames
from kalman_ros.parameters import matrices, plugins
from kalman_ros.parameters.settings import CUSTOM, KINEMATIC, LINEAR, MAX_STATES, ModelSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import Rows, choice, shown
from kalman_ros.parameters.values import names as names_of

_DERIVATIVES = ("", "_rate", "_accel")


class LinearFamily(Family):
    def states(self, settings: ModelSettings, mistakes: Mistakes) -> StateNames | None:
        if settings.type not in KINEMATIC:
            return _named(
                "model.states", settings.states, settings.states, settings.angles, mistakes
            )
        suffixes = _DERIVATIVES[: KINEMATIC.index(settings.type) + 1]
        states = tuple(axis + suffix for axis in settings.axes for suffix in suffixes)
        return _named("model.axes", states, settings.axes, settings.angles, mistakes)

    def model(
        self,
        settings: ModelSettings,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        n, angles = len(names.all), names.angles
        A, B, Q = np.zeros((n, n)), np.zeros((n, controls)), _or_one(density, names)
        with mistakes.about("model.control_input"):
            if controls:
                B = matrices.matrix(settings.control_input, n, controls)
            elif settings.control_input:
                raise InputError("is given, but there are no controls; add controls.<name>.fields")
        if settings.type == "discrete":
            with mistakes.about("model.transition"):
                A = matrices.matrix(settings.transition, n, n)
            return DiscreteModel(names.all, (A, B, Q), settings.period, angles)
        if settings.type == "continuous":
            with mistakes.about("model.dynamics"):
                A = matrices.matrix(settings.dynamics, n, n)
        else:
            A = kinematic_dynamics(len(names.default), n // len(names.default))
        with np.errstate(all="ignore"):
            return ContinuousModel(names.all, A, B, Q, angles)


class CustomFamily(Family):
    def states(self, settings: ModelSettings, mistakes: Mistakes) -> StateNames | None:
        with mistakes.about("model.type"):
            custom = plugins.create(settings.type, Model, settings.parameters)
            states, angles = (
                names_of(custom.states or ()),
                settings.angles + names_of(custom.angles),
            )
            if not states:
                raise InputError(f"{settings.type} must list its `states`")
            names = _named("model.type", states, states, angles, mistakes)
            return names._replace(custom=custom) if names else None
        return None

    def model(
        self,
        settings: ModelSettings,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        assert names.custom is not None
        return ExtendedModel(names.custom, _or_one(density, names), names.angles)


def family_for(kind: str) -> Family:
    if not kind:
        raise InputError("is required, such as constant_velocity")
    if kind == CUSTOM:
        return CustomFamily()
    if kind in LINEAR:
        return LinearFamily()
    return registry.family_of(choice(*LINEAR, *registry.names())(kind))


def _named(
    key: str,
    states: tuple[str, ...],
    default: tuple[str, ...],
    angles: Sequence[str],
    mistakes: Mistakes,
) -> StateNames | None:
    with mistakes.about(key):
        check_names(states)
    if key in mistakes:
        return None
    names = StateNames(states, default)
    with mistakes.about("model.angles"):
        names = names._replace(angles=tuple(sorted(set(names.indices(angles)))))
    return names


def check_names(states: tuple[str, ...]) -> None:
    if not states:
        raise InputError("is required: a list of names, such as [distance]")
    if len(states) > MAX_STATES:
        raise InputError(f"gives {len(states)} states, over the limit of {MAX_STATES}")
    columns = ["time", *states, *(f"{name}_var" for name in states)]
    for name in states:
        if not re.fullmatch(r"[^\W\d][^,]*", name) or not name.isprintable():
            raise InputError(f"found {shown(name)}; a name begins with a letter and has no comma")
        if columns.count(name) > 1:
            raise InputError(f"'{name}' would name two states or two columns of output; rename it")


def given_density(settings: ModelSettings, names: StateNames) -> Matrix | None:
    """None for `auto`."""
    rows = settings.process_noise
    return (
        None if isinstance(rows, str) else _process_noise(rows, len(names.all), len(names.default))
    )


def _or_one(density: Matrix | None, names: StateNames) -> Matrix:
    return (
        _process_noise(((1.0,),), len(names.all), len(names.default))
        if density is None
        else density
    )


def _is_per_axis(rows: Rows, states: int, axes: int) -> bool:
    size = len(rows) * len(rows[0]) if rows else 0
    return size in (1, axes) or (size == axes**2 and (size != states or len(rows) == axes))


def _process_noise(rows: Rows, states: int, axes: int) -> Matrix:
    if _is_per_axis(rows, states, axes):
        highest = np.diag(np.eye(states // axes)[-1])
        return np.kron(matrices.covariance(rows, axes), highest)
    try:
        return matrices.covariance(rows, states)
    except InputError as error:
        if axes == states:
            raise
        raise InputError(f"{error}; or one density per axis ({axes})") from None
