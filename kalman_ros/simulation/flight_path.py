"""A smooth random flight in closed form, so that the truth does not depend on when it is sampled.

It uses plain floats, which for three numbers are several times faster than arrays.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
_Waves = list[tuple[float, float, float]]  # amplitude, angular frequency and phase
_Derivatives = tuple[float, float, float, float]

GRAVITY = 9.80665
_TAKE_OFF = 5.0  # seconds from rest to full speed
_DRAG = 0.35  # per second; a multirotor tilts to overcome drag
# The peak rate of each wave, and its typical angular frequency.
_HORIZONTAL = ((1.8, 0.15), (1.8, 0.55), (0.8, 1.4))
_UP = ((0.5, 0.2), (0.5, 0.9))
_YAW = ((0.25, 0.1), (0.25, 0.6))


@dataclass(frozen=True)
class Plan:
    """Where a flight starts, and how strongly it moves and turns."""

    position: Vector = (0.0, 0.0, 2.0)
    """The initial position. The body never sinks below it."""
    attitude: Vector = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw at the start."""
    rest: float = 5.0
    """Seconds at rest; 0 starts in motion."""
    translation: float = 1.0
    rotation: float = 1.0


class Truth(NamedTuple):
    """The true state of a flying body."""

    position: Vector
    """East, north and up."""
    quaternion: Quaternion
    """x, y, z and w; it rotates the base frame into the world frame."""
    velocity: Vector
    """In the base frame, as is the angular rate."""
    angular_rate: Vector


class Trajectory:
    """A trajectory made of sums of sines, in a warped time that starts at rest and speeds up."""

    def __init__(self, plan: Plan, random: np.random.Generator) -> None:
        self._plan = plan
        self._east, self._north = _draw(_HORIZONTAL, random), _draw(_HORIZONTAL, random)
        self._yaw = _draw(_YAW, random)
        # Each wave of the height starts at its trough.
        self._up = [
            (amplitude, frequency, -math.pi / 2) for amplitude, frequency, _ in _draw(_UP, random)
        ]
        roll, pitch, yaw = plan.attitude
        self._initial_attitude = _product(
            _rotation_xyz(0, 0, yaw),
            _product(_rotation_xyz(0, pitch, 0), _rotation_xyz(roll, 0, 0)),
        )
        clock = self._clock(0.0)
        east, north, up, heading = (
            _sum(waves, clock) for waves in (self._east, self._north, self._up, self._yaw)
        )
        self._origin = east[0], north[0], up[0], heading[0]
        self._initial_tilt = _tilt(east)[0], _tilt(north)[0]

    def at(self, time: float) -> tuple[Truth, Vector]:
        """The truth, and the specific force in the base frame."""
        clock, origin, start = self._clock(time), self._origin, self._plan.position
        east, north = _sum(self._east, clock), _sum(self._north, clock)
        up, heading = _sum(self._up, clock), _sum(self._yaw, clock)
        scale = self._plan.translation
        position = (
            start[0] + scale * (east[0] - origin[0]),
            start[1] + scale * (north[0] - origin[1]),
            start[2] + scale * (up[0] - origin[2]),
        )
        quaternion, rate = self._attitude(east, north, heading)
        velocity = to_base(quaternion, (scale * east[1], scale * north[1], scale * up[1]))
        force = to_base(quaternion, (scale * east[2], scale * north[2], scale * up[2] + GRAVITY))
        return Truth(position, quaternion, velocity, rate), force

    def _attitude(
        self, east: _Derivatives, north: _Derivatives, heading: _Derivatives
    ) -> tuple[Quaternion, Vector]:
        """The initial attitude rotated about up, then north, then east; and the angular rate."""
        scale = self._plan.rotation
        (to_east, east_rate), (to_north, north_rate) = _tilt(east), _tilt(north)
        a, da = -scale * (to_north - self._initial_tilt[1]), -scale * north_rate
        b, db = scale * (to_east - self._initial_tilt[0]), scale * east_rate
        c, dc = scale * (heading[0] - self._origin[3]), scale * heading[1]
        quaternion = _product(_rotation_xyz(a, b, c), self._initial_attitude)
        sin_a, cos_a, level = math.sin(a), math.cos(a), dc * math.cos(b)
        rate = da + dc * math.sin(b), db * cos_a - level * sin_a, db * sin_a + level * cos_a
        return quaternion, to_base(quaternion, rate)

    def _clock(self, time: float) -> _Derivatives:
        """The warped time and three derivatives, smooth enough for a continuous angular rate."""
        if not self._plan.rest:
            return time, 1.0, 0.0, 0.0
        u = max((time - self._plan.rest) / _TAKE_OFF, 0.0)
        if u >= 1:
            return _TAKE_OFF * (u - 0.5), 1.0, 0.0, 0.0
        return (
            _TAKE_OFF * u**4 * (2.5 - 3 * u + u * u),
            u**3 * (10 - 15 * u + 6 * u * u),
            30 * (u * (1 - u)) ** 2 / _TAKE_OFF,
            60 * u * (1 - u) * (1 - 2 * u) / _TAKE_OFF**2,
        )


def to_base(quaternion: Quaternion, world: Vector) -> Vector:
    """Rotates a vector from the world frame into the base frame."""
    x, y, z, w = quaternion
    a, b, c = world
    p, q, r = 2 * (b * z - c * y), 2 * (c * x - a * z), 2 * (a * y - b * x)
    return a + w * p + q * z - r * y, b + w * q + r * x - p * z, c + w * r + p * y - q * x


def _draw(typical: tuple[tuple[float, float], ...], random: np.random.Generator) -> _Waves:
    frequencies = [frequency * float(random.uniform(0.8, 1.2)) for _, frequency in typical]
    return [
        (peak / frequency, frequency, float(random.uniform(0, math.tau)))
        for (peak, _), frequency in zip(typical, frequencies, strict=True)
    ]


def _sum(waves: _Waves, clock: _Derivatives) -> _Derivatives:
    """The value and three derivatives in real time, by the chain rule."""
    time, d1, d2, d3 = clock
    f0 = f1 = f2 = f3 = 0.0
    for amplitude, frequency, phase in waves:
        angle = frequency * time + phase
        value, slope = amplitude * math.sin(angle), amplitude * frequency * math.cos(angle)
        f0 += value
        f1 += slope
        f2 -= value * frequency * frequency
        f3 -= slope * frequency * frequency
    return f0, f1 * d1, f2 * d1 * d1 + f1 * d2, (f3 * d1 * d1 + 3 * f2 * d2) * d1 + f1 * d3


def _tilt(axis: _Derivatives) -> tuple[float, float]:
    """The small tilt at which a multirotor's thrust gives this motion, and the tilt's rate."""
    return (axis[2] + _DRAG * axis[1]) / GRAVITY, (axis[3] + _DRAG * axis[2]) / GRAVITY


def _rotation_xyz(a: float, b: float, c: float) -> Quaternion:
    """Rx(a) Ry(b) Rz(c)."""
    sa, sb, sc = math.sin(a / 2), math.sin(b / 2), math.sin(c / 2)
    ca, cb, cc = math.cos(a / 2), math.cos(b / 2), math.cos(c / 2)
    x, y, z, w = sa * cb, ca * sb, sa * sb, ca * cb
    return x * cc + y * sc, y * cc - x * sc, z * cc + w * sc, w * cc - z * sc


def _product(left: Quaternion, right: Quaternion) -> Quaternion:
    x, y, z, w = left
    a, b, c, d = right
    return (
        w * a + x * d + y * c - z * b,
        w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a,
        w * d - x * a - y * b - z * c,
    )
