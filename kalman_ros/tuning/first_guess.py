"""What `kalman init` settles before any fit: the fields to filter, and their drivers' quirks."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.errors import InputError, nearest
from kalman_ros.fusion.records import Outcome, Reading
from kalman_ros.fusion.timing.sampling import EMPTY_SAMPLES
from kalman_ros.messages.natural_fields import axis_names
from kalman_ros.parameters.settings import KINEMATIC, MAX_FIELDS, MAX_STATES
from kalman_ros.recordings.progress import Warn
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning import quirks
from kalman_ros.tuning.samples import FEWEST_READINGS
from kalman_ros.tuning.sampling import sampling_of

SENSOR = "sensors.raw."
_FEW_FIELDS = 12


@dataclass(frozen=True)
class RecordedTopic:
    """A recorded topic, or a table."""

    name: str
    settings: Mapping[str, str]
    """Of the sensor: its topic and its time."""
    natural: Sequence[str]
    candidates: Sequence[str]
    """All that could be named as a field."""
    read: Callable[[Configuration, Warn], Iterable[Event]]


def first_guess(source: RecordedTopic, named: Sequence[str], warn: Warn) -> dict[str, object]:
    """Parameters for the fields that are worth filtering, with their sentinels and wraps."""
    fields = list(dict.fromkeys(named or source.natural))
    advice = f"name the fields to filter with --field; {nearest('', source.candidates)}"
    if not fields:
        raise InputError(f"{source.name} has no obvious field: {advice}")
    if len(fields) > (min(MAX_FIELDS, MAX_STATES // 3) if named else MAX_FIELDS):
        raise InputError(f"{source.name}: {len(fields)} fields are too many: {advice}")
    stamps, ticks, table = _table(source, fields)
    columns = {field: z[np.isfinite(z)] for field, z in zip(fields, table.T, strict=True)}
    flaws = {field: flaw for field, z in columns.items() if (flaw := _flaw(z))}
    left_out = [
        f"{', '.join(field for field in flaws if flaws[field] == flaw)} ({flaw})"
        for flaw in dict.fromkeys(flaws.values())
    ]
    table = table[:, [field not in flaws for field in fields]]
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

    guess = {**_parameters(source, fields), **_quirks({f: columns[f] for f in fields}, warn)}
    sampling = sampling_of(fields, stamps, ticks, table, warn)
    return guess | {SENSOR + key: value for key, value in sampling.items()}


def _quirks(columns: Mapping[str, Vector], warn: Warn) -> dict[str, object]:
    angles: list[str] = []
    wraps: list[float] = []
    limits: list[float] = []
    for (field, z), axis in zip(columns.items(), axis_names(list(columns)), strict=True):
        seen = quirks.wrap_of(z)
        sentinels, (low, high) = ([], (-math.inf, math.inf)) if seen else quirks.sentinels_of(z)
        limits += [low, high]
        if sentinels:
            warn(
                f"{field} leaps to exactly {' or '.join(f'{value:g}' for value in sentinels)} and "
                'back, which is taken as the driver\'s "no reading"; if it is real, remove '
                "valid_range from the file"
            )
            z = z[(low <= z) & (z <= high)]
            seen = quirks.wrap_of(z)
        wrap = seen or quirks.wrap_by_name(field, z)
        # A name alone does not tell degrees from radians that count on.
        is_angle = wrap and quirks.is_turn(wrap) and (seen or wrap[1] < 7)
        angles += [axis] * bool(is_angle)
        wraps += wrap if wrap and wrap != quirks.RADIANS else (0.0, 0.0)
    found: dict[str, object] = {"model.angles": angles} if angles else {}
    if any(wraps):
        found[SENSOR + "wrap"] = wraps
    if not all(map(math.isinf, limits)):
        found[SENSOR + "valid_range"] = limits
    return found


def _parameters(source: RecordedTopic, fields: list[str]) -> dict[str, object]:
    return {
        "model.type": KINEMATIC[0],
        "model.axes": axis_names(fields),
        **{SENSOR + key: value for key, value in source.settings.items()},
        SENSOR + "fields": fields,
        SENSOR + "noise": 1.0,
    }


def _table(source: RecordedTopic, fields: list[str]) -> tuple[list[int], Vector, Matrix]:
    """For each reading: its stamp, its place among the sensor's samples, and a row of values."""
    events = source.read(configure(_parameters(source, fields)), lambda _: None)
    rows = [row for _, _, row in events]
    if len(rows) < FEWEST_READINGS:
        raise InputError(
            f"{source.name} has {len(rows)} readings, and a fit needs at least "
            f"{FEWEST_READINGS}; record for longer"
        )
    samples = [row for row in rows if not isinstance(row, Outcome) or row in EMPTY_SAMPLES]
    readings = {tick: row for tick, row in enumerate(samples) if isinstance(row, Reading)}
    table = np.array([reading.values for reading in readings.values()], dtype=float)
    stamps = [reading.stamp for reading in readings.values()]
    return stamps, np.array(list(readings)), table.reshape(-1, len(fields))


def _flaw(values: Matrix) -> str | None:
    if len(values) < FEWEST_READINGS:
        return "too few readings" if len(values) else "never any data"
    rounding = 8 * np.spacing(np.abs(values).max())
    if np.ptp(values) <= rounding:
        return "never changing"
    return "only counting, with no noise" if np.ptp(np.diff(values)) <= rounding else None
