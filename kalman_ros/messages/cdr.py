"""Reads and replaces numbers in a serialised (CDR) message without deserialising it.

rclpy takes several times longer to build a message object than the filter takes for its step. A
string is returned as its bytes, with the terminating zero.
"""

import re
import struct
from collections.abc import Sequence
from typing import Any

from kalman_ros.messages.layout import picker
from kalman_ros.messages.paths import Path, Segment
from kalman_ros.messages.types import element_type, import_type

_LITTLE_ENDIAN = b"\x00\x01"
_HEADER = 4
_CODES = {
    "double": "d",
    "float": "f",
    "boolean": "?",
    "octet": "c",
    "int8": "b",
    "int16": "h",
    "int32": "i",
    "int64": "q",
    "uint8": "B",
    "uint16": "H",
    "uint32": "I",
    "uint64": "Q",
}
_MAX_NESTED = 64
_MAX_SHAPES = 64


class _Unsupported(Exception):
    """The message must be deserialised by rclpy."""


class Packing:
    """Splits messages of one shape into the wanted numbers and the bytes between them.

    The shape is the length of the whole and of every string and sequence in it.
    """

    def __init__(self, data: bytes, leaves: list[tuple[int, str]], lengths: list[int]) -> None:
        cells = sorted({(0, "H"), *leaves, *((offset, "I") for offset in lengths)})
        layout, places, end = [], {}, 0
        for offset, code in cells:
            if offset > end:
                layout.append(f"{offset - end}s")
            places[offset] = len(layout)
            layout.append(code)
            end = offset + struct.calcsize("<" + code)
        codec = struct.Struct(f"<{''.join(layout)}{len(data) - end}s")
        self.split, self._join = codec.unpack, codec.pack
        self._places = [places[offset] for offset, _ in leaves]
        self.numbers = self._cells = picker(self._places)
        self._changed: object = None
        self.shape_of = picker([places[offset] for offset in (0, *lengths)])
        self.shape = self.shape_of(self.split(data))

    @staticmethod
    def of(message_class: Any, paths: Sequence[Path], data: bytes) -> "Packing | None":
        """The packing, or None if a path has no fixed offset or a type is unsupported."""
        if not data.startswith(_LITTLE_ENDIAN):
            return None
        finder = _OffsetFinder(data)
        try:
            finder.message(message_class, ())
            return Packing(data, [finder.find(path) for path in paths], finder.lengths)
        except (_Unsupported, struct.error):
            return None

    def join(
        self, parts: Sequence[Any], numbers: Sequence[float], changed: Sequence[int]
    ) -> bytes | None:
        """Serialise `parts` with the `changed` numbers replaced; None if one overflows its type."""
        if changed is not self._changed:
            sources = list(range(len(parts)))
            for slot in changed:
                sources[self._places[slot]] = len(parts) + slot
            self._changed, self._cells = changed, picker(sources)
        try:
            return self._join(*self._cells((*parts, *numbers)))
        except (struct.error, OverflowError):
            return None


class Packings:
    """Caches a `Packing` for each shape of message that arrives, up to a limit."""

    def __init__(self, message_class: Any, paths: Sequence[Path]) -> None:
        self._class, self._paths = message_class, paths
        self._by_length: dict[int, list[Packing]] = {}
        self._tries = 0

    def split(self, data: bytes) -> tuple[Sequence[Any], bytes, Packing, Sequence[Any]] | None:
        """The wanted numbers, the data, its packing and its parts; None if it has no packing."""
        for packing in self._by_length.get(len(data), ()):
            parts = packing.split(data)
            if packing.shape_of(parts) == packing.shape:
                return packing.numbers(parts), data, packing, parts
        self._tries += 1
        learnt = Packing.of(self._class, self._paths, data) if self._tries <= _MAX_SHAPES else None
        if learnt is None:
            return None
        self._by_length.setdefault(len(data), []).append(learnt)
        return self.split(data)


class _OffsetFinder:
    """Walks one serialised message and records the byte offset of each field."""

    def __init__(self, data: bytes) -> None:
        self._data, self._offset = data, _HEADER
        self._runs: dict[Path, tuple[int, str, int]] = {}
        """The offset, format and count of each number, array of numbers or string."""
        self.lengths: list[int] = []
        self._certain_until = len(data)

    def find(self, path: Path) -> tuple[int, str]:
        name, index = path[-1]
        run = self._runs.get((*path[:-1], Segment(name)))
        if run is None or isinstance(index, str) or not 0 <= (index or 0) < run[2]:
            raise _Unsupported
        if run[0] >= self._certain_until or run[1] in "?c":
            raise _Unsupported
        return run[0] + (index or 0) * struct.calcsize("<" + run[1]), run[1]

    def message(self, message_class: Any, route: Path) -> None:
        # CDR serialises an empty message as one dummy byte.
        for name, declared in (message_class.get_fields_and_field_types() or {"": "uint8"}).items():
            kind, fixed = element_type(declared), re.search(r"\[(\d+)\]$", declared)
            is_sequence = declared.startswith("sequence<")
            count = self._length() if is_sequence else int(fixed[1]) if fixed else 1
            if kind in _CODES:
                self._runs[(*route, Segment(name))] = (
                    self._take(_CODES[kind], count),
                    _CODES[kind],
                    count,
                )
            elif count > _MAX_NESTED or not (kind.startswith("string") or "/" in kind):
                raise _Unsupported
            else:
                for index in range(count):
                    step = Segment(name, index if is_sequence or fixed else None)
                    if "/" in kind:
                        self.message(import_type(kind), (*route, step))
                    else:
                        text = f"{self._length()}s"
                        self._runs[(*route, step)] = self._offset, text, 1
                        self._offset += struct.calcsize(text)

    def _length(self) -> int:
        self.lengths.append(self._take("I", 1))
        length: int = struct.unpack_from("<I", self._data, self.lengths[-1])[0]
        return length

    def _take(self, code: str, count: int) -> int:
        size = struct.calcsize("<" + code)
        padding = (_HEADER - self._offset) % size
        if padding and not count:
            # Middlewares disagree on whether an empty sequence is aligned.
            self._certain_until, padding = min(self._certain_until, self._offset), 0
        start = self._offset + padding
        self._offset = start + size * count
        return start
