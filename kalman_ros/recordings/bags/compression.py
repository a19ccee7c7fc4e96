"""Decompresses zstd, lz4 and bz2, and recovers what it can of a truncated stream."""

import bz2
import functools
import importlib
from collections.abc import Iterable, Iterator
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.recordings.bags import native

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
STEP = 4096


@functools.cache
def _factory(method: str) -> Any:
    """The decompressor's class: from a Python package if installed, else the C library."""
    if method == "bz2":
        return bz2.BZ2Decompressor
    if method == "lz4":
        module = _first_of("lz4.frame")
        return module.LZ4FrameDecompressor if module else native.Lz4
    if method == "zstd":
        if module := _first_of("compression.zstd", "backports.zstd"):
            return module.ZstdDecompressor
        # Older releases of zstandard do not report the end of a frame.
        module = _first_of("zstandard")
        if module and hasattr(module.ZstdDecompressor().decompressobj(), "eof"):
            return lambda: module.ZstdDecompressor().decompressobj()
        return native.Zstd
    raise InputError(f"the bag's compression {method!r} is unknown; use zstd, lz4 or bz2")


def _first_of(*names: str) -> Any:
    for name in names:
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    return None


def expand_stream(pieces: Iterable[bytes], method: str) -> Iterator[bytes]:
    """Yield decompressed bytes. A truncated or damaged stream ends in EOFError."""
    decompressor = _factory(method)()
    for piece in pieces:
        while piece:
            if decompressor.eof:
                decompressor = _factory(method)()
            try:
                expanded = decompressor.decompress(piece)
            except Exception as error:  # Each library has an error class of its own.
                raise EOFError from error
            yield expanded
            piece = decompressor.unused_data if decompressor.eof else b""
    if not decompressor.eof:
        raise EOFError


def expand(data: bytes, method: str) -> bytes:
    """Decompress as much as possible. The caller detects damage from the size."""
    if method in ("", "none"):
        return data
    expanded = bytearray()
    try:
        for piece in expand_stream((data[i : i + STEP] for i in range(0, len(data), STEP)), method):
            expanded += piece
    except EOFError:
        pass
    return bytes(expanded)
