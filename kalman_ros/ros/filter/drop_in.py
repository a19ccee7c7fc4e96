"""`ekf_node` and `ukf_node`: the filter under robot_localization's parameters, topics and
services."""

import contextlib
import importlib
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from std_srvs.srv import Empty

from kalman_ros.errors import InputError
from kalman_ros.migration import convert_values
from kalman_ros.migration.model import check_covariance
from kalman_ros.parameters.table import Values
from kalman_ros.ros.filter.node import FilterNode
from kalman_ros.ros.parameters import declare_as_given, plain_value

_NOISE = "process_noise_covariance"


class DropInNode(FilterNode):
    """A filter node that is configured and commanded like robot_localization's."""

    def __init__(self, name: str, values: Values, **options: Any) -> None:
        conversion = convert_values(values)
        super().__init__(name, conversion.values, topics=conversion.topics, **options)
        self._original = values
        # The original parameters stay readable, beside the converted ones that take effect.
        declare_as_given(self, {_NOISE: conversion.process_noise, **values}, [_NOISE])
        self.add_on_set_parameters_callback(self._follow_noise)
        self.create_service(Empty, "reset", self._reset_all)
        self.create_service(Empty, "enable", self._enable)
        with contextlib.suppress(ImportError):
            kinds = importlib.import_module("robot_localization.srv")
            self.create_service(kinds.SetPose, "set_pose", self._set_pose)
            self.create_service(kinds.ToggleFilterProcessing, "toggle", self._toggle)
        lines = ["this is kalman_ros in robot_localization's place. What differs:"]
        self.get_logger().info("\n- ".join(lines + conversion.notes))

    def _follow_noise(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        for parameter in parameters:
            if parameter.name == _NOISE:
                try:
                    values = {**self._original, _NOISE: plain_value(parameter)}
                    check_covariance(values[_NOISE])
                    values.pop("model.process_noise", None)
                    noise = convert_values(values).values["model.process_noise"]
                except InputError as error:
                    return SetParametersResult(successful=False, reason=f"{_NOISE}: {error}")
                return self.set_parameters_atomically(
                    [Parameter("model.process_noise", value=noise)]
                )
        return SetParametersResult(successful=True)

    def _reset_all(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.filter.runtime.reset()
        return response

    def _enable(self, _: Empty.Request, response: Empty.Response) -> Empty.Response:
        self.set_parameters([Parameter("paused", value=False)])
        return response

    def _set_pose(self, request: Any, response: Any) -> Any:
        self.filter.body.set_pose(request.pose)
        return response

    def _toggle(self, request: Any, response: Any) -> Any:
        response.status = request.on == self.filter.runtime.is_frozen
        self.filter.runtime.freeze(not request.on)
        return response
