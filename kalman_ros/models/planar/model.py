"""A robot on a plane, and what sensors mounted on it read. Points are complex numbers."""

import cmath
import math
import struct
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.blocks import Block, Layout
from kalman_ros.core.constraints import Alignment
from kalman_ros.core.kalman import Correction, Gaussian, correct
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.transitions import Transition
from kalman_ros.models.planar.heading import align_heading
from kalman_ros.sensors.imu.vibration import correct_acceleration

STATES = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "ax", "ay")
X, Y, YAW, VX, VY, YAW_RATE, AX, AY = range(8)

_UNKNOWN_HEADING = 0.05
"""Above this variance of yaw, in rad², linearising about it is not to be trusted."""
_KNOWN_SPEED = 1.0
"""Above this variance of the speed, the track is not rigid enough to show the heading."""
_HILBERT = 1 / (1.0 + np.add.outer(range(3), range(3)))
"""The integrals of tⁱ tʲ over 0..1."""
_SERIES = tuple(1 / (math.factorial(k) * (k + 3)) for k in reversed(range(15)))
_FEW_TERMS = _SERIES[-6:]
"""The Taylor coefficients of the last of `_arc_moments`, highest first. A tiny turn needs few."""
_PACK = struct.Struct("29d").pack


def _index_matrix(width: int, one: int, *groups: tuple[int, Sequence[tuple[int, int]]]) -> Matrix:
    """A matrix of indices into the flat list of numbers that `propagate` computes.

    `one` is the index of 1.0, for the diagonal. Each group is a first index, and the cells that
    take consecutive numbers from there. All other cells have the index 0, which holds 0.0.
    """
    places = np.eye(8, width, dtype=np.intp) * one
    for first, cells in groups:
        places[tuple(zip(*cells, strict=True))] = range(first, first + len(cells))
    return places


def _position_cells(columns: Sequence[int], shift: int = 0) -> list[tuple[int, int]]:
    return [(row, shift + column) for row in (X, Y) for column in columns]


# Picking a matrix from a few numbers is cheaper than filling it. `propagate` shows their order.
_RATES = (YAW, YAW_RATE), (VX, AX), (VY, AY)
_MEAN_INDICES = np.arange(2, 10)
_F_INDICES = _index_matrix(
    8, 1, (10, _position_cells((YAW, VX, VY))), (16, _position_cells((YAW_RATE, AX, AY)))
)
_POWER_INDICES = _index_matrix(
    24, 1, (10, _position_cells((YAW, VX, VY), 8)), (22, _position_cells((YAW_RATE, AX, AY), 16))
)
"""I, A dt and (A dt)²/2, side by side."""
for _row, _column in _RATES:
    _F_INDICES[_row, _column] = _POWER_INDICES[_row, 8 + _column] = 28


class PlanarModel(ProcessModel):
    """Motion on a plane at a constant yaw rate, with vx and vy changing at the rates ax and ay."""

    def __init__(self, layout: Layout, density: Matrix, seeks_heading: bool = False) -> None:
        self.layout, self.density = layout, density
        self.alignment = _HeadingFromFixes() if seeks_heading else Alignment()
        self._moments = np.kron(_HILBERT, density)

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        x, y, yaw, vx, vy, rate, ax, ay = mean.tolist()
        v, a, heading = complex(vx, vy), complex(ax, ay), cmath.rect(1, yaw)
        m0, m1, m2 = _arc_moments(rate * dt)
        # by_v, by_a and by_rate are the derivatives of the displacement by v, a and the yaw rate.
        by_v, by_a = heading * m0 * dt, heading * m1 * dt * dt
        moved = by_v * v + by_a * a
        by_rate = 1j * (by_a * v + heading * m2 * dt**3 * a)
        end, half = v + a * dt, dt / 2
        # These are the entries of (A dt)²/2.
        swung, gained = moved * half, by_v * half
        # fmt: off
        numbers = np.frombuffer(_PACK(
            0.0, 1.0,
            x + moved.real, y + moved.imag, yaw + rate * dt, end.real, end.imag, rate, ax, ay,
            -moved.imag, by_v.real, -by_v.imag, moved.real, by_v.imag, by_v.real,
            by_rate.real, by_a.real, -by_a.imag, by_rate.imag, by_a.imag, by_a.real,
            -swung.imag, gained.real, -gained.imag, swung.real, gained.imag, gained.real,
            dt,
        ))
        # fmt: on
        # Q is the exact integral for the motion linearised along its chord, where A³ = 0.
        M = numbers[_POWER_INDICES]
        Q = M.dot(self._moments).dot(M.T)
        Q *= dt
        return tuple.__new__(Transition, (numbers[_MEAN_INDICES], numbers[_F_INDICES], Q))

    def noise_axes(self, mean: Vector) -> Matrix:
        return identity(len(STATES))


class _HeadingFromFixes(Alignment):
    """`heading.py` finds the heading within the update, so no hypotheses are needed."""

    def is_settled(self, state: Gaussian) -> bool:
        return bool(state.covariance[YAW, YAW] <= _UNKNOWN_HEADING)


def _arc_moments(turn: float) -> tuple[complex, complex, complex]:
    """The integrals of sᵏ exp(i turn s) over 0..1, for k = 0, 1, 2."""
    z = 1j * turn
    end = cmath.exp(z)
    if abs(turn) > 0.5:
        m0 = (end - 1) / z
        m1 = (end - m0) / z
        return m0, m1, (end - 2 * m1) / z
    # Dividing by a small turn would cancel digits, so sum the last and recur downwards.
    m2 = 0j
    for coefficient in _SERIES if abs(turn) > 0.005 else _FEW_TERMS:
        m2 = m2 * z + coefficient
    m1 = (end - z * m2) / 2
    return end - z * m1, m1, m2


