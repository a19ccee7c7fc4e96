"""What the rest of the package asks of a family of models."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.core.arrays import Matrix, Vector
from kalman_ros.core.custom import Model
from kalman_ros.core.linear import LinearMeasurement
from kalman_ros.core.models import MeasurementModel, ProcessModel
from kalman_ros.errors import InputError, nearest
from kalman_ros.frames.world import World
from kalman_ros.fusion.notices import Notices
from kalman_ros.fusion.records import Outcome, Reading
from kalman_ros.messages.channel import AnyChannel, Channel, Decode
from kalman_ros.messages.recipe import Recipe
from kalman_ros.parameters.settings import (
    GeneralSettings,
    ModelSettings,
    OutputSettings,
    SensorSettings,
)
from kalman_ros.parameters.table import Mistakes
from kalman_ros.parameters.values import shown

Output = tuple[OutputSettings, Sequence[int]]
"""With the state for each of its fields."""
Conversion = Callable[[Reading], Reading | Outcome]


class StateNames(NamedTuple):
    all: tuple[str, ...]
    default: tuple[str, ...]
    """What fields stand for when no states are named."""
    angles: tuple[int, ...] = ()
    custom: Model | None = None
    """The user's model, which had to be made to learn the names."""

    def indices(self, names: Sequence[str]) -> tuple[int, ...]:
        unknown = [name for name in names if name not in self.all]
        wrong = [f"'{n}' is not a state; {nearest(n, self.all)}" for n in unknown[:20]]
        if wrong:
            raise InputError(" ".join(wrong))
        return tuple(self.all.index(name) for name in names)

    def for_fields(self, named: tuple[str, ...], fields: int) -> tuple[int, ...]:
        """The state of each field."""
        chosen = named or self.default[:fields]
        indices = self.indices(chosen)
        if len(chosen) != fields:
            raise InputError(f"found {shown(chosen)}, expected one state per field ({fields})")
        return indices


class Family:
    """Only `states` and `model` must be written. By default a sensor's fields are its states."""

    model_table: type[ModelSettings] = ModelSettings
    sensor_table: type[SensorSettings] = SensorSettings
    general_table: type[GeneralSettings] = GeneralSettings
    """A family has parameters of its own by subclassing these."""
    is_robot = False
    """Whether states named x, y, z, roll, pitch and yaw are a body's pose, for the report."""
    needs_only_an_imu = False
    """Whether `kalman init --model` can write its file from an IMU and a magnetometer."""

    @property
    def derives_fields(self) -> bool:
        """Whether a sensor may name its states alone, and leave the fields to the message's
        type."""
        return False

    def for_sensors(
        self, settings: Any, sensors: Sequence[Any], mistakes: Mistakes
    ) -> tuple["Family", Sequence[Any]]:
        """A family whose states depend on its sensors gives a copy that knows them.

        It may complete the sensors' settings, and change their order.
        """
        return self, sensors

    def default_noise(self, settings: Any) -> tuple[float, ...]:
        """For a sensor whose messages state none."""
        return ()

    def states(self, settings: Any, mistakes: Mistakes) -> StateNames | None:
        """None if they cannot be told, which leaves little else to check."""
        raise NotImplementedError

    def model(
        self,
        settings: Any,
        names: StateNames,
        density: Matrix | None,
        controls: int,
        measured: frozenset[int],
        mistakes: Mistakes,
    ) -> ProcessModel:
        """`density` is None for `auto`. With a mistake, gives some model of the right size."""
        raise NotImplementedError

    def diffuse_variances(self, model: ProcessModel, measured: frozenset[int]) -> Vector | None:
        """For states of which nothing is known yet. None derives them from the first reading."""
        return None

    def observation(self, settings: Any, names: StateNames, size: int) -> MeasurementModel:
        """Of a sensor that names its states."""
        states = names.for_fields(settings.states, size)
        return LinearMeasurement(np.eye(len(names.all))[list(states)], names.angles)

    def mounting(self, settings: Any, names: StateNames) -> Any:
        """What `channel` and `of_table` need beyond the recipe. None for plain fields."""
        return None

    def channel(
        self, sample: Any, recipe: Recipe, world: World, decode: Decode | None
    ) -> AnyChannel:
        return Channel(sample, recipe, decode)

    def of_table(
        self, recipe: Recipe, world: World, notices: Notices
    ) -> tuple[Recipe, Conversion | None]:
        """How to read a table's columns, and what turns those into the sensor's reading."""
        return recipe, None

    def home(self, general: Any) -> str:
        """The frame of its positions, if it has one."""
        return ""

    def world(self, general: Any, recipes: Sequence[Recipe]) -> World:
        return World()

    def needs_tf(self, recipes: Sequence[Recipe]) -> bool:
        return False

    def outputs(self, general: Any) -> list[Output]:
        return []

    def check(self, general: Any, recipes: Sequence[Recipe], mistakes: Mistakes) -> None:
        """Whatever else can be wrong."""
