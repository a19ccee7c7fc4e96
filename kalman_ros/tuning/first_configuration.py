"""From the readings of one topic to a first configuration: its model and its noise."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from kalman_ros.config.configuration import Configuration, configure
from kalman_ros.config.writing import parameter_file, rounded
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import Outcome
from kalman_ros.parameters.settings import KINEMATIC
from kalman_ros.recordings.progress import Progress, Warn
from kalman_ros.recordings.recording import Event
from kalman_ros.tuning.axis_fit import of_axes
from kalman_ros.tuning.first_guess import SENSOR, RecordedTopic
from kalman_ros.tuning.first_model import FirstModel, first_model
from kalman_ros.tuning.innovations import Stretch
from kalman_ros.tuning.safety import made_safe
from kalman_ros.tuning.samples import FEWEST_READINGS, in_order
from kalman_ros.tuning.summary import summary_of
from kalman_ros.tuning.survey import Survey
from kalman_ros.tuning.trial import Trial, try_out, with_own_noise

_LIMITS = ("valid_range", "wrap", "sample_period")
_REMARKS = {
    "model.type": "the simplest that explains the recording",
    "model.axes": "one for each field",
    "model.angles": "these axes are angles",
    "model.process_noise": "fitted; higher follows faster, lower is smoother",
    "model.lively_factor": "in manoeuvre mode, process_noise is this many times larger",
    "model.lively_share": "the fraction of the time in manoeuvre mode",
    "model.lively_duration": "the mean length of a manoeuvre, in seconds",
    SENSOR + "topic": "filtered on ~/raw/filtered",
    SENSOR + "fields": "what is read",
    SENSOR + "time_source": "where the time of a reading is",
    SENSOR + "time_unit": "the unit of that time",
    SENSOR + "sample_period": "seconds between samples, which are stamped in bursts",
    SENSOR + "hold_time": "a value repeated within these seconds is no new sample",
    SENSOR + "noise": "fitted; a variance for each field",
    SENSOR + "wander_variance": "an error that wanders slowly",
    SENSOR + "wander_time": "its correlation time, in seconds",
    SENSOR + "vibration_variance": "vibration or smoothed noise, which is removed",
    SENSOR + "vibration_frequency": "its frequency, in Hz",
    SENSOR + "vibration_damping": "its damping ratio",
    SENSOR + "lively_factor": "in manoeuvre mode, noise is this many times larger",
    SENSOR + "false_share": "the probability that a reading is an outlier",
    SENSOR + "leap_rate": "jumps of the true value, per second",
    SENSOR + "span": "the range over which outliers and jumps fall",
    SENSOR + "valid_range": "excludes the driver's invalid-value markers",
    SENSOR + "wrap": "the limits at which a field rolls over",
}
"""The parameters that a first file may hold, in their order."""


class First(NamedTuple):
    configuration: Configuration
    events: list[Event]
    """Read with that configuration."""
    lines: list[str]
    summary: list[str]


def fit_first(
    source: RecordedTopic,
    guess: Mapping[str, object],
    progress: Progress,
    warn: Warn,
    timescale: float | None = None,
) -> First:
    """The kinematic model that explains the readings best, fitted and tried on them."""
    rough = configure(guess)
    events = list(source.read(rough, warn))
    if len({found.stamp for _, _, found in events if not isinstance(found, Outcome)}) < 2:
        raise InputError(
            f"{source.name}: the time never advances; name another with --time-source, "
            "such as arrival"
        )
    stretches = in_order(rough, events)
    series = Survey(rough, stretches).series[0]
    for field, own in zip(rough.settings.sensors[0].fields, series, strict=True):
        if len(own.values) < FEWEST_READINGS or not own.roughness:
            raise InputError(f"{source.name}: too few readings of {field} have a usable time")
    choose = partial(first_model, series, rough.settings.sensors[0].labels, timescale, progress)
    model = choose()
    trial, notes = _tried(model, guess, events, stretches)
    if notes and not timescale and any(fit.blocks for fit in model.fits):
        # What was taken for correlated noise may have been motion.
        white = choose(is_white=True)
        if not (second := _tried(white, guess, events, stretches))[1]:
            model, (trial, notes) = white, second
    lines = model.lines + [""] * bool(notes) + notes
    summary = summary_of(trial)
    return First(trial.configuration, with_own_noise(trial.configuration, events), lines, summary)


def _tried(
    model: FirstModel,
    guess: Mapping[str, object],
    events: list[Event],
    stretches: Sequence[Stretch],
) -> tuple[Trial, list[str]]:
    """The model's trial, after any fallback, and what to tell the user of that."""
    values = {**guess, "model.type": KINEMATIC[model.order - 1]}
    places = [(0, row) for row in range(len(model.fits))]
    chosen = configure(values | of_axes(configure(values), places, model.fits))
    if model.ignores_bursts:  # It strays from them on purpose.
        return try_out(chosen, events), []
    return made_safe(chosen, events, Survey(chosen, stretches))[1:]


def file_text(values: Mapping[str, object], heading: Sequence[str]) -> str:
    """The fitted parameters as a commented file, rounded for reading."""
    names = [name for name in _REMARKS if name in values]
    shown = {name: rounded(values[name], 12 if name.endswith(_LIMITS) else 4) for name in names}
    return parameter_file(shown, heading, _REMARKS)