class PlanarMeasurement(MeasurementModel):
    """What a sensor at the end of a lever arm reads, along the base's axes."""

    def __init__(
        self, states: Sequence[int], lever: complex = 0j, world_velocity: Sequence[float] = ()
    ) -> None:
        self._states, self._lever = list(states), lever
        self._world_velocity = complex(*world_velocity[:2]) if world_velocity else None
        self.measured = tuple(frozenset([state]) for state in states)
        self.angles = tuple(row for row, state in enumerate(states) if state == YAW)
        self.linear = not {AX, AY, *((X, Y) if lever else ())}.intersection(states)
        self.linear &= not world_velocity
        self._reads_acceleration = AX in states or AY in states
        self._matrix = self._predict_all(np.zeros(8))[1][self._states]
        self._is_position = sorted(states) == [X, Y]

    def simplified(self) -> MeasurementModel:
        """A plain matrix where that does the same, since it takes a faster step."""
        if not self.linear or self._is_position:
            return self
        matrix = LinearMeasurement(self._matrix)
        matrix.measured, matrix.angles = self.measured, self.angles
        return matrix

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        if self.linear:
            return self._matrix.dot(mean), self._matrix
        z, H = self._predict_all(mean)
        return z[self._states], H[self._states]

    def _predict_all(self, mean: Vector) -> tuple[Vector, Matrix]:
        x, y, yaw, vx, vy, rate, ax, ay = mean.tolist()
        lever, v = self._lever, complex(vx, vy)
        arm = lever * cmath.rect(1, yaw)
        velocity = v + 1j * rate * lever
        # An accelerometer also measures the centripetal acceleration, ω × v.
        acceleration = complex(ax, ay) + 1j * rate * velocity
        by_rate = 1j * v - 2 * rate * lever
        H = identity(8).copy()
        H[X, YAW], H[Y, YAW] = -arm.imag, arm.real
        H[VX, YAW_RATE], H[VY, YAW_RATE] = -lever.imag, lever.real
        H[AX, VY], H[AX, YAW_RATE] = -rate, by_rate.real
        H[AY, VX], H[AY, YAW_RATE] = rate, by_rate.imag
        if self._world_velocity is not None:
            # The reading is along the world's axes. Adding it here makes the innovation the
            # reading rotated into the base, less the predicted velocity.
            seen = self._world_velocity * cmath.rect(1, -yaw)
            velocity += self._world_velocity - seen
            H[VX, YAW], H[VY, YAW] = -seen.imag, seen.real
        z = x + arm.real, y + arm.imag, yaw, velocity.real, velocity.imag, rate
        return np.array((*z, acceleration.real, acceleration.imag)), H

    def update(self, prior: Gaussian, y: Vector, H: Matrix, R: Matrix) -> Correction:
        P = prior.covariance
        if self._reads_acceleration:
            return correct_acceleration(prior, y, H, R, slice(AX, AY + 1))
        if not (self._is_position and len(y) == 2 and P[YAW, YAW] > _UNKNOWN_HEADING):
            return correct(prior, y, H, R)
        if max(P[VX, VX], P[VY, VY]) > _KNOWN_SPEED:
            return correct(prior, y, H, R)
        order = np.argsort(self._states)
        aligned = align_heading(prior, y[order], H[order], R[np.ix_(order, order)])
        S = aligned.innovation_covariance[np.ix_(order, order)]
        return aligned._replace(innovation=aligned.innovation[order], innovation_covariance=S)


def default_density(measured: frozenset[int]) -> Vector:
    """Process noise that suits an indoor robot or a car.

    States that no sensor constrains get none, so that they stay at zero.
    """
    density = np.array([1e-3, 1e-3, 1e-4, 1.0, 1.0, 1.0, 0.0, 0.0])
    for velocity, acceleration in ((VX, AX), (VY, AY)):
        if acceleration in measured:
            density[[velocity, acceleration]] = 0.1, 10.0
    if _cannot_slide(measured):
        density[VY] = 0.0
    if not measured & {YAW, YAW_RATE}:
        density[YAW_RATE] = 0.02
    return density


def layout(measured: frozenset[int], density: Matrix) -> Layout:
    """The blocks with their priors. Where nothing measures the pose, the start is the origin."""
    prior = np.array([1e8, 1e8, math.pi**2, 900.0, 900.0, 4.0, 25.0, 25.0])
    for state in {X, Y} - measured:
        prior[state] = 0.0
    if not measured & {X, Y, YAW}:
        prior[YAW] = 0.0
    if _cannot_slide(measured):
        prior[VY] = 0.0
    for state in {AX, AY} - measured:
        prior[state] = min(prior[state], density[state, state])
    spans = {"position": (X, YAW), "heading": (YAW, VX), "twist": (VX, AX), "acceleration": (AX, 8)}
    return Layout(
        [
            Block(name, STATES[first:end], tuple(prior[first:end]), angles=(0,) * (first == YAW))
            for name, (first, end) in spans.items()
        ]
    )


def _cannot_slide(measured: frozenset[int]) -> bool:
    return VX in measured and not measured & {VY, AY}
