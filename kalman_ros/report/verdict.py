"""What a sensor's innovations say of the tuning, in plain words."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtri

from kalman_ros.core.arrays import Vector
from kalman_ros.fusion.health import Health, advice_on_runs
from kalman_ros.fusion.records import Outcome
from kalman_ros.fusion.system import Sensor, System
from kalman_ros.recordings.track import SensorTrack
from kalman_ros.recordings.whiteness import Whiteness, whiteness

_ENOUGH = 30
_TOLERATED_RATIO = 1.5
_TOLERATED_OUTLIERS = 0.02
_TOLERATED_LOSS = 0.2
_TELLING_REJECTIONS = 0.15
_RARE = 0.0005
_LEADING_GAIN = 0.7
_TOLERATED_SKIPS = 0.2
_TOLERATED_MISS = 10.0
"""In degrees, of a compass."""


class Finding(NamedTuple):
    headline: str
    detail: str
    """Parameters are named between backticks."""


class Verdict(NamedTuple):
    level: Literal["bad", "unknown", "good"]
    findings: list[Finding]
    ratio: float | None = None
    """The mean NIS over its expected value, without spikes."""
    whiteness: Whiteness | None = None


def degrees_of_freedom(readings: SensorTrack) -> Vector:
    """Of each reading's NIS; at least 1."""
    degrees: Vector = np.maximum(np.isfinite(readings.innovations).sum(axis=1), 1)
    return degrees


def nis_exceeded_by(share: float, degrees: Vector) -> Vector:
    """The NIS that this share of a well-tuned filter's readings exceed."""
    table: Vector = chdtri(np.arange(1, degrees.max(initial=1) + 1), share)
    limits: Vector = table[degrees.astype(int) - 1]
    return limits


def is_integrated(sensor: Sensor) -> bool:
    """Whether all that it reads moves the state, which leaves no innovations."""
    return len(sensor.model.driven) == sensor.size


def judge(
    system: System,
    source: int,
    readings: SensorTrack | None,
    health: Health,
    notices: Sequence[str] = (),
) -> Verdict:
    """`notices` are what was noticed of an integrated sensor, which has little else to go by."""
    sensor = system.sensors_by_source[source]
    if readings is None:
        detail = (
            "Every message was dropped; the table of readings says why."
            if health.dropped
            else "The recording holds nothing for this sensor."
        )
        return Verdict("unknown", [Finding("No readings", detail)])
    if sensor.model.is_cautious:
        return _of_compass(sensor, readings, health)
    if not sensor.model.driven:
        return _of_innovations(system, source, readings, health)
    faults = [Finding("Noticed", f"{text[:1].upper()}{text[1:]}.") for text in notices]
    if is_integrated(sensor):
        faults += _losses(health)
        detail = "It is integrated, not compared with a prediction, so it has no innovations by "
        detail += "which to judge its noise."
        rest = Verdict("good", [])
    else:
        detail = "What is integrated has no innovations; this verdict is about its other fields."
        rest = _of_innovations(system, source, readings, health)
    findings = [Finding("It moves the state", detail), *faults, *rest.findings]
    return rest._replace(level="bad" if faults else rest.level, findings=findings)


def _of_compass(sensor: Sensor, readings: SensorTrack, health: Health) -> Verdict:
    """It is trusted less than its noise says, and its misses last: NIS would always complain."""
    skipped, misses = float(readings.outliers.mean()), np.degrees(readings.innovations[:, 0])
    misses = np.abs(misses[np.isfinite(misses)])
    miss = float(np.median(misses)) if len(misses) else 0.0
    detail = f"{skipped:.1%} of the readings were skipped as disturbed."
    if len(misses):
        detail += f" The others typically miss the heading by {miss:.1f}°."
    if skipped <= _TOLERATED_SKIPS and miss <= _TOLERATED_MISS:
        findings = [Finding("It holds the heading", detail), *_losses(health)]
        return Verdict("bad" if findings[1:] else "good", findings)
    detail += (
        " Keep it away from steel, magnets and motors. If the iron turns with the robot, "
        f"`kalman init` fits `sensors.{sensor.name}.hard_iron` and `soft_iron`. Check also that "
        f"`sensors.{sensor.name}.mount` matches its axes."
    )
    return Verdict("bad", [Finding("The field is often disturbed", detail), *_losses(health)])


def _of_innovations(system: System, source: int, readings: SensorTrack, health: Health) -> Verdict:
    sensor = system.sensors_by_source[source]
    compared = ~np.isnan(readings.nis)
    count = int(compared.sum())
    if count < _ENOUGH:
        detail = f"{count} could be compared with a prediction; a verdict needs {_ENOUGH}."
        return Verdict("unknown", [Finding("Too few readings to tell", detail), *_losses(health)])

    nis, degrees = readings.nis[compared], degrees_of_freedom(readings)[compared]
    # Spikes are told from the bulk by its own spread. The gate cannot do that: where the noise
    # is set too low it cuts into the bulk, and what it lets through looks well tuned.
    with np.errstate(all="ignore"):
        spread = max(1.0, float(np.median(nis / nis_exceeded_by(0.5, degrees))))
        ordinary = nis <= spread * nis_exceeded_by(_RARE, degrees)
        total = float(degrees[ordinary].sum())
        ratio = float(nis[ordinary].sum()) / total
        normalised = readings.innovations / np.sqrt(readings.innovation_variances)
    # A rejected reading corrects nothing, so even in a sound filter the next miss resembles it.
    white = whiteness(normalised[compared][ordinary & ~readings.outliers[compared]])
    spikes, rejected = count - int(ordinary.sum()), int(readings.outliers.sum())
    gain = float(np.nanmedian(readings.gains))
    outliers = _outliers(sensor, count, spikes, rejected)
    if health.refuses_motion:
        detail = f"In runs of up to {health.longest_run}, {advice_on_runs(system, source)}."
        outliers = [Finding("Real motion is rejected", detail)]
    findings = [
        *outliers,
        *_noise(sensor, ratio, total, white, rejected / count, gain),
        *_correlation(sensor, white),
        *_losses(health),
    ]
    if findings:
        return Verdict("bad", findings, ratio, white)
    detail = (
        f"The readings miss the predictions by about as much as the filter expects (NIS is "
        f"{ratio:.2f} times its due), and the misses show no pattern. Nothing needs changing."
    )
    if rejected and not sensor.gate:
        detail += f" {rejected / count:.1%} were doubted, scattered as false readings are."
    return Verdict("good", [Finding("Noise is set right", detail)], ratio, white)


