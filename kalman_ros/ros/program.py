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
from kalman_ros.parameters.table import Mistakes, Values, is_ros_own
from kalman_ros.ros import reason_of
from kalman_ros.ros.arguments import split_arguments
from kalman_ros.ros.spinner import Spinner


def run(
    node_class: Callable[..., Any],
    default_name: str,
    arguments: list[str],
    stopped: Callable[[], bool],
) -> None:
    """The node is made as `node_class(name, values, **options of rclpy's Node)`.

    A mistake that shows only while the node runs goes into its `failure`, and ends the program.
    Its `poll` is called between callbacks, and gives the seconds until it must be called again,
    and whether callbacks may wait a moment.
    """
    values, for_ros, misdirection, warnings = split_arguments(arguments, default_name)
    overrides = _ros_own_parameters(values)
    try:
        rclpy.init(args=for_ros, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refused its arguments: {reason_of(error)}") from None
    try:
        try:
            node = node_class(default_name, values, parameter_overrides=overrides)
        except InputError as error:
            # A file for other nodes is harmless, unless this one turns out to lack something.
            raise InputError(f"{misdirection}\n{error}".lstrip()) from None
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


def _ros_own_parameters(values: Values) -> list[Parameter]:
    mistakes = Mistakes()
    overrides = []
    for name in filter(is_ros_own, values):
        with mistakes.about(name):
            overrides.append(Parameter(name, value=_ros_own_parser(name)(values[name])))
    mistakes.raise_any()
    return overrides


def _ros_own_parser(name: str) -> parsers.Parser[object]:
    if not name.startswith("qos_overrides."):
        return parsers.boolean
    return parsers.integer(0) if name.endswith(".depth") else parsers.text
