"""Takes the parameters off the command line, because rcl's parser refuses some valid files."""

import re
from pathlib import Path
from typing import NamedTuple

from kalman_ros.config.files import parse_value, read_sections, values_for_node
from kalman_ros.errors import InputError

_PARAMETER_FLAGS = ("--params-file", "-p", "--param")
_NAME_RULE = re.compile(r"(?:(\w+):)?(__node|__name|__ns):=(.*)")


class Arguments(NamedTuple):
    """A node's command line, split into its parameters and the arguments that go to ROS."""

    values: dict[str, object]
    for_ros: list[str]
    wrong_node_hint: str
    """Says which files are meant for other nodes, if any are."""
    warnings: list[str]


def split_arguments(arguments: list[str], default_name: str) -> Arguments:
    settings: list[tuple[str, str]] = []
    for_ros: list[str] = []
    remaining = iter(arguments)
    for argument in remaining:
        if argument not in _PARAMETER_FLAGS:
            for_ros.append(argument)
        elif (operand := next(remaining, None)) is None:
            raise InputError(f"{argument} needs a value after it")
        else:
            settings.append((argument, operand))
    if for_ros and for_ros[0] != "--ros-args":
        raise InputError(f"unknown argument '{for_ros[0]}'; use --ros-args --params-file FILE")
    warnings: list[str] = []
    values, wrong_node_hint = _values(settings, _full_name(for_ros, default_name), warnings)
    if wrong_node_hint and not values.keys() - {"use_sim_time"}:
        raise InputError(wrong_node_hint)
    return Arguments(values, for_ros, wrong_node_hint, warnings)


def _full_name(arguments: list[str], name: str) -> str:
    """The node's name after remapping. As in ROS, the first rule that applies wins."""
    rules = [match.groups() for match in map(_NAME_RULE.fullmatch, arguments) if match]
    name = next((to for node, key, to in rules if key != "__ns" and node in (None, name)), name)
    space = next((to for node, key, to in rules if key == "__ns" and node in (None, name)), "")
    return f"{space.rstrip('/')}/{name}"


def _values(
    settings: list[tuple[str, str]], node: str, warnings: list[str]
) -> tuple[dict[str, object], str]:
    values: dict[str, object] = {}
    unmatched: list[str] = []
    for flag, operand in settings:
        if flag == "--params-file":
            sections = read_sections(Path(operand), warnings.append, may_be_empty=True)
            if not sections:
                unmatched.append(f"{operand} holds no parameters")
            file_values = values_for_node(sections, node) or {}
            values.update(file_values)
            if not file_values.keys() - {"use_sim_time"} and any(
                values_for_node({pattern: {}}, node) is None for pattern in sections
            ):
                unmatched.append(f"{operand} is keyed to {', '.join(sections)}")
            continue
        target, separator, written = operand.partition(":=")
        if not separator:
            raise InputError(f"{flag} {operand}: write it as name:=value")
        only_for, _, name = target.rpartition(":")
        if only_for in ("", node.rpartition("/")[2]):
            try:
                values[name] = parse_value(written)
            except InputError:
                values[name] = written  # perhaps another node's, such as a robot_description
    if not unmatched:
        return values, ""
    return values, (
        f"this node is {node}, but {'; '.join(unmatched)}. "
        "Make the file's first line '/**:', which suits any name and namespace"
    )