def _lags_behind(white: Whiteness) -> bool:
    return bool(np.nansum(white.autocorrelation[:3, white.worst]) > 0)


def _noise(
    sensor: Sensor, ratio: float, degrees: float, white: Whiteness, rejected: float, gain: float
) -> list[Finding]:
    too_low = ratio > max(_TOLERATED_RATIO, chdtri(degrees, _RARE) / degrees)
    too_high = ratio < min(1 / _TOLERATED_RATIO, chdtri(degrees, 1 - _RARE) / degrees)
    if not (too_low or too_high):
        return []
    own, process = f"`sensors.{sensor.name}.noise`", "`model.process_noise`"
    if sensor.noise is None:
        own += " (now taken from the messages)"
    if not ratio:
        remedy = "Every reading equals its prediction: check that the sensor is not stuck."
    elif too_low and rejected > _TELLING_REJECTIONS:
        remedy = f"The gate hides which noise is at fault: set `sensors.{sensor.name}.gate` to 0 "
        remedy += f"and run again, or raise both {own} and {process}."
    elif white.is_white and gain > _LEADING_GAIN:
        remedy = f"{'Raise' if too_low else 'Lower'} {process} first: most of the expected miss "
        remedy += f"comes from there, which hides whether {own} is right."
    elif white.is_white:
        # White innovations mean the right gain, which scaling both noises alike preserves.
        remedy = f"Multiply {own} by about {_rounded(ratio)}; if every sensor here asks for "
        remedy += f"the same, multiply {process} by that too."
    else:
        culprit = process if _lags_behind(white) == too_low else own
        remedy = f"{'Raise' if too_low else 'Lower'} {culprit} first."
    return [
        Finding(
            f"Noise is set too {'low' if too_low else 'high'}",
            f"The readings miss the predictions by {'more' if too_low else 'less'} than the filter "
            f"expects (NIS is {_rounded(ratio)} times its due). {remedy}",
        )
    ]


def _correlation(sensor: Sensor, white: Whiteness) -> list[Finding]:
    if white.is_white:
        return []
    own = f"`sensors.{sensor.name}.noise`"
    cause = (
        f"Misses come in runs, so the estimate lags: `model.process_noise` is too low beside "
        f"{own}, the model lacks some of the motion, or the sensor has a bias or smooths its "
        "own output."
        if _lags_behind(white)
        else "Misses alternate in sign, so the estimate chases the noise: `model.process_noise` "
        f"is too high beside {own}, or the model lacks an oscillation."
    )
    return [Finding("Innovations are not white", f"{cause} `kalman tune` fits both noises.")]


def _outliers(sensor: Sensor, count: int, spikes: int, rejected: int) -> list[Finding]:
    own = f"sensors.{sensor.name}."
    false_share = sum(doubt.false_share for doubt in sensor.outliers)
    leaps = any(doubt.leap_rate for doubt in sensor.outliers)
    expected = count * (1 - sensor.gate if sensor.gate else 2 * false_share or _RARE)
    allowed = expected + max(_TOLERATED_OUTLIERS * count, 4 * expected**0.5, 2)
    if rejected > allowed and not sensor.gate:
        detail = f"{rejected / count:.1%} were doubted, far more than `{own}false_share` says."
        return [Finding("Many outliers", f"{detail} `kalman tune` fits it.")]
    if rejected > allowed:
        cause = (
            "They are scattered and far from the rest, so they are false: look at the sensor."
            if 2 * spikes > rejected
            else f"Most look like ordinary readings: mend the noise, or raise `{own}gate`."
        )
        return [Finding("Many outliers", f"The gate rejected {rejected / count:.1%}. {cause}")]
    if not (sensor.gate or false_share or leaps) and spikes > allowed:
        share = spikes / count
        detail = f"{share:.1%} lie far from the rest, and were used. "
        return [
            Finding("Many outliers", f"{detail}Set `{own}false_share` to {min(share, 0.4):.1g}.")
        ]
    return []


def _losses(health: Health) -> list[Finding]:
    lost = sum(n for reason, n in health.dropped.items() if reason is not Outcome.OUTLIER)
    share = lost / max(1, sum(health.counts.values()))
    if share <= _TOLERATED_LOSS:
        return []
    detail = f"{share:.0%} never reached the filter; the table of readings says why."
    return [Finding("Many readings were dropped", detail)]


def _rounded(number: float) -> str:
    return f"{float(f'{number:.2g}'):g}"
