"""Parses message definitions in the .msg language of ROS 1 and ROS 2."""

import re

from kalman_ros.recordings.bags.schema import PRIMITIVES, SEQUENCE, Field, Fields, full_name

_LINE = re.compile(
    r"(?P<type>[A-Za-z][\w/]*)(?:<=\d+)?\s*(?:\[\s*(?P<length>(?:<=)?\d*)\s*\]\s*|\s)"
    r"(?P<name>[A-Za-z_]\w*)(?:\s*(?P<constant>=).*|\s.*)?",
    re.ASCII,
)
_ALIASES = {
    "byte": "uint8",
    "char": "uint8",
    "time": "builtin_interfaces/msg/Time",
    "duration": "builtin_interfaces/msg/Duration",
}
_ROS1_ALIASES = {**_ALIASES, "byte": "int8", "Header": "std_msgs/msg/Header"}


def parse_msg(text: str, name: str, is_ros1: bool = False) -> Fields:
    """Raises ValueError. Constants and defaults are not serialised, so they are left out."""
    fields = []
    for line in filter(None, (line.partition("#")[0].strip() for line in text.split("\n"))):
        match = _LINE.fullmatch(line)
        if not match:
            raise ValueError(f"{line!r} is not a field")
        if match["constant"]:
            continue
        kind = (_ROS1_ALIASES if is_ros1 else _ALIASES).get(match["type"], match["type"])
        if kind not in PRIMITIVES and "/" not in kind:
            kind = f"{name.partition('/')[0]}/{kind}"
        size = match["length"]
        length = None if size is None else int(size) if size.isdecimal() else SEQUENCE
        fields.append(Field(match["name"], full_name(kind), length))
    return tuple(fields)
