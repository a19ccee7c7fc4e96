"""Chooses the back end of the step from the system's structure."""

from kalman_ros.fusion.axes_stepper import AxesStepper
from kalman_ros.fusion.axis_structure import axis_structure
from kalman_ros.fusion.mixture_stepper import MixtureStepper
from kalman_ros.fusion.stepper import Stepper
from kalman_ros.fusion.system import System


def stepper_for(system: System) -> Stepper:
    axes = axis_structure(system)
    if system.has_mixture or system.model.alignment.searches_heading:
        return MixtureStepper(system, axes)
    if axes and not (system.space.circles or any(sensor.circles for sensor in system.sensors)):
        return AxesStepper(system, axes)
    return Stepper(system)
