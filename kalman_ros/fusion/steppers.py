"""Chooses the step from the system's structure."""

import numpy as np

from kalman_ros.core.axes import STEPS
from kalman_ros.core.linear import ContinuousModel, LinearMeasurement, kinematic_dynamics
from kalman_ros.fusion.axes_stepper import AxesStepper
from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.selecting_stepper import SelectingStepper
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import System


def stepper_for(system: System) -> Stepper:
    order = order_of_independent_axes(system)
    if system.has_mixture or system.model.splits:
        return MixtureStepper(system, order)
    if order and not (system.space.circles or any(own.circles for own in system.sensors)):
        return AxesStepper(system, order)
    is_plain = not (system.controls or system.unscented or any(own.gate for own in system.sensors))
    if is_plain and any(own.model.selected for own in system.sensors):
        return SelectingStepper(system)
    return Stepper(system)


def order_of_independent_axes(system: System) -> int | None:
    """The states per axis, if noise drives only the last and sensors read only the first."""
    model = system.model
    if not isinstance(model, ContinuousModel) or system.controls:
        return None
    n = len(model.states)
    for order in (order for order in STEPS if n % order == 0):
        last = np.diag(np.arange(n) % order == order - 1)
        if (model.dynamics != kinematic_dynamics(n // order, order)).any():
            continue
        if model.density[~last].any():
            return None
        if any(state % order for state in model.angles):
            return None
        positions = np.eye(n)[::order].tolist()
        for sensor in system.sensors:
            if not isinstance(sensor.model, LinearMeasurement):
                return None
            rows = sensor.model.matrix.tolist()
            if any(row not in positions or rows.count(row) > 1 for row in rows):
                return None
        return order
    return None
