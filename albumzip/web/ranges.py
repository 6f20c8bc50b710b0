"""Parts of a large file: for a browser that seeks, and for a library that wants a file."""

import io
import re
from collections.abc import Callable, Iterator

from fastapi import HTTPException
from fastapi.responses import StreamingResponse

Read = Callable[[int, int], bytes]  # takes a start and the most bytes to read

_STEP = 1 << 20
_RANGE = re.compile(r"bytes=(\d{0,19})-(\d{0,19})", re.ASCII)


def span(header: str, size: int) -> tuple[int, int] | None:
    """The start and stop that a Range header asks for, or None if RFC 9110 lets us ignore it."""
    match = _RANGE.fullmatch(header.strip())
    first, last = match.groups() if match else ("", "")
    if not (first or last) or (first and last and int(first) > int(last)):
        return None
    start = int(first) if first else max(size - int(last), 0)
    if start >= size:
        raise HTTPException(416, "that range is past its end", {"Content-Range": f"bytes */{size}"})
    return start, min(int(last) + 1, size) if first and last else size


def ranged(read: Read, size: int, header: str, kind: str) -> StreamingResponse:
    """A reply with the whole file, or with the part that the Range `header` asks for.

    `kind` is the media type. The first bytes are read at once, so that damage there is an error
    with a reason.
    """
    asked = span(header, size)
    start, stop = asked or (0, size)
    first = read(start, min(_STEP, stop - start))

    def pieces() -> Iterator[bytes]:
        yield first
        for at in range(start + _STEP, stop, _STEP):
            yield read(at, min(_STEP, stop - at))

    headers = {"Accept-Ranges": "bytes", "Content-Length": str(stop - start)}
    if asked:
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
    return StreamingResponse(pieces(), 206 if asked else 200, headers, kind)


class Seekable(io.RawIOBase):
    """A read-only file object over a function that reads ranges."""

    def __init__(self, read: Read, size: int) -> None:
        self._read, self._size, self._at = read, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, count: int = -1) -> bytes:
        data = self._read(self._at, self._size if count < 0 else count)
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(offset + (0, self._at, self._size)[whence], 0)
        return self._at
