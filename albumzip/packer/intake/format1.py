"""Finding a JPEG's image in packs of format 1, which record digests only of whole files."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from msgspec import structs

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import LossyJpeg, WholeFile
from albumzip.archive.decoder import Decoder
from albumzip.archive.hashing import digest, sha256
from albumzip.archive.packreader import StoredContent
from albumzip.archive.records import LossyRecord
from albumzip.errors import AlbumzipError
from albumzip.photo.jpeg.metadata import cuts_of, joined, with_metadata
from albumzip.photo.jpeg.segments import image_only
from albumzip.photo.parsed import Parsed

_NEAREST = 12  # in size, on either side, whose EXIF is looked at
_JPEG_CODECS = "lepton", "learned", "jpegxl"  # the first, or what an upgrade made of it
_MOST_TRIED = 4


class Format1Images:
    """Finds duplicate images among the contents of format 1, by decoding likely ones."""

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog

    def proven(self, path: str, file: Parsed) -> Iterator[tuple[StoredContent, LossyRecord | None]]:
        """The contents of format 1 that prove to have a JPEG's image, or to restore to it.

        A lossy one comes with its record, in which `rendered` is filled in. An exact one comes with
        None. Only the few likeliest are decoded, so a match can be missed, and damaged ones are
        skipped.
        """
        for stored in self._candidates(path, file)[:_MOST_TRIED] if self._by_size[0] else ():
            with suppress(AlbumzipError):
                data, photo = Decoder().file(stored.load())
                if not photo:
                    if Parsed.of(data).image == file.image:
                        yield stored, None
                    continue
                image = image_only(file.data, file.layout)
                if digest(with_metadata(photo.metadata, image, False)) == photo.record.restored:
                    yield stored, structs.replace(photo.record, rendered=file.image)
                elif stored.content.sha256 in (
                    sha256(joined(photo.metadata.data, image, cuts))
                    for cuts in {(), cuts_of(file.layout)}
                ):
                    yield stored, structs.replace(photo.record, rendered=Parsed.of(data).image)

    def _candidates(self, path: str, file: Parsed) -> list[StoredContent]:
        """The contents of format 1 that may have a JPEG's image, the likeliest first.

        They have its path, or its image's size, or its EXIF exposure and a like name or size.
        """
        from albumzip.photo.exif import shot

        versions = reversed(self._catalog.history.get(path, []))
        named = [self._catalog.best(version.entry.content) for version in versions]
        found = [stored for stored in named if stored and _lacks_image_digest(stored)]
        found += self._by_image_size.get(file.image_size, ())
        sizes, contents = self._by_size
        at, own = bisect_left(sizes, len(file.data)), shot(file.data)
        near = [
            *self._by_name.get(path.rpartition("/")[2], ()),
            *contents[max(at - _NEAREST, 0) : at + _NEAREST],
        ]
        found += [stored for stored in near if own[0] and shot(stored.leading_bytes()) == own]
        return list(dict.fromkeys(found))

    @cached_property
    def _by_size(self) -> tuple[list[int], list[StoredContent]]:
        """The sorted file sizes of the JPEGs without an image digest, and those contents."""
        best = (contents[0] for contents in self._catalog.contents.values())
        contents = sorted(filter(_lacks_image_digest, best), key=lambda stored: stored.content.size)
        return [stored.content.size for stored in contents], contents

    @cached_property
    def _by_image_size(self) -> dict[int, list[StoredContent]]:
        """The JPEGs without an image digest, by the size of the original's image.

        That size is known only where the metadata is stored apart.
        """
        found: dict[int, list[StoredContent]] = {}
        for stored in self._by_size[1]:
            if metadata := stored.content.metadata:
                blobs = stored.pack.manifest.blobs
                around = sum(blobs[blob].size for blob in metadata.data.blobs) - 4
                found.setdefault(stored.content.size - around, []).append(stored)
        return found

    @cached_property
    def _by_name(self) -> dict[str, list[StoredContent]]:
        """The last few JPEGs without an image digest for each file name, in whatever folder."""
        found: dict[str, list[StoredContent]] = {}
        for path, versions in self._catalog.history.items():
            if (stored := self._catalog.best(versions[-1].entry.content)) and _lacks_image_digest(
                stored
            ):
                found.setdefault(path.rpartition("/")[2], []).append(stored)
        return {name: contents[-_NEAREST:] for name, contents in found.items()}


def _lacks_image_digest(stored: StoredContent) -> bool:
    """Whether a content is a JPEG whose record has no digest of its image, as in format 1."""
    content = stored.content
    is_exact_jpeg = isinstance(content, WholeFile) and stored.codec in _JPEG_CODECS
    return not content.image_digest and (is_exact_jpeg or isinstance(content, LossyJpeg))
