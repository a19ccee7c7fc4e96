"""Bytes to messages, with whichever version of the type fits them."""

import dataclasses
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys.store import Typestore

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags.compression import ZSTD_MAGIC, expand
from kalman_ros.recordings.bags.definitions import candidates, full_name
from kalman_ros.recordings.bags.storage import Channel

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
    def __init__(self, channel: Channel, folders: Sequence[Path]) -> None:
        if channel.encoding not in ("cdr", "ros1"):
            raise InputError(f"{channel.topic} is stored as {channel.encoding!r}, not as CDR")
        self.type = full_name(channel.type)
        self._is_ros1 = channel.encoding == "ros1"
        try:
            self._stores = list(candidates(channel, folders))
        except InputError as error:
            raise InputError(f"{channel.topic}: {error}") from None
        self.decoded = 0
        self.refused = 0

    def decode(self, data: bytes) -> Any:
        """None if no version fits. The first version that fits is kept for the whole topic."""
        if data.startswith(ZSTD_MAGIC) and not self._is_ros1:
            data = expand(data, "zstd")
        for store in self._stores:
            try:
                message = self._decode(store, data)
            except (SerdeError, struct.error, ValueError, IndexError, AssertionError):
                continue
            self._stores = [store]
            self.decoded += 1
            return message
        self.refused += 1
        return None

    def _decode(self, store: Typestore, data: bytes) -> Any:
        if self._is_ros1:
            return store.deserialize_ros1(data, self.type)
        if data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not plain CDR")
        # deserialize_cdr() would refuse the padding that real publishers leave.
        definition = store.get_msgdef(self.type)
        read = definition.deserialize_cdr_le if data[1] else definition.deserialize_cdr_be
        message, end = read(data[4:], 0, definition.cls, store)
        excess = len(data) - 4 - end - PADDING
        if excess > 0 and excess > PADDING_PER_EMPTY_ARRAY * _empty_arrays(message):
            raise ValueError("longer than its type")
        return message
