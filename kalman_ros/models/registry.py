"""The families of robots. Each is a folder here, whose `family.py` has a `FAMILY`."""

import importlib
import pkgutil

from kalman_ros import models
from kalman_ros.models.family import Family


def names() -> list[str]:
    """For `model.type`."""
    return sorted(found.name for found in pkgutil.iter_modules(models.__path__) if found.ispkg)


def family_of(name: str) -> Family:
    """A filter loads its own family and no other."""
    family: Family = importlib.import_module(f"{models.__name__}.{name}.family").FAMILY
    return family
