"""From parameter values to one validated configuration, with every mistake reported at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from kalman_ros.config.assembly import build_system, with_steady_start
from kalman_ros.config.files import read_values
from kalman_ros.config.groups import Settings, read_settings
from kalman_ros.config.sensors import build_recipe, field_count
from kalman_ros.errors import InputError
from kalman_ros.frames.world import World
from kalman_ros.fusion.system import System
from kalman_ros.messages.channel import AnyChannel, Decode
from kalman_ros.messages.recipe import Recipe
from kalman_ros.models.family import Family
from kalman_ros.parameters.names import StateNames
from kalman_ros.parameters.settings import MAX_ALL_FIELDS, MAX_FIELDS, OutputSettings
from kalman_ros.parameters.table import Declared, Live, Mistakes, TableReader, Values
from kalman_ros.sensors.mounted.channel import open_channel
from kalman_ros.sensors.mounted.conversion import MountedSensor


@dataclass(frozen=True, eq=False)
class Configuration:
    """A valid, immutable set of parameters, and all that is built from them."""

    values: Values
    declared: Mapping[str, Declared]
    settings: Settings
    system: System
    recipes: tuple[Recipe, ...]
    """One for each of `system.sources`."""
    outputs: tuple[tuple[OutputSettings, Sequence[int]], ...]
    """The user's outputs and the model's, each with the states that it writes."""
    foreign: Sequence[str] = ()
    """The names that resemble none of ours, such as a launch file's global parameters."""
    file_warnings: Sequence[str] = ()

    @property
    def family(self) -> Family:
        return self.settings.family

    def new_world(self) -> World:
        return self.family.world(self.recipes)

    @property
    def needs_tf(self) -> bool:
        return any(recipe.mounting and recipe.mounting.is_derived for recipe in self.recipes)

    def open_channel(
        self, source: int, sample: Any, world: World, decode: Decode | None = None
    ) -> AnyChannel:
        """For messages of the sample's type. With `decode`, they come as bytes."""
        return open_channel(sample, self.recipes[source], world, decode)

    def changed(self, changes: Values) -> "Configuration":
        """With new values for live parameters. Raises InputError for any other change."""
        mistakes = Mistakes()
        for name, value in changes.items():
            with mistakes.about(name):
                self._check_live(name, value)
        mistakes.raise_any()
        after = configure({**self.values, **changes})
        if _structure(after.system) != _structure(self.system):
            states = set(after.system.names).symmetric_difference(self.system.names)
            # A node passes all of its values, so name only those that differ.
            keys = [key for key in changes if after.declared[key].value != self.declared[key].value]
            raise InputError(
                f"{', '.join(keys)}: adding or removing a state needs a restart "
                f"({', '.join(sorted(states))})"
            )
        return after

    def _check_live(self, name: str, value: object) -> None:
        if name not in self.declared:
            raise InputError("no such parameter")
        before, row = self.declared[name]
        after = row.parse(value)
        if row.live is Live.NO and after != before:
            raise InputError("is read-only; change it in the file and restart")

    def warnings(self) -> list[str]:
        found = [
            f"sensors.{sensor.name}.gate rejects a jump before it can be weighed; set it to 0"
            for sensor in self.system.sensors
            if sensor.gate and any(row.leap_rate for row in sensor.outliers)
        ]
        found += self.file_warnings
        found += [f"{name} is no parameter of this filter, and is ignored" for name in self.foreign]
        if hidden := self.system.unobservable_states():
            found.append(
                f"no sensor can observe {', '.join(hidden)}: the uncertainty there never shrinks, "
                "which is as expected in dead reckoning"
            )
        return found


def _structure(system: System) -> object:
    """What each state is. Names do not tell, since `observation` renames a sensor's errors."""
    errors = [[(type(error), error.rows) for _, error in s.errors] for s in system.sensors]
    return len(system.names), errors


def load(path: Path, node: str | None = None) -> Configuration:
    warnings: list[str] = []
    values = read_values(path, node, warn=warnings.append)
    try:
        return replace(configure(values), file_warnings=warnings)
    except InputError as error:
        if "model.type" not in values and any(name.endswith("0_config") for name in values):
            raise InputError(
                f"{path} is a file of robot_localization; run it with ekf_node, or convert it "
                "with kalman import"
            ) from None
        raise InputError(f"{path}: {error}") from None


def configure(values: Values) -> Configuration:
    reader = TableReader(values)
    settings = read_settings(reader)
    mistakes, family = reader.mistakes, settings.family
    names = None if "model.type" in mistakes else family.states()
    sizes = [field_count(source, family, mistakes) for source in settings.sources]
    if sum(sizes) > MAX_ALL_FIELDS:
        problem = f"{sum(sizes)} fields with the controls', over the limit of {MAX_ALL_FIELDS}"
        mistakes.add("sensors", problem)
        mistakes.raise_any()
    if names is None:
        mistakes.raise_any()
    assert names is not None

    system = build_system(settings, names, sizes, mistakes)
    noises = {f"sensors.{sensor.name}.": sensor.noise for sensor in system.sensors}
    recipes = tuple(
        build_recipe(source, index, size, noises.get(source.prefix, ()), family, mistakes)
        for index, (source, size) in enumerate(zip(settings.sources, sizes, strict=True))
        if size
    )
    homes = [family.frame, *(output.frame_id for output in settings.outputs)]
    home = next(filter(None, homes), "").lstrip("/")
    recipes = tuple(replace(recipe, home=home) for recipe in recipes)
    all_names = names._replace(all=system.names)
    outputs = [(out, _output_states(out, all_names, mistakes)) for out in settings.outputs]
    outputs += family.outputs()
    for recipe in (r for r in recipes if r.mounting and not r.mounting.is_derived):
        with mistakes.about(recipe.prefix + "fields"):
            MountedSensor.of_fields(recipe, World())
    mistakes.raise_any()
    if system.initial.steady:
        system = with_steady_start(system)
    return Configuration(
        dict(values),
        reader.declared,
        settings,
        system,
        recipes,
        tuple(outputs),
        reader.foreign_names(),
    )


def _output_states(output: OutputSettings, names: StateNames, mistakes: Mistakes) -> Sequence[int]:
    prefix = f"outputs.{output.name}."
    if not output.type:
        mistakes.add(prefix + "type", "is required, such as std_msgs/msg/Float64")
    if not output.fields:
        mistakes.add(prefix + "fields", "is required: where the states go, such as [data]")
        return ()
    if (count := len(output.fields)) > MAX_FIELDS:
        mistakes.add(prefix + "fields", f"has {count}, over the limit of {MAX_FIELDS}")
        return ()
    with mistakes.about(prefix + "states"):
        return names.for_fields(output.states, len(output.fields))
    return ()
