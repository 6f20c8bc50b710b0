"""Rebuilds files: the sections "Blob", "Stream", "Content" and "Picture" of format.md."""

from __future__ import annotations

import hashlib
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO

from . import jpeg, learned, metadata, programs, raster, strips
from .alignment import aligned
from .errors import ReaderError, checked, first_sound
from .hevc import StoredPicture
from .packs import Pack, Record, replaced_packs
from .pixels import Picture
from .rendering import render
from .scan_reader import picture_of

EXPANDERS: dict[str, Callable[[bytes], bytes]] = {
    "raw": bytes,
    "hevc": bytes,
    "lepton": programs.jpeg_of_lepton,
    "jpegxl": programs.jpeg_of_jpegxl,
    "png": raster.expand_png,
    "tiff": raster.expand_tiff,
    "strips": strips.expand,
}
IMAGES_KEPT = 16


@dataclass(eq=False)
class Stored:
    """A content or a picture, with the pack whose blobs it names."""

    pack: Pack
    record: Record


class Image:
    """A decoded image: either the bytes of a JPEG, or an HEVC picture."""

    def __init__(self, source: bytes | Picture) -> None:
        self.source = source

    @cached_property
    def picture(self) -> Picture:
        """The planes with which the image serves as a parent."""
        return self.source if isinstance(self.source, Picture) else picture_of(self.source)


def expand(pack: Pack, number: int, parent: Callable[[], Image] | None = None) -> bytes:
    """Returns the expanded bytes of a blob. The parent is decoded only if the blob has one."""
    blob, data = pack.records("blobs")[number], pack.stored(number)

    def shared(field: str) -> bytes:
        copies = blob.get(field)
        return first_sound(copies, lambda copy: expand(pack, copy), field) if copies else b""

    if blob["codec"] == "zstd":
        data = programs.zstd(data, shared("dictionary"))
    elif blob["codec"] == "learned":
        picture = parent().picture if parent and blob.get("leans") else None
        data = learned.expand(data, shared("weights"), picture)
    else:
        data = EXPANDERS[blob["codec"]](data)
    if len(data) != blob["size"]:
        raise ReaderError(f"blob {number} of {pack.path.name} expands to the wrong size")
    return data


def read_stream(content: Stored, field: str, parent: Callable[[], Image]) -> bytes:
    """Returns the bytes of one of a content's streams."""
    stream = content.record[field]
    base, pieces, start = expand(content.pack, stream["base"], parent), [], 0
    for position, number in stream.get("inserts", []):
        pieces += [base[start:position], expand(content.pack, number, parent)]
        start = position
    return b"".join([*pieces, base[start:]])


def patched(base: bytes, patch: bytes) -> bytes:
    """Returns the file that a patch makes of its base."""
    (count,) = struct.unpack_from("<I", patch)
    pieces, position = [], 4 + 12 * count
    for own, offset, length in struct.iter_unpack("<III", patch[4:position]):
        pieces += [patch[position : position + own], base[offset : offset + length]]
        position += own
    return b"".join([*pieces, patch[position:]])


def key_of(content: Stored) -> str:
    """Returns the key of a content's image."""
    record = content.record
    if record.get("same"):
        return record["same"]
    if record.get("picture") is not None:
        return content.pack.records("pictures")[record["picture"]]["digest"]
    return record["lossy"]["digest"] if record.get("lossy") else record["sha256"][:32]


def rank(record: Record) -> tuple[bool, float, bool]:
    """Returns what orders contents by the quality that they promise. The best is the highest."""
    lossy = record.get("lossy")
    return (False, lossy["floor"], not lossy.get("clip")) if lossy else (True, 0, True)


def quality(content: Stored) -> tuple[tuple[bool, float, bool], float, str]:
    """Returns what orders the contents of one original. The best is the highest."""
    lossy = content.record.get("lossy") or {}
    return rank(content.record), lossy.get("score", 0), lossy.get("restored", "")


