"""From one snapshot to the next reading: the prediction, the constraints and the detectors."""

from typing import Any

import numpy as np

from kalman_ros.core.arrays import Vector, identity
from kalman_ros.core.kalman import Estimate, Gaussian, correct, propagated_covariance
from kalman_ros.core.transitions import Transition, chained
from kalman_ros.core.unscented import unscented_terms
from kalman_ros.fusion.records import SECOND, Context, Memory, Reading
from kalman_ros.fusion.system import System

NO_CONTROL = np.zeros(0)


def predicted(system: System, state: Estimate, transition: Transition | None) -> Gaussian:
    if transition is None:
        return Gaussian(state.mean, state.covariance)
    mean, F, Q = transition
    return Gaussian(system.space.canonical(mean), propagated_covariance(state.covariance, F, Q))


def sample_of(system: System, reading: Reading) -> Any:
    """The sample that drives the prediction, if the reading is from an integrated IMU."""
    sensor = system.sensors_by_source.get(reading.source)
    fields = sensor and (reading.model or sensor.model).input
    return fields and fields.sample(reading.values, reading.noise)


def constrained(
    system: System, state: Gaussian, sample: Any, source: int, memory: Memory
) -> tuple[Gaussian, Memory]:
    """The estimate after an input's sample, aligned and with the model's constraints fused."""
    model, source_memory = system.model, memory.get(source)
    if restart := model.alignment.levelled(state, sample):
        state, source_memory = restart
    else:
        for constraint in model.constraints:
            if measurement := constraint.measure(state, sample, source_memory):
                (y, H, R, inflation, _), (x, P) = measurement, state
                result = correct((x, P if inflation is None else P + inflation), y, H, R)
                state = system.space.corrected(x, result.gain.dot(y), result.state.covariance)
                source_memory = measurement.memory or source_memory
        state = model.alignment.decoupled(state, sample)
    is_new = source_memory and source_memory is not memory.get(source)
    return state, {**memory, source: source_memory} if is_new else memory


def detected(
    system: System, reading: Reading, prior: Gaussian, memory: Memory
) -> tuple[Reading, Memory]:
    """The reading with the model that its sensor's detector chooses, and the new memory."""
    detector = (reading.model or system.sensors_by_source[reading.source].model).detector
    if detector is None:
        return reading, memory
    detection = detector.detect(prior, reading.stamp, reading.values, memory.get(reading.source))
    if detection.turn:
        memory = {k: system.model.alignment.yawed(m, detection.turn) for k, m in memory.items()}
    return reading._replace(model=detection.model), {**memory, reading.source: detection.memory}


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
        return model.propagate(mean, (end - start) / SECOND, sample)
    if model.period == 0:
        return model.propagate(mean, 1.0, _control(system, context, end)) if reading else None
    if not system.controls:
        dt = _interval(system, context, start, end)
        return model.propagate(mean, dt, NO_CONTROL) if dt > 0 else None
    total = Transition(mean, identity(len(mean)), np.zeros((len(mean), len(mean))))
    for dt, control in _segments(system, context, start, end):
        total = chained(total, model.propagate(total.mean, dt, control))
    return total


def unscented(
    system: System, context: Context, state: Estimate, start: int, end: int, step: Transition
) -> Transition:
    """The step corrected by the unscented transform. Its Q must already be that of its mode."""
    if system.model.linear:
        return step
    segments = _segments(system, context, start, end)

    def advance(mean: Vector) -> Vector:
        for dt, control in segments:
            mean = system.model.advance(mean, dt, control)
        return mean

    whole, spaces = Gaussian(state.mean, state.covariance), (system.space, system.space)
    shift, slope, scatter = unscented_terms(
        advance, step.jacobian, whole, spaces, _diffuse(system, context)
    )
    return Transition(step.mean + shift, step.jacobian + slope, step.noise + scatter)


def _diffuse(system: System, context: Context) -> Vector | None:
    """The diffuse prior. An error block is linear, so sigma points may spread across any of it."""
    if context.diffuse is None:
        return None
    return np.where(np.arange(len(context.diffuse)) < system.motion_size, context.diffuse, np.inf)


def _segments(system: System, context: Context, start: int, end: int) -> list[tuple[float, Vector]]:
    """Splits the interval wherever a control times out, and gives dt and u of each part."""
    expiries = (
        message.stamp + system.controls[source].timeout
        for source, message in context.controls.items()
    )
    segments = []
    for stop in sorted({end, *(expiry for expiry in expiries if start < expiry < end)}):
        dt = _interval(system, context, start, stop)
        if dt > 0:
            segments.append((dt, _control(system, context, stop)))
        start = stop
    return segments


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
