"""The filter as a managed node: built by configure, silent unless active, taken down by cleanup."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter

from kalman_ros.errors import InputError
from kalman_ros.parameters import values as v
from kalman_ros.parameters.table import Values, is_ros_builtin
from kalman_ros.ros.filter.bond import Bond
from kalman_ros.ros.filter.wiring import Filter, checked
from kalman_ros.ros.parameters import declare_as_given, plain_value

_AUTOSTART = "autostart_node"
_KINDS = ("timer", "subscription", "publisher", "service")


class ManagedFilterNode(LifecycleNode):  # type: ignore[misc]
    """A lifecycle node that builds a new filter from its parameters at each configure."""

    def __init__(self, name: str, values: Values, **options: Any) -> None:
        self._values = dict(values)
        autostart = v.boolean(self._values.pop(_AUTOSTART, False))
        self._parameter_callbacks: list[Callable[..., Any]] = []
        super().__init__(name, allow_undeclared_parameters=True, **options)
        self._filter: Filter | None = None
        self._is_rebuilding = False
        self._bond: Bond | None = None
        with contextlib.suppress(ImportError):
            self._bond = Bond(self)
        self._entities = {kind: list(getattr(self, kind + "s")) for kind in _KINDS}
        declare_as_given(self, self._values, self._values)
        self.add_on_set_parameters_callback(self._remember)
        self._parameter_callbacks.clear()  # Those so far belong to the node, and must stay.
        if autostart and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()

    def add_on_set_parameters_callback(self, callback: Callable[..., Any]) -> None:
        """Notes the callback, so that a cleanup can remove even those of a half-built filter."""
        super().add_on_set_parameters_callback(callback)
        self._parameter_callbacks.append(callback)

    def poll(self) -> tuple[float, bool]:
        if self._filter and (failure := self._filter.runtime.failure):
            self.get_logger().error(str(failure))
            if self._filter.runtime.is_active:
                self.trigger_deactivate()
            self.trigger_cleanup()
        return self._filter.poll() if self._filter else (math.inf, False)

    def note_overload(self) -> None:
        if self._filter:
            self._filter.note_overload()

    def destroy_node(self) -> None:
        if self._filter:
            self._filter.close()
        super().destroy_node()

    def on_configure(self, state: Any) -> Any:
        try:
            configuration = checked(self._values)
            self._is_rebuilding = True
            self._undeclare()
            self._filter = Filter(self, configuration, {}, is_managed=True)
        except InputError as error:
            self.get_logger().error(f"cannot configure: {error}")
            self._take_down()
            return TransitionCallbackReturn.FAILURE
        self._is_rebuilding = False
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        return self._switch(is_active=True)

    def on_deactivate(self, state: Any) -> Any:
        return self._switch(is_active=False)

    def on_cleanup(self, state: Any) -> Any:
        self._take_down()
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _switch(self, *, is_active: bool) -> Any:
        assert self._filter is not None
        self._filter.runtime.catch_up()
        self._filter.runtime.is_active = is_active
        if self._bond:
            self._bond.follow(is_active=is_active)
        return TransitionCallbackReturn.SUCCESS

    def _take_down(self) -> None:
        if self._bond:
            self._bond.follow(is_active=False)
        self._is_rebuilding = True
        if self._filter:
            self._filter.close()
        self._filter = None
        while self._parameter_callbacks:
            self.remove_on_set_parameters_callback(self._parameter_callbacks.pop())
        for kind, kept in self._entities.items():
            for entity in [entity for entity in getattr(self, kind + "s") if entity not in kept]:
                if getattr(entity, "topic", "") != "/clock":
                    getattr(self, f"destroy_{kind}")(entity)
        self._undeclare()
        declare_as_given(self, self._values, self._values)
        self._is_rebuilding = False

    def _undeclare(self) -> None:
        for name in self.get_parameters_by_prefix(""):
            if not is_ros_builtin(name):
                self.undeclare_parameter(name)

    def _remember(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        """Keeps parameters across a cleanup. While unconfigured, any key may be set or deleted."""
        for parameter in () if self._is_rebuilding else parameters:
            if self._filter and not self.has_parameter(parameter.name):
                reason = f"{parameter.name}: no such parameter; a new one needs a cleanup first"
                return SetParametersResult(successful=False, reason=reason)
        for parameter in () if self._is_rebuilding else parameters:
            if parameter.value is None:
                self._values.pop(parameter.name, None)
            else:
                self._values[parameter.name] = plain_value(parameter)
        return SetParametersResult(successful=True)
