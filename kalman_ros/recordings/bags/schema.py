"""A parsed message definition, whether it came from .msg or from IDL."""

from typing import NamedTuple

NUMBERS = {
    "bool": "?",
    "int8": "b",
    "uint8": "B",
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
"""The numeric types, with their format codes in `struct`."""
PRIMITIVES = {*NUMBERS, "string", "wstring"}
SEQUENCE = -1


class Field(NamedTuple):
    """One field of a message definition."""

    name: str
    type: str
    """A primitive, or the full name of a message."""
    length: int | None = None
    """The length of a fixed array, SEQUENCE for a variable one, or None for a single value."""


Fields = tuple[Field, ...]
Schema = dict[str, Fields]
"""The fields of each message type, by its full name."""


def full_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
