"""The simulator's parameter table, and the motion and sensor errors that it describes."""

from dataclasses import dataclass

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as parse
from kalman_ros.parameters.table import Declared, Live, TableReader, Values, parameter
from kalman_ros.simulation import motion
from kalman_ros.simulation.motion import Array
from kalman_ros.simulation.sensor import Flaws

MAX_AXES = {
    "std_msgs/msg/Float64": 1,
    "sensor_msgs/msg/Range": 1,
    "geometry_msgs/msg/PointStamped": 3,
    "sensor_msgs/msg/Imu": 3,
}
_STATES_PER_AXIS = {"random_walk": 1, "constant_velocity": 2, "constant_acceleration": 3}
_SIGNALS = ("constant", "ramp", "sine", "step", *_STATES_PER_AXIS)
_LARGEST = 1e12


def _per_axis(lowest: float = -_LARGEST) -> parse.Parser[tuple[float, ...]]:
    def parse_each(value: object) -> tuple[float, ...]:
        numbers = tuple(map(parse.between(lowest, _LARGEST), parse.numbers(value)))
        if not numbers:
            raise InputError("found nothing, expected one number, or one for each axis")
        return numbers

    return parse_each


def _message_type(value: object) -> str:
    """`Imu` and `sensor_msgs/Imu` will do as well."""
    word = parse.text(value)
    for name in MAX_AXES:
        if word in (name.rpartition("/")[2], name.replace("/msg/", "/")):
            return name
    return parse.choice(*MAX_AXES)(word)


@dataclass(frozen=True)
class CommonSettings:
    """The parameters of every scenario."""

    scenario: str = parameter(
        "sensor", parse.choice("sensor", "robot", "flight"), "One of sensor, robot and flight."
    )
    seed: int = parameter(0, parse.integer(0, 2**53 - 1), "The same seed gives the same values.")
    wait_for_subscribers: int = parameter(
        0, parse.integer(0, 1000), "Start once each sensor's topic has this many subscribers."
    )


@dataclass(frozen=True)
class SimSettings(CommonSettings):
    """The parameters of the `sensor` scenario."""

    type: str = parameter(
        "Float64", _message_type, "The message: Float64, Range, PointStamped or Imu."
    )
    axes: int = parameter(1, parse.integer(1, 3), "How many axes; Float64 and Range have one.")
    frame_id: str = parameter("sensor", parse.text, "The frame in each header.")
    signal__type: str = parameter(
        "sine", parse.choice(*_SIGNALS), f"The truth: {', '.join(_SIGNALS)}."
    )
    signal__start: tuple[float, ...] = parameter(0.0, _per_axis(), "The value at the start.")
    signal__slope: tuple[float, ...] = parameter(
        1.0, _per_axis(), "Change per second: of a ramp, or at the start of a motion with a rate."
    )
    signal__amplitude: tuple[float, ...] = parameter(
        1.0, _per_axis(), "The amplitude of a sine, or the height of a step."
    )
    signal__period: float = parameter(5.0, parse.between(1e-6), "Seconds per cycle of a sine.")
    signal__step_time: float = parameter(5.0, parse.between(0), "Seconds until the step.")
    signal__process_noise: tuple[float, ...] = parameter(
        1.0, _per_axis(0), "Random motion: spectral density on the highest derivative."
    )
    rate: float = parameter(50.0, parse.between(0.001, 2000), "Samples per second.", Live.YES)
    noise: tuple[float, ...] = parameter(
        0.04, _per_axis(0), "The variance of each measurement's Gaussian noise.", Live.YES
    )
    bias: tuple[float, ...] = parameter(0.0, _per_axis(), "Added to each measurement.", Live.YES)
    outlier_probability: float = parameter(
        0.0, parse.between(0, 1), "The fraction of measurements that are outliers.", Live.YES
    )
    outlier_size: float = parameter(
        10.0, parse.between(0, _LARGEST), "How far an outlier is off, up or down.", Live.YES
    )
    dropout_probability: float = parameter(
        0.0, parse.between(0, 1), "The fraction of measurements that are never sent.", Live.YES
    )
    delay: float = parameter(
        0.0, parse.between(0, 60), "Seconds from a measurement's stamp until it is sent.", Live.YES
    )

    def flaws(self) -> Flaws:
        return Flaws(
            self._each_axis(self.noise),
            self._each_axis(self.bias),
            self.outlier_probability,
            self.outlier_size,
            self.dropout_probability,
        )

    def make_motion(self, random: np.random.Generator) -> motion.TrueMotion:
        start, slope = self._each_axis(self.signal__start), self._each_axis(self.signal__slope)
        amplitude = self._each_axis(self.signal__amplitude)
        match self.signal__type:
            case "constant":
                return motion.constant(start)
            case "ramp":
                return motion.ramp(start, slope)
            case "sine":
                return motion.sine(start, amplitude, self.signal__period)
            case "step":
                return motion.step(start, amplitude, self.signal__step_time)
        columns = [start, slope, np.zeros(self.axes)][: _STATES_PER_AXIS[self.signal__type]]
        density = self._each_axis(self.signal__process_noise)
        return motion.RandomMotion(np.column_stack(columns), density, random)

    def _each_axis(self, numbers: tuple[float, ...]) -> Array:
        return np.full(self.axes, numbers, dtype=np.float64)


def read_scenario(values: Values) -> str:
    reader = TableReader(values)
    scenario = reader.read(CommonSettings).scenario
    if "scenario" in reader.mistakes:
        reader.mistakes.raise_any()
    return scenario


def read_sim_settings(values: Values) -> tuple[SimSettings, dict[str, Declared]]:
    reader = TableReader(values)
    settings = reader.read(SimSettings)
    reader.refuse_unknown_names()
    reader.mistakes.raise_any()
    if settings.axes > MAX_AXES[settings.type]:
        reader.mistakes.add("axes", f"{settings.type} has one; set type to PointStamped or Imu")
    for name, (value, _) in reader.declared.items():
        if isinstance(value, tuple) and len(value) not in (1, settings.axes):
            reader.mistakes.add(
                name,
                f"found {len(value)} numbers, but axes is {settings.axes}; "
                "give one number, or one for each axis",
            )
    reader.mistakes.raise_any()
    return settings, reader.declared
