"""Reads one filter's parameters from the file that is being imported."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar

from kalman_ros.config import files
from kalman_ros.errors import InputError
from kalman_ros.parameters.values import Parser, boolean

T = TypeVar("T")

STATES = (
    *("x", "y", "z", "roll", "pitch", "yaw"),
    *("vx", "vy", "vz", "roll_rate", "pitch_rate", "yaw_rate"),
    *("ax", "ay", "az"),
)
PLANAR = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "ax", "ay")
INPUT = re.compile(r"(odom|imu|pose|twist)([0-9]{1,6})")

_FILTER_KEYS = ("two_d_mode", "world_frame", "process_noise_covariance")


class Original:
    """The parameters to import. It records which were read, so that none is dropped silently."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self.values = values
        self.asked: set[str] = set()
        self.notes: list[str] = []
        self.navsat: Original | None = None

    def get(self, key: str, parse: Parser[T], default: T) -> T:
        self.asked.add(key)
        if key not in self.values:
            return default
        try:
            return parse(self.values[key])
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def take(self, *keys: str) -> list[str]:
        """Marks the keys as read, and returns those that the file has."""
        self.asked.update(keys)
        return [key for key in keys if key in self.values]

    def note(self, about: str | list[str], consequence: str) -> None:
        """An empty list of keys gives no note."""
        if about:
            keys = about if isinstance(about, str) else ", ".join(about)
            if (note := f"{keys}: {consequence}") not in self.notes:
                self.notes.append(note)

    def note_enabled(self, switches: Mapping[str, str]) -> None:
        """For unsupported switches, which are off by default: notes those that are on."""
        for key, consequence in switches.items():
            if self.get(key, boolean, False):
                self.note(key, consequence)

    def note_present(self, unsupported: Mapping[tuple[str, ...], str]) -> None:
        for keys, consequence in unsupported.items():
            self.note(self.take(*keys), consequence)


def read_filter(path: Path, node: str | None, folds_navsat: bool) -> tuple[str, Original]:
    """The chosen filter's name and parameters, with what it inherits from wildcards."""
    sections = files.read_sections(path)
    name = _choose(path, sections, node)
    original = Original(files.values_for_node(sections, name) or {})
    for pattern in sections:
        if folds_navsat and _is_navsat(pattern, sections[pattern]):
            original.navsat = Original(sections[pattern])
        elif not covers(pattern, name):
            original.note(pattern, _fate_of(pattern, sections[pattern]))
    return name, original


def _fate_of(pattern: str, values: Mapping[str, object]) -> str:
    if _is_filter(values):
        return "another filter; import it with --node, and run it as a second node."
    if _is_navsat(pattern, values):
        return "that node can keep running, with the original file; or add --navsat."
    return "another node's settings, not imported."


def _is_navsat(pattern: str, values: Mapping[str, object]) -> bool:
    return "navsat" in pattern or "magnetic_declination_radians" in values


def _is_filter(values: Mapping[str, object]) -> bool:
    return any(INPUT.fullmatch(key.partition("_")[0]) or key in _FILTER_KEYS for key in values)


def covers(pattern: str, name: str) -> bool:
    return files.values_for_node({pattern: {}}, name) is not None


def _choose(path: Path, sections: files.Sections, node: str | None) -> str:
    candidates = [pattern for pattern, values in sections.items() if _is_filter(values)]
    if not candidates:
        raise InputError(
            f"{path}: holds no robot_localization filter: no node has an input such as odom0"
        )
    # A wildcard section from which other filters inherit is not itself a filter.
    filters = [
        p for p in candidates if not any(p != o and covers(p, o) for o in candidates)
    ] or candidates
    if node is not None:
        name = "/" + node.strip("/")
        if name in filters:
            return name
        ending = [pattern for pattern in filters if pattern.endswith(name)]
        if not ending and any(covers(pattern, name) for pattern in candidates):
            return name
        if not ending:
            raise InputError(f"{path}: has no filter {name}; choose from {', '.join(filters)}")
        filters = ending
    if len(filters) > 1:
        raise InputError(f"{path}: has several filters; choose with --node: {', '.join(filters)}")
    return filters[0]
