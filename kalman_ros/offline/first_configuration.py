"""From the readings of one topic to a first configuration: its fields, its model and its noise."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.settings import KINEMATIC, MAX_FIELDS, MAX_STATES
from kalman_ros.core.arrays import Matrix
from kalman_ros.errors import InputError, nearest
from kalman_ros.fusion.records import SECOND, Outcome
from kalman_ros.messages.natural_fields import axis_names, is_angle
from kalman_ros.offline.progress import Progress, Warn
from kalman_ros.offline.recording import Event
from kalman_ros.offline.yaml_text import spelled

if TYPE_CHECKING:
    from kalman_ros.offline.tuning import Fit

SENSOR = "sensors.raw."
_GATE = 0.999
_WORTHWHILE_GAIN = 3.0
_FEW_FIELDS = 12
_PIECES, _PIECE = 4, 600
_FEWEST_READINGS = 10


@dataclass(frozen=True)
class Source:
    """A recorded topic, or a table."""

    name: str
    settings: Mapping[str, str]
    """Of the sensor: its topic and its time."""
    natural: Sequence[str]
    candidates: Sequence[str]
    """All that could be named as a field."""
    read: Callable[[Configuration, Warn], Iterable[Event]]


def first_guess(source: Source, named: Sequence[str], warn: Warn) -> dict[str, object]:
    """Parameters for the fields that are worth filtering, with a noise that is about right."""
    fields = list(dict.fromkeys(named or source.natural))
    advice = f"name the fields to filter with --field; {nearest('', source.candidates)}"
    if not fields:
        raise InputError(f"{source.name} has no obvious field: {advice}")
    if len(fields) > (min(MAX_FIELDS, MAX_STATES // 3) if named else MAX_FIELDS):
        raise InputError(f"{source.name}: {len(fields)} fields are too many: {advice}")
    table = _table(source, fields)
    columns = {field: z[np.isfinite(z)] for field, z in zip(fields, table.T, strict=True)}
    flaws = {field: flaw for field, z in columns.items() if (flaw := _flaw(z))}
    left_out = [
        f"{', '.join(field for field in flaws if flaws[field] == flaw)} ({flaw})"
        for flaw in dict.fromkeys(flaws.values())
    ]
    fields = [field for field in fields if field not in flaws]
    if not fields:
        raise InputError(
            f"{source.name} gives nothing to fit: {'; '.join(left_out)}. "
            f"Record while the sensor works and its value changes, or {advice}"
        )
    if not named and len(fields) > _FEW_FIELDS:
        raise InputError(
            f"{source.name} has {len(fields)} fields that change: "
            f"name those to filter with --field; {nearest('', fields)}"
        )
    for text in left_out:
        warn(f"left out {text}")

    values = _parameters(source, fields)
    angles = []
    for field, axis in zip(fields, axis_names(fields), strict=True):
        if is_angle(field) and np.abs(columns[field]).max() < 2 * math.pi + 0.1:
            angles.append(axis)
        elif is_angle(field):
            warn(
                f"{field} goes beyond 2π, so it is not taken to wrap; if it is in degrees, "
                f"set {SENSOR}scale to 0.0174533 and model.angles to [{axis}], and run kalman tune"
            )
    if angles:
        values["model.angles"] = angles
    values[SENSOR + "noise"] = [_step_variance(columns[field]) / 2 for field in fields]
    return values


def _parameters(source: Source, fields: list[str]) -> dict[str, object]:
    return {
        "model.type": KINEMATIC[0],
        "model.axes": axis_names(fields),
        **{SENSOR + key: value for key, value in source.settings.items()},
        SENSOR + "fields": fields,
        SENSOR + "noise": 1.0,
        SENSOR + "gate": _GATE,
    }


def _table(source: Source, fields: list[str]) -> Matrix:
    """A row for each message, with NaN where it has no data."""
    nothing = [math.nan] * len(fields)
    events = source.read(configure(_parameters(source, fields)), lambda _: None)
    rows = [nothing if isinstance(found, Outcome) else found.values for _, _, found in events]
    if len(rows) < _FEWEST_READINGS:
        raise InputError(
            f"{source.name} has {len(rows)} readings, and a fit needs at least "
            f"{_FEWEST_READINGS}; record for longer"
        )
    return np.array(rows, dtype=float)


def _flaw(values: Matrix) -> str | None:
    if len(values) < _FEWEST_READINGS:
        return "too few readings" if len(values) else "never any data"
    rounding = 8 * np.spacing(np.abs(values).max())
    if np.ptp(values) <= rounding:
        return "never changing"
    return "only counting, with no noise" if np.ptp(np.diff(values)) <= rounding else None


def _step_variance(values: Matrix) -> float:
    """By the median, so that outliers and wraps do not count."""
    steps = np.abs(np.diff(values))
    return max(float(np.median(steps[steps > 0]) / 0.6745) ** 2, 1e-60)


def fit_models(
    source: Source, guess: Mapping[str, object], progress: Progress, warn: Warn
) -> tuple[dict[str, "Fit"], "Fit"]:
    """Fits that compare the kinematic models, and that of the preferred one to all readings."""
    from kalman_ros.offline.tuning import fit_noise

    events = list(source.read(configure(guess), warn))
    stamps = np.unique([found.stamp for _, _, found in events if not isinstance(found, Outcome)])
    if len(stamps) < 2:
        raise InputError(
            f"{source.name}: the time never advances; name another with --time-source, "
            "such as arrival"
        )
    interval = float(np.median(np.diff(stamps))) / SECOND
    sample = _pieces(events)
    jobs = len(KINEMATIC) + (sample is not events)

    def fit(order: int, part: list[Event], done: int) -> "Fit":
        density = 0.01 * np.array(guess[SENSOR + "noise"]) / interval ** (2 * order + 1)
        model = {"model.type": KINEMATIC[order], "model.process_noise": density.tolist()}
        start = configure({**guess, **model})
        return fit_noise(start, part, progress=lambda share: progress((done + share) / jobs))

    fits: dict[str, Fit] = {}
    for order, model in enumerate(KINEMATIC):
        try:
            fits[model] = fit(order, sample, order)
        except InputError as error:
            if not fits:
                raise
            warn(f"{model} is not compared: {error}")
    choice = preferred({model: own.score for model, own in fits.items()})
    best = fits[choice] if sample is events else fit(KINEMATIC.index(choice), events, jobs - 1)
    return fits, best


def _pieces(events: list[Event]) -> list[Event]:
    """Of a long recording, enough to tell the models apart."""
    if len(events) <= 2 * _PIECES * _PIECE:
        return events
    starts = np.linspace(0, len(events) - _PIECE, _PIECES).astype(int)
    return [event for start in starts for event in events[start : start + _PIECE]]


def preferred(scores: Mapping[str, float]) -> str:
    """Of models in the order of their complexity: each has to earn its extra states."""
    choice = next(iter(scores))
    for model, score in scores.items():
        if score >= scores[choice] + _WORTHWHILE_GAIN:
            choice = model
    return choice


def comparison(fits: Mapping[str, "Fit"], choice: str) -> list[str]:
    lines = [f"{'Model':<22}{'Score':>12}{'Gain':>12}  Innovations"]
    for model, fit in fits.items():
        gain = fit.score - fits[choice].score
        verdict = ("white" if fit.is_white else "not white") + "  <- chosen" * (model == choice)
        lines.append(f"{model:<22}{fit.score:>12.1f}{gain:>+12.1f}  {verdict}")
    rule = f"a model with more states has to gain {_WORTHWHILE_GAIN:g}"
    return [*lines, f"The score is a log-likelihood; {rule}."]


def file_text(values: Mapping[str, object], heading: Sequence[str]) -> str:
    """The parameters as a commented file that ROS's own parser takes."""

    def rows(prefix: str, indent: int, remarks: Mapping[str, str]) -> list[str]:
        return [
            f"{' ' * indent}{key}: {spelled(values[prefix + key], 4)}".ljust(38) + f"  # {remark}"
            for key, remark in remarks.items()
            if prefix + key in values
        ]

    model = {
        "type": "the simplest that explains the recording",
        "axes": "one for each field",
        "angles": "these wrap at pi",
        "process_noise": "fitted; higher follows faster, lower is smoother",
    }
    sensor = {
        "topic": "filtered on ~/raw/filtered",
        "fields": "what is read",
        "time_source": "where the time of a reading is",
        "time_unit": "the unit of that time",
        "noise": "fitted; a variance for each field",
        "gate": "the share of good readings that pass the outlier test",
    }
    lines = [
        *("# " + "".join(c if c.isprintable() else "?" for c in line) for line in heading),
        "/**:",
        "  ros__parameters:",
        "    model:",
        *rows("model.", 6, model),
        "    sensors:",
        "      raw:",
        *rows(SENSOR, 8, sensor),
    ]
    return "\n".join(lines) + "\n"
