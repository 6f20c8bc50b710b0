"""Reading pieces of a file, within a limit on the work that one file may cause."""

import io
from dataclasses import dataclass
from typing import BinaryIO, Literal

MOST_READS = 200_000  # enough for the chunks of a PNG of 1 GB
MOST_BYTES = 32 << 20
LONGEST_READ = 4 << 20

Order = Literal["big", "little"]


@dataclass(slots=True)
class _Allowance:
    reads: int = MOST_READS
    size: int = MOST_BYTES


@dataclass(frozen=True, slots=True)
class Window:
    """A range of a file. A read past its end, or past the file's allowance, comes back short."""

    _file: BinaryIO
    _start: int
    size: int
    _left: _Allowance

    @classmethod
    def of(cls, source: BinaryIO | bytes) -> "Window":
        """The whole of a seekable file, or of some bytes."""
        file = io.BytesIO(source) if isinstance(source, bytes) else source
        return cls(file, 0, file.seek(0, io.SEEK_END), _Allowance())

    def part(self, at: int, size: int | None = None) -> "Window":
        """The range of `size` bytes from `at`, or all from there, as far as it lies in this one."""
        at = min(at, self.size)
        size = self.size - at if size is None else max(min(size, self.size - at), 0)
        return Window(self._file, self._start + at, size, self._left)

    def unpacked(self, data: bytes) -> "Window":
        """A window on bytes that were made from this file's, and count against its allowance."""
        self._left.size -= len(data)
        return Window(io.BytesIO(data), 0, len(data), self._left)

    def read(self, at: int = 0, size: int = LONGEST_READ) -> bytes:
        size = min(size, self.size - at, LONGEST_READ, self._left.size)
        if size <= 0 or at < 0 or self._left.reads <= 0:
            return b""
        self._left.reads -= 1
        self._left.size -= size
        self._file.seek(self._start + at)
        return self._file.read(size)

    def number(self, at: int, size: int, order: Order = "big") -> int:
        """Read an unsigned integer of `size` bytes."""
        return int.from_bytes(self.read(at, size), order)
