"""How states are initialised: at the filter's first reading, at a sensor's first, and after
divergence."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, placed
from kalman_ros.core.diffuse import initialise
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.space import Space
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.records import Context, Override

_DIFFUSE = 1e6
_NONLINEAR_PASSES = 8


def first_prior(measurement: Measurement, context: Context) -> tuple[Gaussian, Context]:
    """The estimate just before the filter's first reading."""
    system = measurement.system
    initial = system.initial
    layout, space = system.model.layout, system.space
    diffuse = layout.prior()
    # An error block without a prior gets its variances at its sensor's first reading.
    waiting = [k for k in range(system.motion_size, system.size) if math.isnan(diffuse[k])]
    diffuse[waiting] = 0.0
    if np.isnan(diffuse).any():
        diffuse = np.where(np.isnan(diffuse), _diffuse_variances(measurement), diffuse)
    state = Gaussian(np.zeros(system.size), np.diag(diffuse))
    # A state counts as unknown until its variance has fallen to half of its prior.
    unknown = {
        index: diffuse[index] / 2
        for sensor in system.sensors
        for row in sensor.model.tested_rows
        for index in sensor.model.measured[row]
        if diffuse[index] > 0 and layout.block_of(index).starts_at_reading
    }
    unknown.update(dict.fromkeys(waiting, math.inf))

    override = context.override
    if initial.state is not None:
        state = Gaussian(initial.state, state.covariance)
    state = Gaussian(space.taken(state).mean, state.covariance)
    if initial.state is not None or (override and override.covariance is None):
        if initial.covariance is not None:
            state = with_covariance(state, initial.covariance, space)
            unknown = _without(unknown, range(len(initial.covariance)))
        else:
            state, fresh, unknown = prepare_initialisation(state, measurement, unknown)
            if fresh:
                state = Gaussian(state.mean, initialised(state, measurement, fresh).covariance)
    if override:
        state = overridden(state, override, space)
        unknown = _without(unknown, [i for i in override.indices if i < system.motion_size])
    return state, context._replace(unknown=unknown, diffuse=diffuse, override=None)


def _diffuse_variances(measurement: Measurement) -> Vector:
    """A diffuse prior in each state's units: a million times the variance that one reading and a
    second of motion leave."""
    system = measurement.system
    _, F, Q = system.typical_transition(system.model.period or 1.0)
    variances = measurement.noise.diagonal()
    H = np.nan_to_num(measurement.at(system.typical_state)[1])
    sensitivity = np.abs(H).dot(np.maximum(identity(len(F)), np.minimum(np.abs(F), 1e100)))
    information = (sensitivity**2 / variances[:, None]).sum(axis=0)
    resolution = np.minimum(1 / information, 1e8 * variances.max())
    scale = np.where(information > 0, resolution, 0.0) + np.nan_to_num(Q.diagonal(), posinf=0.0)
    diffuse: Vector = _DIFFUSE * np.where(scale > 0, scale, variances.max())
    return diffuse


def prepare_initialisation(
    state: Gaussian, measurement: Measurement, unknown: Mapping[int, float]
) -> tuple[Gaussian, list[int], dict[int, float]]:
    """Gives the sensor's error blocks their first variances. Also returns the states that this
    reading initialises, and those that stay unknown."""
    sensor, P, error_states = measurement.sensor, state.covariance.copy(), []
    noise = dict(zip(measurement.rows, measurement.noise.diagonal().tolist(), strict=True))
    for first, error in sensor.errors:
        if first in unknown and noise.keys() >= set(error.rows):
            states = list(range(first, first + len(error.states)))
            variances = [noise[row] for row in error.rows]
            P[states, states] += error.first_variances(variances, measurement.system.model.linear)
            error_states += states
    measured = measurement.measured
    fresh = [index for index in sorted(measured) if P[index, index] >= unknown.get(index, math.inf)]
    mean = state.mean.copy()
    for row in sensor.circles.keys() & measurement.rows:
        # A state that counts on past a rollover starts at the reading itself, not at one of its
        # aliases.
        mean[[*sensor.model.measured[row].intersection(fresh)]] = measurement.values[row]
    return Gaussian(mean, P), fresh, _without(unknown, [*measured, *error_states])


def initialised(state: Gaussian, measurement: Measurement, fresh: list[int]) -> Gaussian:
    """The estimate with these states initialised from the reading."""
    mean, space = state.mean.copy(), measurement.system.space
    for index, value in measurement.model.guess(measurement.values).items():
        if index in fresh and math.isfinite(value):
            mean[index] = value
    # Initialising a velocity may move its position, but initialising a position leaves the
    # velocity alone.
    P = state.covariance
    directions = (P * measurement.system.driven_by)[:, fresh] / np.sqrt(P.diagonal()[fresh])
    # Iterate the linearisation, but only if the reading measures nothing that was known before.
    is_search = not measurement.model.linear and len(fresh) == len(measurement.measured)
    for _ in range(_NONLINEAR_PASSES if is_search else 1):
        result = initialise(Gaussian(mean, P), directions, *measurement.at(mean), measurement.noise)
        if space.is_curved:
            change = result.mean - mean
            result = Gaussian(space.plus(mean, change), result.covariance)
            mean = space.plus(mean, np.where(np.isin(range(len(mean)), fresh), change, 0.0))
        else:
            mean = mean.copy()
            mean[fresh] = result.mean[fresh]
    return measurement.system.model.alignment.initialised(state, result)


def recovered(state: Gaussian, measurement: Measurement, diffuse: Vector) -> Gaussian:
    """After divergence: the states that the sensor depends on are forgotten and initialised
    anew."""
    lost = sorted(measurement.system.reach(measurement.sensor))
    variances = np.maximum(diffuse, state.covariance.diagonal())
    forgetful = Gaussian(state.mean, placed(state.covariance, lost, np.diag(variances[lost])))
    return initialised(
        forgetful, measurement, [i for i in sorted(measurement.measured) if variances[i]]
    )


def overridden(state: Estimate, override: Override, space: Space) -> Gaussian:
    shown = space.shown(state)
    mean, P = shown.mean.copy(), shown.covariance
    mean[list(override.indices)] = override.mean
    if override.covariance is not None:
        P = placed(P, override.indices, override.covariance)
    return space.taken(Gaussian(mean, P))


def with_covariance(state: Gaussian, covariance: Matrix, space: Space) -> Gaussian:
    """A covariance of the model's own states leaves the sensors' errors as they are."""
    return overridden(
        state,
        Override(
            tuple(range(len(covariance))), space.shown(state).mean[: len(covariance)], covariance
        ),
        space,
    )


def rebased(context: Context, state: Gaussian) -> Context:
    """The context after the user has set P.

    The limits in `unknown` follow the new variances, so a first reading still initialises a state.
    """
    variances = state.covariance.diagonal()
    unknown = {
        index: limit if math.isinf(limit) else variances[index] / 2
        for index, limit in context.unknown.items()
        if variances[index] > 0 or math.isinf(limit)
    }
    return context._replace(unknown=unknown)


def _without(unknown: Mapping[int, float], indices: Iterable[int]) -> dict[int, float]:
    known = set(indices)
    return {index: variance for index, variance in unknown.items() if index not in known}
