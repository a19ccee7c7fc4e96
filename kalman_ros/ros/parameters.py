"""Declares a table's parameters on a node, and passes live changes to it."""

import contextlib
from collections.abc import Callable, Container, Mapping, Sequence

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from kalman_ros.errors import InputError
from kalman_ros.parameters.table import Declared, Live, Values, is_ros_builtin
from kalman_ros.parameters.values import number
from kalman_ros.ros import compatibility


def declare(
    node: Node,
    declared: Mapping[str, Declared],
    apply: Callable[[Values], None],
    *,
    is_final: bool = True,
) -> None:
    """Declares the parameters, and calls `apply` with all values whenever some change.

    `apply` refuses a change by raising InputError before it alters anything. ROS cannot undeclare a
    read-only parameter, so unless `is_final`, none is marked read-only and `apply` must guard them.
    """
    values = {name: ros_value(entry.value) for name, entry in declared.items()}
    for name, (_, row) in declared.items():
        when = " Applies at the next reset." if row.live is Live.AT_RESET else ""
        descriptor = ParameterDescriptor(
            description=row.description + when,
            read_only=is_final and row.live is Live.NO,
            dynamic_typing=True,
        )
        node.declare_parameter(name, values[name], descriptor, ignore_override=True)

    def on_set(parameters: Sequence[Parameter]) -> SetParametersResult:
        try:
            changes = {p.name: plain_value(p) for p in parameters if p.name in declared}
            if changes:
                apply({**values, **changes})
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        values.update(changes)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def declare_as_given(node: Node, values: Values, writable: Container[str]) -> None:
    """Declares values that have no table, skipping any that ROS cannot hold (nested lists)."""
    for name, value in values.items():
        if not (node.has_parameter(name) or is_ros_builtin(name)):
            descriptor = ParameterDescriptor(read_only=name not in writable, dynamic_typing=True)
            with contextlib.suppress(
                InputError, TypeError, ValueError, AssertionError, ParameterException
            ):
                node.declare_parameter(
                    name, _loadable(_typed(value)), descriptor, ignore_override=True
                )


def _typed(value: object) -> object:
    """Converts text to numbers and booleans where it can, and gives a list a single type."""
    if isinstance(value, list):
        items = list(map(_typed, value))
        return list(map(number, items)) if len(set(map(type, items))) > 1 else items
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return int(value) if value.isdigit() else float(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    return value


def _loadable(value: object) -> object:
    """Writes an empty value as [""] on distributions whose `ros2 param load` fails on ""."""
    return [""] if value == "" and not compatibility.loads_empty_text() else value


def ros_value(value: object) -> object:
    """A parsed value in a form that ROS can hold and dump, and that parses to the same again."""
    if not isinstance(value, tuple):
        return _loadable(value)
    if not value:
        return _loadable("")
    if isinstance(value[0], tuple):
        if len(value) > 1:
            return "; ".join(" ".join(map(repr, row)) for row in value)
        value = value[0]
    # A lone number stays a number, which rqt_reconfigure can edit.
    return value[0] if len(value) == 1 and isinstance(value[0], float) else list(value)


def plain_value(parameter: Parameter) -> object:
    value = parameter.value
    if value is None:
        raise InputError(f"{parameter.name}: cannot be deleted; set another value")
    return value if isinstance(value, str | int | float) else list(value)
