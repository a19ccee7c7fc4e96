"""Reads ROS 1 bags, with or without the index that a clean stop writes."""

import struct
from collections.abc import Callable, Collection, Iterator
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from kalman_ros.recordings.bags.compression import expand
from kalman_ros.recordings.bags.storage import Connection, MessageBlock, Record, Storage, absolute

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, BAG_HEADER, CHUNK, CHUNK_INFO, CONNECTION = b"\2", b"\3", b"\5", b"\6", b"\7"
RecordHeader = dict[bytes, bytes]


def _number(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _time(data: bytes) -> int:
    return _number(data[:4]) * 10**9 + _number(data[4:])


def _fields(data: bytes) -> RecordHeader:
    fields, position = {}, 0
    while position < len(data):
        start = position + 4
        position = start + struct.unpack_from("<I", data, position)[0]
        name, _, value = data[start:position].partition(b"=")
        fields[name] = value
    return fields


class Ros1(Storage):
    """One ROS 1 bag file, in format 2.0."""

    def __init__(self, path: Path, damaged: Callable[[], None]) -> None:
        super().__init__(path, damaged)
        size, chunks, earliest, indexed_chunks = path.stat().st_size, {}, {}, -1
        with path.open("rb") as file:
            end = len(MAGIC)
            for fields, start, length in self._records(file, end, size):
                offset, end, kind = end, start + length, fields[b"op"]
                if kind == CHUNK:
                    # The recorder fills in a chunk's length only when it closes the chunk.
                    is_open = not length and indexed_chunks < 0
                    stored = size - start if is_open else min(length, size - start)
                    chunks[offset] = partial(self._chunk, fields, start, stored)
                    if is_open:
                        break
                elif end > size:
                    break
                elif kind == BAG_HEADER and _number(fields.get(b"index_pos", b"")):
                    indexed_chunks = _number(fields.get(b"chunk_count", b""))
                elif kind == CONNECTION:
                    self._declare(fields, file.read(length))
                elif kind == CHUNK_INFO and b"chunk_pos" in fields:
                    earliest[_number(fields[b"chunk_pos"])] = _time(fields.get(b"start_time", b""))
        if len(earliest) != indexed_chunks:
            damaged()
        for offset, load in chunks.items():
            first = earliest[offset] if offset in earliest else self._scan(load())
            if first is not None:
                self.blocks.append(MessageBlock(first, partial(self._read, load)))

    def _records(
        self, file: BinaryIO, end: int, size: int
    ) -> Iterator[tuple[RecordHeader, int, int]]:
        """Each record's header, and the start and length of its data, which may be cut off."""
        while end < size:
            file.seek(end)
            header_length = _number(file.read(4))
            start = end + 8 + header_length
            try:
                fields = _fields(file.read(header_length)) if start <= size else {}
            except struct.error:
                fields = {}
            if b"op" not in fields:
                break
            end = start + _number(file.read(4))
            yield fields, start, end - start
        if end != size:
            self.damaged()

    def _declare(self, fields: RecordHeader, data: bytes) -> None:
        try:
            details = _fields(data)
            texts = fields[b"topic"], details[b"type"], details.get(b"message_definition", b"")
            topic, name, definition = (text.decode(errors="replace") for text in texts)
            channel = Connection(absolute(topic), name, "ros1", definition)
            self.channels[_number(fields[b"conn"])] = channel
        except (struct.error, KeyError):
            self.damaged()

    def _chunk(
        self, fields: RecordHeader, start: int, length: int
    ) -> Iterator[tuple[RecordHeader, bytes]]:
        method = fields.get(b"compression", b"").decode(errors="replace")
        data = expand(self.read_bytes(start, length), method)
        if len(data) != _number(fields.get(b"size", b"")):
            self.damaged()
        for inner, position, size in self._records(BytesIO(data), 0, len(data)):
            if position + size <= len(data):
                yield inner, data[position : position + size]

    def _scan(self, records: Iterator[tuple[RecordHeader, bytes]]) -> int | None:
        """Without an index, read a chunk to learn its connections and its earliest time."""
        times = []
        for fields, data in records:
            if fields[b"op"] == CONNECTION:
                self._declare(fields, data)
            elif fields[b"op"] == MESSAGE and b"time" in fields:
                times.append(_time(fields[b"time"]))
        return min(times, default=None)

    def _read(
        self, load: Callable[[], Iterator[tuple[RecordHeader, bytes]]], topics: Collection[str]
    ) -> Iterator[Record]:
        for fields, data in load():
            if fields[b"op"] == MESSAGE:
                channel = self.channels.get(_number(fields.get(b"conn", b"\xff" * 4)))
                if channel is None or b"time" not in fields:
                    self.damaged()
                elif channel.topic in topics:
                    yield _time(fields[b"time"]), channel, data
