"""The families of robots. Each is a folder here, whose `family.py` has a `FAMILY`."""

import importlib
import pkgutil

from kalman_ros import robots
from kalman_ros.robots.family import Family


def names() -> list[str]:
    """For `model.type`."""
    return sorted(found.name for found in pkgutil.iter_modules(robots.__path__) if found.ispkg)


def family_of(name: str) -> Family:
    """A filter loads its own family and no other."""
    family: Family = importlib.import_module(f"{robots.__name__}.{name}.family").FAMILY
    return family