class Contents:
    """The contents and pictures of all packs."""

    def __init__(self, packs: list[Pack]) -> None:
        self.by_hash: dict[str, list[Stored]] = defaultdict(list)
        self.by_key: dict[str, list[Stored]] = defaultdict(list)  # pictures, and contents with data
        self.trailers: dict[str, list[Stored]] = defaultdict(list)
        self.recent: dict[Stored, Image] = {}
        set_aside = replaced_packs(packs)
        newest_first = packs[::-1]
        for pack in sorted(newest_first, key=lambda pack: pack.path.name in set_aside):
            for record in pack.records("pictures"):
                self.by_key[record["digest"]].append(Stored(pack, record))
            for record in pack.records("contents"):
                content = Stored(pack, record)
                if not record.get("bare"):
                    self.by_hash[record["sha256"]].append(content)
                if record.get("data"):
                    self.by_key[key_of(content)].append(content)
                if record.get("tail"):
                    self.trailers[record["trailer"]].append(content)

    def best(self, sha256: str | None) -> Record:
        """Returns the record of an original's best content, which is empty if there is none."""
        choices = self.by_hash.get(sha256 or "")
        return max(choices, key=quality).record if choices else {}

    def write(self, sha256: str, file: BinaryIO) -> Exception | None:
        """Writes the best sound content of an original into a file.

        If that content is lossier than the best, this returns why the best could not be read.
        """
        best_first, failure = sorted(self.by_hash[sha256], key=quality, reverse=True), None
        for content in best_first:
            try:
                self.write_content(content, file)
            except Exception as error:
                failure = failure or error
            else:
                return None if quality(content) == quality(best_first[0]) else failure
        raise failure or ReaderError("its content is in no pack that can be read")

    def write_content(self, content: Stored, file: BinaryIO) -> None:
        """Replaces the bytes of a file by those of one content."""
        file.seek(0)
        file.truncate()
        whole = hashlib.sha256()
        for piece in self.pieces(content):
            whole.update(piece)
            file.write(piece)
        if not content.record.get("lossy") and whole.hexdigest() != content.record["sha256"]:
            raise ReaderError("the hash of the file is wrong")

    def pieces(self, content: Stored) -> Iterator[bytes]:
        """Yields a file in pieces, so that a large one need not fit into memory."""
        if content.record.get("lossy"):
            yield self.lossy_file(content)
        elif not content.record.get("parts"):
            yield self.exact_file(content)
        for sha256 in content.record.get("parts", []):
            exact = (each for each in self.by_hash[sha256] if not each.record.get("lossy"))
            yield first_sound(exact, self.exact_file, "a part of it")

    def exact_file(self, content: Stored) -> bytes:
        """Returns the original file."""
        record = content.record
        if record.get("shell"):
            image = self.own_image(content).source
            assert isinstance(image, bytes)
            data = metadata.exact_file(image, self.metadata(content), record.get("cuts", []))
        else:
            data = self.data(content, set())
        return checked(data, record["sha256"], "the file")

    def lossy_file(self, content: Stored) -> bytes:
        """Returns the restored file of a lossy photo."""
        record, lossy = content.record, content.record["lossy"]
        if lossy.get("heic"):
            return checked(self.data(content, set()), lossy["digest"], "the file")
        source, tags = self.own_image(content).source, self.metadata(content)
        image = source if isinstance(source, bytes) else render(source, lossy)
        checked(tags + image if record.get("data") else tags, lossy["digest"], "its metadata")
        image = checked(metadata.marked(image), lossy.get("rendered"), "its image")
        data = metadata.lossy_file(image, tags, lossy.get("index_to_end", 0))
        is_digest_of_file = lossy.get("rendered") and not record.get("same")
        return checked(data, lossy["restored"] if is_digest_of_file else None, "the file")

    def data(self, content: Stored, tried: set[Stored]) -> bytes:
        """Returns the bytes of a content's stream `data`, or the file that it is a patch for."""
        data = read_stream(content, "data", lambda: self.image(content.record["parent"], tried))
        if content.record.get("patch"):
            return patched(self.whole_file(content.record["parent"], tried), data)
        return data

    def whole_file(self, key: str, tried: set[Stored]) -> bytes:
        """Returns the file with this key, which a patch needs. It is sought as `image` does."""

        def decode(content: Stored) -> bytes:
            tried.add(content)
            return checked(self.data(content, tried), key, "the file that it needs")

        untried = (each for each in self.by_key[key] if each not in tried)
        return first_sound(untried, decode, "the file that it needs")

    def metadata(self, content: Stored) -> bytes:
        """Returns the metadata of a JPEG, with its trailing data."""
        data = read_stream(content, "shell", lambda: self.own_image(content))
        if digest := content.record.get("trailer"):
            owners = sorted(self.trailers[digest], key=lambda each: each is not content)
            data += first_sound(owners, self.trailer, "its trailing data")
        return data

    def trailer(self, owner: Stored) -> bytes:
        """Returns the trailing data that a content holds."""
        data = read_stream(owner, "tail", lambda: self.own_image(owner))
        return checked(data, owner.record["trailer"], "its trailing data")

    def own_image(self, content: Stored) -> Image:
        """Returns the image that a content holds or shares."""
        return self.image(key_of(content), set())

    def image(self, key: str, tried: set[Stored]) -> Image:
        """Returns an image from the first content or picture with its key that can be decoded.

        An image has at most one parent, so this is a search for a path to an image that has none.
        Trying nothing twice finds such a path if there is one, and ends in spite of circles.
        """

        def decode(stored: Stored) -> Image:
            tried.add(stored)
            image = self.recent.pop(stored, None)
            if image is None:
                is_picture = "blob" in stored.record
                image = Image((self.picture if is_picture else self.jpeg_image)(stored, tried))
            self.recent[stored] = image
            if len(self.recent) > IMAGES_KEPT:
                del self.recent[next(iter(self.recent))]
            return image

        untried = (stored for stored in self.by_key[key] if stored not in tried)
        return first_sound(untried, decode, "an image that it needs")

    def jpeg_image(self, content: Stored, tried: set[Stored]) -> bytes:
        """Returns the JPEG image that a content has in its `data`."""
        record, data = content.record, self.data(content, tried)
        if record.get("lossy"):
            return jpeg.image_of(data) if record["lossy"].get("heic") else data
        if not record.get("shell") and len(data) == record["size"]:
            return jpeg.image_of(checked(data, record["sha256"], "an image that it needs"))
        return checked(data, record.get("image"), "its image")

    def picture(self, stored: Stored, tried: set[Stored]) -> Picture:
        """Returns the planes of an HEVC picture."""
        pack, record = stored.pack, stored.record
        coded, parent_key = StoredPicture(expand(pack, record["blob"])), record.get("kin")
        if record.get("parent") is not None:
            parent_key = pack.records("pictures")[record["parent"]]["digest"]
        reference = self.image(parent_key, tried).picture if parent_key else None
        if reference and record.get("alignment") is not None:
            alignment = expand(pack, record["alignment"])
            reference = aligned(reference, alignment, coded.width, coded.height, coded.subsampling)
        picture = coded.decode(reference)
        checked(picture.to_bytes(), record["digest"], "a decoded picture")
        return picture
