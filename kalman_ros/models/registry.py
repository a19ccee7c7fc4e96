"""The families of robots. Each is a folder here, whose `family.py` has a `FAMILY`."""

import importlib
from pathlib import Path

from kalman_ros import models
from kalman_ros.models.family import Family


def names() -> list[str]:
    """The values that `model.type` can have for a robot."""
    files = (file for folder in models.__path__ for file in Path(folder).glob("*/family.py"))
    return sorted(file.parent.name for file in files)


def family_of(name: str) -> Family:
    """A filter loads its own family and no other."""
    family: Family = importlib.import_module(f"{models.__name__}.{name}.family").FAMILY
    return family
