"""Publishes numbers as a labelled Float64MultiArray."""

import array
import math
from collections.abc import Sequence
from typing import Any

from std_msgs.msg import Float64MultiArray, MultiArrayDimension


class ArrayPublisher:
    def __init__(self, publisher: Any, dimensions: Sequence[tuple[str, int]]) -> None:
        self._publisher = publisher
        self.wanted = publisher.get_subscription_count
        self._message = Float64MultiArray()
        sizes = [size for _, size in dimensions]
        self._message.layout.dim = [
            MultiArrayDimension(label=label, size=size, stride=math.prod(sizes[depth:]))
            for depth, (label, size) in enumerate(dimensions)
        ]

    def publish(self, numbers: Sequence[float]) -> None:
        self._message.data = array.array("d", numbers)
        self._publisher.publish(self._message)
