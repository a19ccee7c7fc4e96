"""The filter's parameter table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as v
from kalman_ros.parameters.plugins import class_path
from kalman_ros.parameters.table import Live, parameter

MAX_STATES = 200
MAX_SOURCES = 100
MAX_FIELDS = 100
MAX_ALL_FIELDS = 1000
MAX_HISTORY = 600.0

KINEMATIC = ("random_walk", "constant_velocity", "constant_acceleration")
MATRIX = ("continuous", "discrete")
LINEAR = (*KINEMATIC, *MATRIX)
CUSTOM = "a class"

_MAX_SECONDS = 4e9


def _model_type(value: object) -> str:
    name = v.text(value)
    return class_path(name) if ":" in name or "." in name else name


def _topic(value: object) -> str:
    name = v.text(value)
    if name and not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise InputError(f"found {v.shown(name)}, expected a topic such as imu/data or /scan")
    return name


def _message_type(value: object) -> str:
    name = v.text(value)
    match = re.fullmatch(r"(\w+)(?:/msg)?/(\w+)", name, re.ASCII)
    if name and not match:
        raise InputError(f"found {v.shown(name)}, expected a type such as sensor_msgs/msg/Imu")
    return f"{match[1]}/msg/{match[2]}" if match else ""


def _period(value: object) -> float:
    seconds = v.between(0, _MAX_SECONDS)(value)
    if 0 < seconds < 1e-9:
        raise InputError(f"found {seconds:g}, expected 0, or a nanosecond (1e-9) or more")
    return seconds


def _gate(value: object) -> float:
    probability = v.number(value)
    if not 0 <= probability < 1:
        raise InputError(
            f"found {probability:g}, expected a probability below 1 such as 0.999, or 0"
        )
    return probability


@dataclass(frozen=True)
class ModelSettings:
    """The parameters under `model`: the process model, its noise and the initial estimate."""

    type: str = parameter(
        "",
        _model_type,
        f"One of {', '.join(f'`{name}`' for name in LINEAR)}, a family of robots, "
        "or `package.module:Class`. Required.",
    )
    method: str = parameter(
        "extended",
        v.choice("extended", "unscented"),
        "`extended` (EKF) or `unscented` (UKF): how [your own model and sensor "
        "classes](models.md#the-unscented-filter) are linearised.",
        models=(*LINEAR, CUSTOM),
    )
    axes: tuple[str, ...] = parameter(
        "",
        v.names,
        "Axis `a` gives the state `a` and, if the type has them, `a_rate` and `a_accel`. States "
        "are ordered axis by axis.",
        models=KINEMATIC,
    )
    states: tuple[str, ...] = parameter("", v.names, "The states' names.", models=MATRIX)
    dynamics: v.Rows = parameter(
        "",
        v.rows,
        "A in dx/dt = A x + B u, discretised exactly for each interval.",
        Live.YES,
        ("continuous",),
    )
    transition: v.Rows = parameter(
        "", v.rows, "F, the state transition matrix of one step.", Live.YES, ("discrete",)
    )
    period: float = parameter(
        0.0,
        _period,
        "Seconds per step. With 0, each measurement is one step: predict, then update.",
        models=("discrete",),
    )
    control_input: v.Rows = parameter(
        "",
        v.rows,
        "B: a row for each state and a column for each field of the controls.",
        Live.YES,
        LINEAR,
    )
    process_noise: str | v.Rows = parameter(
        "auto",
        v.word_or(("auto",), v.rows),
        "For `discrete`, Q per step. Otherwise a spectral density (variance per second): one "
        "number for each axis, which drives its highest derivative, or one matrix over all "
        "states. `auto` is 1; for a robot it depends on what is measured.",
        Live.YES,
    )
    lively_factor: tuple[float, ...] = parameter(
        1.0,
        v.each_between(1, 1e30),
        "The process noise is this many times larger in [manoeuvre mode](outliers.md). This and "
        "the next two take one number, or one per axis.",
        Live.YES,
    )
    lively_share: tuple[float, ...] = parameter(
        0.01,
        v.each_between(1e-9, 0.999),
        "The fraction of the time spent in manoeuvre mode.",
        Live.YES,
    )
    lively_duration: tuple[float, ...] = parameter(
        1.0,
        v.each_between(1e-9, _MAX_SECONDS),
        "The mean duration of a manoeuvre, in seconds.",
        Live.YES,
    )
    angles: tuple[str, ...] = parameter(
        "",
        v.names,
        "The states that are angles. They wrap at ±π, or over the `wrap` range of the sensor that "
        "measures them.",
        models=(*LINEAR, CUSTOM),
    )
    initial_state: str | tuple[float, ...] = parameter(
        "auto",
        v.word_or(("auto",), v.numbers),
        "The estimate just before the first measurement. With `auto`, each measured state is "
        "initialised from its first measurement.",
        Live.AT_RESET,
    )
    initial_covariance: str | v.Rows = parameter(
        "auto",
        v.word_or(("auto", "steady_state"), v.rows),
        "The initial P. `auto`: R for measured states, a diffuse prior for the others. "
        "`steady_state`: the posterior solution of the Riccati equation, for the first interval "
        "between measurements.",
        Live.AT_RESET,
    )
    parameters: Mapping[str, object] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return CUSTOM if ":" in self.type else self.type


@dataclass(frozen=True)
class SourceSettings:
    """The parameters that sensors and controls share: which topic to read, and how."""

    name: str
    topic: str = parameter("", _topic, "The topic to read. Default: the name, as a relative topic.")
    type: str = parameter(
        "",
        _message_type,
        "Such as `sensor_msgs/msg/Imu`. Default: found from the publisher, whenever it appears.",
    )
    fields: tuple[str, ...] = parameter(
        "",
        v.names,
        "The fields to read from each message, in order. Leave it out for a robot's sensor with a "
        "standard message: it follows from `states`.",
    )
    scale: tuple[float, ...] = parameter(
        1.0, v.numbers, "value = scale * field + offset; one number, or one per field.", Live.YES
    )
    offset: tuple[float, ...] = parameter(0.0, v.numbers, "See `scale`.", Live.YES)
    time_source: str = parameter(
        "auto",
        v.text,
        "Where the time comes from: `auto` (the header's stamp, else arrival), `header`, "
        "`arrival`, or the name of a field or column.",
    )
    time_unit: str = parameter(
        "auto",
        v.choice("auto", "s", "ms", "us", "ns"),
        "`auto`, `s`, `ms`, `us` or `ns`, when the time is a field or column.",
    )
    time_offset: float = parameter(
        0.0, v.between(-_MAX_SECONDS, _MAX_SECONDS), "Seconds added to each stamp.", Live.YES
    )
    reliability: str = parameter(
        "best_effort",
        v.choice("best_effort", "reliable"),
        "`best_effort` receives from every publisher, `reliable` only from reliable ones.",
    )
    durability: str = parameter(
        "volatile",
        v.choice("volatile", "transient_local"),
        "`transient_local` also gets a latched topic's last message, and is always reliable.",
    )
    frame: str = parameter(
        "", v.text, "Read only the messages with this `frame_id` or `child_frame_id`."
    )
    depth: int = parameter(100, v.integer(1, 100_000), "How many messages may wait in the queue.")

    @property
    def prefix(self) -> str:
        return f"{'sensors' if isinstance(self, SensorSettings) else 'controls'}.{self.name}."

    @property
    def labels(self) -> tuple[str, ...]:
        """A name for each value that is read from a message."""
        return self.fields

    @property
    def topic_name(self) -> str:
        return self.topic or self.name


@dataclass(frozen=True)
class ControlSettings(SourceSettings):
    """The parameters under `controls.<name>`: one control input."""

    timeout: float = parameter(
        0.0,
        v.between(0, _MAX_SECONDS),
        "Seconds after its last message at which the control falls to zero. 0: never.",
        Live.YES,
    )


@dataclass(frozen=True)
class SensorSettings(SourceSettings):
    """The parameters under `sensors.<name>`: one sensor's measurement model and outlier tests."""

    states: tuple[str, ...] = parameter(
        "",
        v.names,
        "The state that each field measures. Default: the model's axes, or states, in order.",
    )
    observation: v.Rows = parameter(
        "", v.rows, "H, the measurement matrix, instead of `states`.", Live.YES
    )
    model: str = parameter(
        "",
        class_path,
        "`package.module:Class`, a nonlinear measurement model, instead of `states`.",
    )
    noise: str | v.Rows = parameter(
        "message",
        v.word_or(("message",), v.rows),
        "R, the measurement noise covariance, after `scale`. `message`: the covariance or "
        "variance that the message gives for those fields.",
        Live.YES,
    )
    fallback_noise: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, 1e100),
        "With `noise: message`, the variance to use where a message gives none or zero; one "
        "number, or one per field. With 0 such a field is dropped, unless the model has a default "
        "for it.",
        Live.YES,
    )
    valid_range: tuple[float, ...] = parameter(
        "",
        v.limits,
        "`[min, max]`, or one pair per field, before `scale`. A value outside it is ignored, "
        "which removes invalid-value markers.",
        Live.YES,
    )
    ignore_marks: bool = parameter(
        False,
        v.boolean,
        "Use the values even if the message is flagged as having no data, for a driver that sets "
        "such flags wrongly.",
        Live.YES,
    )
    wrap: tuple[float, ...] = parameter(
        "",
        v.numbers,
        "The range of a field that rolls over, before `scale`: `[low, high]`, such as `[0, 360]` "
        "or `[-32768, 32768]`, or one pair per field with `0, 0` for none. The state is "
        "unwrapped, unless it is among `model.angles`.",
    )
    hold_time: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, _MAX_SECONDS),
        "For a driver that [repeats each sample](sampling.md) until the next: a value that is "
        "unchanged within this many seconds is not fused again. One number, or one per field.",
        Live.YES,
    )
    sample_period: float = parameter(
        0.0,
        v.between(0, _MAX_SECONDS),
        "For messages that are [stamped in bursts](sampling.md): the seconds between two of them "
        "at the sensor. Each is then fused at the time of its sample. 0: at its stamp.",
        Live.YES,
    )
    false_share: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, 0.45),
        "The prior probability that a measurement is an [outlier](outliers.md), such as 0.01. "
        "This and the next three take one number, or one per field.",
        Live.YES,
    )
    leap_rate: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, 1e9),
        "How many times per second the true value jumps, as a range does when an obstacle appears.",
        Live.YES,
    )
    span: tuple[float, ...] = parameter(
        0.0,
        v.each_between(0, 1e100),
        "The width of the range over which outliers and jumps are spread, after `scale`. 0: 100 "
        "standard deviations of the noise.",
        Live.YES,
    )
    lively_factor: tuple[float, ...] = parameter(
        1.0,
        v.each_between(1, 1e30),
        "`noise` is this many times larger in manoeuvre mode.",
        Live.YES,
    )
    gate: float = parameter(
        0.0,
        _gate,
        "The probability that a good measurement passes a chi-square test of its innovation, such "
        "as 0.999. 0: no gate. A gate also rejects real jumps, so prefer `false_share`.",
        Live.YES,
    )
    gate_distance: float = parameter(
        0.0,
        v.between(0, 1e100),
        "A measurement within this Mahalanobis distance always passes the `gate`.",
        Live.YES,
    )
    recover_after: int = parameter(
        20,
        v.integer(0, 1e9),
        "After this many outliers in a row the filter assumes that it has diverged and follows "
        "the sensor, unless another sensor agrees with the estimate. 0: never.",
        Live.YES,
    )
    enabled: bool = parameter(True, v.boolean, "Whether the measurements are used.", Live.YES)
    timeout: float = parameter(
        0.0,
        v.between(0, _MAX_SECONDS),
        "Seconds of silence after which the sensor is stale. 0: three of its usual intervals, and "
        "at least 1 s.",
        Live.YES,
    )
    extensions: Mapping[type, Any] = field(default_factory=dict)
    """The parameters of the kinds of sensor and of error, by their table."""
    parameters: Mapping[str, object] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.fields or self.states


