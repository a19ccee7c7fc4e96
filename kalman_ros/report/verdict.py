"""Judges a sensor's tuning from its innovations, and says what to change.

The NIS and whiteness tests are those of Bar-Shalom, Li and Kirubarajan (2001), section 5.4.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtri

from kalman_ros.config.writing import roughly
from kalman_ros.fusion.health import Health, advice_on_runs
from kalman_ros.fusion.records import Outcome
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.recordings.consistency import TAIL_PROBABILITY, consistency
from kalman_ros.recordings.track import SensorTrack
from kalman_ros.recordings.whiteness import Whiteness

_MIN_READINGS = 30
_TOLERATED_RATIO = 1.5
_TOLERATED_OUTLIERS = 0.02
_TOLERATED_LOSS = 0.2
_HEAVY_REJECTION = 0.15
_HIGH_GAIN = 0.7
_TOLERATED_SKIPS = 0.2
_TOLERATED_HEADING_ERROR = 10.0
"""The median of a magnetometer's absolute heading innovations, in degrees."""


class Diagnosis(NamedTuple):
    """One conclusion about a sensor, with its evidence and remedy."""

    headline: str
    detail: str
    """Parameters are named between backticks."""


class Verdict(NamedTuple):
    """The overall judgement of one sensor, with the statistics behind it."""

    level: Literal["bad", "unknown", "good"]
    findings: list[Diagnosis]
    ratio: float | None = None
    """NIS / degrees of freedom, averaged over the readings that are not spikes."""
    whiteness: Whiteness | None = None


def is_integrated(sensor: Sensor) -> bool:
    """Whether all of the sensor's fields are inputs of the prediction, so it has no innovations."""
    return len(sensor.input_rows) == sensor.size


def judge(
    system: System,
    source: int,
    readings: SensorTrack | None,
    health: Health,
    notices: Sequence[str] = (),
) -> Verdict:
    """Judge one sensor. `notices` are its self-checks' warnings, used if it is integrated."""
    sensor = system.sensors_by_source[source]
    if readings is None:
        detail = (
            "Every message was dropped; the table of readings says why."
            if health.dropped
            else "The recording holds nothing for this sensor."
        )
        return Verdict("unknown", [Diagnosis("No readings", detail)])
    if sensor.model.detector:
        return _judge_magnetometer(sensor, readings, health)
    if not sensor.input_rows:
        return _judge_innovations(system, source, readings, health)
    faults = [Diagnosis("Warning", f"{text[:1].upper()}{text[1:]}.") for text in notices]
    if is_integrated(sensor):
        faults += _losses(health)
        detail = "It is integrated, not compared with a prediction, so it has no innovations by "
        detail += "which to judge its noise."
        measured = Verdict("good", [])
    else:
        detail = "Integrated fields have no innovations; this verdict is about the other fields."
        measured = _judge_innovations(system, source, readings, health)
    findings = [Diagnosis("It drives the prediction", detail), *faults, *measured.findings]
    return measured._replace(level="bad" if faults else measured.level, findings=findings)


def _judge_magnetometer(sensor: Sensor, readings: SensorTrack, health: Health) -> Verdict:
    """NIS does not apply: the filter inflates this noise, and the errors are correlated."""
    skipped, errors = float(readings.outliers.mean()), np.degrees(readings.innovations[:, 0])
    errors = np.abs(errors[np.isfinite(errors)])
    median_error = float(np.median(errors)) if len(errors) else 0.0
    detail = f"{skipped:.1%} of the readings were skipped as disturbed."
    if len(errors):
        detail += f" The median heading innovation of the others is {median_error:.1f}°."
    if skipped <= _TOLERATED_SKIPS and median_error <= _TOLERATED_HEADING_ERROR:
        findings = [Diagnosis("It corrects the heading", detail), *_losses(health)]
        return Verdict("bad" if findings[1:] else "good", findings)
    detail += (
        " Keep it away from steel, magnets and motors. If the iron turns with the robot, "
        f"`kalman init` fits `sensors.{sensor.name}.hard_iron` and `soft_iron`. Check also that "
        f"`sensors.{sensor.name}.mount` matches its axes."
    )
    return Verdict("bad", [Diagnosis("The field is often disturbed", detail), *_losses(health)])


def _judge_innovations(
    system: System, source: int, readings: SensorTrack, health: Health
) -> Verdict:
    sensor = system.sensors_by_source[source]
    compared = ~np.isnan(readings.nis)
    count = int(compared.sum())
    if count < _MIN_READINGS:
        detail = f"{count} could be compared with a prediction; a verdict needs {_MIN_READINGS}."
        return Verdict("unknown", [Diagnosis("Too few readings to tell", detail), *_losses(health)])

    ratio, total, spikes, white = consistency(readings)
    rejected = int(readings.outliers.sum())
    gain = float(np.nanmedian(readings.gains))
    outliers = _outliers(sensor, count, spikes, rejected)
    if health.refuses_motion:
        detail = f"In runs of up to {health.longest_run}, {advice_on_runs(system, source)}."
        outliers = [Diagnosis("Real motion is rejected", detail)]
    findings = [
        *outliers,
        *_noise(sensor, ratio, total, white, rejected / count, gain),
        *_correlation(sensor, white),
        *_losses(health),
    ]
    if findings:
        return Verdict("bad", findings, ratio, white)
    detail = (
        "The innovations are white, and about as large as the filter expects "
        f"(NIS / degrees of freedom is {ratio:.2f}). Nothing needs changing."
    )
    if rejected and not sensor.gate:
        detail += f" {rejected / count:.1%} were treated as outliers, and those are isolated."
    return Verdict("good", [Diagnosis("Noise is set right", detail)], ratio, white)


