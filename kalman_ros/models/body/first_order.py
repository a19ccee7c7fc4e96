"""robot_localization's kinematics, for the filters that are imported from it.

Moore and Stouch (2014), "A Generalized Extended Kalman Filter Implementation for the Robot
Operating System". The orientation is three Euler angles, the velocities are along the base's axes,
and each value of a reading measures one state. Our own models also use the physics that links
states, such as the centripetal acceleration. That helps while all of them are measured, but files
written for robot_localization leave states unmeasured and count on them staying at zero.
"""

import math
from collections.abc import Sequence

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector, identity
from kalman_ros.core.blocks import Layout
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.core.rotations import cross, entries_of, quaternion_of, turned
from kalman_ros.core.space import Circle, Space
from kalman_ros.core.transitions import Transition
from kalman_ros.sensors.components import (
    ACCELERATION,
    ANGULAR,
    GRAVITY,
    LINEAR,
    MAGNETIC,
    NAMES,
    ORIENTATION,
    PRESSURE,
    RANGE,
    Extrinsics,
    Z,
)
from kalman_ros.sensors.height import OFFSETS, STEEPEST_BEAM

_ALL = NAMES[:MAGNETIC]
_ANGLES = _ALL[ORIENTATION:LINEAR]
_SMALLEST_COSINE = 1e-3
"""Euler rates are divided by the cosine of the pitch, which vanishes at 90°."""


class EulerSpace(Space):
    """Roll, pitch and yaw are the states 3 to 5. Tables get the quaternion too."""

    columns = ("qx", "qy", "qz", "qw")

    def __init__(self) -> None:
        super().__init__(dict.fromkeys(range(ORIENTATION, LINEAR), Circle()))

    def quaternion(self, mean: Vector) -> tuple[float, float, float, float]:
        return quaternion_of(*mean[ORIENTATION:LINEAR].tolist())

    def more_columns(self, mean: Vector) -> list[float]:
        return list(self.quaternion(mean))


class _AllFifteen:
    """Spreads a model's states over robot_localization's fifteen. Those it lacks are zero."""

    def __init__(self, states: Sequence[str]) -> None:
        self.kept = [_ALL.index(name) for name in states if name in _ALL]
        self._places = [states.index(name) if name in states else -1 for name in _ALL]

    def of(self, mean: Vector) -> list[float]:
        numbers = [*mean.tolist(), 0.0]
        return [numbers[place] for place in self._places]


# The entries of F that differ from the identity, in the order in which `propagate` lists them.
_CELLS = (
    *(
        (row, first + column)
        for first in (LINEAR, ACCELERATION, ORIENTATION)
        for row in range(3)
        for column in range(3)
    ),
    *((3, 3), (3, 4), (4, 3), (5, 3), (5, 4)),
    *((3, 9), (3, 10), (3, 11), (4, 10), (4, 11), (5, 10), (5, 11)),
    *((LINEAR + axis, ACCELERATION + axis) for axis in range(3)),
)


