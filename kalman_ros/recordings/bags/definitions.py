"""Where message definitions come from: the bag, the workspace, the user's folders, rosbags."""

import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags.storage import Channel

Source = Callable[[str], Any]
"""Gives a type's constants and fields as rosbags parses them, or None."""

# A bag without definitions is most likely from Humble or before, but converters make them too.
DISTRIBUTIONS = (Stores.ROS2_HUMBLE, Stores.LATEST, Stores.ROS2_FOXY)


def full_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def _parse(text: str, name: str) -> dict[str, Any]:
    text = text.replace("\r\n", "\n")
    sections = re.split(r"^={80}\nIDL: .*\n", text, flags=re.MULTILINE)
    if len(sections) == 1 and not re.search(r"^\s*module \w+\s*\{", text, flags=re.MULTILINE):
        return dict(get_types_from_msg(text, name))
    types: dict[str, Any] = {}
    for section in filter(str.strip, sections):
        types.update(get_types_from_idl(section))
    return types


def _from_file(path: Path | None, name: str) -> Any:
    if path is None:
        return None
    try:
        return _parse(path.read_text(encoding="utf-8-sig", errors="replace"), name).get(name)
    except (TypesysError, OSError):
        raise InputError(f"{path} cannot be read as the definition of {name}") from None


def _from_workspace(name: str) -> Any:
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    paths = (Path(prefix, "share", f"{name}.msg") for prefix in prefixes if prefix)
    return _from_file(next((path for path in paths if path.is_file()), None), name)


def _from_folder(folder: Path, name: str) -> Any:
    """A file in a folder named for its package wins; a checkout may have any name, though."""
    package, leaf = name.split("/")[0], name.split("/")[-1]
    paths = sorted(folder.resolve().rglob(f"{leaf}.msg")) if leaf.isidentifier() else []
    own = [path for path in paths if package in path.parts[-3:-1]]
    if not own and _from_distribution(Stores.LATEST, name):
        return None
    if not own and len({path.read_bytes() for path in paths}) > 1:
        raise InputError(f"{folder} has several {leaf}.msg; give --messages that of {package}")
    return _from_file(next(iter(own or paths), None), name)


def _from_distribution(distribution: Stores, name: str) -> Any:
    return get_typestore(distribution).fielddefs.get(name)


def _build(name: str, sources: Sequence[Source]) -> Typestore:
    store = get_typestore(Stores.EMPTY)
    types, needed = {}, [name]
    while needed:
        current = needed.pop()
        if current in types or current in store.fielddefs:
            continue
        definition = next(filter(None, (source(current) for source in sources)), None)
        if definition is None:
            raise InputError(
                f"the bag has no usable definition of {current}; source the workspace that has "
                "it, or name the folder of its .msg file with --messages DIR"
            )
        types[current] = definition
        for _, (kind, detail) in definition[1]:
            if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                kind, detail = detail[0]
            if kind == Nodetype.NAME:
                needed.append(detail)
    store.register(types)
    return store


def candidates(channel: Channel, folders: Sequence[Path]) -> Iterator[Typestore]:
    """Each version of the channel's type, best first. Raises InputError if there is none."""
    name = full_name(channel.type)
    sources: list[Source] = [_from_workspace, *(partial(_from_folder, f) for f in folders)]
    sources += [partial(_from_distribution, distribution) for distribution in DISTRIBUTIONS]
    try:
        recorded = _parse(channel.definition, name) if channel.definition.strip() else {}
    except TypesysError:
        recorded = {}
    if name in recorded:
        yield _build(name, [recorded.get, *sources])
        return
    problems = []
    for preferred in sources:
        try:
            yield _build(name, [preferred, *sources])
        except InputError as error:
            problems.append(error)
    if len(problems) == len(sources):
        raise problems[0]
