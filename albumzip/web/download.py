"""Files for the browser to save: one under its own name, or several as a ZIP stream."""

import io
import re
import time
import zipfile
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from albumzip.disk import names
from albumzip.errors import AlbumzipError
from albumzip.web.item import GalleryItem
from albumzip.web.library import Library

_MISSING = "NOT INCLUDED.txt"
_ZIP_TIMES = (315_705_600, 4_354_646_400)  # 1980 to 2107


def attachment(name: str) -> dict[str, str]:
    """The header that makes a browser save a reply under this name, by RFC 6266.

    The name is percent-encoded, so nothing in it can end the header.
    """
    shown = names.printable(name)
    plain = re.sub(r"[^\w .()-]", "_", shown, flags=re.ASCII)
    value = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(shown, safe='')}"
    return {"Content-Disposition": value}


class _Sink(io.RawIOBase):
    """A stream that collects what zipfile writes. It cannot seek, so each member takes one pass."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self._pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        """Return the bytes that were written since the last call, and forget them."""
        data, self._pieces = b"".join(self._pieces), []
        return data


def zipped(library: Library, items: Iterable[GalleryItem]) -> Iterator[bytes]:
    """Yield the files as one ZIP stream.

    Damaged files are left out and listed in a text file. Damage inside a large file breaks the
    stream off.
    """
    sink, missing = _Sink(), []
    with zipfile.ZipFile(sink, "w") as bundle:
        for item in items:
            name = names.printable(item.name).replace("\\", "_")
            try:
                if not names.is_safe(item.info.path):
                    raise AlbumzipError("its name leads outside the target folder")
                pieces = library.pieces(item)
            except AlbumzipError as error:
                missing.append(f"{name}: {error}\n")
                continue
            seconds = min(max(item.entry.mtime_ns // 10**9, _ZIP_TIMES[0]), _ZIP_TIMES[1])
            info = zipfile.ZipInfo(name, time.localtime(seconds)[:6])
            info.external_attr = (0o100000 | item.entry.mode & 0o777) << 16
            with bundle.open(info, "w", force_zip64=item.entry.size >= 1 << 30) as member:
                for piece in pieces:
                    member.write(piece)
                    yield sink.take()
        if missing:
            bundle.writestr(_MISSING, "".join(missing))
    yield sink.take()
