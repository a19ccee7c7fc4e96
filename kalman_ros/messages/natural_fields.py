"""Chooses the fields that `kalman init` filters by default, and short axis names for them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.messages.names import name_words
from kalman_ros.messages.paths import EULER, is_quaternion
from kalman_ros.messages.types import field_names

_SMALL_ARRAY = 12
_BOOKKEEPING = re.compile(
    r"header|(time)?stamp|time|dt|(co)?variances?|cov|var|ids?|seq|sequence|index|count(er)?s?"
)
_SHORT = {
    "angular_velocity": "gyro",
    "linear_acceleration": "accel",
    "magnetic_field": "mag",
    "fluid_pressure": "pressure",
    "relative_humidity": "humidity",
}
_WRAPPERS = ("field", "pose", "twist", "wrench", "transform")
_PLAIN_OWNERS = ("position", "orientation", "point", "vector", "translation", "rotation")


def natural_fields(message: Any) -> list[str]:
    """The measured fields. Types are recognised by their fields, so custom ones work too."""
    names = field_names(message)
    if names in (["data"], ["layout", "data"]):
        return _numbers(message.data, "data", (float, int, np.floating, np.integer))
    if {"range", "min_range", "max_range"} <= set(names):
        return ["range"]
    if {"angular_velocity_covariance", "linear_acceleration_covariance"} <= set(names):
        names = [name for name in names if name != "orientation"]
    if {"name", "position", "velocity", "effort"} <= set(names) and isinstance(message.name, list):
        return _joints(message)
    if is_quaternion(message):
        return list(EULER)
    fields: list[str] = []
    for name in (name for name in names if not is_bookkeeping(name)):
        value = getattr(message, name)
        if not field_names(value):
            fields += _numbers(value, name, (float, np.floating))
        fields += [f"{name}.{inner}" for inner in natural_fields(value)]
    return fields


def natural_columns(columns: Sequence[str]) -> list[str]:
    """The measured columns of a table. A quaternion's four become roll, pitch and yaw."""
    fields: list[str] = []
    for column in (column for column in columns if not is_bookkeeping(column)):
        part = re.fullmatch(r"(.*[./])[xyzw]", column)
        if part and all(part[1] + axis in columns for axis in "xyzw"):
            fields += [part[1] + angle for angle in EULER]
        else:
            fields.append(column)
    return list(dict.fromkeys(fields))


def _numbers(value: Any, path: str, kinds: tuple[type, ...]) -> list[str]:
    def is_number(item: object) -> bool:
        return isinstance(item, kinds) and not isinstance(item, bool)

    if is_number(value):
        return [path]
    if isinstance(value, str | bytes) or not hasattr(value, "__len__") or len(value) > _SMALL_ARRAY:
        return []
    return [f"{path}[{index}]" for index, item in enumerate(value) if is_number(item)]


def _joints(message: Any) -> list[str]:
    for quantity in ("position", "velocity", "effort"):
        if count := len(getattr(message, quantity)):
            return [f"{quantity}[{_joint_key(message.name, index)}]" for index in range(count)]
    return []


def _joint_key(names: list[str], index: int) -> str:
    """The joint's name, or its index if the name is not unique or not valid in a path."""
    name = names[index] if index < len(names) else ""
    is_usable = re.fullmatch(r"[^\W\d]([\w./ -]*\w)?", name) and names.count(name) == 1
    return name if is_usable else str(index)


def is_bookkeeping(name: str) -> bool:
    """Whether the name is that of a time, a covariance, an id or a counter."""
    return any(_BOOKKEEPING.fullmatch(word) for word in name_words(name))


def is_angle(field: str) -> bool:
    """Whether the name is that of an angle that can make a full turn."""
    words = [word for word in name_words(field) if word not in ("rad", "angle")]
    return bool(words) and words[-1] in ("roll", "yaw", "heading", "theta")


def axis_names(fields: Sequence[str]) -> list[str]:
    """A name for each field, such that no two states or columns of output share one."""
    all_parts = [_name_parts(field) for field in fields]
    short = ["_".join(parts[-2:]) for parts in all_parts]
    taken = {"time"}
    names = []
    for parts, name in zip(all_parts, short, strict=True):
        stem = "_".join(parts) if short.count(name) > 1 else name
        stem = stem if stem[0].isalpha() else f"value_{stem}"
        name, number = stem, 1
        while taken & _derived_names(name):
            number += 1
            name = f"{stem}_{number}"
        taken |= _derived_names(name)
        names.append(name)
    return names


def _derived_names(axis: str) -> set[str]:
    states = {axis, axis + "_rate", axis + "_accel"}
    return states | {state + "_var" for state in states}


def _name_parts(field: str) -> list[str]:
    """The informative parts of a path or of a column's name, in ASCII."""
    text = unicodedata.normalize("NFKD", field).encode("ascii", "ignore").decode()
    text = re.sub(r"\(.*\)", "", text)  # a unit
    if joint := re.fullmatch(r"position\[(\D.*)\]", text):
        text = joint[1]
    parts = [re.sub(r"[\W_]+", "_", part).strip("_") for part in re.split(r"[./]", text)]
    *owners, leaf = [_SHORT.get(part, part) for part in parts if part] or ["value"]
    if leaf in ("x", "y", "z", *EULER) and owners and owners[-1] in _PLAIN_OWNERS:
        owners.pop()
    elif len(leaf) > 1:
        owners = owners[-1:] if leaf in EULER else []
    leaf = re.sub(r"^data(?=_\d+$|$)", "value", leaf)
    return [*(owner for owner in owners if owner not in _WRAPPERS), leaf]
