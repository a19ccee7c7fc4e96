"""`ekf_node` and `ukf_node`: the filter under robot_localization's parameters, topics and
services."""

import contextlib
import importlib
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.parameter import Parameter
from std_srvs.srv import Empty

from kalman_ros.errors import InputError
from kalman_ros.migration import convert_values
from kalman_ros.parameters import values as v
from kalman_ros.parameters.table import Values
from kalman_ros.ros.filter.node import FilterNode
from kalman_ros.ros.parameters import plain_value

_NOISE = "process_noise_covariance"


class DropInNode(FilterNode):
    def __init__(self, name: str, values: Values, **options: Any) -> None:
        conversion = convert_values(values)
        super().__init__(name, conversion.values, topics=conversion.topics, **options)
        self._original = values
        self._declare_original({_NOISE: conversion.process_noise, **values})
        self.create_service(Empty, "reset", self._reset_all)
        self.create_service(Empty, "enable", self._enable)
        with contextlib.suppress(ImportError):
            kinds = importlib.import_module("robot_localization.srv")
            self.create_service(kinds.SetPose, "set_pose", self._set_pose)
            self.create_service(kinds.ToggleFilterProcessing, "toggle", self._toggle)
        lines = ["this is kalman_ros in robot_localization's place. What differs:"]
        self.get_logger().info("\n- ".join(lines + conversion.notes))

    def _declare_original(self, values: Values) -> None:
        """So that they can be read as before. Ours stand beside them, and many of those are
        live."""
        for name, value in values.items():
            if not self.has_parameter(name):
                descriptor = ParameterDescriptor(read_only=name != _NOISE, dynamic_typing=True)
                with contextlib.suppress(
                    InputError, TypeError, ValueError, AssertionError, ParameterException
                ):
                    self.declare_parameter(name, _uniform(value), descriptor, ignore_override=True)
        self.add_on_set_parameters_callback(self._follow_noise)

    def _follow_noise(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == _NOISE:
                try:
                    theirs = {k: v for k, v in self._original.items() if k != "model.process_noise"}
                    noise = convert_values({**theirs, _NOISE: plain_value(parameter)}).values[
                        "model.process_noise"
                    ]
                except InputError as error:
                    return SetParametersResult(successful=False, reason=str(error))
                return self.set_parameters_atomically(
                    [Parameter("model.process_noise", value=noise)]
                )
        return SetParametersResult(successful=True)

    def _reset_all(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self._runtime.reset()
        return response

    def _enable(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.set_parameters([Parameter("paused", value=False)])
        return response

    def _set_pose(self, request: Any, response: Any) -> Any:
        assert self.body is not None
        self.body.set_pose(request.pose)
        return response

    def _toggle(self, request: Any, response: Any) -> Any:
        response.status = request.on == self._runtime.is_frozen
        self._runtime.freeze(not request.on)
        return response


def _uniform(value: object) -> object:
    """Numbers and flags that came as text get their types, and a list gets one type."""
    if isinstance(value, list):
        items = list(map(_uniform, value))
        return list(map(v.number, items)) if len(set(map(type, items))) > 1 else items
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return int(value) if value.isdigit() else float(value)
        return {"true": True, "false": False}.get(value.lower(), value)
    return value
