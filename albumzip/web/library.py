"""The files that the app shows: the archive's, and their originals. Both are only read."""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import BinaryIO, cast

from albumzip.archive.catalog import Catalog
from albumzip.archive.hashing import sha256
from albumzip.archive.ranges import RangeReader
from albumzip.archive.reader import FileReader
from albumzip.archive.store import Store
from albumzip.codec import exact
from albumzip.codec.stored import Stream
from albumzip.disk import names, scan
from albumzip.disk.previews import Previews
from albumzip.errors import AlbumzipError, cause
from albumzip.limits import MAX_JPEG_BYTES
from albumzip.photo import exif, motion
from albumzip.photo.kinds import kind_of, suffix_of
from albumzip.system import local_path
from albumzip.web import preview, rendition
from albumzip.web.index import GalleryIndex
from albumzip.web.item import GalleryItem
from albumzip.web.ranges import Seekable
from albumzip.workers.pool import Pool

_CACHE_BYTES = 64 << 20
_MUCH_LEPTON = 200_000


class Library:
    """The web app's access to the archive's files, their previews and their originals."""

    index: GalleryIndex

    def __init__(self, store: Store | None, originals: Path | None, pool: Pool) -> None:
        self.store, self.originals, self.pool = store, originals, pool
        self._lock = threading.Lock()
        self._packs: list[Path] | None = None
        self._previews = Previews(store.root) if store else None
        # A browser asks for a clip in several ranges, and the cache on disk may be unwritable.
        self.clip = lru_cache(2)(self._clip)
        self.refresh()

    def refresh(self) -> GalleryIndex:
        """Return the index, after rebuilding it if a `pack` or `compact` has changed the packs."""
        with self._lock:
            packs = self.store.pack_paths() if self.store else []
            if packs != self._packs:
                catalog = Catalog.read(self.store) if self.store else None
                if catalog and self._previews:
                    self.reader = RangeReader(catalog, self.pool.count, self._unpack, _CACHE_BYTES)
                    self._previews.keep_only(catalog.named)
                if self._packs is not None:
                    self.index.is_current = False
                self.index, self._packs = GalleryIndex(catalog), packs
            return self.index

    def pieces(self, item: GalleryItem) -> Iterator[bytes]:
        """The file as `extract` writes it. A large one may raise DamageError at its end."""
        assert self.index.catalog
        reader = FileReader(self.index.catalog, self._unpack, threads=self.pool.threads)
        return iter(reader.rebuild(item.content).at_best().pieces)

    def read(self, item: GalleryItem) -> bytes:
        """The whole file in memory, as `extract` writes it. A very large file is refused."""
        if item.info.original_bytes > MAX_JPEG_BYTES:
            raise AlbumzipError("it is too large to show")
        return self.reader.read(item.content, 0, MAX_JPEG_BYTES)

    def preview(self, item: GalleryItem, side: int) -> bytes:
        """Make a JPEG of a photo or video, at most `side` pixels long, and add it to the cache."""
        if item.kind == "video":
            file = Seekable(partial(self.reader.read, item.content), self.reader.size(item.content))
            data = preview.of_video(cast(BinaryIO, file), suffix_of(item.info.path), side)
        else:
            data = preview.of_photo(self.read(item), side, kind_of(item.info.path) == "RAW")
        if self._previews:
            self._previews.put(item.content, side, data)
        return data

    def cached_preview(self, item: GalleryItem, side: int) -> bytes | None:
        return self._previews.get(item.content, side) if self._previews else None

    def has_motion(self, item: GalleryItem) -> bool:
        """Whether a photo has a clip inside. The answer is cached, because it takes decoding."""
        if kind_of(item.info.path) not in ("JPEG", "HEIC"):
            return False

        def answer() -> bytes:
            return b"yes" if motion.clip_of(self.read(item)) else b"no"

        return self._cached(item, "motion", answer) == b"yes"

    def _clip(self, item: GalleryItem, format: rendition.Format) -> bytes:
        """The start of a short video, or the clip inside a motion photo, for a browser to play."""

        def convert() -> bytes:
            data = self.read(item)
            if not (clip := data if item.kind == "video" else motion.clip_of(data)):
                raise AlbumzipError("it has no clip")
            return rendition.of_clip(clip, format)

        return self._cached(item, format, convert)

    def _cached(self, item: GalleryItem, form: str, make: Callable[[], bytes]) -> bytes:
        """What the cache of previews has of a file in this form, or else what `make` adds to it."""
        assert self._previews
        if (data := self._previews.get(item.content, form)) is None:
            self._previews.put(item.content, form, data := make())
        return data

    def captions(self, item: GalleryItem) -> dict[str, str]:
        """The EXIF facts to show beside a photo, by label.

        The start of a JPEG's stored data has its EXIF. Other photos may have to be read whole.
        """
        found = exif.captions(item.stored.leading_bytes()) if item.stored else {}
        if kind_of(item.info.path) in ("HEIC", "RAW", "TIFF") and "Exposure" not in found:
            with suppress(AlbumzipError):
                return exif.captions(self.read(item))
        return found

    def original(self, item: GalleryItem) -> bytes:
        """Read an item's original from the folder of originals.

        The file must be the very one that was packed, or a comparison would mislead.
        """
        if not self.originals:
            raise AlbumzipError("start albumzip serve with --originals DIR to compare")
        if not names.is_safe(item.info.path):
            raise AlbumzipError("its name leads outside the originals")
        path = (
            self.originals / local_path(item.info.path)
            if self.originals.is_dir()
            else self.originals
        )
        try:
            found = scan.found_file(path)
            same_size = found.size == item.info.original_bytes <= MAX_JPEG_BYTES
            data = b"".join(scan.read_parts(found)) if same_size else b""
        except OSError as error:
            raise AlbumzipError(f"the original cannot be read: {cause(error)}") from error
        if sha256(data) != item.entry.content:
            raise AlbumzipError("the file among the originals is not the one that was packed")
        return data

    def _unpack(self, packed: Stream) -> bytes:
        """Decode a stream, on a worker if it has much Lepton data.

        Lepton holds the interpreter's lock, which would stall every other request.
        """
        if sum(blob.size for blob in packed.blobs if blob.codec == "lepton") > _MUCH_LEPTON:
            return self.pool.submit(exact.unpack, packed).result()
        return exact.unpack(packed)
