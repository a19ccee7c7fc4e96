"""The plain filter node. `lifecycle.py` has the managed one."""

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node

from kalman_ros.errors import InputError
from kalman_ros.parameters.table import Values
from kalman_ros.ros.filter.wiring import Filter, checked


class FilterNode(Node):  # type: ignore[misc]
    """A node that filters from its construction until it is destroyed."""

    def __init__(
        self, name: str, values: Values, topics: Mapping[str, str] | None = None, **options: Any
    ) -> None:
        configuration = checked(values)
        super().__init__(name, **options)
        self.filter = Filter(self, configuration, topics or {})
        self.poll, self.note_overload = self.filter.poll, self.filter.note_overload

    @property
    def failure(self) -> InputError | None:
        return self.filter.runtime.failure

    def destroy_node(self) -> None:
        # From Kilted on, a shutdown also destroys a node whose construction failed.
        if hasattr(self, "filter"):
            self.filter.close()
        super().destroy_node()
