"""Starts a node, spins it until it is told to stop, and cleans up."""

import os
import re
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from kalman_ros.config import values as parsers
from kalman_ros.config.table import Mistakes, Values, is_ros_own
from kalman_ros.errors import InputError
from kalman_ros.ros.arguments import split_arguments

_SIGNAL_CHECK_PERIOD = 0.2


def run(
    node_class: Callable[..., Any],
    default_name: str,
    arguments: list[str],
    stopped: Callable[[], bool],
) -> None:
    """The node is made as `node_class(name, values, **options of rclpy's Node)`.

    A mistake that shows only while the node runs goes into its `failure`, and ends the program.
    """
    values, for_ros, misdirection = split_arguments(arguments, default_name)
    overrides = _ros_own_parameters(values)
    try:
        rclpy.init(args=for_ros, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = re.split(r", at /", str(error))[0]
        raise InputError(f"ROS refused its arguments: {reason}") from None
    try:
        try:
            node = node_class(default_name, values, parameter_overrides=overrides)
        except InputError as error:
            # A file for other nodes is harmless, unless this one turns out to lack something.
            raise InputError(f"{misdirection}\n{error}".lstrip()) from None
        executor = make_executor()
        executor.add_node(node)
        try:
            # The events executor's own spin() burns a core and ignores signals.
            while not stopped():
                executor.spin_once(_SIGNAL_CHECK_PERIOD)
                if failure := getattr(node, "failure", None):
                    raise failure
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()


def make_executor() -> Any:
    """The events executor where rclpy has it: it takes under half the CPU for each message."""
    wanted = os.environ.get("KALMAN_EXECUTOR", "events")
    if wanted not in ("events", "default"):
        raise InputError(f"KALMAN_EXECUTOR is '{wanted}'; choose events or default")
    if wanted == "events":
        try:
            from rclpy.experimental import EventsExecutor
        except ImportError:
            pass
        else:
            return EventsExecutor()
    return SingleThreadedExecutor()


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
