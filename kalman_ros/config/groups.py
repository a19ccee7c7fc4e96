"""Reads every group of the parameter table: the model, each sensor, control and output."""

import dataclasses
import re
from dataclasses import dataclass
from typing import TypeVar

from kalman_ros.errors import InputError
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

T = TypeVar("T")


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

    @property
    def is_planar(self) -> bool:
        return self.model.type == "planar"


def read_settings(reader: TableReader) -> Settings:
    kind = TableReader(reader.values).read(ModelSettings, "model.").kind

    def group(table: type[T], word: str) -> tuple[T, ...]:
        names = _members(reader, word)
        return tuple(reader.read(table, f"{word}.{name}.", kind, name=name) for name in names)

    def with_arguments(sensor: SensorSettings) -> SensorSettings:
        arguments = reader.read_all(sensor.prefix + "parameters.", ARGUMENT) if sensor.model else {}
        return dataclasses.replace(sensor, parameters=arguments)

    arguments = reader.read_all("model.parameters.", ARGUMENT) if kind == CUSTOM else {}
    settings = Settings(
        reader.read(ModelSettings, "model.", kind, parameters=arguments),
        group(ControlSettings, "controls"),
        tuple(map(with_arguments, group(SensorSettings, "sensors"))),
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
