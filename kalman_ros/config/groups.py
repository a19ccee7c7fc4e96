"""Reads every group of the parameter table: the model, each sensor, control and output."""

import dataclasses
import re
from dataclasses import dataclass
from typing import TypeVar

from kalman_ros.errors import InputError
from kalman_ros.models import registry
from kalman_ros.models.family import Family
from kalman_ros.parameters.plugins import ARGUMENT
from kalman_ros.parameters.settings import (
    CUSTOM,
    MAX_SOURCES,
    ControlSettings,
    GeneralSettings,
    ModelSettings,
    OutputSettings,
    SensorSettings,
    SourceSettings,
)
from kalman_ros.parameters.table import TableReader
from kalman_ros.sensors import kinds

T = TypeVar("T")


@dataclass(frozen=True)
class Settings:
    """All parameters, parsed.

    Sensors, controls and outputs are in the order of their names, as in a parameter dump, unless
    the family changes that.
    """

    model: ModelSettings
    controls: tuple[ControlSettings, ...]
    sensors: tuple[SensorSettings, ...]
    outputs: tuple[OutputSettings, ...]
    general: GeneralSettings
    family: Family = dataclasses.field(compare=False)

    @property
    def sources(self) -> tuple[SourceSettings, ...]:
        return (*self.controls, *self.sensors)


def read_settings(reader: TableReader) -> Settings:
    kind, family_type = TableReader(reader.values).read(ModelSettings, "model.").kind, Family
    if not kind:
        reader.read(ModelSettings, "model.")  # to say first if the type does not even parse
    with reader.mistakes.about("model.type"):
        family_type = registry.family_for(kind)
    if family_type is Family:
        kind = ""

    def group(table: type[T], word: str) -> tuple[T, ...]:
        names = _members(reader, word)
        return tuple(reader.read(table, f"{word}.{name}.", kind, name=name) for name in names)

    def completed(sensor: SensorSettings) -> SensorSettings:
        arguments = reader.read_all(sensor.prefix + "parameters.", ARGUMENT) if sensor.model else {}
        extensions: dict[type, object] = {
            table: reader.read(table, sensor.prefix, kind) for table in kinds.tables()
        }
        return dataclasses.replace(sensor, parameters=arguments, extensions=extensions)

    arguments = reader.read_all("model.parameters.", ARGUMENT) if kind == CUSTOM else {}
    model = reader.read(family_type.model_table, "model.", kind, parameters=arguments)
    controls = group(ControlSettings, "controls")
    sensors = tuple(map(completed, group(family_type.sensor_table, "sensors")))
    outputs = group(OutputSettings, "outputs")
    general = reader.read(family_type.general_table, "", kind)
    if reader.unknown_names():
        _note_keys_of_robots(reader, sensors)
    reader.refuse_unknown_names()
    if not sensors:
        reader.mistakes.add("sensors", "at least one is required, such as sensors.raw.fields")
    family = family_type(model, sensors, general, reader.mistakes)
    return Settings(model, controls, tuple(family.sensors), outputs, general, family)


def _note_keys_of_robots(reader: TableReader, sensors: tuple[SensorSettings, ...]) -> None:
    """So that a key of another family is reported as such, and not as unknown."""
    for name in registry.names():
        family = registry.family_of(name)
        reader.note_other_model(name, family.model_table, "model.")
        reader.note_other_model(name, family.general_table, "")
        for sensor in sensors:
            reader.note_other_model(name, family.sensor_table, sensor.prefix)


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
