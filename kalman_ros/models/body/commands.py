"""What a robot's model can have on top: velocity commands, and noise that grows with the speed."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.kalman import Gaussian
from kalman_ros.core.models import ProcessModel, WrappedModel
from kalman_ros.core.transitions import Transition, chained
from kalman_ros.models.body.settings import RobotSettings
from kalman_ros.parameters import matrices
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors.components import ACCELERATION, ANGULAR, LINEAR, NAMES

_STEP, _MOST_STEPS = 0.05, 40
"""A prediction is split into steps of these seconds, since the pull toward a command changes
with the velocity. After 2 s of them, the command is taken to be reached."""
_LIMITS = "acceleration_limits", "acceleration_gains", "deceleration_limits", "deceleration_gains"


def robot_model(
    settings: RobotSettings,
    make: Callable[[Matrix], ProcessModel],
    states: tuple[str, ...],
    density: Matrix,
    controls: int,
    mistakes: Mistakes,
) -> ProcessModel:
    """`make` gives the family's own model for a density."""
    if settings.noise_by_speed:
        is_pose = np.isin(states, NAMES[:LINEAR])
        model: ProcessModel = _BySpeed(
            make(density * np.outer(~is_pose, ~is_pose)), density, is_pose
        )
    else:
        model = make(density)
    velocities = [name for name in NAMES[LINEAR:ACCELERATION] if name in states]
    if controls != len(settings.commanded) or not set(settings.commanded) <= set(velocities):
        problem = (
            f"expected one of {', '.join(velocities)} for each field of the controls ({controls})"
        )
        mistakes.add("model.commanded", problem)
        return model
    columns = []
    for key in _LIMITS if controls else ():
        with mistakes.about(f"model.{key}"):
            columns.append(matrices.per_field(getattr(settings, key), controls))
    return _Commanded(model, settings.commanded, columns) if len(columns) == len(_LIMITS) else model


class _BySpeed(WrappedModel):
    """The pose's process noise is multiplied by the squared twist, so there is none at rest."""

    def __init__(self, model: ProcessModel, density: Matrix, is_pose: Vector) -> None:
        super().__init__(model)
        self.density, self._of_pose = density, density * np.outer(is_pose, is_pose)
        self._twist = np.flatnonzero(np.isin(self.layout.states, NAMES[LINEAR:ACCELERATION]))

    def propagate(self, mean: Vector, dt: float, control: Any) -> Transition:
        step = self._model.propagate(mean, dt, control)
        twist = step.mean[self._twist]
        return step._replace(noise=step.noise + self._of_pose * (twist.dot(twist) * dt))


class _Commanded(WrappedModel):
    """Each velocity accelerates toward its command, as in robot_localization. P is not reduced."""

    def __init__(
        self, model: ProcessModel, commanded: tuple[str, ...], columns: list[tuple[float, ...]]
    ) -> None:
        super().__init__(model)
        self._axes = []
        for name, *limits in zip(commanded, *columns, strict=True):
            is_linear = NAMES.index(name) < ANGULAR
            rate = self.layout.states.index("a" + name[1:]) if is_linear else None
            self._axes.append((self.layout.states.index(name), rate, limits))

    def propagate(self, mean: Vector, dt: float, control: Vector) -> Transition:
        # The commands are reached within these steps, so the rest of a long gap is one more.
        steps = min(math.ceil(dt / _STEP), _MOST_STEPS) or 1
        short = min(dt / steps, _STEP)
        total = None
        for span in [short] * steps + [dt - steps * short] * (dt > _MOST_STEPS * _STEP):
            step = self._model.propagate(self._steered(mean, span, control), span, control)
            mean, total = step.mean, chained(total, step) if total else step
        assert total is not None
        return total

    def _steered(self, mean: Vector, dt: float, commands: Vector) -> Vector:
        shown = self.layout.space.shown(Gaussian(mean, self.density)).mean
        result = mean.copy()
        for (index, rate, limits), command in zip(self._axes, commands.tolist(), strict=True):
            velocity = float(shown[index])
            error = command - velocity
            goal = command if abs(error) <= abs(command) + 0.01 else 0.0
            limit, gain = limits[2:] if abs(goal) < abs(velocity) else limits[:2]
            acceleration = min(max(min(gain, 1 / dt if dt else gain) * error, -limit), limit)
            if rate is None:
                result[index] += acceleration * dt
            else:
                result[rate] = acceleration
        return result
