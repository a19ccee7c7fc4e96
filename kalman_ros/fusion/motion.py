"""From one moment to a later stamp: the model's steps, and controls that run out on the way."""

import numpy as np

from kalman_ros.core.arrays import Vector, identity
from kalman_ros.core.kalman import Gaussian, spread
from kalman_ros.core.protocols import Estimate, Transition
from kalman_ros.fusion.records import SECOND, Context
from kalman_ros.fusion.system import System

_NO_CONTROL = np.zeros(0)


def predicted(system: System, state: Estimate, transition: Transition | None) -> Gaussian:
    if transition is None:
        return Gaussian(state.mean, state.covariance)
    mean, F, Q = transition
    return Gaussian(system.space.canonical(mean), spread(state.covariance, F, Q))


def transition_between(
    system: System, context: Context, mean: Vector, start: int, end: int, *, reading: bool
) -> Transition | None:
    """None if nothing moves. `reading` says whether a sensor's reading awaits at the end."""
    model = system.model
    if model.period == 0:
        return model.propagate(mean, 1.0, _control(system, context, end)) if reading else None
    if not system.controls:
        dt = _interval(system, context, start, end)
        return model.propagate(mean, dt, _NO_CONTROL) if dt > 0 else None
    expiries = (
        message.stamp + system.controls[source].timeout
        for source, message in context.controls.items()
    )
    total = Transition(mean, identity(len(mean)), np.zeros((len(mean), len(mean))))
    for stop in sorted({end, *(expiry for expiry in expiries if start < expiry < end)}):
        dt = _interval(system, context, start, stop)
        if dt > 0:
            mean, F, Q = model.propagate(total.mean, dt, _control(system, context, stop))
            total = Transition(mean, F.dot(total.jacobian), spread(total.noise, F, Q))
        start = stop
    return total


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