@dataclass(frozen=True)
class OutputSettings:
    """The parameters under `outputs.<name>`: one extra topic that carries chosen states."""

    name: str
    topic: str = parameter("", _topic, "Where to publish. Default: the name, as a relative topic.")
    type: str = parameter("", _message_type, "Such as `nav_msgs/msg/Odometry`. Required.")
    fields: tuple[str, ...] = parameter("", v.names, "Where in the message the states go.")
    states: tuple[str, ...] = parameter(
        "", v.names, "The state for each field. Default: the model's axes, or states, in order."
    )
    frame_id: str = parameter("", v.text, "The `frame_id` of the message's header.")
    child_frame_id: str = parameter("", v.text, "The `child_frame_id`, if the message has one.")
    least_variance: float = 0.0


@dataclass(frozen=True)
class GeneralSettings:
    """The top-level parameters: when to publish, and how to treat time."""

    publish_rate: float = parameter(
        0.0,
        v.between(0, 10_000),
        "0: publish after every measurement. Above 0: publish at this rate in Hz, predicted to "
        "the present.",
        Live.YES,
    )
    history: float = parameter(
        1.0,
        v.between(0, MAX_HISTORY),
        "How many seconds late an out-of-sequence measurement may arrive and still be fused at "
        "its own stamp.",
        Live.YES,
    )
    max_coast: float = parameter(
        0.0,
        v.between(0, _MAX_SECONDS),
        "Output at `publish_rate` stops once no measurement has been used for this many seconds. "
        "0: three intervals of the slowest sensor, and at least 2 s.",
        Live.YES,
    )
    predict_after: float = parameter(
        0.0,
        v.between(0, _MAX_SECONDS),
        "Above 0, output at `publish_rate` keeps the stamp of the newest measurement, and is "
        "predicted to the present only once that is this many seconds old.",
        Live.YES,
    )
    restart_on_jump: bool = parameter(
        True,
        v.boolean,
        "Whether to reset the filter when the clock jumps. With false the estimate is kept.",
        Live.YES,
    )
    paused: bool = parameter(False, v.boolean, "Read nothing and publish nothing.", Live.YES)
