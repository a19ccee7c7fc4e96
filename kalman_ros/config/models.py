"""Builds the process model from `model.*`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.custom import Model
from kalman_ros.core.extended import ExtendedModel
from kalman_ros.core.linear import ContinuousModel, DiscreteModel, kinematic_dynamics
from kalman_ros.core.protocols import ProcessModel
from kalman_ros.errors import InputError, nearest
from kalman_ros.parameters import matrices, plugins
from kalman_ros.parameters.settings import CUSTOM, KINEMATIC, MAX_STATES, ModelSettings
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import Rows, shown
from kalman_ros.parameters.values import names as names_of
from kalman_ros.robots.planar import model as planar

_DERIVATIVES = ("", "_rate", "_accel")


class StateNames(NamedTuple):
    all: tuple[str, ...]
    default: tuple[str, ...]
    """What fields stand for when no states are named."""
    angles: tuple[int, ...] = ()
    custom: Model | None = None
    """The user's model, which had to be made to learn the names."""

    def indices(self, names: Sequence[str]) -> tuple[int, ...]:
        unknown = [name for name in names if name not in self.all]
        wrong = [f"'{n}' is not a state; {nearest(n, self.all)}" for n in unknown[:20]]
        if wrong:
            raise InputError(" ".join(wrong))
        return tuple(self.all.index(name) for name in names)

    def for_fields(self, named: tuple[str, ...], fields: int) -> tuple[int, ...]:
        """The state of each field."""
        chosen = named or self.default[:fields]
        indices = self.indices(chosen)
        if len(chosen) != fields:
            raise InputError(f"found {shown(chosen)}, expected one state per field ({fields})")
        return indices


def state_names(settings: ModelSettings, mistakes: Mistakes) -> StateNames | None:
    """None if they cannot be told, which leaves little else to check."""
    if not settings.type:
        mistakes.add("model.type", "is required, such as constant_velocity")
        return None
    custom, angles = None, settings.angles
    states = given = settings.states
    if settings.type == "planar":
        return StateNames(planar.STATES, planar.STATES, (planar.YAW,))
    if settings.kind == CUSTOM:
        key = "model.type"
        with mistakes.about(key):
            custom = plugins.create(settings.type, Model, settings.parameters)
            given = states = names_of(custom.states or ())
            angles += names_of(custom.angles)
            if not states:
                raise InputError(f"{settings.type} must list its `states`")
    elif settings.type in KINEMATIC:
        key, given = "model.axes", settings.axes
        suffixes = _DERIVATIVES[: KINEMATIC.index(settings.type) + 1]
        states = tuple(axis + suffix for axis in given for suffix in suffixes)
    else:
        key = "model.states"
    with mistakes.about(key):
        check_names(states)
    if key in mistakes:
        return None
    names = StateNames(states, given, (), custom)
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


def build_model(
    settings: ModelSettings,
    names: StateNames,
    controls: int,
    measured: frozenset[int],
    mistakes: Mistakes,
) -> ProcessModel:
    """With a mistake, some model of the right size, so that the rest can still be checked."""
    n, angles = len(names.all), names.angles
    A, B, Q = np.zeros((n, n)), np.zeros((n, controls)), np.zeros((n, n))
    with mistakes.about("model.process_noise"):
        noise = ((1.0,),) if isinstance(settings.process_noise, str) else settings.process_noise
        Q = _process_noise(noise, n, len(names.default))

    if names.custom:
        return ExtendedModel(names.custom, Q, angles)
    if settings.type == "planar":
        if controls:
            mistakes.add("controls", "planar takes none; read a command as a sensor of velocity")
        is_auto = isinstance(settings.process_noise, str)
        return planar.PlanarModel(np.diag(planar.default_density(measured)) if is_auto else Q)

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
