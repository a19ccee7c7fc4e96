"""The families whose states the user names: linear models, and classes."""

from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.blocks import Layout
from kalman_ros.core.custom import Model
from kalman_ros.core.extended import ExtendedModel
from kalman_ros.core.linear import ContinuousModel, DiscreteModel, kinematic_dynamics
from kalman_ros.core.models import ProcessModel
from kalman_ros.errors import InputError
from kalman_ros.models.family import Family
from kalman_ros.parameters import matrices, plugins
from kalman_ros.parameters.names import StateNames, check_names
from kalman_ros.parameters.settings import KINEMATIC
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import names as names_of

_DERIVATIVES = ("", "_rate", "_accel")


class LinearFamily(Family):
    """Kinematic axes, and the user's own matrices."""

    def states(self) -> StateNames | None:
        settings, mistakes = self.settings, self.mistakes
        if settings.type not in KINEMATIC:
            return _named(
                "model.states", settings.states, settings.states, settings.angles, mistakes
            )
        suffixes = _DERIVATIVES[: KINEMATIC.index(settings.type) + 1]
        states = tuple(axis + suffix for axis in settings.axes for suffix in suffixes)
        return _named("model.axes", states, settings.axes, settings.angles, mistakes)

    def model(
        self, names: StateNames, density: Matrix | None, controls: int, measured: frozenset[int]
    ) -> ProcessModel:
        settings, mistakes, n, angles = (
            self.settings,
            self.mistakes,
            len(names.all),
            names.layout.angles,
        )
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
    """A user's subclass of `Model`."""

    def states(self) -> StateNames | None:
        settings, mistakes = self.settings, self.mistakes
        with mistakes.about("model.type"):
            self._custom = custom = plugins.create(settings.type, Model, settings.parameters)
            states, angles = (
                names_of(custom.states or ()),
                settings.angles + names_of(custom.angles),
            )
            if not states:
                raise InputError(f"{settings.type} must list its `states`")
            return _named("model.type", states, states, angles, mistakes)
        return None

    def model(
        self, names: StateNames, density: Matrix | None, controls: int, measured: frozenset[int]
    ) -> ProcessModel:
        return ExtendedModel(self._custom, _or_one(density, names), names.layout.angles)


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
    indices: tuple[int, ...] = ()
    with mistakes.about("model.angles"):
        indices = tuple(sorted(set(StateNames.plain(states).indices(angles))))
    return StateNames(states, default, Layout.plain(states, indices))


def _or_one(density: Matrix | None, names: StateNames) -> Matrix:
    return (
        matrices.process_noise(((1.0,),), len(names.all), len(names.default))
        if density is None
        else density
    )
