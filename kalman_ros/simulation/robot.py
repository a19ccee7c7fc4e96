"""A differential-drive robot that wanders over a plane, and its simulated sensors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_LONGEST_STEP = 0.005  # seconds
_CORRELATION_TIME = 10.0  # seconds, of the speed and the yaw rate


class RobotTruth(NamedTuple):
    """A ground robot's true state: east, north, yaw anticlockwise from east, and body rates."""

    x: float
    y: float
    yaw: float
    speed: float
    yaw_rate: float


@dataclass(frozen=True)
class RobotSensors:
    """The settings of a ground robot's wheel encoders, gyro and GNSS. Noises are variances."""

    track: float
    wheel_noise: float
    """The variance of each wheel's speed over the ground."""
    gyro_noise: float
    gyro_bias: float
    gnss_noise: float
    gnss_period: int
    outages: tuple[tuple[int, int], ...]
    """The start and end of each GNSS outage, in nanoseconds since the start."""

    @property
    def odometry_noise(self) -> tuple[float, float]:
        """The variances of the speed and the yaw rate. With equal wheels they are uncorrelated."""
        return self.wheel_noise / 2, 2 * self.wheel_noise / self.track**2


class RobotSample(NamedTuple):
    """The truth and the measurements at one instant."""

    truth: RobotTruth
    wheels: tuple[float, float]
    """Speed and yaw rate."""
    gyro: float
    fix: tuple[float, float, float] | None
    """East, north and up; None between fixes and in an outage."""


class Robot:
    """A seeded simulation whose speed and yaw rate are first-order Gauss-Markov processes."""

    def __init__(self, start: RobotTruth, densities: tuple[float, float], seed: int) -> None:
        self._truth = self._start = start
        self._densities = densities
        # Two random streams, so that the truth does not depend on the sensors.
        streams = np.random.SeedSequence(seed).spawn(2)
        self._motion_random, self._sensor_random = map(np.random.default_rng, streams)
        self._elapsed = 0

    def sample(self, interval: int, sensors: RobotSensors) -> RobotSample:
        """Drive on for this many nanoseconds, and read every sensor."""
        before, self._elapsed = self._elapsed, self._elapsed + interval
        truth = self._truth = self._drive(interval / 1e9)
        # Draw for every sensor, so that an outage does not change the other sensors' noise.
        draws = self._sensor_random.standard_normal(6).tolist()

        swing = truth.yaw_rate * sensors.track / 2
        left = truth.speed - swing + draws[0] * math.sqrt(sensors.wheel_noise)
        right = truth.speed + swing + draws[1] * math.sqrt(sensors.wheel_noise)
        wheels = (left + right) / 2, (right - left) / sensors.track
        gyro = truth.yaw_rate + sensors.gyro_bias + draws[2] * math.sqrt(sensors.gyro_noise)

        period, now = sensors.gnss_period, self._elapsed
        is_due = now == 0 or now // period > before // period
        if not is_due or any(start <= now < end for start, end in sensors.outages):
            return RobotSample(truth, wheels, gyro, None)
        east, north, up = (draw * math.sqrt(sensors.gnss_noise) for draw in draws[3:])
        return RobotSample(truth, wheels, gyro, (truth.x + east, truth.y + north, up))

    def _drive(self, seconds: float) -> RobotTruth:
        """Integrates in short straight steps, so as to share nothing with the filter's arcs."""
        x, y, yaw, speed, yaw_rate = self._truth
        count = math.ceil(seconds / _LONGEST_STEP)
        step = seconds / max(count, 1)
        sizes = np.sqrt(np.array(self._densities) * step)
        for speed_change, rate_change in (
            self._motion_random.standard_normal((count, 2)) * sizes
        ).tolist():
            speed_change += (self._start.speed - speed) * step / _CORRELATION_TIME
            rate_change += (self._start.yaw_rate - yaw_rate) * step / _CORRELATION_TIME
            distance, turn = (speed + speed_change / 2) * step, (yaw_rate + rate_change / 2) * step
            x += distance * math.cos(yaw + turn / 2)
            y += distance * math.sin(yaw + turn / 2)
            yaw, speed, yaw_rate = yaw + turn, speed + speed_change, yaw_rate + rate_change
        return RobotTruth(x, y, math.remainder(yaw, math.tau), speed, yaw_rate)
