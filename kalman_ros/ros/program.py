"""Starts a node, spins it until it is told to stop, and cleans up."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

import rclpy
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as parsers
from kalman_ros.parameters.table import Mistakes, Values, is_ros_builtin
from kalman_ros.ros import reason_of
from kalman_ros.ros.arguments import split_arguments
from kalman_ros.ros.spinner import Spinner


def run(
    node_class: Callable[..., Any],
    default_name: str,
    arguments: list[str],
    stopped: Callable[[], bool],
) -> None:
    """Creates the node as `node_class(name, values, **options of rclpy's Node)`, and spins it.

    A node may set `failure` to an error, which ends the program. It may also have `poll`, which is
    called between callbacks and returns the arguments of `Spinner.spin_once`.
    """
    values, for_ros, wrong_node_hint, warnings = split_arguments(arguments, default_name)
    overrides = _builtin_parameters(values)
    try:
        rclpy.init(args=for_ros, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refused its arguments: {reason_of(error)}") from None
    try:
        try:
            node = node_class(default_name, values, parameter_overrides=overrides)
        except InputError as error:
            # A file keyed to another node may be the reason why parameters are missing.
            raise InputError(f"{wrong_node_hint}\n{error}".lstrip()) from None
        for warning in warnings:
            node.get_logger().warning(warning)
        poll = getattr(node, "poll", lambda: (math.inf, False))
        try:
            with closing(Spinner(node, getattr(node, "note_overload", lambda: None))) as spinner:
                while not stopped():
                    spinner.spin_once(*poll())
                    if failure := getattr(node, "failure", None):
                        raise failure
        finally:
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def _builtin_parameters(values: Values) -> list[Parameter]:
    mistakes = Mistakes()
    overrides = []
    for name in filter(is_ros_builtin, values):
        with mistakes.about(name):
            overrides.append(Parameter(name, value=_builtin_parser(name)(values[name])))
    mistakes.raise_any()
    return overrides


def _builtin_parser(name: str) -> parsers.Parser[object]:
    if not name.startswith("qos_overrides."):
        return parsers.boolean
    return parsers.integer(0) if name.endswith(".depth") else parsers.text
