"""From what a mounted sensor reads in its own frame to a reading of the planar states.

A sensor has up to 15 components: position, orientation, linear velocity, angular velocity and
acceleration, three of each. Each state is a weighted sum of some, so that the same weights turn
the values and their covariance. The lever arm is left to the observation.
"""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kalman_ros.core.arrays import Matrix, symmetric, wrap
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import SECOND, Noise, Outcome, Reading, as_matrix, as_noise
from kalman_ros.messages.conventions import degrees_per_metre
from kalman_ros.messages.quaternions import euler_angles, inverse, product, rotated
from kalman_ros.messages.recipe import Recipe
from kalman_ros.robots.transform import IDENTITY, Transform, World
from kalman_ros.robots.planar.model import (
    AX,
    AY,
    STATES,
    VX,
    VY,
    YAW,
    YAW_RATE,
    PlanarObservation,
    X,
    Y,
)

POSITION, ORIENTATION, LINEAR, ANGULAR, ACCELERATION = range(0, 15, 3)
COMPONENTS = (0, 1, 5, 6, 7, 11, 12, 13)
"""Of each state, for a sensor that is mounted straight."""
GRAVITY = 9.80665

_RATES = {X: VX, Y: VY, YAW: YAW_RATE}


@dataclass(frozen=True)
class Mounting:
    """How a sensor sits on a planar robot."""

    states: tuple[int, ...]
    is_derived: bool
    """Whether the fields follow from the states. In a table, columns then have their names."""
    mount: Transform | None = None
    relative: bool = False
    differential: bool = False
    remove_gravity: bool = True


def observed_states(mounting: Mounting) -> list[int]:
    return [_RATES.get(s, s) if mounting.differential else s for s in mounting.states]


def _coordinate(field: str) -> int | None:
    """East for a longitude, north for a latitude."""
    word = re.split(r"[./]", field.lower())[-1]
    return X if word in ("longitude", "lon", "lng") else Y if word in ("latitude", "lat") else None


def is_geodetic(fields: Sequence[str]) -> bool:
    return {X, Y} <= set(map(_coordinate, fields))


def weights(mounting: Mounting, mount: Transform, turns_attitude: bool) -> Matrix:
    """A row for each state, a column for each of the 15 components.

    An IMU states its attitude's covariance about its own axes, a pose about the world's.
    """
    turn = np.array([rotated(mount.rotation, axis) for axis in np.eye(3).tolist()]).T
    blocks = [np.eye(3), turn if turns_attitude else np.eye(3), turn, turn, turn]
    result = np.zeros((len(mounting.states), 15))
    for row, state in enumerate(mounting.states):
        group, axis = divmod(COMPONENTS[state], 3)
        result[row, 3 * group : 3 * group + 3] = blocks[group][axis]
    # A right angle written as 1.5708 is not to make the other axes matter.
    return np.where(np.abs(result) > 1e-5, result, 0.0)


