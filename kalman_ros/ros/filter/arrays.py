"""Publishes numbers as a labelled Float64MultiArray."""

import math
import struct
from collections.abc import Sequence
from typing import Any

from rclpy.serialization import serialize_message
from std_msgs.msg import Float64MultiArray, MultiArrayDimension


class ArrayPublisher:
    """Publishes arrays of one shape. For speed, it serialises once and then replaces the data."""

    def __init__(self, publisher: Any, dimensions: Sequence[tuple[str, int]]) -> None:
        self._publish = publisher.publish
        self.wanted = publisher.get_subscription_count
        sizes = [size for _, size in dimensions]
        marker = [-math.e] * math.prod(sizes)
        message = Float64MultiArray(data=marker)
        message.layout.dim = [
            MultiArrayDimension(label=label, size=size, stride=math.prod(sizes[depth:]))
            for depth, (label, size) in enumerate(dimensions)
        ]
        self._pack = struct.Struct(f"={len(marker)}d").pack
        self._head, _, self._tail = serialize_message(message).rpartition(self._pack(*marker))

    def publish(self, numbers: Sequence[float]) -> None:
        self._publish(self._head + self._pack(*numbers) + self._tail)
