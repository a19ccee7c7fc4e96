"""Calls the system's libzstd and liblz4: rosdep has keys for them, but not for their bindings."""

import ctypes
import ctypes.util
import functools
import weakref
from ctypes import byref, c_size_t, c_void_p
from typing import Any

from kalman_ros.errors import InputError

_BUFFER_BYTES = 1 << 17
_LZ4_VERSION = 100


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(ctypes.util.find_library(name) or f"lib{name}.so.1")
    except OSError:
        raise InputError(
            f"the bag is compressed with {name}: run `sudo apt install lib{name}-dev`, "
            'or `pip install ".[tools]"` in a virtual environment'
        ) from None


def _function(library: str, name: str, result: Any = c_size_t) -> Any:
    function = _library(library)[name]
    function.restype = result
    return function


class _Frame:
    """Decompresses one frame, with the interface of `bz2.BZ2Decompressor`."""

    def __init__(self) -> None:
        self.eof, self.unused_data = False, b""
        self._output = ctypes.create_string_buffer(_BUFFER_BYTES)

    def decompress(self, data: bytes) -> bytes:
        pieces, written = [], _BUFFER_BYTES
        while not self.eof and (data or written == _BUFFER_BYTES):
            status, taken, written = self._step(data)
            # Both libraries give an error as a small negative number.
            if ctypes.c_ssize_t(status).value < 0:
                raise ValueError("the stream is damaged")
            pieces.append(ctypes.string_at(self._output, written))
            data, self.eof = data[taken:], not status
        self.unused_data = data
        return b"".join(pieces)

    def _step(self, data: bytes) -> tuple[int, int, int]:
        """The library's status, which is 0 at the frame's end, and the bytes taken and written."""
        raise NotImplementedError


class _Buffer(ctypes.Structure):
    _fields_ = (("data", c_void_p), ("size", c_size_t), ("position", c_size_t))


class Zstd(_Frame):
    """Decompresses one zstd frame."""

    def __init__(self) -> None:
        super().__init__()
        self._context = c_void_p(_function("zstd", "ZSTD_createDStream", c_void_p)())
        weakref.finalize(self, _function("zstd", "ZSTD_freeDStream"), self._context)
        self._expand = _function("zstd", "ZSTD_decompressStream")

    def _step(self, data: bytes) -> tuple[int, int, int]:
        source = _Buffer(ctypes.cast(ctypes.c_char_p(data), c_void_p), len(data), 0)
        target = _Buffer(ctypes.addressof(self._output), _BUFFER_BYTES, 0)
        status = self._expand(self._context, byref(target), byref(source))
        return status, source.position, target.position


class Lz4(_Frame):
    """Decompresses one LZ4 frame."""

    def __init__(self) -> None:
        super().__init__()
        self._context = c_void_p()
        _function("lz4", "LZ4F_createDecompressionContext")(byref(self._context), _LZ4_VERSION)
        weakref.finalize(self, _function("lz4", "LZ4F_freeDecompressionContext"), self._context)
        self._expand = _function("lz4", "LZ4F_decompress")

    def _step(self, data: bytes) -> tuple[int, int, int]:
        taken, written = c_size_t(len(data)), c_size_t(_BUFFER_BYTES)
        status = self._expand(self._context, self._output, byref(written), data, byref(taken), None)
        return status, taken.value, written.value
