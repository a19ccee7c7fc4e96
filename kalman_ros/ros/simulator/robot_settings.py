"""The simulated robot's parameter table, and the robot and sensors that it describes."""

from dataclasses import dataclass

from kalman_ros.parameters import values as parse
from kalman_ros.parameters.table import Declared, Live, TableReader, Values, parameter
from kalman_ros.ros.simulator.parsers import moderate, outages, place, three, variance, windows
from kalman_ros.ros.simulator.settings import CommonSettings, SimSettings
from kalman_ros.simulation.robot import Robot, RobotSensors, RobotTruth


@dataclass(frozen=True)
class RobotSimSettings(CommonSettings):
    """The parameters of the `robot` scenario."""

    rate: float = parameter(
        10.0, parse.between(1, 1000), "Samples per second of the wheels, gyro and truth.", Live.YES
    )
    frames__world: str = parameter("map", parse.text, "The frame of the truth.")
    frames__base: str = parameter("base_link", parse.text, "The frame of the robot and sensors.")
    datum: tuple[float, ...] = parameter(
        [48.0, 11.0, 500.0],
        place,
        "Latitude, longitude and altitude of the world frame's origin.",
    )
    robot__start: tuple[float, ...] = parameter(
        [0.0, 0.0, 0.0],
        three(x=moderate, y=moderate, yaw=moderate),
        "East, north, and the heading anticlockwise from east.",
    )
    robot__speed: float = parameter(1.0, parse.between(-100, 100), "The mean speed, in m/s.")
    robot__yaw_rate: float = parameter(0.1, parse.between(-10, 10), "The mean turn, in rad/s.")
    robot__speed_noise: float = parameter(
        0.01, variance, "The spectral density of random changes of speed."
    )
    robot__yaw_rate_noise: float = parameter(0.01, variance, "The same for the yaw rate.")
    wheels__track: float = parameter(0.5, parse.between(0.001, 100), "Metres between the wheels.")
    wheels__noise: float = parameter(
        0.005, variance, "The variance of each wheel's speed over the ground.", Live.YES
    )
    gyro__noise: float = parameter(0.0001, variance, "The variance of the yaw rate.", Live.YES)
    gyro__bias: float = parameter(0.05, moderate, "Added to the yaw rate.", Live.YES)
    gnss__rate: float = parameter(
        5.0, parse.between(0.001, 1000), "Fixes per second, at most `rate`.", Live.YES
    )
    gnss__noise: float = parameter(
        0.04, variance, "The variance of east, north and up, in square metres.", Live.YES
    )
    gnss__outage: tuple[float, ...] = parameter(
        "",
        outages,
        "The start and end of each outage, in seconds since the simulation began.",
        Live.YES,
    )

    def make_robot(self) -> Robot:
        x, y, yaw = self.robot__start
        start = RobotTruth(x, y, yaw, self.robot__speed, self.robot__yaw_rate)
        return Robot(start, (self.robot__speed_noise, self.robot__yaw_rate_noise), self.seed)

    def sensors(self) -> RobotSensors:
        return RobotSensors(
            track=self.wheels__track,
            wheel_noise=self.wheels__noise,
            gyro_noise=self.gyro__noise,
            gyro_bias=self.gyro__bias,
            gnss_noise=self.gnss__noise,
            gnss_period=round(1e9 / self.gnss__rate),
            outages=windows(self.gnss__outage),
        )


def read_robot_settings(values: Values) -> tuple[RobotSimSettings, dict[str, Declared]]:
    reader = TableReader(values)
    settings = reader.read(RobotSimSettings)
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
