"""Read every stream of a bzip2 or xz file.

Python's own readers stop without a word at a later stream that is damaged, and at xz's padding.
"""

import bz2
import io
import lzma
from collections.abc import Callable
from typing import IO, Any

Decompressor = bz2.BZ2Decompressor | lzma.LZMADecompressor
_BLOCK = 2**16


def open_bzip2(packed: IO[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Streams(packed, bz2.BZ2Decompressor))


def open_xz(packed: IO[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Streams(packed, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)))


class _Streams(io.RawIOBase):
    def __init__(self, packed: IO[bytes], new_decompressor: Callable[[], Decompressor]) -> None:
        self._packed, self._new_decompressor = packed, new_decompressor
        self._rewind()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and (packed := self._next_input()) is not None:
            data = self._decompressor.decompress(packed, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and self.read(_BLOCK):
            pass
        target = offset if whence == io.SEEK_SET else self._position + offset
        if target < self._position:
            self._rewind()
        while self._position < target and self.read(min(target - self._position, _BLOCK)):
            pass
        return self._position

    def _rewind(self) -> None:
        self._packed.seek(0)
        self._decompressor, self._position = self._new_decompressor(), 0

    def _next_input(self) -> bytes | None:
        """None at the end of the file. Only zeros may lie between two streams."""
        if not self._decompressor.eof:
            if not self._decompressor.needs_input:
                return b""
            if block := self._packed.read(_BLOCK):
                return block
            raise EOFError("it ends in the middle of a stream")
        rest = self._decompressor.unused_data.lstrip(b"\0")
        while not rest:
            if not (block := self._packed.read(_BLOCK)):
                return None
            rest = block.lstrip(b"\0")
        self._decompressor = self._new_decompressor()
        return rest
