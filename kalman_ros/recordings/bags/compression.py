"""Decompression that gives what it can of a stream that was cut off."""

import bz2
import functools
import importlib
from collections.abc import Iterable, Iterator
from typing import Any

from kalman_ros.errors import InputError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
STEP = 4096


@functools.cache
def _zstd() -> Any:
    """Which of these rosbags brings depends on its version and on Python's."""
    for name in ("compression.zstd", "backports.zstd"):
        try:
            return importlib.import_module(name).ZstdDecompressor
        except ImportError:
            continue
    module = importlib.import_module("zstandard")
    return lambda: module.ZstdDecompressor().decompressobj()


def _decompressor(method: str) -> Any:
    if method == "zstd":
        return _zstd()()
    if method == "lz4":
        return importlib.import_module("lz4.frame").LZ4FrameDecompressor()
    if method == "bz2":
        return bz2.BZ2Decompressor()
    raise InputError(f"the bag's compression {method!r} is unknown; use zstd, lz4 or bz2")


def expand_stream(pieces: Iterable[bytes], method: str) -> Iterator[bytes]:
    """Raises EOFError after the last good bytes of a stream that is cut or damaged."""
    decompressor = _decompressor(method)
    for piece in pieces:
        while piece:
            if decompressor.eof:
                decompressor = _decompressor(method)
            try:
                expanded = decompressor.decompress(piece)
            except Exception as error:  # Each library has an error class of its own.
                raise EOFError from error
            yield expanded
            piece = decompressor.unused_data if decompressor.eof else b""
    if not decompressor.eof:
        raise EOFError


def expand(data: bytes, method: str) -> bytes:
    """The caller knows the full size, and so whether all of it came out."""
    if method in ("", "none"):
        return data
    expanded = bytearray()
    try:
        for piece in expand_stream((data[i : i + STEP] for i in range(0, len(data), STEP)), method):
            expanded += piece
    except EOFError:
        pass
    return bytes(expanded)
