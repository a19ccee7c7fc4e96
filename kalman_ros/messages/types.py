"""Inspects message types, whether rclpy generated them or a bag's definitions did."""

import dataclasses
import importlib
from typing import Any

from kalman_ros.errors import InputError, nearest


def import_type(name: str) -> Any:
    """The generated class for `package/msg/Type` or `package/Type`."""
    package, kind = name.split("/")[0], name.split("/")[-1]
    try:
        module = importlib.import_module(f"{package}.msg")
    except ImportError:
        raise InputError(
            f"cannot load {name}: there is no message package '{package}'; "
            "check the spelling, and source the workspace that builds it"
        ) from None
    kinds = [k for k in dir(module) if hasattr(getattr(module, k), "get_fields_and_field_types")]
    if kind not in kinds:
        raise InputError(f"{package} has no message '{kind}'; {nearest(kind, kinds)}")
    return getattr(module, kind)


def field_names(message: object) -> list[str]:
    """The names of a message's fields; empty for anything that is not a message."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        return [field.name for field in dataclasses.fields(message) if not _is_constant(field)]
    return []


def _is_constant(field: "dataclasses.Field[Any]") -> bool:
    """rosbags lists constants as fields with a default. A ROS 1 field may be in upper case too."""
    has_default = field.default is not dataclasses.MISSING
    return field.name.startswith("__") or (field.name.isupper() and has_default)


def declared_type(message: object, field: str) -> str:
    """The field's type, such as `double[9]` or `sequence<float>`; empty if it is unknown."""
    describe: Any = getattr(message, "get_fields_and_field_types", dict)
    return str(describe().get(field, ""))


def element_type(declared: str) -> str:
    return declared.removeprefix("sequence<").partition("[")[0].partition(",")[0].rstrip(">")


def type_name(message: object) -> str:
    """The name of the message's type without its package, such as `Imu`."""
    return type(message).__name__.rpartition("__")[2]
