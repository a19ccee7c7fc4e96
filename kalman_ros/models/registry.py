"""The families of robots. Each is a folder here, whose `family.py` has a `FAMILY`."""

import importlib
from pathlib import Path

from kalman_ros import models
from kalman_ros.errors import InputError
from kalman_ros.models.family import Family
from kalman_ros.models.user_defined import CustomFamily, LinearFamily
from kalman_ros.parameters.settings import CUSTOM, LINEAR
from kalman_ros.parameters.values import choice


def names() -> list[str]:
    """The values that `model.type` can have for a robot."""
    files = (file for folder in models.__path__ for file in Path(folder).glob("*/family.py"))
    return sorted(file.parent.name for file in files)


def family_of(name: str) -> type[Family]:
    """A filter loads its own family and no other."""
    family: type[Family] = importlib.import_module(f"{models.__name__}.{name}.family").FAMILY
    return family


def family_for(kind: str) -> type[Family]:
    """For any `model.type`."""
    if not kind:
        raise InputError("is required, such as constant_velocity")
    if kind == CUSTOM or kind in LINEAR:
        return CustomFamily if kind == CUSTOM else LinearFamily
    return family_of(choice(*LINEAR, *names())(kind))
