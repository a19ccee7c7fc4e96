"""What a message definition says, whichever language it was written in."""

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
"""With their codes in `struct`."""
PRIMITIVES = {*NUMBERS, "string", "wstring"}
SEQUENCE = -1


class Field(NamedTuple):
    name: str
    type: str
    """A primitive, or the full name of a message."""
    length: int | None = None
    """Of an array, or SEQUENCE where each message states its own."""


Fields = tuple[Field, ...]
Schema = dict[str, Fields]
"""By the full name of the message."""


def full_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name
