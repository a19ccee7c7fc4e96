"""Decodes a topic's messages, with whichever version of the type's definition fits them."""

import dataclasses
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags.compression import ZSTD_MAGIC, expand
from kalman_ros.recordings.bags.definitions import candidates
from kalman_ros.recordings.bags.schema import full_name
from kalman_ros.recordings.bags.storage import Connection
from kalman_ros.recordings.bags.wire import Read, Wire

PADDING = 3
PADDING_PER_EMPTY_ARRAY = 8
"""Fast DDS reserves room to align an empty array, and leaves it unused at the message's end."""


def _empty_arrays(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(not value.size)
    if isinstance(value, list):
        return sum(map(_empty_arrays, value))
    if dataclasses.is_dataclass(value):
        return sum(_empty_arrays(getattr(value, f.name)) for f in dataclasses.fields(value))
    return 0


class Decoder:
    """Decodes the messages of one connection, and counts successes and failures."""

    def __init__(self, channel: Connection, folders: Sequence[Path]) -> None:
        if channel.encoding not in ("cdr", "ros1"):
            raise InputError(f"{channel.topic} is stored as {channel.encoding!r}, not as CDR")
        self.type = full_name(channel.type)
        self._is_ros1 = channel.encoding == "ros1"
        try:
            schemas = list(candidates(channel, folders))
        except InputError as error:
            raise InputError(f"{channel.topic}: {error}") from None
        self._versions = [
            [Wire(schema, order, self._is_ros1).message(self.type) for order in "><"]
            for schema in schemas
        ]
        """A big-endian and a little-endian reader for each candidate definition."""
        self.decoded = 0
        self.failed = 0

    def decode(self, data: bytes) -> Any:
        """None if no version fits. The first version that fits is kept for the whole topic."""
        if data.startswith(ZSTD_MAGIC) and not self._is_ros1:
            data = expand(data, "zstd")
        for version in self._versions:
            try:
                message = self._decode(version, data)
            except (struct.error, ValueError, OverflowError):
                continue
            self._versions = [version]
            self.decoded += 1
            return message
        self.failed += 1
        return None

    def _decode(self, version: Sequence[Read], data: bytes) -> Any:
        result: list[Any] = []
        if self._is_ros1:
            if version[1](data, 0, result) != len(data):
                raise ValueError("not as long as its type")
            return result[0]
        if data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not plain CDR")
        excess = len(data) - 4 - version[data[1]](data[4:], 0, result)
        if excess < 0:
            raise ValueError("shorter than its type")
        if excess > PADDING and excess > PADDING + PADDING_PER_EMPTY_ARRAY * _empty_arrays(result):
            raise ValueError("longer than its type")
        return result[0]
