"""The simulated robot's parameter table, and the robot and sensors that it describes."""

from dataclasses import dataclass

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as parse
from kalman_ros.parameters.table import Declared, Live, TableReader, Values, parameter
from kalman_ros.ros.simulator.settings import CommonSettings, SimSettings
from kalman_ros.simulation.robot import Robot, Sensors, Truth

_variance = parse.between(0, 1e6)
_moderate = parse.between(-1e6, 1e6)


def _three(**parts: parse.Parser[float]) -> parse.Parser[tuple[float, ...]]:
    def parse_each(value: object) -> tuple[float, ...]:
        found = parse.numbers(value)
        if len(found) != len(parts):
            raise InputError(f"found {parse.shown(value)}, expected [{', '.join(parts)}]")
        return tuple(check(number) for check, number in zip(parts.values(), found, strict=True))

    return parse_each


def _outages(value: object) -> tuple[float, ...]:
    times = tuple(map(parse.between(0, 1e9), parse.numbers(value)))
    if len(times) % 2 or any(a >= b for a, b in zip(times[::2], times[1::2], strict=True)):
        raise InputError(
            f"found {parse.shown(value)}, expected pairs of a start and a later end, "
            "such as [40.0, 60.0]"
        )
    return times


@dataclass(frozen=True)
class RobotSettings(CommonSettings):
    rate: float = parameter(
        10.0, parse.between(1, 1000), "Samples per second of the wheels, gyro and truth.", Live.YES
    )
    frames__world: str = parameter("map", parse.text, "The frame of the truth.")
    frames__base: str = parameter("base_link", parse.text, "The frame of the robot and sensors.")
    datum: tuple[float, ...] = parameter(
        [48.0, 11.0, 500.0],
        _three(
            latitude=parse.between(-90, 90), longitude=parse.between(-180, 180), altitude=_moderate
        ),
        "Latitude, longitude and altitude of the world frame's origin.",
    )
    robot__start: tuple[float, ...] = parameter(
        [0.0, 0.0, 0.0],
        _three(x=_moderate, y=_moderate, yaw=_moderate),
        "East, north, and the heading anticlockwise from east.",
    )
    robot__speed: float = parameter(1.0, parse.between(-100, 100), "The mean speed, in m/s.")
    robot__yaw_rate: float = parameter(0.1, parse.between(-10, 10), "The mean turn, in rad/s.")
    robot__speed_noise: float = parameter(
        0.01, _variance, "The spectral density of random changes of speed."
    )
    robot__yaw_rate_noise: float = parameter(0.01, _variance, "The same for the yaw rate.")
    wheels__track: float = parameter(0.5, parse.between(0.001, 100), "Metres between the wheels.")
    wheels__noise: float = parameter(
        0.005, _variance, "The variance of each wheel's speed over the ground.", Live.YES
    )
    gyro__noise: float = parameter(0.0001, _variance, "The variance of the yaw rate.", Live.YES)
    gyro__bias: float = parameter(0.05, _moderate, "Added to the yaw rate.", Live.YES)
    gnss__rate: float = parameter(
        5.0, parse.between(0.001, 1000), "Fixes per second, at most `rate`.", Live.YES
    )
    gnss__noise: float = parameter(
        0.04, _variance, "The variance of east, north and up, in square metres.", Live.YES
    )
    gnss__outage: tuple[float, ...] = parameter(
        "",
        _outages,
        "No fix from and until these seconds since the start; any number of pairs.",
        Live.YES,
    )

    def make_robot(self) -> Robot:
        x, y, yaw = self.robot__start
        start = Truth(x, y, yaw, self.robot__speed, self.robot__yaw_rate)
        return Robot(start, (self.robot__speed_noise, self.robot__yaw_rate_noise), self.seed)

    def sensors(self) -> Sensors:
        times = [round(seconds * 1e9) for seconds in self.gnss__outage]
        return Sensors(
            track=self.wheels__track,
            wheel_noise=self.wheels__noise,
            gyro_noise=self.gyro__noise,
            gyro_bias=self.gyro__bias,
            gnss_noise=self.gnss__noise,
            gnss_period=round(1e9 / self.gnss__rate),
            outages=tuple(zip(times[::2], times[1::2], strict=True)),
        )


def read_robot_settings(values: Values) -> tuple[RobotSettings, dict[str, Declared]]:
    reader = TableReader(values)
    settings = reader.read(RobotSettings)
    reader.note_other_model("scenario: sensor", SimSettings, "")
    reader.refuse_unknown_names()
    reader.mistakes.raise_any()
    if settings.gnss__rate > settings.rate:
        reader.mistakes.add(
            "gnss.rate",
            f"{settings.gnss__rate:g} is above rate ({settings.rate:g}); lower it, or raise rate",
        )
    reader.mistakes.raise_any()
    return settings, reader.declared
