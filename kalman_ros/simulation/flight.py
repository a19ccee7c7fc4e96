"""A body that flies through an east-north-up world, and its simulated sensors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kalman_ros.simulation.flight_path import GRAVITY, Plan, Trajectory, Truth, Vector, to_base

__all__ = ["GRAVITY", "Flight", "Plan", "Sample", "Sensors", "Truth"]

_LONGEST_STEP = 10_000_000  # nanoseconds that one pair of Gauss-Legendre points covers
_POINTS = (0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12))


@dataclass(frozen=True)
class Sensors:
    """The settings of a flying body's sensors.

    Each noise is the variance of one measurement. Periods are in nanoseconds; 0 turns a sensor off.
    """

    gyro_noise: float = 1e-5
    gyro_bias: Vector = (0.02, -0.015, 0.01)
    gyro_scale: Vector = (1.0, 1.0, 1.0)
    accelerometer_noise: float = 0.002
    accelerometer_bias: Vector = (0.0, 0.0, 0.0)
    mag_period: int = 20_000_000
    mag_noise: float = 2.5e-13
    mag_strength: float = 4.8e-5
    mag_dip: float = 1.1
    """Radians below the horizon."""
    mag_declination: float = 0.0
    """Radians east of true north."""
    gnss_period: int = 100_000_000
    gnss_noise: float = 0.25
    outages: tuple[tuple[int, int], ...] = ()
    """The start and end of each GNSS outage, in nanoseconds since the start."""
    pressure_period: int = 40_000_000
    pressure_noise: float = 9.0
    pressure_offset: float = 0.0
    altitude: float = 500.0
    """The height of the ground above sea level."""
    range_period: int = 40_000_000
    range_noise: float = 0.0004
    range_limit: float = 40.0


class Sample(NamedTuple):
    """The truth and the measurements at one instant. A sensor that is not due gives None."""

    truth: Truth
    gyro: Vector
    accelerometer: Vector
    """The mean over the interval, as is `gyro`."""
    mag: Vector | None
    mag_age: int
    """The magnetometer is read this many nanoseconds before the others: half the interval."""
    fix: Vector | None
    """East, north and up."""
    pressure: float | None
    range: float | None


class Flight:
    """A seeded simulation of a flying body with IMU, magnetometer, GNSS and height sensors."""

    def __init__(self, plan: Plan, seed: int) -> None:
        # Two random streams, so that the truth does not depend on the sensors.
        motion, self._random = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        self._path = Trajectory(plan, motion)
        self._elapsed = 0

    def sample(self, interval: int, sensors: Sensors) -> Sample:
        """Fly on for this many nanoseconds, and read every sensor that is due."""
        before, now = self._elapsed, self._elapsed + interval
        self._elapsed = now
        truth, force = self._path.at(now / 1e9)
        rate, force = self._means(before, interval) if interval else (truth.angular_rate, force)
        # Draw for every sensor, so that one sensor's settings do not change the others' noise.
        draws = self._random.standard_normal(14).tolist()
        scale = sensors.gyro_scale
        rate = rate[0] * scale[0], rate[1] * scale[1], rate[2] * scale[2]
        gyro = _noisy(rate, draws[:3], sensors.gyro_noise, sensors.gyro_bias)
        force = _noisy(force, draws[3:6], sensors.accelerometer_noise, sensors.accelerometer_bias)

        def is_due(period: int) -> bool:
            return period > 0 and (now == 0 or now // period > before // period)

        mag = fix = pressure = distance = None
        age = interval // 2
        if interval and is_due(sensors.mag_period):
            earlier, _ = self._path.at((now - age) / 1e9)
            mag = _noisy(
                to_base(earlier.quaternion, _field(sensors)), draws[6:9], sensors.mag_noise
            )
        if is_due(sensors.gnss_period) and not any(a <= now < b for a, b in sensors.outages):
            fix = _noisy(truth.position, draws[9:12], sensors.gnss_noise)
        if is_due(sensors.pressure_period):
            pressure = _standard_pressure(sensors.altitude + truth.position[2])
            pressure += sensors.pressure_offset + draws[12] * math.sqrt(sensors.pressure_noise)
        if is_due(sensors.range_period):
            distance = _slant_range(truth) + draws[13] * math.sqrt(sensors.range_noise)
            distance = distance if distance <= sensors.range_limit else math.inf
        return Sample(truth, gyro, force, mag, age, fix, pressure, distance)

    def _means(self, start: int, interval: int) -> tuple[Vector, Vector]:
        """The mean angular rate and specific force, by two-point Gauss-Legendre quadrature."""
        count = math.ceil(interval / _LONGEST_STEP)
        p = q = r = x = y = z = 0.0
        for step in range(count):
            for point in _POINTS:
                truth, force = self._path.at((start + (step + point) * interval / count) / 1e9)
                rate = truth.angular_rate
                p, q, r = p + rate[0], q + rate[1], r + rate[2]
                x, y, z = x + force[0], y + force[1], z + force[2]
        n = count * len(_POINTS)
        return (p / n, q / n, r / n), (x / n, y / n, z / n)


def _noisy(true: Vector, draws: list[float], variance: float, bias: Vector = (0, 0, 0)) -> Vector:
    size = math.sqrt(variance)
    return (
        true[0] + bias[0] + size * draws[0],
        true[1] + bias[1] + size * draws[1],
        true[2] + bias[2] + size * draws[2],
    )


def _field(sensors: Sensors) -> Vector:
    level, turn = sensors.mag_strength * math.cos(sensors.mag_dip), sensors.mag_declination
    down = sensors.mag_strength * math.sin(sensors.mag_dip)
    return level * math.sin(turn), level * math.cos(turn), -down


def _standard_pressure(altitude: float) -> float:
    """The International Standard Atmosphere's troposphere. Its formula reaches zero at 44 km."""
    return 101325 * math.pow(max(1 - 0.0065 * altitude / 288.15, 0.0), 5.25588)


def _slant_range(truth: Truth) -> float:
    upright = to_base(truth.quaternion, (0.0, 0.0, 1.0))[2]
    return truth.position[2] / upright if upright > 0 else math.inf
