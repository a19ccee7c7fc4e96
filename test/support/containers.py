"""Bags of one topic, written byte by byte, for tests that choose the definition or lack rosbags."""

import ctypes
import ctypes.util
import sqlite3
import struct
from contextlib import closing

import pytest


def compress(data, method):
    """With the system's library."""
    if not ctypes.util.find_library(method):
        pytest.skip(f"needs lib{method}")
    library = ctypes.CDLL(ctypes.util.find_library(method))
    function = library["ZSTD_compress" if method == "zstd" else "LZ4F_compressFrame"]
    function.restype = ctypes.c_size_t
    room = ctypes.create_string_buffer(2 * len(data) + 1024)
    sizes = ctypes.c_size_t(len(room)), ctypes.c_size_t(len(data))
    length = function(room, sizes[0], data, sizes[1], 1 if method == "zstd" else None)
    return room.raw[:length]


def _record(kind, body):
    return struct.pack("<BQ", kind, len(body)) + body


def _texts(*texts):
    return b"".join(struct.pack("<I", len(text.encode())) + text.encode() for text in texts)


def write_mcap(path, type_name, definition, payloads, compression=""):
    """The topic is /a, with a message each second."""
    language = "ros2idl" if "IDL: " in definition else "ros2msg"
    records = [
        _record(3, struct.pack("<H", 1) + _texts(type_name, language, definition)),
        _record(4, struct.pack("<HH", 1, 1) + _texts("/a", "cdr", "")),
    ]
    for k, data in enumerate(payloads, 1):
        records.append(_record(5, struct.pack("<HIQQ", 1, k, k * 10**9, k * 10**9) + data))
    plain = b"".join(records)
    packed = compress(plain, compression) if compression else plain
    head = struct.pack("<QQQI", 10**9, len(payloads) * 10**9, len(plain), 0) + _texts(compression)
    chunk = _record(6, head + struct.pack("<Q", len(packed)) + packed)
    magic, end = b"\x89MCAP0\r\n", _record(15, bytes(4)) + _record(2, bytes(20))
    path.write_bytes(magic + _record(1, _texts("ros2", "")) + chunk + end + magic)
    return path


def write_sqlite(path, type_name, payloads):
    """The same as Humble writes it, with no definition."""
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE topics (id, name, type, serialization_format)")
        database.execute(
            "CREATE TABLE messages (id INTEGER PRIMARY KEY, topic_id, timestamp, data)"
        )
        database.execute("INSERT INTO topics VALUES (1, '/a', ?, 'cdr')", [type_name])
        rows = [(k, k * 10**9, data) for k, data in enumerate(payloads, 1)]
        database.executemany("INSERT INTO messages VALUES (?, 1, ?, ?)", rows)
    return path
