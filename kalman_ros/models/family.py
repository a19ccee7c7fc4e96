"""What the configuration asks of a family of models."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.core.arrays import Matrix
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.frames.world import World
from kalman_ros.messages.recipe import Recipe
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.settings import (
    GeneralSettings,
    ModelSettings,
    OutputSettings,
    SensorSettings,
)
from kalman_ros.parameters.table import Mistakes
from kalman_ros.sensors.components import Mounting

Output = tuple[OutputSettings, Sequence[int]]
"""A message to publish, with the state for each of its fields."""


class Family:
    """Builds the models of one configuration. A subclass needs only `states` and `model`."""

    model_table: type[ModelSettings] = ModelSettings
    sensor_table: type[SensorSettings] = SensorSettings
    general_table: type[GeneralSettings] = GeneralSettings
    """A family adds parameters by subclassing these three tables."""
    offered: tuple[int, ...] = ()
    """The `sensors.components` that its sensors can measure, by naming them in `states`."""
    frame = ""
    """The frame of its positions, if it has one."""

    def __init__(self, settings: Any, sensors: Sequence[Any], general: Any, mistakes: Mistakes):
        """A subclass may complete `sensors`, and change their order."""
        self.settings, self.sensors, self.general = settings, sensors, general
        self.mistakes = mistakes

    def states(self) -> StateNames | None:
        """None after a mistake that leaves little else to check."""
        raise NotImplementedError

    def model(
        self, names: StateNames, density: Matrix | None, controls: int, measured: frozenset[int]
    ) -> ProcessModel:
        """`density` is None for `auto`. After a mistake, it gives some model of the right size."""
        raise NotImplementedError

    def measurement(self, sensor: Any, names: StateNames) -> MeasurementModel:
        """The model of a sensor that names its states."""
        states = names.for_fields(sensor.states, len(sensor.labels))
        return LinearMeasurement(np.eye(len(names.all))[list(states)], names.layout.angles)

    def mounting(self, sensor: Any) -> Mounting | None:
        """How a sensor's fields become a measurement. None if they are one as they stand."""
        return None

    def world(self, recipes: Sequence[Recipe]) -> World:
        """A fresh TF tree and map for one run."""
        return World()

    def outputs(self) -> list[Output]:
        return []
