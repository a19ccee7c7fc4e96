"""The simulated flight's parameter table, and the flight and sensors that it describes."""

import math
from dataclasses import dataclass

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as parse
from kalman_ros.parameters.table import Declared, Live, TableReader, Values, parameter
from kalman_ros.ros.simulator.parsers import moderate, outages, place, three, variance, windows
from kalman_ros.ros.simulator.settings import CommonSettings
from kalman_ros.simulation.flight import Flight, Plan, Sensors
from kalman_ros.simulation.flight_path import Vector

_xyz = three(x=moderate, y=moderate, z=moderate)
_scale = parse.between(0, 100)


def _rate(value: object) -> float:
    rate = parse.between(0, 1000)(value)
    if 0 < rate < 1:
        raise InputError(f"found {rate:g}, expected 1 to 1000, or 0 to turn the sensor off")
    return rate


@dataclass(frozen=True)
class FlightSettings(CommonSettings):
    """The parameters of the `flight` scenario."""

    datum: tuple[float, ...] = parameter([48.0, 11.0, 500.0], place, "The origin, on the ground.")
    flight__position: tuple[float, ...] = parameter(
        list(Plan.position),
        three(x=moderate, y=moderate, z=parse.between(0, 1e4)),
        "East, north and up at the start.",
    )
    flight__attitude: tuple[float, ...] = parameter(
        list(Plan.attitude),
        three(roll=moderate, pitch=moderate, yaw=moderate),
        "Roll, pitch and yaw at the start.",
    )
    flight__rest: float = parameter(
        Plan.rest, parse.between(0, 1e9), "Seconds at rest; 0 starts in motion."
    )
    flight__translation: float = parameter(1.0, _scale, "Scales the path; 0 turns on the spot.")
    flight__rotation: float = parameter(1.0, _scale, "Scales the turns; 10 tumbles.")
    imu__rate: float = parameter(200.0, _rate, "Samples per second.")
    gyro__noise: float = parameter(Sensors.gyro_noise, variance, "In (rad/s)².", Live.YES)
    gyro__bias: tuple[float, ...] = parameter(list(Sensors.gyro_bias), _xyz, "In rad/s.", Live.YES)
    gyro__scale: tuple[float, ...] = parameter(
        list(Sensors.gyro_scale), _xyz, "Multiplies the true rates.", Live.YES
    )
    accelerometer__noise: float = parameter(
        Sensors.accelerometer_noise, variance, "In (m/s²)².", Live.YES
    )
    accelerometer__bias: tuple[float, ...] = parameter(
        list(Sensors.accelerometer_bias), _xyz, "In m/s².", Live.YES
    )
    mag__rate: float = parameter(50.0, _rate, "Measurements per second.")
    mag__noise: float = parameter(Sensors.mag_noise, variance, "In T².", Live.YES)
    mag__strength: float = parameter(Sensors.mag_strength, parse.between(0, 1), "In T.", Live.YES)
    mag__dip: float = parameter(
        Sensors.mag_dip,
        parse.between(-math.pi / 2, math.pi / 2),
        "Radians below the horizon.",
        Live.YES,
    )
    mag__declination: float = parameter(
        0.0, parse.between(-math.pi, math.pi), "Radians east of north.", Live.YES
    )
    gnss__rate: float = parameter(10.0, _rate, "Fixes per second.")
    gnss__noise: float = parameter(Sensors.gnss_noise, variance, "In m², on each axis.", Live.YES)
    gnss__outage: tuple[float, ...] = parameter(
        "", outages, "The start and end of each outage, in seconds.", Live.YES
    )
    pressure__rate: float = parameter(25.0, _rate, "Measurements per second.")
    pressure__noise: float = parameter(Sensors.pressure_noise, variance, "In Pa².", Live.YES)
    pressure__offset: float = parameter(0.0, moderate, "In Pa.", Live.YES)
    range__rate: float = parameter(25.0, _rate, "Measurements per second.")
    range__noise: float = parameter(Sensors.range_noise, variance, "In m².", Live.YES)
    range__limit: float = parameter(
        Sensors.range_limit, parse.between(0, 1e6), "Metres beyond which it reads +inf.", Live.YES
    )

    @property
    def rate(self) -> float:
        """The sampling rate: the IMU's or, without an IMU, the fastest sensor's."""
        others = self.mag__rate, self.gnss__rate, self.pressure__rate, self.range__rate
        return self.imu__rate or max(others) or 10.0

    def make_flight(self) -> Flight:
        start = _vector(self.flight__position), _vector(self.flight__attitude)
        plan = Plan(*start, self.flight__rest, self.flight__translation, self.flight__rotation)
        return Flight(plan, self.seed)

    def sensors(self) -> Sensors:
        return Sensors(
            gyro_noise=self.gyro__noise,
            gyro_bias=_vector(self.gyro__bias),
            gyro_scale=_vector(self.gyro__scale),
            accelerometer_noise=self.accelerometer__noise,
            accelerometer_bias=_vector(self.accelerometer__bias),
            mag_period=_period(self.mag__rate),
            mag_noise=self.mag__noise,
            mag_strength=self.mag__strength,
            mag_dip=self.mag__dip,
            mag_declination=self.mag__declination,
            gnss_period=_period(self.gnss__rate),
            gnss_noise=self.gnss__noise,
            outages=windows(self.gnss__outage),
            pressure_period=_period(self.pressure__rate),
            pressure_noise=self.pressure__noise,
            pressure_offset=self.pressure__offset,
            altitude=self.datum[2],
            range_period=_period(self.range__rate),
            range_noise=self.range__noise,
            range_limit=self.range__limit,
        )


def read_flight_settings(values: Values) -> tuple[FlightSettings, dict[str, Declared]]:
    reader = TableReader(values)
    settings = reader.read(FlightSettings)
    reader.refuse_unknown_names()
    reader.mistakes.raise_any()
    return settings, reader.declared


def _period(rate: float) -> int:
    return round(1e9 / rate) if rate else 0


def _vector(numbers: tuple[float, ...]) -> Vector:
    x, y, z = numbers
    return x, y, z
