"""Finds message definitions in the bag, the workspace, the user's folders or rosbags."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags.idl import is_idl, parse_idl
from kalman_ros.recordings.bags.msg import parse_msg
from kalman_ros.recordings.bags.schema import PRIMITIVES, Fields, Schema, full_name
from kalman_ros.recordings.bags.standard_types import DISTRIBUTIONS, rosbags_advice, standard_type
from kalman_ros.recordings.bags.storage import Connection

Lookup = Callable[[str], Fields | None]

_SECTION = re.compile(r"^={3,}[ \t]*\n(?:MSG|IDL): *(\S+)[ \t]*$", re.MULTILINE)
_SUFFIXES = (".msg", ".idl")
_MAX_DEPTH = 50
_HEADER = "std_msgs/msg/Header"
_TIME, _DURATION = "builtin_interfaces/msg/Time", "builtin_interfaces/msg/Duration"
_BUILT_IN = {
    _TIME: parse_msg("int32 sec\nuint32 nanosec", _TIME),
    _DURATION: parse_msg("int32 sec\nuint32 nanosec", _DURATION),
    "std_msgs/msg/Empty": (),  # Its definition cannot be told from a missing one.
}
# In ROS 1 these are primitives, so its bags do not define them.
_ROS1_BUILT_IN = {
    _TIME: parse_msg("uint32 sec\nuint32 nanosec", _TIME),
    _DURATION: parse_msg("int32 sec\nint32 nanosec", _DURATION),
}


def parse(text: str, name: str, is_ros1: bool = False) -> Schema:
    """Parse a definition and the nested ones that a bag appends to it. Raises ValueError."""
    first, *appended = _SECTION.split(text.replace("\r\n", "\n"))
    sections = [(name, first)] if first.strip() or not appended else []
    schema: Schema = dict(_ROS1_BUILT_IN) if is_ros1 else {}
    for title, body in [*sections, *zip(appended[::2], appended[1::2], strict=True)]:
        if is_idl(body):
            schema.update(parse_idl(body))
        else:
            schema[full_name(title)] = parse_msg(body, title, is_ros1)
    for title, fields in schema.items():
        names = {field.name for field in fields}
        if len(names) < len(fields) or not all(map(str.isidentifier, [*names, *title.split("/")])):
            raise ValueError(f"{title} has a name that is not valid, or not unique")
    return schema


def _from_file(path: Path | None, name: str) -> Fields | None:
    if path is None:
        return None
    try:
        return parse(path.read_text(encoding="utf-8-sig", errors="replace"), name).get(name)
    except (ValueError, OSError) as error:
        raise InputError(f"{path} cannot be read as the definition of {name}: {error}") from None


def _from_workspace(name: str) -> Fields | None:
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    paths = (
        Path(prefix, "share", name + end) for prefix in prefixes if prefix for end in _SUFFIXES
    )
    return _from_file(next((path for path in paths if path.is_file()), None), name)


def _from_folder(folder: Path, name: str) -> Fields | None:
    """Prefer a file in a folder named after its package, but accept a checkout of any name."""
    package, leaf = name.split("/")[0], name.split("/")[-1]
    if not leaf.isidentifier():
        return None
    paths = [path for end in _SUFFIXES for path in sorted(folder.resolve().rglob(leaf + end))]
    in_package = [path for path in paths if package in path.parts[-3:-1]]
    if in_package or not paths:
        return _from_file(next(iter(in_package), None), name)
    if _from_workspace(name) or standard_type("LATEST", name):
        return None
    if len({path.read_bytes() for path in paths if path.suffix == paths[0].suffix}) > 1:
        raise InputError(f"{folder} has several {paths[0].name}; give --messages that of {package}")
    return _from_file(paths[0], name)


def _gather(name: str, sources: Sequence[Lookup]) -> Schema:
    """The type and all types nested in it, each from the first source that has it."""
    schema: Schema = {}
    sources = [*sources, _BUILT_IN.get]

    def add(current: str, depth: int) -> None:
        if current in schema or current in PRIMITIVES:
            return
        if depth > _MAX_DEPTH:
            raise InputError(f"the definition of {current} holds itself; correct it")
        answers = (source(current) for source in sources)
        fields = next((fields for fields in answers if fields is not None), None)
        if fields is None and current.endswith("/Header") and current != _HEADER:
            # In early ROS 2, a bare `Header` that the package does not define is std_msgs/Header.
            add(_HEADER, depth + 1)
            fields = schema[_HEADER]
        if fields is None:
            raise InputError(
                f"the bag has no usable definition of {current}; source the workspace that has "
                f"it, or name the folder of its .msg file with --messages DIR{rosbags_advice()}"
            )
        for field in fields:
            add(field.type, depth + 1)
        schema[current] = fields

    add(name, 0)
    return schema


def candidates(channel: Connection, folders: Sequence[Path]) -> Iterator[Schema]:
    """Yield each known version of the type, best first. Raises InputError if there is none."""
    name, text = full_name(channel.type), channel.definition
    sources: list[Lookup] = [_from_workspace, *(partial(_from_folder, f) for f in folders)]
    sources += [partial(standard_type, distribution) for distribution in DISTRIBUTIONS]
    is_ros1 = channel.encoding == "ros1"
    try:
        # ROS 1 always records the definition, so there an empty one is that of an empty message.
        recorded = parse(text, name, is_ros1) if text.strip() or is_ros1 else {}
    except ValueError:
        recorded = {}
    if name in recorded:
        yield _gather(name, [recorded.get, *sources])
        return
    problems = []
    for preferred in sources:
        try:
            yield _gather(name, [preferred, *sources])
        except InputError as error:
            problems.append(error)
    if len(problems) == len(sources):
        raise problems[0]
