"""From what a mounted sensor reads in its own frame to a reading along the base's axes.

Each value is a weighted sum of the sensor's components, so that the same weights turn the values
and their covariance. The lever arm is left to the measurement model.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, symmetric
from kalman_ros.core.models import MeasurementModel
from kalman_ros.core.rotations import euler_angles, inverse, product, quaternion_of, rotated
from kalman_ros.errors import InputError
from kalman_ros.frames.transform import IDENTITY, Transform
from kalman_ros.frames.world import World
from kalman_ros.fusion.records import Noise, Outcome, Reading, as_matrix, as_noise
from kalman_ros.messages.recipe import Recipe
from kalman_ros.sensors import gnss
from kalman_ros.sensors.components import (
    ACCELERATION,
    GRAVITY,
    LINEAR,
    MAGNETIC,
    NAMES,
    ORIENTATION,
    PRESSURE,
    YAW,
    Extrinsics,
    Mounting,
    X,
    Y,
    Z,
)
from kalman_ros.sensors.height import beam_of, height_kind
from kalman_ros.sensors.pose import PoseHistory


class Scene(NamedTuple):
    """The context of one reading: the rest of its message's pose, and its frame according to TF."""

    attitude: Sequence[float] | None = None
    """Its quaternion, if that is a valid one."""
    position: Sequence[float] = ()
    """Its whole position. Of a GNSS fix, only the altitude counts."""
    frame: Transform | None = IDENTITY
    """The pose's frame in the world. None if the pose cannot be used."""
    velocity: Sequence[float] = ()
    """The linear velocity, if the message has it along the world's axes. It replaces the fields."""
    is_turned: bool = False
    """Whether the message's own attitude has turned that velocity into the base."""


class Converted(NamedTuple):
    """A reading along the base's axes, with what is needed to convert an estimate back."""

    reading: Reading | Outcome
    derivative: Matrix
    """The Jacobian of the reading by the raw values, with zeros for the rows of differences."""
    rotation: Sequence[float] = IDENTITY.rotation
    """From the pose's own frame to the world."""


PLAIN_SCENE = Scene()


def weights(mounting: Mounting, mount: Transform, turns_attitude: bool) -> Matrix:
    """The matrix that rotates all components in the sensor's frame into a reading's values.

    `turns_attitude` is for an IMU, which states its attitude's covariance about its own axes. A
    pose states it about the world's.
    """
    turn = mount.matrix()
    blocks = [np.eye(3), turn if turns_attitude else np.eye(3), turn, turn, turn, turn]
    result = np.zeros((len(mounting.components), len(NAMES)))
    for row, component in enumerate(mounting.components):
        group, axis = divmod(component, 3)
        result[row, 3 * group : 3 * group + 3] = blocks[group][axis]
    # A right angle that is written as 1.5708 must not make the other axes matter.
    result[np.abs(result) <= 1e-5] = 0.0
    if mounting.axes:
        result[~result[:, [*range(LINEAR), *mounting.axes]].any(axis=1)] = 0.0
    return result


