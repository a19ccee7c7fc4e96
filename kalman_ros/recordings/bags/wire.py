"""Deserialises messages in ROS 2's CDR or in ROS 1's format.

A message becomes a dataclass, a numeric array a NumPy array, and any other array a list.
"""

import dataclasses
import functools
import itertools
import keyword
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from kalman_ros.recordings.bags.schema import NUMBERS, SEQUENCE, Field, Schema

Read = Callable[[bytes, int, list[Any]], int]
"""Appends the value at a byte offset to the list, and returns the offset after it.

Raises ValueError or struct.error where the bytes do not fit.
"""


@functools.cache
def _message_class(name: str, fields: tuple[str, ...]) -> type:
    names = [f"{field}_" if keyword.iskeyword(field) else field for field in fields]
    return dataclasses.make_dataclass(
        name.replace("/", "__"), names, namespace={"__msgtype__": name}
    )


class Wire:
    """Builds the function that deserialises each type of a schema.

    `order` is `<` or `>`. Unlike CDR, ROS 1 has no alignment and no zero after a string.
    """

    def __init__(self, schema: Schema, order: str, is_ros1: bool) -> None:
        self._schema, self._order, self._is_ros1 = schema, order, is_ros1
        self._unpack_length = struct.Struct(order + "I").unpack_from
        self._length_mask = self._mask("I")
        self._messages: dict[str, Read] = {}

    def message(self, name: str) -> Read:
        if name not in self._messages:
            self._messages[name] = self._message(name)
        return self._messages[name]

    def _message(self, name: str) -> Read:
        fields = self._schema[name]
        build = _message_class(name, tuple(field.name for field in fields))
        steps = []
        for (kind, length), run in itertools.groupby(fields, lambda f: (f.type, f.length)):
            if length is None and kind in NUMBERS:
                steps.append(self._numbers(NUMBERS[kind], len(list(run))))
            else:
                steps += [self._field(field) for field in run]
        # CDR serialises an empty message as one dummy byte.
        hidden = int(not fields and not self._is_ros1)

        def read(data: bytes, position: int, into: list[Any]) -> int:
            values: list[Any] = []
            for step in steps:
                position = step(data, position, values)
            into.append(build(*values))
            return position + hidden

        return read

    def _field(self, field: Field) -> Read:
        if field.type in NUMBERS:
            return self._array(NUMBERS[field.type], field.length or 0)
        texts = {"string": self._string, "wstring": self._wide_string}
        element = texts.get(field.type) or self.message(field.type)
        return element if field.length is None else self._list(element, field.length)

    def _mask(self, code: str) -> int:
        """`-position & mask` is the padding before a number of this type."""
        return 0 if self._is_ros1 else struct.calcsize(self._order + code) - 1

    def _length(self, data: bytes, position: int) -> tuple[int, int]:
        position += -position & self._length_mask
        (length,) = self._unpack_length(data, position)
        if length > len(data):
            raise ValueError("longer than the message")
        return length, position + 4

    def _numbers(self, code: str, count: int) -> Read:
        codec, mask = struct.Struct(f"{self._order}{count}{code}"), self._mask(code)
        unpack, size = codec.unpack_from, codec.size

        def read(data: bytes, position: int, into: list[Any]) -> int:
            position += -position & mask
            into += unpack(data, position)
            return position + size

        return read

    def _array(self, code: str, length: int) -> Read:
        kind, mask = np.dtype(self._order + code), self._mask(code)
        native = kind.newbyteorder("=")

        def read(data: bytes, position: int, into: list[Any]) -> int:
            count = length
            if count == SEQUENCE:
                count, position = self._length(data, position)
            if count:
                position += -position & mask
            array = np.frombuffer(data, kind, count, position)
            into.append(array if kind.isnative else array.astype(native))
            return position + array.nbytes

        return read

    def _list(self, element: Read, length: int) -> Read:
        def read(data: bytes, position: int, into: list[Any]) -> int:
            count = length
            if count == SEQUENCE:
                count, position = self._length(data, position)
            elif count > len(data):
                raise ValueError("longer than the message")
            items: list[Any] = []
            for _ in range(count):
                position = element(data, position, items)
            into.append(items)
            return position

        return read

    def _string(self, data: bytes, position: int, into: list[Any]) -> int:
        length, start = self._length(data, position)
        text = data[start : start + length]
        if text and not self._is_ros1:
            if text[-1]:
                raise ValueError("a string does not end in a zero")
            text = text[:-1]
        into.append(text.decode(errors="replace"))
        return start + length

    def _wide_string(self, data: bytes, position: int, into: list[Any]) -> int:
        """As Fast DDS writes it: four bytes for each unit of UTF-16."""
        length, start = self._length(data, position)
        units = struct.unpack_from(f"{self._order}{length}I", data, start)
        into.append(struct.pack(f"<{length}H", *units).decode("utf-16-le", "replace"))
        return start + 4 * length
