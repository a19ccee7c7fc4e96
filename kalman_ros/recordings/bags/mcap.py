"""Reads MCAP files from the front, so that a missing footer does no harm."""

import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from functools import partial
from pathlib import Path

from kalman_ros.recordings.bags.compression import expand
from kalman_ros.recordings.bags.storage import Connection, MessageBlock, Record, Storage, absolute

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, DATA_END = 2, 3, 4, 5, 6, 15
PREFIX = struct.Struct("<BQ")
MESSAGE_HEAD = struct.Struct("<H4xQ8x")
CHUNK_HEAD = struct.Struct("<Q8xQII")
BLOCK_BYTES = 1 << 18


def _texts(body: bytes, position: int, count: int) -> Iterator[str]:
    for _ in range(count):
        start = position + 4
        position = start + struct.unpack_from("<I", body, position)[0]
        yield body[start:position].decode(errors="replace")


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position + PREFIX.size <= len(data):
        kind, length = PREFIX.unpack_from(data, position)
        position += PREFIX.size + length
        if not kind or position > len(data):
            return
        yield kind, data[position - length : position]


class Mcap(Storage):
    """One MCAP file of a ROS 2 bag."""

    def __init__(self, path: Path, damaged: Callable[[], None]) -> None:
        super().__init__(path, damaged)
        self._schemas: dict[int, tuple[str, str]] = {}
        self._chunks: list[tuple[int, int]] = []
        self._has_summary = False
        if not self._walk():
            damaged()
            self._has_summary = False
        if not self._has_summary:
            for start, length in self._chunks:
                for kind, body in _records(self._chunk(start, length)):
                    self._declare(kind, body)

    def _walk(self) -> bool:
        """Index the blocks of messages, and return whether the file is complete."""
        size, end, in_summary = self.path.stat().st_size, len(MAGIC), False
        unchunked_start = -BLOCK_BYTES
        earliest = 0
        with self.path.open("rb") as file:
            while end + PREFIX.size <= size:
                file.seek(end)
                kind, length = PREFIX.unpack(file.read(PREFIX.size))
                start, end = end + PREFIX.size, end + PREFIX.size + length
                if kind == CHUNK and min(length, size - start) >= CHUNK_HEAD.size:
                    self._chunks.append((start, min(length, size - start)))
                    read = partial(self._read_chunk, *self._chunks[-1])
                    self.blocks.append(
                        MessageBlock(CHUNK_HEAD.unpack(file.read(CHUNK_HEAD.size))[0], read)
                    )
                    unchunked_start = -BLOCK_BYTES
                elif not kind or end > size:
                    break
                elif kind == MESSAGE and length >= MESSAGE_HEAD.size:
                    received = MESSAGE_HEAD.unpack(file.read(MESSAGE_HEAD.size))[1]
                    if start - unchunked_start < BLOCK_BYTES:
                        earliest = min(self.blocks.pop().earliest, received)
                    else:
                        unchunked_start, earliest = start - PREFIX.size, received
                    self.blocks.append(
                        MessageBlock(earliest, partial(self._read_unchunked, unchunked_start, end))
                    )
                elif kind in (SCHEMA, CHANNEL):
                    self._declare(kind, file.read(length))
                    self._has_summary |= in_summary and kind == CHANNEL and bool(self._schemas)
                elif kind == FOOTER:
                    return True
                in_summary |= kind == DATA_END
        return False

    def _declare(self, kind: int, body: bytes) -> None:
        try:
            if kind == SCHEMA:
                name, _, definition = _texts(body, 2, 3)
                self._schemas[struct.unpack_from("<H", body)[0]] = name, definition
            elif kind == CHANNEL:
                number, schema = struct.unpack_from("<HH", body)
                topic, encoding = _texts(body, 4, 2)
                name, definition = self._schemas.get(schema, ("", ""))
                self.channels[number] = Connection(absolute(topic), name, encoding, definition)
        except struct.error:
            self.damaged()

    def _chunk(self, start: int, length: int) -> bytes:
        body = self.read_bytes(start, length)
        _, size, checksum, name_length = CHUNK_HEAD.unpack_from(body)
        name_end = CHUNK_HEAD.size + name_length
        method = body[CHUNK_HEAD.size : name_end]
        if name_end + 8 > len(body) or b"\0" in method:
            self.damaged()
            return b""
        stored = struct.unpack_from("<Q", body, name_end)[0]
        packed = body[name_end + 8 : name_end + 8 + stored]
        data = expand(packed, method.decode(errors="replace"))
        if len(packed) < stored:
            self.damaged()
        elif len(data) != size or (checksum and zlib.crc32(data) != checksum):
            self.damaged()
            return b""
        return data

    def _read_chunk(self, start: int, length: int, topics: Collection[str]) -> Iterator[Record]:
        return self._messages(self._chunk(start, length), topics)

    def _read_unchunked(self, start: int, end: int, topics: Collection[str]) -> Iterator[Record]:
        return self._messages(self.read_bytes(start, end - start), topics)

    def _messages(self, data: bytes, topics: Collection[str]) -> Iterator[Record]:
        walked = 0
        for kind, body in _records(data):
            walked += PREFIX.size + len(body)
            if kind == MESSAGE and len(body) >= MESSAGE_HEAD.size:
                number, received = MESSAGE_HEAD.unpack_from(body)
                channel = self.channels.get(number)
                if channel is None:
                    self.damaged()
                elif channel.topic in topics:
                    yield received, channel, body[MESSAGE_HEAD.size :]
        if walked != len(data):
            self.damaged()
