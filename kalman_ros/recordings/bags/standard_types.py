"""Looks up the standard message types of each distribution in rosbags, if that is installed."""

import functools
import importlib.util
import sys
from typing import Any

from kalman_ros.recordings.bags.schema import SEQUENCE, Field, Fields

# A bag without definitions is most likely from Humble or before, but converters make them too.
DISTRIBUTIONS = ("ROS2_HUMBLE", "LATEST", "ROS2_FOXY")
_VENV = "~/.venvs/kalman"


def _has_rosbags() -> bool:
    return importlib.util.find_spec("rosbags") is not None


@functools.cache
def standard_type(distribution: str, name: str) -> Fields | None:
    if not _has_rosbags():
        return None
    from rosbags.interfaces import Nodetype
    from rosbags.typesys import Stores, get_typestore

    def field(name: str, node: Any, length: int | None = None) -> Field:
        kind, detail = node
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            return field(name, detail[0], detail[1] if kind == Nodetype.ARRAY else SEQUENCE)
        text = detail if isinstance(detail, str) else detail[0]
        return Field(name, "uint8" if text in ("byte", "char", "octet") else text, length)

    definition = get_typestore(Stores[distribution]).fielddefs.get(name)
    return None if definition is None else tuple(field(*entry) for entry in definition[1])


def rosbags_advice() -> str:
    """How to install rosbags, to end an error about a definition; empty if it is installed."""
    if _has_rosbags():
        return ""
    if sys.prefix != sys.base_prefix:
        how = f"`{sys.executable} -m pip install rosbags`"
    else:
        # From Ubuntu 24.04 on, pip installs only into a virtual environment (PEP 668).
        how = (
            f"`sudo apt install python3-venv && python3 -m venv --system-site-packages {_VENV} && "
            f"{_VENV}/bin/pip install rosbags`, then write `{_VENV}/bin/python -m "
            "kalman_ros.cli.main` for `kalman`"
        )
    return f". If it is a standard type, rosbags has its versions: run {how}"
