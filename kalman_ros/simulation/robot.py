"""A differential-drive robot that wanders over a plane, and what its sensors make of that."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_LONGEST_STEP = 0.005  # seconds
_MEMORY = 10.0  # seconds in which a random change of speed or turn fades to 1/e


class Truth(NamedTuple):
    """East, north, and the heading anticlockwise from east; then the velocities of the body."""

    x: float
    y: float
    yaw: float
    speed: float
    yaw_rate: float


@dataclass(frozen=True)
class Sensors:
    track: float
    wheel_noise: float
    """The variance of each wheel's speed over the ground."""
    gyro_noise: float
    gyro_bias: float
    gnss_noise: float
    gnss_period: int
    outages: tuple[tuple[int, int], ...]
    """From and until, in nanoseconds since the start."""

    @property
    def odometry_noise(self) -> tuple[float, float]:
        """The variances of the speed and the yaw rate. With equal wheels they are uncorrelated."""
        return self.wheel_noise / 2, 2 * self.wheel_noise / self.track**2


class Sample(NamedTuple):
    truth: Truth
    wheels: tuple[float, float]
    """Speed and yaw rate."""
    gyro: float
    fix: tuple[float, float, float] | None
    """East, north and up; None between fixes and in an outage."""


class Robot:
    """White noise pushes the speed and the yaw rate, which drift back to their first values."""

    def __init__(self, start: Truth, densities: tuple[float, float], seed: int) -> None:
        self._truth = self._start = start
        self._densities = densities
        # Two streams, so that the truth does not depend on the sensors.
        streams = np.random.SeedSequence(seed).spawn(2)
        self._motion_random, self._sensor_random = map(np.random.default_rng, streams)
        self._elapsed = 0

    def sample(self, interval: int, sensors: Sensors) -> Sample:
        """Drive on for this many nanoseconds, and read every sensor."""
        before, self._elapsed = self._elapsed, self._elapsed + interval
        truth = self._truth = self._drive(interval / 1e9)
        # Always the same draws, so that an outage leaves all other readings as they were.
        draws = self._sensor_random.standard_normal(6).tolist()

        swing = truth.yaw_rate * sensors.track / 2
        left = truth.speed - swing + draws[0] * math.sqrt(sensors.wheel_noise)
        right = truth.speed + swing + draws[1] * math.sqrt(sensors.wheel_noise)
        wheels = (left + right) / 2, (right - left) / sensors.track
        gyro = truth.yaw_rate + sensors.gyro_bias + draws[2] * math.sqrt(sensors.gyro_noise)

        period, now = sensors.gnss_period, self._elapsed
        is_due = now == 0 or now // period > before // period
        if not is_due or any(start <= now < end for start, end in sensors.outages):
            return Sample(truth, wheels, gyro, None)
        east, north, up = (draw * math.sqrt(sensors.gnss_noise) for draw in draws[3:])
        return Sample(truth, wheels, gyro, (truth.x + east, truth.y + north, up))

    def _drive(self, seconds: float) -> Truth:
        """Short straight steps, where the filter follows arcs."""
        x, y, yaw, speed, yaw_rate = self._truth
        count = math.ceil(seconds / _LONGEST_STEP)
        step = seconds / max(count, 1)
        sizes = np.sqrt(np.array(self._densities) * step)
        for push, twist in (self._motion_random.standard_normal((count, 2)) * sizes).tolist():
            push += (self._start.speed - speed) * step / _MEMORY
            twist += (self._start.yaw_rate - yaw_rate) * step / _MEMORY
            distance, turn = (speed + push / 2) * step, (yaw_rate + twist / 2) * step
            x += distance * math.cos(yaw + turn / 2)
            y += distance * math.sin(yaw + turn / 2)
            yaw, speed, yaw_rate = yaw + turn, speed + push, yaw_rate + twist
        return Truth(x, y, math.remainder(yaw, math.tau), speed, yaw_rate)
