"""The filter's parameter table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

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

_YEARS = 4e9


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
    seconds = v.between(0, _YEARS)(value)
    if 0 < seconds < 1e-9:
        raise InputError(f"found {seconds:g}, expected 0, or a nanosecond (1e-9) or more")
    return seconds


def _gate(value: object) -> float:
    share = v.number(value)
    if not 0 <= share < 1:
        raise InputError(f"found {share:g}, expected a probability below 1 such as 0.999, or 0")
    return share


def _each(lowest: float, highest: float) -> v.Parser[tuple[float, ...]]:
    return lambda value: tuple(map(v.between(lowest, highest), v.numbers(value)))


@dataclass(frozen=True)
class ModelSettings:
    type: str = parameter(
        "",
        _model_type,
        f"One of {', '.join(f'`{name}`' for name in LINEAR)}, a family of robots, "
        "or `package.module:Class`. Required.",
    )
    method: str = parameter(
        "extended",
        v.choice("extended", "unscented"),
        "`extended` or `unscented`: how [your own classes](models.md#the-unscented-filter), of "
        "the model and of sensors, are linearised.",
        models=(*LINEAR, CUSTOM),
    )
    axes: tuple[str, ...] = parameter(
        "",
        v.names,
        "Axis `a` gives the states `a`, `a_rate`, `a_accel`, as far as the type goes; "
        "ordered axis by axis.",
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
    transition: v.Rows = parameter("", v.rows, "F, for one step.", Live.YES, ("discrete",))
    period: float = parameter(
        0.0,
        _period,
        "Seconds per step. With 0, each reading is one step: predict, then update.",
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
        "For `discrete`, Q per step. Otherwise a spectral density (variance per second): one for "
        "each axis, on its highest derivative, or one over all states. `auto` is 1, or for "
        "a robot depends on what is measured.",
        Live.YES,
    )
    lively_factor: tuple[float, ...] = parameter(
        1.0,
        _each(1, 1e30),
        "In a [lively spell](outliers.md) the process noise is this many times larger. Like the "
        "next two: one number, or one per axis.",
        Live.YES,
    )
    lively_share: tuple[float, ...] = parameter(
        0.01, _each(1e-9, 0.999), "The share of the time that is lively.", Live.YES
    )
    lively_duration: tuple[float, ...] = parameter(
        1.0, _each(1e-9, _YEARS), "Seconds that a lively spell lasts, on average.", Live.YES
    )
    angles: tuple[str, ...] = parameter(
        "",
        v.names,
        "The states that wrap: at ±π, or as the `wrap` of the sensor that reads them.",
        models=(*LINEAR, CUSTOM),
    )
    initial_state: str | tuple[float, ...] = parameter(
        "auto",
        v.word_or(("auto",), v.numbers),
        "The estimate just before the first reading. With `auto`, each measured state starts at "
        "its first reading.",
        Live.AT_RESET,
    )
    initial_covariance: str | v.Rows = parameter(
        "auto",
        v.word_or(("auto", "steady_state"), v.rows),
        "P at the start. `auto`: R for measured states, wide for the others. `steady_state`: the "
        "Riccati solution as it stands after an update, for the first interval between readings.",
        Live.AT_RESET,
    )
    parameters: Mapping[str, object] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return CUSTOM if ":" in self.type else self.type


@dataclass(frozen=True)
class SourceSettings:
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
        "What is read from each message, in order. For a robot's sensor with a standard "
        "message, leave it out: it follows from `states`.",
    )
    scale: tuple[float, ...] = parameter(
        1.0, v.numbers, "value = scale * field + offset; one number, or one per field.", Live.YES
    )
    offset: tuple[float, ...] = parameter(0.0, v.numbers, "See `scale`.", Live.YES)
    time_source: str = parameter(
        "auto",
        v.text,
        "`auto` (the header's stamp, else arrival), `header`, `arrival`, or a field or column.",
    )
    time_unit: str = parameter(
        "auto",
        v.choice("auto", "s", "ms", "us", "ns"),
        "`auto`, `s`, `ms`, `us` or `ns`, when the time is a field or column.",
    )
    time_offset: float = parameter(
        0.0, v.between(-_YEARS, _YEARS), "Seconds added to each stamp.", Live.YES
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
        """A name for each value of a reading."""
        return self.fields

    @property
    def topic_name(self) -> str:
        return self.topic or self.name


@dataclass(frozen=True)
class ControlSettings(SourceSettings):
    timeout: float = parameter(
        0.0,
        v.between(0, _YEARS),
        "Seconds after its last message at which the control falls to zero. 0: never.",
        Live.YES,
    )


@dataclass(frozen=True)
class SensorSettings(SourceSettings):
    states: tuple[str, ...] = parameter(
        "",
        v.names,
        "The state that each field measures. Default: the model's axes, or states, in order.",
    )
    observation: v.Rows = parameter("", v.rows, "H, instead of `states`.", Live.YES)
    model: str = parameter(
        "", class_path, "`package.module:Class`, a nonlinear observation, instead of `states`."
    )
    noise: str | v.Rows = parameter(
        "message",
        v.word_or(("message",), v.rows),
        "R, after `scale`. `message`: the message's own covariance or variance for those fields.",
        Live.YES,
    )
    fallback_noise: tuple[float, ...] = parameter(
        0.0,
        _each(0, 1e100),
        "With `noise: message`, the variance that stands in where a message states none or zero; "
        "one number, or one per field. 0 drops such a field, unless the "
        "model has a default for it.",
        Live.YES,
    )
    valid_range: tuple[float, ...] = parameter(
        "",
        v.limits,
        "`[min, max]`, or one pair per field, before `scale`. A value outside is not a reading.",
        Live.YES,
    )
    ignore_marks: bool = parameter(
        False,
        v.boolean,
        'Read on through a message\'s own "no data" marks, for a driver that sets them wrongly.',
        Live.YES,
    )
    wrap: tuple[float, ...] = parameter(
        "",
        v.numbers,
        "`[low, high]`, such as `[0, 360]` or `[-32768, 32768]`, for a field that goes round; or "
        "one pair per field, with `0, 0` for none. Before `scale`. The state counts on past the "
        "ends, unless it is among `model.angles`.",
    )
    false_share: tuple[float, ...] = parameter(
        0.0,
        _each(0, 0.45),
        "The share of readings that are [false](outliers.md), such as 0.01. Like the next three: one "
        "number, or one per field.",
        Live.YES,
    )
    leap_rate: tuple[float, ...] = parameter(
        0.0,
        _each(0, 1e9),
        "How many times a second the truth leaps, as a range does at an obstacle.",
        Live.YES,
    )
    span: tuple[float, ...] = parameter(
        0.0,
        _each(0, 1e100),
        "The width of the range in which false readings and leaps land, after `scale`. 0: a "
        "hundred deviations of the noise.",
        Live.YES,
    )
    lively_factor: tuple[float, ...] = parameter(
        1.0, _each(1, 1e30), "In a lively spell `noise` is this many times larger.", Live.YES
    )
    gate: float = parameter(
        0.0,
        _gate,
        "The share of good readings that pass a yes-or-no outlier test, such as 0.999. 0: no gate. "
        "A gate also rejects real steps, so prefer `false_share`.",
        Live.YES,
    )
    gate_distance: float = parameter(
        0.0,
        v.between(0, 1e100),
        "A reading within this Mahalanobis distance always passes the `gate`.",
        Live.YES,
    )
    recover_after: int = parameter(
        20,
        v.integer(0, 1e9),
        "After this many rejected or doubted readings in a row the filter follows the sensor, "
        "unless another sensor agrees with the estimate. 0: never.",
        Live.YES,
    )
    enabled: bool = parameter(True, v.boolean, "Whether the readings are used.", Live.YES)
    timeout: float = parameter(
        0.0,
        v.between(0, _YEARS),
        "Seconds of silence after which the sensor is stale. 0: three of its own intervals, and "
        "at least 1 s.",
        Live.YES,
    )
    bias_noise: float = parameter(
        0.0,
        v.between(0, 1e100),
        "Above 0: a random-walk bias state `<name>_bias_<state>` for each field, with this "
        "density. The value is live; switching it on or off is not.",
        Live.YES,
    )
    bias_variance: float = parameter(
        0.0,
        v.between(0, 1e100),
        "A bias's variance at the start. 0: 10,000 times R, or 100 times in a nonlinear model.",
        Live.AT_RESET,
    )
    parameters: Mapping[str, object] = field(default_factory=dict)

    @property
    def labels(self) -> tuple[str, ...]:
        return self.fields or self.states


@dataclass(frozen=True)
class OutputSettings:
    name: str
    topic: str = parameter("", _topic, "Where to publish. Default: the name, as a relative topic.")
    type: str = parameter("", _message_type, "Such as `nav_msgs/msg/Odometry`. Required.")
    fields: tuple[str, ...] = parameter("", v.names, "Where in the message the states go.")
    states: tuple[str, ...] = parameter(
        "", v.names, "The state for each field. Default: the model's axes, or states, in order."
    )
    frame_id: str = parameter("", v.text, "For the message's header.")
    child_frame_id: str = parameter("", v.text, "For a message that has one.")
    least_variance: float = 0.0


@dataclass(frozen=True)
class GeneralSettings:
    publish_rate: float = parameter(
        0.0,
        v.between(0, 10_000),
        "0: publish after every reading. Above 0: at this rate in Hz, predicted to the present.",
        Live.YES,
    )
    history: float = parameter(
        1.0,
        v.between(0, MAX_HISTORY),
        "How many seconds late a reading may be and still count in full.",
        Live.YES,
    )
    max_coast: float = parameter(
        0.0,
        v.between(0, _YEARS),
        "With no reading used for this many seconds, timed output stops. 0: three intervals of "
        "the slowest sensor, and at least 2 s.",
        Live.YES,
    )
    predict_after: float = parameter(
        0.0,
        v.between(0, _YEARS),
        "Above 0: timed output has the stamp of the newest reading, and is "
        "predicted to the present "
        "only once that is this many seconds old.",
        Live.YES,
    )
    restart_on_jump: bool = parameter(
        True,
        v.boolean,
        "When the clock jumps, start again. With false the estimate is carried over.",
        Live.YES,
    )
    paused: bool = parameter(False, v.boolean, "Read nothing and publish nothing.", Live.YES)