def _lags_behind(white: Whiteness) -> bool:
    """Whether successive innovations are positively correlated."""
    return bool(np.nansum(white.autocorrelation[:3, white.worst]) > 0)


def _noise(
    sensor: Sensor, ratio: float, degrees: float, white: Whiteness, rejected: float, gain: float
) -> list[Diagnosis]:
    too_low = ratio > max(_TOLERATED_RATIO, chdtri(degrees, TAIL_PROBABILITY) / degrees)
    too_high = ratio < min(1 / _TOLERATED_RATIO, chdtri(degrees, 1 - TAIL_PROBABILITY) / degrees)
    if not (too_low or too_high):
        return []
    noise, process = f"`sensors.{sensor.name}.noise`", "`model.process_noise`"
    if sensor.noise is None:
        noise += " (now taken from the messages)"
    if not ratio:
        remedy = "Every reading equals its prediction: check that the sensor is not stuck."
    elif too_low and rejected > _HEAVY_REJECTION:
        remedy = f"The gate hides which noise is at fault: set `sensors.{sensor.name}.gate` to 0 "
        remedy += f"and run again, or raise both {noise} and {process}."
    elif variances := _correlated_keys(sensor, "_variance"):
        remedy = f"It may be {noise}, {variances} or {process}; `kalman tune` tells them apart."
    elif white.is_white and gain > _HIGH_GAIN:
        remedy = f"{'Raise' if too_low else 'Lower'} {process} first: it makes up most of the "
        remedy += f"innovation variance, which hides whether {noise} is right."
    elif white.is_white:
        # White innovations mean the right gain, and scaling both noises alike keeps it.
        remedy = f"Multiply {noise} by about {roughly(ratio)}; if every sensor here asks for "
        remedy += f"the same, multiply {process} by that too."
    else:
        culprit = process if _lags_behind(white) == too_low else noise
        remedy = f"{'Raise' if too_low else 'Lower'} {culprit} first."
    return [
        Diagnosis(
            f"Noise is set too {'low' if too_low else 'high'}",
            f"The innovations are {'larger' if too_low else 'smaller'} than the filter expects "
            f"(NIS / degrees of freedom is {roughly(ratio)}). {remedy}",
        )
    ]


def _correlation(sensor: Sensor, white: Whiteness) -> list[Diagnosis]:
    if white.is_white:
        return []
    noise = f"`sensors.{sensor.name}.noise`"
    cause = (
        "They keep their sign, so the estimate lags: `model.process_noise` is too low relative to "
        f"{noise}, the model lacks some of the motion, or the sensor has a bias or smooths its "
        "output."
        if _lags_behind(white)
        else "They alternate in sign, so the estimate chases the noise: `model.process_noise` "
        f"is too high relative to {noise}, or the model lacks an oscillation."
    )
    if keys := _correlated_keys(sensor, "_*"):
        cause = (
            f"{keys} may not match this sensor's noise. Otherwise: {cause[0].lower()}{cause[1:]}"
        )
    return [Diagnosis("Innovations are not white", f"{cause} `kalman tune` fits the noises.")]


def _correlated_keys(sensor: Sensor, ending: str) -> str:
    """The parameters of the sensor's correlated noise, whose blocks are named after them."""
    names = [error.name.removeprefix(sensor.name) for _, error in sensor.errors if error.is_noise]
    kinds = dict.fromkeys(name.split("_")[1].rstrip("0123456789") for name in names)
    return ", ".join(f"`sensors.{sensor.name}.{kind}{ending}`" for kind in kinds)


def _outliers(sensor: Sensor, count: int, spikes: int, rejected: int) -> list[Diagnosis]:
    prefix = f"sensors.{sensor.name}."
    false_share = sum(model.false_share for model in sensor.outliers)
    has_jumps = any(model.leap_rate for model in sensor.outliers)
    expected = count * (1 - sensor.gate if sensor.gate else 2 * false_share or TAIL_PROBABILITY)
    allowed = expected + max(_TOLERATED_OUTLIERS * count, 4 * expected**0.5, 2)
    if rejected > allowed and not sensor.gate:
        detail = f"{rejected / count:.1%} were outliers, far more than `{prefix}false_share` says."
        return [Diagnosis("Many outliers", f"{detail} `kalman tune` fits it.")]
    if rejected > allowed:
        cause = (
            "They are isolated spikes, so the gate is right: check the sensor."
            if 2 * spikes > rejected
            else f"Most look like ordinary readings: correct the noise, or raise `{prefix}gate`."
        )
        return [Diagnosis("Many outliers", f"The gate rejected {rejected / count:.1%}. {cause}")]
    if not (sensor.gate or false_share or has_jumps) and spikes > allowed:
        share = spikes / count
        detail = f"{share:.1%} are spikes, and were accepted. "
        return [
            Diagnosis(
                "Many outliers", f"{detail}Set `{prefix}false_share` to {min(share, 0.4):.1g}."
            )
        ]
    return []


def _losses(health: Health) -> list[Diagnosis]:
    lost = sum(n for reason, n in health.dropped.items() if reason is not Outcome.OUTLIER)
    share = lost / max(1, sum(health.counts.values()))
    if share <= _TOLERATED_LOSS:
        return []
    detail = f"{share:.0%} never reached the filter; the table of readings says why."
    return [Diagnosis("Many readings were dropped", detail)]
