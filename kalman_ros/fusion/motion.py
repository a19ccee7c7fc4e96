"""From one moment to a later stamp: the model's steps, and controls that run out on the way."""

from typing import Any

import numpy as np

from kalman_ros.core.arrays import Vector, identity
from kalman_ros.core.kalman import Estimate, Gaussian, propagated_covariance
from kalman_ros.core.models import Transition
from kalman_ros.core.unscented import unscented_terms
from kalman_ros.fusion.records import SECOND, Context, Reading
from kalman_ros.fusion.system import System

_NO_CONTROL = np.zeros(0)


def predicted(system: System, state: Estimate, transition: Transition | None) -> Gaussian:
    if transition is None:
        return Gaussian(state.mean, state.covariance)
    mean, F, Q = transition
    return Gaussian(system.space.canonical(mean), propagated_covariance(state.covariance, F, Q))


def sample_of(system: System, reading: Reading) -> Any:
    """What the reading drives the model with, if anything."""
    sensor = system.sensors_by_source.get(reading.source)
    if sensor is None or not sensor.model.driven:
        return None
    return (reading.model or sensor.model).drive(reading.values, reading.noise)


def transition_between(
    system: System,
    context: Context,
    mean: Vector,
    start: int,
    end: int,
    *,
    reading: bool,
    sample: Any = None,
) -> Transition | None:
    """None if nothing moves. `reading` says whether a sensor's reading awaits at the end."""
    model = system.model
    if sample:
        return model.driven(mean, (end - start) / SECOND, sample)
    if model.period == 0:
        return model.propagate(mean, 1.0, _control(system, context, end)) if reading else None
    if not system.controls:
        dt = _interval(system, context, start, end)
        return model.propagate(mean, dt, _NO_CONTROL) if dt > 0 else None
    total = Transition(mean, identity(len(mean)), np.zeros((len(mean), len(mean))))
    for dt, control in _legs(system, context, start, end):
        mean, F, Q = model.propagate(total.mean, dt, control)
        total = Transition(mean, F.dot(total.jacobian), propagated_covariance(total.noise, F, Q))
    return total


def unscented(
    system: System, context: Context, state: Estimate, start: int, end: int, step: Transition
) -> Transition:
    """The same step over the whole spread of the estimate. Q must be final, lively or not."""
    if system.model.linear:
        return step
    legs = _legs(system, context, start, end)

    def advance(mean: Vector) -> Vector:
        for dt, control in legs:
            mean = system.model.advance(mean, dt, control)
        return mean

    whole, spaces = Gaussian(state.mean, state.covariance), (system.space, system.space)
    shift, slope, scatter = unscented_terms(
        advance, step.jacobian, whole, spaces, _wide(system, context)
    )
    return Transition(step.mean + shift, step.jacobian + slope, step.noise + scatter)


def _wide(system: System, context: Context) -> Vector | None:
    """A bias is never too wide for sigma points: the model does not see it."""
    if context.wide is None:
        return None
    return np.where(np.arange(len(context.wide)) < system.motion_size, context.wide, np.inf)


def _legs(system: System, context: Context, start: int, end: int) -> list[tuple[float, Vector]]:
    """dt and u of each stretch in which no control runs out."""
    expiries = (
        message.stamp + system.controls[source].timeout
        for source, message in context.controls.items()
    )
    legs = []
    for stop in sorted({end, *(expiry for expiry in expiries if start < expiry < end)}):
        dt = _interval(system, context, start, stop)
        if dt > 0:
            legs.append((dt, _control(system, context, stop)))
        start = stop
    return legs


def _interval(system: System, context: Context, start: int, end: int) -> float:
    period = system.model.period
    if period is None:
        return (end - start) / SECOND
    # Stamps go to the nearest step, counted from the first reading, so jitter does not add up.
    first, last = (round((stamp - context.origin) / SECOND / period) for stamp in (start, end))
    return (last - first) * period


def _control(system: System, context: Context, until: int) -> Vector:
    """u over an interval that ends at this stamp."""
    values: list[float] = []
    for source, control in enumerate(system.controls):
        message = context.controls.get(source)
        if message is None or 0 < control.timeout < until - message.stamp:
            values += [0.0] * control.size
        else:
            values += message.values
    return np.array(values)
