"""From parameter values to one validated configuration, with every mistake reported at once."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kalman_ros.config import matrices
from kalman_ros.config.files import read_values
from kalman_ros.config.models import StateNames, build_model, check_names, state_names
from kalman_ros.config.sensors import bias_names, build_recipe, build_sensor, field_count
from kalman_ros.config.settings import (
    MAX_ALL_FIELDS,
    MAX_FIELDS,
    MAX_SOURCES,
    ControlSettings,
    GeneralSettings,
    ModelSettings,
    OutputSettings,
    SensorSettings,
    SourceSettings,
)
from kalman_ros.config.table import Declared, Live, Mistakes, TableReader, Values
from kalman_ros.config.values import shown
from kalman_ros.core.biases import BiasedModel
from kalman_ros.errors import InputError
from kalman_ros.fusion.records import nanoseconds
from kalman_ros.fusion.system import Control, Initial, System
from kalman_ros.messages.recipe import Recipe


@dataclass(frozen=True)
class Settings:
    """Sensors, controls and outputs are in the order of their names, as in a parameter dump."""

    model: ModelSettings
    controls: tuple[ControlSettings, ...]
    sensors: tuple[SensorSettings, ...]
    outputs: tuple[OutputSettings, ...]
    general: GeneralSettings

    @property
    def sources(self) -> tuple[SourceSettings, ...]:
        return (*self.controls, *self.sensors)


@dataclass(frozen=True, eq=False)
class Configuration:
    values: Values
    declared: Mapping[str, Declared]
    settings: Settings
    system: System
    recipes: tuple[Recipe, ...]
    """One for each of `system.sources`."""
    output_states: tuple[tuple[int, ...], ...]

    def changed(self, changes: Values) -> "Configuration":
        """With new values for live parameters. Raises InputError for any other change."""
        mistakes = Mistakes()
        for name, value in changes.items():
            with mistakes.about(name):
                self._check_live(name, value)
        mistakes.raise_any()
        return configure({**self.values, **changes})

    def _check_live(self, name: str, value: object) -> None:
        if name not in self.declared:
            raise InputError("no such parameter")
        before, row = self.declared[name]
        after = row.parse(value)
        if row.live is Live.NO and after != before:
            raise InputError("is read-only; change it in the file and restart")
        if name.endswith(".bias_noise") and bool(before) != bool(after):
            raise InputError("adding or removing a bias state needs a restart")

    def warnings(self) -> list[str]:
        hidden = self.system.unobservable_states()
        if not hidden:
            return []
        return [
            f"no sensor can observe {', '.join(hidden)}: the uncertainty there never shrinks, "
            "which is as expected in dead reckoning"
        ]


def load(path: Path, node: str | None = None) -> Configuration:
    values = read_values(path, node)
    try:
        return configure(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def configure(values: Values) -> Configuration:
    reader = TableReader(values)
    settings = _read_settings(reader)
    mistakes = reader.mistakes
    names = state_names(settings.model, mistakes)
    sizes = [field_count(source, mistakes) for source in settings.sources]
    if sum(sizes) > MAX_ALL_FIELDS:
        problem = f"{sum(sizes)} fields with the controls', over the limit of {MAX_ALL_FIELDS}"
        mistakes.add("sensors", problem)
        mistakes.raise_any()
    if names is None:
        mistakes.raise_any()
    assert names is not None

    system = _build_system(settings, names, sizes, mistakes)
    noises = {f"sensors.{sensor.name}.": sensor.noise for sensor in system.sensors}
    recipes = tuple(
        build_recipe(source, index, size, noises.get(source.prefix, ()), mistakes)
        for index, (source, size) in enumerate(zip(settings.sources, sizes, strict=True))
        if size
    )
    all_names = names._replace(all=system.model.states)
    output_states = tuple(_output_states(out, all_names, mistakes) for out in settings.outputs)
    mistakes.raise_any()
    if system.initial.steady:
        system = _with_steady_start(system)
    return Configuration(dict(values), reader.declared, settings, system, recipes, output_states)


def _read_settings(reader: TableReader) -> Settings:
    kind = TableReader(reader.values).read(ModelSettings, "model.").type

    def group(table: type, word: str) -> tuple:  # type: ignore[type-arg]
        return tuple(
            reader.read(table, f"{word}.{name}.", kind, name=name)
            for name in _members(reader, word)
        )

    settings = Settings(
        reader.read(ModelSettings, "model.", kind),
        group(ControlSettings, "controls"),
        group(SensorSettings, "sensors"),
        group(OutputSettings, "outputs"),
        reader.read(GeneralSettings, "", kind),
    )
    reader.refuse_unknown_names()
    if not settings.sensors:
        reader.mistakes.add("sensors", "at least one is required, such as sensors.raw.fields")
    return settings


def _members(reader: TableReader, group: str) -> list[str]:
    parts = (name.split(".") for name in reader.values)
    names = sorted({part[1] for part in parts if part[0] == group and len(part) > 2})
    if len(names) > MAX_SOURCES:
        raise InputError(f"{group}: found {len(names)}, over the limit of {MAX_SOURCES}")
    for name in names:
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII):
            reader.mistakes.add(
                f"{group}.{name}",
                "the name goes into topics: use letters, digits and _, and begin with a letter",
            )
    return names


def _build_system(
    settings: Settings, names: StateNames, sizes: list[int], mistakes: Mistakes
) -> System:
    controls = tuple(
        Control(control.name, size, nanoseconds(control.timeout))
        for control, size in zip(settings.controls, sizes, strict=False)
    )
    model = build_model(settings.model, names, sum(c.size for c in controls), mistakes)
    densities: dict[str, float] = {}
    sensors = []
    for sensor, size in zip(settings.sensors, sizes[len(controls) :], strict=True):
        first = len(names.all) + len(densities)
        biases = bias_names(sensor, names)
        with mistakes.about(sensor.prefix + "bias_noise"):
            check_names((*names.all, *densities, *biases))
            densities.update(dict.fromkeys(biases, sensor.bias_noise))
        if sensor.prefix + "bias_noise" in mistakes:
            biases = ()
        if size:
            indices = tuple(range(first, first + len(biases)))
            sensors.append(build_sensor(sensor, size, model, names, indices, mistakes))
    if densities:
        model = BiasedModel(model, densities)
    initial = _initial(settings.model, len(names.all), len(model.states), mistakes)
    history = nanoseconds(settings.general.history)
    return System(model, tuple(sensors), controls, initial, history)


def _initial(settings: ModelSettings, own: int, total: int, mistakes: Mistakes) -> Initial:
    """Biases may be left out of both the state and the covariance."""
    state = covariance = None
    given = settings.initial_state
    if not isinstance(given, str):
        if len(given) in (own, total) and max(map(abs, given)) < 1e100:
            state = np.array(given + (0.0,) * (total - len(given)))
        else:
            mistakes.add(
                "model.initial_state",
                f"found {shown(given)}, expected one moderate number per state ({own}), or 'auto'",
            )
    rows = settings.initial_covariance
    if not isinstance(rows, str):
        with mistakes.about("model.initial_covariance"):
            size = total if np.size(rows) in (1, total, total**2) and len(rows) != own else own
            covariance = matrices.covariance(rows, size)
    return Initial(state, covariance, steady=rows == "steady_state")


def _with_steady_start(system: System) -> System:
    steady = system.steady_state(system.model.period or 1.0)
    if steady is None:
        raise InputError(
            "model.initial_covariance: steady_state needs a linear model, a number for each "
            "sensor's noise, and no state that drifts unobserved; use 'auto'"
        )
    if system.model.period != 0:
        return system
    initial = dataclasses.replace(system.initial, covariance=steady.state.covariance)
    return dataclasses.replace(system, initial=initial)


def _output_states(
    output: OutputSettings, names: StateNames, mistakes: Mistakes
) -> tuple[int, ...]:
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
