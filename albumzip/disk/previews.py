"""The gallery's cache of previews. The cache is bounded, and its failure only costs time."""

import os
import secrets
import shutil
import threading
import zlib
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from albumzip.folders import private_folder, user_folder

MOST_BYTES = 1 << 30  # for all archives together

Form = int | str  # the longest side of a JPEG, or a word for anything else, such as "mp4"


class Previews:
    """The cached previews of one archive, by a file's hash and the preview's form.

    A preview's file name ends in a checksum of its bytes, because a damaged JPEG often decodes.
    """

    def __init__(self, archive: Path) -> None:
        self._root = user_folder("cache") / "gallery"
        self._own = self._root / _name(str(archive.resolve()))
        self._lock = threading.Lock()
        self._room = 0  # bytes that may be added before the cache is measured again

    def get(self, content: str, form: Form) -> bytes | None:
        """The cached preview, or None. A damaged one is deleted, to be made again."""
        folder, start = self._place(content, form)
        with suppress(OSError):
            for path in [folder / name for name in os.listdir(folder) if name.startswith(start)]:
                data = path.read_bytes()
                if path == self._path(content, form, data):
                    with suppress(OSError):  # a read-only cache still serves
                        os.utime(path)
                    return data
                path.unlink()
        return None

    def put(self, content: str, form: Form, data: bytes) -> None:
        """Add a preview to the cache. A failure to write it is ignored."""
        path = self._path(content, form, data)
        with suppress(OSError), self._lock:
            if len(data) > self._room:
                self._make_room()
            self._room -= len(data)
            private_folder("cache", "gallery")
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary = path.with_name(f"{secrets.token_hex(8)}.tmp")
            temporary.write_bytes(data)
            temporary.replace(path)

    def keep_only(self, contents: Iterable[str]) -> None:
        """Delete this archive's previews of all files but those with the given hashes."""
        with suppress(OSError):
            for folder in self._root.glob("[0-9a-f][0-9a-f]"):  # where albumzip 0.1 had its own
                shutil.rmtree(folder)
            if paths := list(self._own.glob("*/*-*")):
                wanted = set(map(_name, contents))
                for path in paths:
                    if path.name.partition("-")[0] not in wanted:
                        path.unlink(missing_ok=True)

    def _make_room(self) -> None:
        """Delete any archive's least recently used previews, until a tenth of the cache is free."""
        files = []
        for path in self._root.glob("*/*/*"):
            with suppress(OSError):
                status = path.stat()
                files.append((status.st_mtime_ns, status.st_size, path))
        self._room = MOST_BYTES - sum(size for _, size, _ in files)
        for _, size, path in sorted(files):
            if self._room >= MOST_BYTES // 10:
                break
            path.unlink(missing_ok=True)
            self._room += size

    def _place(self, content: str, form: Form) -> tuple[Path, str]:
        """A preview's folder, and the start of its file name."""
        name = _name(content)
        return self._own / name[:2], f"{name}-{form}-"

    def _path(self, content: str, form: Form, data: bytes) -> Path:
        folder, start = self._place(content, form)
        return folder / f"{start}{zlib.crc32(data):08x}.{'jpg' if isinstance(form, int) else form}"


def _name(text: str) -> str:
    """A hash of the text, for use as a file name. Text from a manifest is not safe as a path."""
    return sha256(os.fsencode(text)).hexdigest()[:32]