class FirstOrderModel(ProcessModel):
    """One step of Euler's method, with Q = density × dt. States beyond the fifteen are constant."""

    def __init__(
        self, layout: Layout, density: Matrix, unobserved: tuple[str, ...] | None = None
    ) -> None:
        self.layout, self.density, self.unobserved = layout, density, unobserved
        states = layout.states
        self._all = _AllFifteen(states)
        # F is picked from the list 0, 1, cells..., which is cheaper than filling it in.
        self._places = np.eye(len(states), dtype=np.intp)
        for place, (row, column) in enumerate(_CELLS, 2):
            if _ALL[row] in states and _ALL[column] in states:
                self._places[states.index(_ALL[row]), states.index(_ALL[column])] = place

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        x = self._all.of(mean)
        roll, pitch, yaw, vx, vy, vz, p, q, r, ax, ay, az = x[ORIENTATION:]
        sr, cr, sp, cp = math.sin(roll), math.cos(roll), math.sin(pitch), math.cos(pitch)
        sy, cy, half = math.sin(yaw), math.cos(yaw), dt * dt / 2
        R = entries_of(quaternion_of(roll, pitch, yaw))
        forward, left, up = vx * dt + ax * half, vy * dt + ay * half, vz * dt + az * half
        moved = turned(R, (forward, left, up))
        by_roll, by_pitch = turned(R, (0.0, -up, left)), cross((-sy, cy, 0.0), moved)
        secant = 1 / math.copysign(max(abs(cp), _SMALLEST_COSINE), cp)
        tangent, turn, nod = sp * secant, (sr * q + cr * r) * dt, (cr * q - sr * r) * dt
        changes = *moved, p * dt + tangent * turn, nod, secant * turn, ax * dt, ay * dt, az * dt
        for index, change in enumerate(changes):
            x[index] += change
        # fmt: off
        numbers = np.array((
            0.0, 1.0,
            *[entry * dt for entry in R],
            *[entry * half for entry in R],
            by_roll[0], by_pitch[0], -moved[1],
            by_roll[1], by_pitch[1], moved[0],
            by_roll[2], by_pitch[2], 0.0,
            1 + tangent * nod, secant * secant * turn, -turn, secant * nod, tangent * secant * turn,
            dt, sr * tangent * dt, cr * tangent * dt, cr * dt, -sr * dt,
            sr * secant * dt, cr * secant * dt,
            dt, dt, dt,
        ))
        # fmt: on
        kept = self._all.kept
        after = np.array([x[index] for index in kept] + mean.tolist()[len(kept) :])
        return Transition(after, numbers[self._places], self.density * dt)

    def noise_axes(self, mean: Vector) -> Matrix:
        return identity(len(mean))


class FirstOrderMeasurement(MeasurementModel):
    """The lever arm and gravity are allowed for at the estimate, and have no part in H."""

    def __init__(self, states: tuple[str, ...], extrinsics: Extrinsics) -> None:
        self._extrinsics, self._all = extrinsics, _AllFifteen(states)
        read = [states.index(NAMES[component]) for component in extrinsics.components]
        self.measured = tuple(frozenset([state]) for state in read)
        self.angles = tuple(row for row, state in enumerate(read) if states[state] in _ANGLES)
        self._matrix = np.eye(len(states))[read]
        if OFFSETS.get(extrinsics.height) in states:
            offset = states.index(OFFSETS[extrinsics.height])
            self._matrix[0, offset] = 1.0 if extrinsics.height == PRESSURE else -1.0
        turns_only = all(k // 3 in (ORIENTATION // 3, ANGULAR // 3) for k in extrinsics.components)
        self.linear = not (extrinsics.height or extrinsics.world_velocity) and (
            turns_only or not (any(extrinsics.lever) or extrinsics.has_gravity)
        )

    def predict(self, mean: Vector) -> tuple[Vector, Matrix]:
        z, extrinsics = self._matrix.dot(mean), self._extrinsics
        if self.linear:
            return z, self._matrix
        x = self._all.of(mean)
        R = entries_of(quaternion_of(*x[ORIENTATION:LINEAR]))
        rate = x[ANGULAR:ACCELERATION]
        swing = cross(rate, extrinsics.lever)
        felt = np.add(cross(rate, swing), np.multiply(R[6:], GRAVITY * extrinsics.has_gravity))
        if extrinsics.world_velocity:
            # The reading is along the world's axes, and the state along the base's.
            in_base = turned((*R[::3], *R[1::3], *R[2::3]), extrinsics.world_velocity)
            swing = tuple(np.add(swing, extrinsics.world_velocity) - in_base)
        extra = (*turned(R, extrinsics.lever), 0.0, 0.0, 0.0, *swing, 0.0, 0.0, 0.0, *felt)
        z += [extra[component] for component in extrinsics.components]
        if extrinsics.height == RANGE:
            down = max(-turned(R, extrinsics.beam)[Z], STEEPEST_BEAM)
            return z / down, self._matrix / down
        return z, self._matrix
