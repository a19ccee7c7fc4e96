"""How states begin: at the filter's first reading, at a sensor's first, and after a lock-out."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity, placed
from kalman_ros.core.diffuse import initialise
from kalman_ros.core.kalman import Estimate, Gaussian
from kalman_ros.core.space import Space
from kalman_ros.fusion.measurement import Measurement
from kalman_ros.fusion.records import Context, Override

_WIDE = 1e6
_NONLINEAR_PASSES = 8
# A bias starts at 100 times its sensor's deviation, or at 10 where linearising needs it small.
_BIAS_FACTOR = {True: 1e4, False: 1e2}


def first_prior(measurement: Measurement, context: Context) -> tuple[Gaussian, Context]:
    """The estimate just before the filter's first reading."""
    system = measurement.system
    initial = system.initial
    wide = _diffuse_variances(measurement) if initial.wide is None else initial.wide
    state = Gaussian(np.zeros(len(wide)), np.diag(wide))
    measured = [i for s in system.sensors if not s.model.is_cautious for i in s.measured]
    starting, space = system.model.starting, system.space
    unknown = {
        i: wide[i] / 2 for i in measured if wide[i] > 0 and (starting is None or i in starting)
    }
    unknown.update({index: math.inf for sensor in system.sensors for index in sensor.biases})

    override = context.override
    if initial.state is not None:
        state = Gaussian(initial.state, state.covariance)
    state = Gaussian(space.taken(state).mean, state.covariance)
    if initial.state is not None or (override and override.covariance is None):
        if initial.covariance is not None:
            state = with_covariance(state, initial.covariance, space)
            unknown = _without(unknown, range(len(initial.covariance)))
        else:
            state, fresh, unknown = open_states(state, measurement, unknown)
            if fresh:
                state = Gaussian(state.mean, initialised(state, measurement, fresh).covariance)
    if override:
        state = overridden(state, override, space)
        unknown = _without(unknown, [i for i in override.indices if i < system.motion_size])
    return state, context._replace(unknown=unknown, wide=wide, override=None)


def _diffuse_variances(measurement: Measurement) -> Vector:
    """A million times what a second of motion and one reading leave open, in each state's units."""
    system = measurement.system
    _, F, Q = system.typical_transition(system.model.period or 1.0)
    variances = measurement.noise.diagonal()
    H = np.nan_to_num(measurement.at(system.typical_state)[1])
    sensitivity = np.abs(H).dot(np.maximum(identity(len(F)), np.minimum(np.abs(F), 1e100)))
    information = (sensitivity**2 / variances[:, None]).sum(axis=0)
    resolution = np.minimum(1 / information, 1e8 * variances.max())
    scale = np.where(information > 0, resolution, 0.0) + np.nan_to_num(Q.diagonal(), posinf=0.0)
    wide: Vector = _WIDE * np.where(scale > 0, scale, variances.max())
    wide[system.motion_size :] = 0.0
    return wide


def open_states(
    state: Gaussian, measurement: Measurement, unknown: Mapping[int, float]
) -> tuple[Gaussian, list[int], dict[int, float]]:
    """Begin a sensor's biases. Also gives the states this reading starts, and those left after."""
    sensor, P = measurement.sensor, state.covariance.copy()
    biases = [sensor.biases[row] for row in measurement.rows] if sensor.biases else []
    factor = _BIAS_FACTOR[measurement.system.model.linear]
    for index, variance in zip(biases, measurement.noise.diagonal(), strict=False):
        if index in unknown:
            P[index, index] += sensor.bias_variance or factor * variance
    measured = measurement.measured
    fresh = [index for index in sorted(measured) if P[index, index] >= unknown.get(index, math.inf)]
    mean = state.mean.copy()
    for row in sensor.circles.keys() & measurement.rows:
        # What counts on past its wrap starts at the reading itself, not at one of its aliases.
        mean[[*sensor.model.measured[row].intersection(fresh)]] = measurement.values[row]
    return Gaussian(mean, P), fresh, _without(unknown, [*measured, *biases])


def initialised(state: Gaussian, measurement: Measurement, fresh: list[int]) -> Gaussian:
    """The estimate with these states started at the reading."""
    mean, space = state.mean.copy(), measurement.system.space
    for index, value in measurement.observation.guess(measurement.values).items():
        if index in fresh and math.isfinite(value):
            mean[index] = value
    # An unknown state takes along those that it drives, but says nothing of those that drive it.
    P = state.covariance
    directions = (P * measurement.system.driven_by)[:, fresh] / np.sqrt(P.diagonal()[fresh])
    # Linearise again about the result, unless some of it is owed to states that were known.
    is_search = not measurement.observation.linear and len(fresh) == len(measurement.measured)
    for _ in range(_NONLINEAR_PASSES if is_search else 1):
        result = initialise(Gaussian(mean, P), directions, *measurement.at(mean), measurement.noise)
        if space.is_curved:
            change = result.mean - mean
            result = Gaussian(space.plus(mean, change), result.covariance)
            mean = space.plus(mean, np.where(np.isin(range(len(mean)), fresh), change, 0.0))
        else:
            mean = mean.copy()
            mean[fresh] = result.mean[fresh]
    return measurement.system.model.started(state, result)


def recovered(state: Gaussian, measurement: Measurement, wide: Vector) -> Gaussian:
    """Forget what a sensor contradicts, and what drives that, and start it at the reading."""
    lost = sorted(measurement.system.reach(measurement.sensor))
    variances = np.maximum(wide, state.covariance.diagonal())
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
    """A covariance of the model's own states leaves the biases' as it is."""
    return overridden(
        state,
        Override(
            tuple(range(len(covariance))), space.shown(state).mean[: len(covariance)], covariance
        ),
        space,
    )


def rebased(context: Context, state: Gaussian) -> Context:
    """After P was set from outside, states not read yet are still to start at their reading."""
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
