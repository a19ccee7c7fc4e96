"""Parameter tables: frozen dataclasses whose fields carry a parser, a description and a live flag.

One table drives parsing, declaration in ROS and the reference page.
"""

import dataclasses
import difflib
import enum
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from kalman_ros.errors import InputError, nearest
from kalman_ros.parameters.values import Parser

_MAX_SUGGESTIONS = 50
_GROUPS = {
    "model": "      type: constant_velocity",
    "sensors": "      raw:\n        fields: [range]",
    "controls": "      force:\n        fields: [data]",
    "outputs": "      speed:\n        type: std_msgs/msg/Float64",
}
_COMMON_WORDS = {
    *("type", "topic", "frame", "frame_id", "child_frame_id", "timeout", "enabled", "period"),
    *("depth", "scale", "offset", "model", "base", "world", "odom", "reliability", "durability"),
}

T = TypeVar("T")
Values = Mapping[str, object]
"""Parameters by their full dotted names, not parsed yet."""


class Live(enum.Enum):
    """Whether a parameter can be changed while the node runs."""

    NO = "no"
    YES = "yes"
    AT_RESET = "at reset"


class Parameter(NamedTuple):
    """One row of a parameter table."""

    default: object
    parse: Parser[Any]
    description: str
    live: Live
    models: tuple[str, ...]
    """The kinds of model that have this parameter; empty for all."""


class Declared(NamedTuple):
    """A parameter of one configuration, with its parsed value."""

    value: object
    parameter: Parameter


def parameter(
    default: object,
    parse: Parser[T],
    description: str,
    live: Live = Live.NO,
    models: tuple[str, ...] = (),
) -> T:
    """One row of a table. The default is written as a user would write it."""
    row = Parameter(default, parse, description, live, models)
    field: T = dataclasses.field(default=parse(default), metadata={"parameter": row})
    return field


def parameters_of(table: type[Any]) -> dict[str, Parameter]:
    """A table's rows by key. `__` in a field's name stands for a dot."""
    return {
        field.name.replace("__", "."): field.metadata["parameter"]
        for field in dataclasses.fields(table)
        if "parameter" in field.metadata
    }


class Mistakes:
    """Collects the first error of each parameter, so that all are reported together."""

    def __init__(self) -> None:
        self._problems: dict[str, str] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._problems

    def add(self, name: str, problem: str) -> None:
        self._problems.setdefault(name, problem)

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(name, str(error))

    def raise_any(self) -> None:
        if self._problems:
            lines = [f"{name}: {problem}" for name, problem in self._problems.items()]
            heading = [f"{len(lines)} mistakes in the configuration:"] if len(lines) > 1 else []
            raise InputError("\n  ".join(heading + lines))


class TableReader:
    """Fills tables from values, and remembers which names it has seen."""

    def __init__(self, values: Values) -> None:
        self.values = values
        self.mistakes = Mistakes()
        self.declared: dict[str, Declared] = {}
        self._of_other_models: dict[str, list[str]] = {}

    def read(self, table: type[T], prefix: str = "", model: str = "", **others: object) -> T:
        """A value that does not parse is noted as a mistake, and its default stands in."""
        parsed = {}
        for key, row in parameters_of(table).items():
            name = prefix + key
            if model and row.models and model not in row.models:
                self._of_other_models[name] = list(row.models)
                continue
            value = row.parse(row.default)
            given = self.values.get(name, row.default)
            with self.mistakes.about(name):
                value = row.parse(given)
            parsed[key.replace(".", "__")] = value
            self.declared[name] = Declared(value, row)
        return table(**parsed, **others)

    def read_all(self, prefix: str, row: Parameter) -> dict[str, object]:
        """Parses every parameter under the prefix with the same row."""
        parsed = {}
        for name in (name for name in self.values if name.startswith(prefix)):
            self.declared[name] = Declared(row.default, row)
            with self.mistakes.about(name):
                parsed[name.removeprefix(prefix)] = value = row.parse(self.values[name])
                self.declared[name] = Declared(value, row)
        return parsed

    def note_other_model(self, model: str, table: type[Any], prefix: str) -> None:
        """Remembers another model's keys, so that an error can say which model has them."""
        for key, row in parameters_of(table).items():
            if not row.models:
                self._of_other_models.setdefault(prefix + key, []).append(model)

    def unknown_names(self) -> list[str]:
        return [
            name for name in self.values if name not in self.declared and not is_ros_builtin(name)
        ]

    def foreign_names(self) -> list[str]:
        """Unknown names that are unlike ours, such as those a launch file gives to all nodes."""
        return [name for name in self.unknown_names() if not self._resembles_ours(name)]

    def _resembles_ours(self, name: str) -> bool:
        ours = [*self.declared, *self._of_other_models]
        heads = {known.partition(".")[0] for known in ours} | _GROUPS.keys()
        # One of our keys at the wrong depth is a mistake too, unless it is a common word.
        keys = {known.rpartition(".")[2] for known in ours} - _COMMON_WORDS
        pairs = (name.partition(".")[0], heads), (name.rpartition(".")[2], keys)
        return any(difflib.get_close_matches(word, among, 1, 0.8) for word, among in pairs)

    def refuse_unknown_names(self) -> None:
        unknown = [name for name in self.unknown_names() if self._resembles_ours(name)]
        if surplus := unknown[_MAX_SUGGESTIONS:]:
            self.mistakes.add(surplus[0], f"no such parameter, and so for {len(surplus) - 1} more")
        for name in unknown[:_MAX_SUGGESTIONS]:
            if name in _GROUPS:
                shape = (
                    "one key on each line" if name == "model" else "a name of your choice for each"
                )
                self.mistakes.add(
                    name,
                    f"found a list or a value, expected {shape} and no dashes, as in\n"
                    f"    {name}:\n{_GROUPS[name]}",
                )
            elif name in self._of_other_models:
                models = ", ".join(self._of_other_models[name])
                self.mistakes.add(name, f"only for these types of model: {models}; remove it")
            else:
                self.mistakes.add(name, f"no such parameter; {self._advice(name)}")

    def _advice(self, name: str) -> str:
        group, _, key = name.rpartition(".")
        siblings = [n.rpartition(".")[2] for n in self.declared if n.rpartition(".")[0] == group]
        advice = nearest(key, siblings)
        if advice.startswith("did"):
            return advice.replace("'", f"'{group}.", 1) if group else advice
        elsewhere = nearest(name, [n for n in self.declared if n.endswith("." + key)])
        if elsewhere.startswith("did"):
            return elsewhere
        return advice if siblings else nearest(name, self.declared)


def is_ros_builtin(name: str) -> bool:
    """Whether ROS itself gives every node this parameter."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith(
        "qos_overrides."
    )