class MountedSensor:
    """Converts one sensor's raw readings, for one mount.

    `components` says what each raw value is, and `matrix` has a column for each.
    """

    def __init__(
        self,
        mounting: Mounting,
        world: World,
        mount: Transform,
        components: list[int],
        matrix: Matrix,
        geodetic: bool,
        fields: Sequence[str],
    ) -> None:
        self.mount, self.components, self.matrix = mount, components, matrix
        self._mounting, self._world, self._geodetic = mounting, world, geodetic
        height = height_kind(fields) if mounting.observed == (Z,) else ""
        self._extrinsics = Extrinsics(
            mounting.observed,
            mount.translation,
            (),
            mounting.drives,
            mounting.has_gravity,
            height,
            beam_of(mount),
        )
        self._model = mounting.measurement_at(self._extrinsics)
        self._with_gravity = mounting.measurement_at(self._extrinsics._replace(has_gravity=True))
        self._terms = [
            [(k, w) for k, w in enumerate(row) if w] or [(0, math.nan)] for row in matrix.tolist()
        ]
        """Each row's columns and non-zero weights. A row without any gives NaN, a missing value."""
        self._is_selection = all(len(terms) == 1 for terms in self._terms)
        rows = list(enumerate(mounting.components))
        self._pose_rows = [(row, k) for row, k in rows if k < LINEAR and not height]
        self._linear_rows = [(row, k - LINEAR) for row, k in rows if k // 3 == LINEAR // 3]
        self._gravity_rows = [
            (row, k - ACCELERATION)
            for row, k in rows
            if k // 3 == ACCELERATION // 3 and mounting.remove_gravity
        ]
        self._columns = {k: column for column, k in enumerate(components) if k < LINEAR}
        self._angle_columns = [column for k, column in self._columns.items() if k >= ORIENTATION]
        self._inverse_mount = inverse(mount.rotation)
        self._is_identity = np.array_equal(matrix, np.eye(len(components)))
        extras = geodetic, mounting.iron, height == PRESSURE, self._pose_rows, self._gravity_rows
        self.only_turns = not any(extras)
        """Whether `turned` is all that a reading needs, unless its velocity is in the world
        frame."""

    @staticmethod
    def of_fields(recipe: Recipe, world: World) -> "MountedSensor":
        """For a sensor whose `fields` the user lists: one for each state, in the sensor's frame."""
        mounting: Mounting = recipe.mounting
        mount, geodetic = mounting.mount or IDENTITY, gnss.is_geodetic(recipe.fields)
        components = list(mounting.components)
        for row, field in enumerate(recipe.fields):
            if geodetic and (axis := gnss.coordinate_of(field)) is not None:
                components[row] = axis
        matrix = np.zeros((len(components), len(components)))
        for row, line in enumerate(weights(mounting, mount, False)):
            for component in np.flatnonzero(np.abs(line) > 1e-5).tolist():
                if component in components:
                    column = row if components[row] == component else components.index(component)
                    matrix[row, column] = line[component]
                elif abs(line[component]) > 0.02:
                    raise InputError(
                        f"as the sensor is mounted, {NAMES[mounting.components[row]]} "
                        "depends on an "
                        "axis that is not among these; leave the fields to be derived from states, "
                        "or take the rotation out of mount"
                    )
        has_position = {X, Y} & set(components)
        if has_position and mounting.differential and not {X, Y, YAW} <= set(components):
            raise InputError("differential needs x, y and yaw, to know which way the robot went")
        if has_position and mounting.relative and not {X, Y} <= set(components):
            raise InputError("relative needs both x and y")
        return MountedSensor(mounting, world, mount, components, matrix, geodetic, recipe.fields)

    def convert(self, raw: Reading, history: PoseHistory, scene: Scene = PLAIN_SCENE) -> Converted:
        """If the raw reading has no noise, because the user gives R, the result has none either."""
        raw_values, noise, attitude = raw.values, raw.noise, scene.attitude
        if attitude is not None and any(
            raw_values[k] != raw_values[k] for k in self._angle_columns
        ):
            attitude = None
        if self._geodetic:
            raw_values, noise = gnss.in_metres(
                raw_values, noise, self._columns, self._world.plane, scene.position
            )
            scene = scene._replace(frame=self._world.plane.from_enu)
        if self._mounting.iron:
            (hard, soft), axes = self._mounting.iron, [k - MAGNETIC for k in self.components]
            raw_values = soft.dot(np.take(raw_values, np.argsort(axes)) - hard)[axes].tolist()
        values = self._transformed_values(raw_values)
        if attitude is not None and self._gravity_rows:
            # Without an attitude the robot is taken to be level: gravity is then not in x or y.
            level = product(
                (scene.frame or IDENTITY).rotation, product(attitude, self._inverse_mount)
            )
            up = rotated(inverse(level), (0.0, 0.0, GRAVITY))
            for row, axis in self._gravity_rows:
                values[row] -= up[axis]
        derivative = noise_jacobian = self.matrix
        rotation: Sequence[float] = IDENTITY.rotation
        if self._extrinsics.height == PRESSURE:
            values[0], slope = history.altimeter.read(raw_values[0])
            derivative = noise_jacobian = self.matrix * slope
        if self._pose_rows:
            noise_jacobian, rotation = self._fill_pose(
                values, raw_values, raw.stamp, history, scene._replace(attitude=attitude)
            )
            derivative = noise_jacobian
            if self._mounting.differential:
                derivative = noise_jacobian.copy()
                derivative[[row for row, _ in self._pose_rows]] = 0.0
        if not any(map(math.isfinite, values)):
            reason = Outcome.FIRST_POSE if self._mounting.differential else Outcome.NO_DATA
            return Converted(reason if scene.frame else Outcome.NO_TRANSFORM, derivative)
        if len(noise):
            noise = self._transformed_noise(noise, noise_jacobian)
        model = self._with_gravity if attitude is None and self._gravity_rows else self._model
        if scene.velocity and self._linear_rows:
            if not scene.is_turned:
                extrinsics = self._extrinsics._replace(world_velocity=tuple(scene.velocity))
                model = self._mounting.measurement_at(extrinsics)
            for row, axis in self._linear_rows:
                values[row] += scene.velocity[axis] - values[row]  # keeps a NaN
        reading = Reading(raw.stamp, raw.source, values, noise, raw.arrival, model)
        return tuple.__new__(Converted, (reading, derivative, rotation))

    def turned(self, raw: Reading) -> tuple[list[float], Noise, MeasurementModel]:
        """The fast path of `convert`, which only rotates the values and their noise."""
        noise = self._transformed_noise(raw.noise, self.matrix) if len(raw.noise) else raw.noise
        return self._transformed_values(raw.values), noise, self._model

    def _transformed_values(self, raw_values: Sequence[float]) -> list[float]:
        if self._is_identity:
            return list(raw_values)
        return [sum([raw_values[k] * weight for k, weight in terms]) for terms in self._terms]

    def _transformed_noise(self, noise: Noise, matrix: Matrix) -> Noise:
        if self._is_identity and matrix is self.matrix:
            return noise
        if isinstance(noise, tuple) and self._is_selection and matrix is self.matrix:
            return tuple([noise[k] * weight * weight for ((k, weight),) in self._terms])
        return as_noise(symmetric(matrix.dot(as_matrix(noise)).dot(matrix.T)))

    def metres_per_unit(self, raw_values: Sequence[float]) -> list[float]:
        if self._geodetic:
            return gnss.metres_per_unit(raw_values, self._columns)
        return [1.0] * len(raw_values)

    def _pose_of(self, raw_values: Sequence[float], scene: Scene) -> Transform:
        """The sensor's position with the base's attitude. What the message lacks is zero."""
        columns = self._columns
        others = scene.position if scene.position and not self._geodetic else (0.0, 0.0, 0.0)
        position = [raw_values[columns[k]] if k in columns else others[k] for k in (X, Y, Z)]
        attitude = scene.attitude
        if attitude is None and self._angle_columns:
            angles = [
                raw_values[columns[k]] if k in columns else 0.0 for k in range(ORIENTATION, LINEAR)
            ]
            if not self._mounting.is_flat:
                attitude = quaternion_of(*angles) if math.isfinite(sum(angles)) else [math.nan] * 4
            else:
                yaw = angles[2] - euler_angles(self.mount.rotation)[2]
                return Transform(tuple(position), quaternion_of(0, 0, yaw))
        rotation = IDENTITY.rotation if attitude is None else product(attitude, self._inverse_mount)
        return Transform(tuple(position), rotation)

    def _fill_pose(
        self,
        values: list[float],
        raw_values: Sequence[float],
        stamp: int,
        history: PoseHistory,
        scene: Scene,
    ) -> tuple[Matrix, Sequence[float]]:
        """Sets the pose's rows in `values`. Returns the matrix that transforms the noise, and the
        rotation of the pose's frame in the world."""
        mounting, pose, frame = self._mounting, self._pose_of(raw_values, scene), scene.frame
        if frame and frame is not IDENTITY:
            pose = frame.then(pose._replace(translation=_with_finite_height(pose.translation)))
        frame = frame or IDENTITY
        placed, turn, noise_scale = [math.nan] * 6, None, 1.0
        if mounting.differential or mounting.relative:
            pose = pose.flattened() if mounting.is_flat else pose.normalised()
            is_valid = math.isfinite(sum(pose.translation) + sum(pose.rotation))
        if mounting.differential:
            has_attitude = scene.attitude is not None or bool(self._angle_columns)
            if step := is_valid and has_attitude and history.step_to(stamp, pose):
                # Both poses are noisy, hence the root of two.
                placed, turn = step.velocities.tolist(), step.to_twist.dot(frame.matrix())
                noise_scale = math.sqrt(2 * step.interval ** (1 if mounting.is_drifting else -2))
        elif mounting.relative:
            history.origin = history.origin or (pose.inverted() if is_valid else None)
            if history.origin:
                pose, frame = history.origin.then(pose), history.origin.then(frame)
                position = map(float.__add__, pose.translation, map(float, self.mount.translation))
                placed = [*position, *euler_angles(pose.rotation)]
        elif scene.frame:
            placed = [*pose.translation, *euler_angles(pose.rotation)]
        for row, component in self._pose_rows:
            if math.isfinite(values[row]):
                values[row] = placed[component]
        if turn is None and frame is IDENTITY:
            return self.matrix, frame.rotation
        return self._noise_jacobian(
            frame.matrix() if turn is None else turn, noise_scale
        ), frame.rotation

    def _noise_jacobian(self, turn: Matrix, noise_scale: float) -> Matrix:
        noise_jacobian = self.matrix.copy()
        axes = sorted(self._columns.keys() & {X, Y, Z})
        for row, component in self._pose_rows:
            if component < ORIENTATION:
                line = turn[component, axes]
                # The variance of an axis that was not read is taken to be like the others'.
                if (share := np.linalg.norm(line) / np.linalg.norm(turn[component])) > 0.5:
                    noise_jacobian[row, [self._columns[axis] for axis in axes]] = line / share
            noise_jacobian[row] *= noise_scale
        return noise_jacobian


def _with_finite_height(numbers: Sequence[float]) -> tuple[float, ...]:
    """A height that is no number does not spoil a position on the ground."""
    return (*numbers[:2], numbers[2] if math.isfinite(numbers[2]) else 0.0)
