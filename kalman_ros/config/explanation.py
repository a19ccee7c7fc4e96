"""A configuration in words and matrices, for `kalman check`."""

from collections.abc import Iterator, Sequence

import numpy as np

from kalman_ros.config.configuration import Configuration
from kalman_ros.core.arrays import Matrix
from kalman_ros.core.chi_square import quantile
from kalman_ros.core.linear import LinearModel
from kalman_ros.fusion.records import as_matrix
from kalman_ros.fusion.system import System

_DEFAULT_RATE = 10.0


def explain(configuration: Configuration, rate: float | None) -> Iterator[str]:
    system = configuration.system
    model = system.model
    dt = 1 / rate if rate else model.period or 1 / _DEFAULT_RATE
    yield f"Model: {configuration.settings.model.type}"
    yield f"States: {', '.join(system.names)}"
    if model.period == 0:
        yield "Each reading is one step."
    else:
        yield f"For readings at {1 / dt:g} Hz" + (":" if rate else " (change this with --rate):")
    _, F, Q = system.typical_transition(dt)
    if model.linear:
        yield from _matrix("F", F, model.layout.states)
    if system.controls and isinstance(model, LinearModel):
        with np.errstate(all="ignore"):
            B = model.over(max(dt, model.period or 0))[1]
        yield from _matrix("B", B, model.layout.states)
    if model.linear:
        yield from _matrix("Q", Q, model.layout.states)
    yield from _sources(configuration)
    yield ""
    yield from _steady_state(system, dt)
    if not (np.isfinite(F).all() and np.isfinite(Q).all()):
        yield "Warning: the model overflows within one interval; check its signs and units."
    for warning in configuration.warnings():
        yield f"Warning: {warning}."


def _sources(configuration: Configuration) -> Iterator[str]:
    system, settings = configuration.system, configuration.settings
    for control in settings.controls:
        yield f"\nControl {control.name}: {', '.join(control.fields)} from {control.topic_name}"
    recipes = configuration.recipes[len(settings.controls) :]
    for sensor, given, recipe in zip(system.sensors, settings.sensors, recipes, strict=True):
        labels = given.fields or given.states
        yield f"\nSensor {sensor.name}: {', '.join(labels)} from {given.topic_name}"
        if integrated := [labels[row] for row in sensor.input_rows]:
            yield f"  Integrated: {', '.join(integrated)} move the state, and have no innovations."
        if sensor.model.detector:
            yield f"  {sensor.model.detector.description}"
        if sensor.model.linear:
            yield from _matrix("H", system.predict(sensor, system.typical_state)[1], labels)
        if sensor.noise is None and not (sensor.model.tested_rows or integrated):
            yield "  R may be left out: its disturbances count for more."
        elif sensor.noise is None and integrated and any(recipe.fallback):
            yield "  R comes with each message. Where that states none:"
            rows = [row for row, variance in enumerate(recipe.fallback) if variance]
            defaults = np.array(recipe.fallback)[rows, None]
            yield from _matrix("variance", defaults, [labels[row] for row in rows])
        elif sensor.noise is None:
            yield "  R comes with each message."
        else:
            yield from _matrix("R", as_matrix(sensor.noise), labels)
        if sensor.gate:
            yield f"  A NIS above {quantile(sensor.gate, sensor.size):.4g} marks an outlier."
        for label, (false_share, leap_rate, factor, _) in zip(labels, sensor.outliers, strict=True):
            if false_share:
                yield f"  {label}: one reading in {1 / false_share:.0f} is taken to be an outlier."
            if leap_rate:
                yield f"  {label}: the truth is taken to jump every {1 / leap_rate:.3g} s."
            if factor > 1:
                yield f"  {label}: R is {factor:.3g} times larger in the manoeuvre mode."


def _steady_state(system: System, dt: float) -> Iterator[str]:
    steady = system.steady_state(dt)
    if steady is None:
        yield (
            "No steady state to show: that takes a linear filter, a number for each sensor's "
            "noise, and no state that drifts unobserved."
        )
        return
    states = system.model.layout.states
    yield (
        "Steady state"
        + " in the nominal mode" * system.has_mixture
        + (", with all sensors at this rate:" if system.sensors[1:] else ":")
    )
    yield from _matrix("gain", steady.gain, states)
    yield from _matrix("deviation", np.sqrt(steady.state.covariance.diagonal())[:, None], states)
    _, F, Q = system.typical_transition(dt)
    H = system.observation_matrix
    if H.shape == (1, 1) and F[0, 0] == 1:
        if Q[0, 0] == 0:
            yield "With no process noise this is the cumulative average of all readings."
        elif (weight := float(steady.gain[0, 0] * H[0, 0])) > 0:
            yield (
                f"This is an exponential moving average with alpha = {weight:.6g}, as smooth as "
                f"a plain moving average of {2 / weight - 1:.1f} readings."
            )


def _matrix(title: str, matrix: Matrix, labels: Sequence[str]) -> Iterator[str]:
    width = max(map(len, labels))
    yield f"  {title}"
    for label, row in zip(labels, matrix, strict=True):
        yield f"    {label:<{width}}" + "".join(f" {value + 0.0:11.6g}" for value in row)