class MountedSensor:
    """`components` says what each value of a raw reading is; `matrix` has a column for each."""

    def __init__(
        self,
        recipe: Recipe,
        world: World,
        mount: Transform,
        components: list[int],
        matrix: Matrix,
        geodetic: bool,
    ) -> None:
        assert recipe.mounting is not None
        self.mount, self.components, self.matrix = mount, components, matrix
        self._mounting, self._world, self._geodetic = recipe.mounting, world, geodetic
        self._states = states = recipe.mounting.states
        self._lever = complex(*mount.translation[:2])
        self._observation = PlanarObservation(observed_states(recipe.mounting), self._lever)
        self._terms = [[(k, w) for k, w in enumerate(row) if w] for row in matrix.tolist()]
        self._is_selection = all(len(terms) == 1 for terms in self._terms)
        self._pose_rows = [(row, state) for row, state in enumerate(states) if state <= YAW]
        yaw = COMPONENTS[YAW]
        self._yaw_column = components.index(yaw) if yaw in components else None
        self._unturn, self._mount_yaw = inverse(mount.rotation), euler_angles(mount.rotation)[2]
        self.restart()

    @staticmethod
    def of_fields(recipe: Recipe, world: World) -> "MountedSensor":
        """Each field is its state's component in the sensor's frame."""
        mounting = recipe.mounting
        assert mounting is not None
        mount, geodetic = mounting.mount or IDENTITY, is_geodetic(recipe.fields)
        components = [COMPONENTS[state] for state in mounting.states]
        for row, field in enumerate(recipe.fields):
            if geodetic and (axis := _coordinate(field)) is not None:
                components[row] = axis
        matrix = np.zeros((len(components), len(components)))
        for row, line in enumerate(weights(mounting, mount, False)):
            for component in np.flatnonzero(np.abs(line) > 0.02).tolist():
                if component not in components:
                    raise InputError(
                        f"as the sensor is mounted, {STATES[mounting.states[row]]} depends on an "
                        "axis that is not among these; leave the fields to be derived from states, "
                        "or take the rotation out of mount"
                    )
                column = row if components[row] == component else components.index(component)
                matrix[row, column] = line[component]
        has_position = {X, Y} & set(components)
        if (
            has_position
            and mounting.differential
            and not {X, Y, COMPONENTS[YAW]} <= set(components)
        ):
            raise InputError("differential needs x, y and yaw, to know which way the robot went")
        if has_position and mounting.relative and not {X, Y} <= set(components):
            raise InputError("relative needs both x and y")
        return MountedSensor(recipe, world, mount, components, matrix, geodetic)

    def restart(self) -> None:
        self._origin: tuple[complex, float] | None = None
        self._previous: tuple[int, complex, float] | None = None
        self._was_behind = False

    def convert(
        self, raw: Reading, attitude: Sequence[float] | None = None, altitude: float = math.nan
    ) -> tuple[Reading | Outcome, Matrix]:
        """Also gives the derivative of the reading by the raw values, with zeros for differences.

        `attitude` is the message's quaternion, if it has a valid one. An empty noise stays empty.
        """
        raws, noise, matrix = list(raw.values), raw.noise, self.matrix
        if self._yaw_column is not None and math.isnan(raws[self._yaw_column]):
            attitude = None
        if self._geodetic:
            raws, noise = self._in_metres(raws, noise, altitude)
        values = [sum([raws[k] * weight for k, weight in terms]) for terms in self._terms]
        if attitude is not None and self._mounting.remove_gravity:
            self._remove_gravity(values, attitude)
        turning = matrix
        if self._pose_rows:
            matrix, turning = self._convert_pose(values, raws, raw.stamp, attitude)
        if not any(map(math.isfinite, values)):
            return Outcome.FIRST_POSE if self._mounting.differential else Outcome.NO_DATA, matrix
        if len(noise):
            noise = self._turned(noise, turning)
        reading = Reading(raw.stamp, raw.source, values, noise, raw.arrival, self._observation)
        return reading, matrix

    def _turned(self, noise: Noise, matrix: Matrix) -> Noise:
        if isinstance(noise, tuple) and self._is_selection and matrix is self.matrix:
            return tuple([noise[k] * weight * weight for ((k, weight),) in self._terms])
        return as_noise(symmetric(matrix.dot(as_matrix(noise)).dot(matrix.T)))

    def metres_per_unit(self, raws: Sequence[float]) -> list[float]:
        units = [1.0] * len(raws)
        if self._geodetic:
            east, north = self.components.index(X), self.components.index(Y)
            units[east] /= degrees_per_metre("longitude", raws[north])
            units[north] /= degrees_per_metre("latitude", raws[north])
        return units

    def _in_metres(
        self, raws: list[float], noise: Noise, altitude: float
    ) -> tuple[list[float], Noise]:
        if len(noise):
            units = self.metres_per_unit(raws)
            noise = as_noise(as_matrix(noise) * np.outer(units, units))
        east, north = self.components.index(X), self.components.index(Y)
        raws[east], raws[north] = self._world.east_north(raws[north], raws[east], altitude)
        return raws, noise

    def _remove_gravity(self, values: list[float], attitude: Sequence[float]) -> None:
        """Without an attitude the robot is taken to be level: gravity is then not in x or y."""
        if AX in self._states or AY in self._states:
            up = rotated(inverse(product(attitude, self._unturn)), (0.0, 0.0, GRAVITY))
            for row, state in enumerate(self._states):
                if state >= AX:
                    values[row] -= up[state - AX]

    def _convert_pose(
        self, values: list[float], raws: list[float], stamp: int, attitude: Sequence[float] | None
    ) -> tuple[Matrix, Matrix]:
        """Sets the rows of x, y and yaw. Gives the derivative, and what turns the noise."""
        mounting, components = self._mounting, self.components
        yaw = math.nan
        if attitude is not None:
            yaw = euler_angles(product(attitude, self._unturn))[2]
        elif self._yaw_column is not None:
            yaw = wrap(raws[self._yaw_column] - self._mount_yaw)
        has_position = X in components and Y in components
        position = complex(*(raws[components.index(k)] for k in (X, Y))) if has_position else 0j
        turn, rate = 1 + 0j, 1.0
        if mounting.differential:
            position, yaw, turn, rate = self._difference(stamp, position, yaw)
        elif mounting.relative:
            is_point = attitude is None and self._yaw_column is None
            position, yaw, turn = self._from_origin(position, yaw, is_point)
        elif not has_position:
            position = complex(
                *(raws[components.index(k)] if k in components else 0 for k in (X, Y))
            )
        for row, state in self._pose_rows:
            if math.isfinite(values[row]):
                values[row] = (position.real, position.imag, yaw)[state]
        if not (mounting.differential or mounting.relative):
            return self.matrix, self.matrix
        turning, derivative = self.matrix.copy(), self.matrix.copy()
        for row, state in self._pose_rows:
            if state != YAW:
                pair = (turn.real, -turn.imag) if state == X else (turn.imag, turn.real)
                turning[row, [components.index(X), components.index(Y)]] = pair
            turning[row] *= rate
            derivative[row] = 0.0 if mounting.differential else turning[row]
        return derivative, turning

    def _from_origin(
        self, position: complex, yaw: float, is_point: bool
    ) -> tuple[complex, float, complex]:
        """In the frame that the base had at the first pose."""
        heading = 0.0 if is_point and self._origin is None else yaw
        if self._origin is None:
            if not cmath.isfinite(position + heading):
                return complex(math.nan, math.nan), math.nan, 1
            self._origin = position, heading
        turn = cmath.rect(1, -self._origin[1])
        return (position - self._origin[0]) * turn + self._lever, wrap(yaw - self._origin[1]), turn

    def _difference(
        self, stamp: int, position: complex, yaw: float
    ) -> tuple[complex, float, complex, float]:
        """The steady velocities that lead from the last pose to this one, along an arc."""
        previous, is_valid = self._previous, cmath.isfinite(position + yaw)
        is_behind = previous is not None and stamp <= previous[0]
        # One stamp in the past is a wild one; two in a row show that the last was, or a jump.
        if is_valid and (self._was_behind or not is_behind):
            self._previous = stamp, position, yaw
        self._was_behind = is_behind and not self._was_behind
        if previous is None or is_behind or not is_valid:
            return complex(math.nan, math.nan), math.nan, 1, 1.0
        dt, half = (stamp - previous[0]) / SECOND, wrap(yaw - previous[2]) / 2
        turn = cmath.rect(half / math.sin(half) if half else 1, -(previous[2] + half))
        # Both poses are noisy, hence the root of two.
        return (position - previous[1]) * turn / dt, 2 * half / dt, turn, math.sqrt(2) / dt
