"""Field paths into any message: `pose.position.x`, `ranges[3]`, `position[left_wheel]`."""

import math
import numbers
import operator
import re
from collections.abc import Callable, Sized
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.errors import InputError, nearest
from kalman_ros.messages.types import (
    declared_type,
    element_type,
    field_names,
    import_type,
    type_name,
)

MISSING = float("nan")
"""The value of a path that this message lacks. Test for it with `is`, since it is a NaN."""
EULER = ("roll", "pitch", "yaw")

_STEP = re.compile(r"([A-Za-z_]\w*)(?:\[([^\[\]]+)\])?(?:\.(?=.)|\Z)", re.ASCII)
_FLOAT32_MAX = 3.4e38


class Segment(NamedTuple):
    """One step of a field path: a field's name, and perhaps an index into it."""

    name: str
    key: int | str | None = None
    """A string is looked up in the same message's `name` list, as in JointState."""


Path = tuple[Segment, ...]


def parse_path(text: str) -> Path:
    steps, position = [], 0
    while match := _STEP.match(text, position):
        index = match[2] and match[2].strip(" '\"")
        is_number = index and re.fullmatch(r" *-?[0-9]{1,9} *", match[2])
        steps.append(Segment(match[1], int(index) if is_number else index))
        position = match.end()
    if position < len(text) or not steps:
        raise InputError(
            f"'{text}' is not a field path; expected one such as data, linear_acceleration.x, "
            "ranges[3] or position[left_wheel]"
        )
    return tuple(steps)


def path_text(path: Path) -> str:
    return ".".join(name if index is None else f"{name}[{index}]" for name, index in path)


def _position(owner: Any, index: int | str) -> int:
    return index if isinstance(index, int) else list(owner.name).index(index)


def follow(message: Any, path: Path) -> Any:
    """The value at this path, or MISSING."""
    try:
        for name, index in path:
            owner, message = message, getattr(message, name)
            if index is not None:
                message = message[_position(owner, index)]
    except (IndexError, ValueError, AttributeError, TypeError):
        return MISSING
    return message


def getter(path: Path) -> Callable[[Any], Any]:
    if all(index is None for _, index in path):
        return operator.attrgetter(path_text(path))

    def get(message: Any) -> Any:
        value = follow(message, path)
        if isinstance(value, np.generic):
            return value.item()
        return value if isinstance(value, numbers.Real) else MISSING

    return get


def is_quaternion(value: object) -> bool:
    return field_names(value) == ["x", "y", "z", "w"]


def _is_array(value: object) -> bool:
    return isinstance(value, Sized) and not isinstance(value, str | bytes)


def check_number(sample: Any, path: Path) -> None:
    """Raise InputError unless the path can lead to a number in messages of this type."""
    value = sample
    for depth, (name, index) in enumerate(path):
        owner = value
        choices = field_names(owner) + (list(EULER) if is_quaternion(owner) else [])
        if name not in choices:
            where = path_text(path[:depth]) or type_name(sample)
            advice = "it is an array, so give an index" if _is_array(owner) else None
            raise InputError(f"{where} has no field '{name}'; {advice or nearest(name, choices)}")
        value = getattr(owner, name, 0.0)
        if index is not None:
            value = _check_element(owner, Segment(name, index), value)
            if value is MISSING:
                return
    if not isinstance(value, numbers.Real | np.bool_):
        text = path_text(path)
        inner = [f"{text}[0]"] if _is_array(value) else [f"{text}.{n}" for n in field_names(value)]
        raise InputError(
            f"'{text}' is not a number; {nearest('', inner or numeric_fields(sample))}"
        )


def _check_element(owner: Any, step: Segment, array: Any) -> Any:
    """Check an index, and return a sample element, or MISSING if its type is unknown."""
    if not _is_array(array):
        raise InputError(f"'{step.name}' is not an array; remove [{step.key}]")
    if isinstance(step.key, str) and not _is_array(getattr(owner, "name", None)):
        raise InputError(f"{type_name(owner)} has no list `name` to find '{step.key}' in")
    declared = declared_type(owner, step.name)
    if declared.endswith("]") and follow(owner, (step,)) is MISSING:
        raise InputError(f"'{step.name}' has {len(array)} elements, from 0; found [{step.key}]")
    if len(array):
        return array[0]
    kind = element_type(declared)
    if "/" in kind:
        return import_type(kind)()
    if "string" in kind or kind == "octet":
        return ""
    return 0.0 if kind or isinstance(array, np.ndarray) else MISSING


def numeric_fields(message: Any, prefix: str = "") -> list[str]:
    """The paths of all numbers outside the header; an array is shown by its first element."""
    paths = []
    for name in field_names(message):
        value, text = getattr(message, name), prefix + name
        if _is_array(value):
            value, text = value[0] if len(value) else None, text + "[0]"
        if isinstance(value, numbers.Real):
            paths.append(text)
        elif name != "header":
            paths += numeric_fields(value, text + ".")
    return paths


def make_room(message: Any, path: Path) -> None:
    """Grow the arrays along the path, so that it can be written."""
    for name, index in path:
        owner, message = message, getattr(message, name, None)
        if index is None:
            continue
        if isinstance(index, str) and index not in owner.name:
            owner.name.append(index)
        position = _position(owner, index)
        if not 0 <= position < 100_000:
            raise InputError(f"cannot write to {name}[{index}]; give an index from 0 to 99999")
        kind = element_type(declared_type(owner, name))
        # An array that is indexed by name must be as long as the list of names.
        while len(message) < (len(owner.name) if isinstance(index, str) else position + 1):
            message.append(import_type(kind)() if "/" in kind else _converter(kind)(0.0))
        message = message[position]


def setter(path: Path) -> Callable[[Any, float], None]:
    """A function that writes a number, clamped to the field's type. It adds no elements."""
    *route, (name, index) = path
    way = tuple(route)

    def put(message: Any, value: float) -> None:
        owner = follow(message, way)
        if owner is MISSING or (index is not None and follow(owner, path[-1:]) is MISSING):
            return
        if not converters:
            converters.append(_converter(element_type(declared_type(owner, name))))
        if index is None:
            setattr(owner, name, converters[0](value))
        else:
            getattr(owner, name)[_position(owner, index)] = converters[0](value)

    converters: list[Callable[[float], Any]] = []
    return put


def _converter(kind: str) -> Callable[[float], Any]:
    if kind == "boolean":
        return lambda value: value >= 0.5
    if kind == "float":
        return lambda value: min(max(float(value), -_FLOAT32_MAX), _FLOAT32_MAX)
    match = re.fullmatch(r"(u?)int(\d+)", kind)
    if not match:
        return float
    low = 0 if match[1] else -(2 ** (int(match[2]) - 1))
    high = low + 2 ** int(match[2]) - 1
    return lambda value: max(low, min(round(value), high)) if math.isfinite(value) else 0
