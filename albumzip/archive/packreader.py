"""Reading a pack without trusting its ZIP headers, so that damage there costs nothing."""

import hashlib
import math
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO

from albumzip.archive import manifest
from albumzip.archive.contents import Listed, Loaded
from albumzip.archive.conversion import contents_of
from albumzip.archive.hashing import digest
from albumzip.archive.records import BlobRecord, Manifest, StreamRecord
from albumzip.codec import exact
from albumzip.codec.stored import Blob, StoredPicture, Stream
from albumzip.errors import AlbumzipError, DamageError, cause

FIRST_MEMBER, LAST_MEMBER = "manifest.json.zst", "copy.json.zst"

_EXTENSIONS = {
    "raw": "bin",
    "zstd": "zst",
    "lepton": "lep",
    "jpegxl": "jxl",
    "hevc": "hevc",
    "learned": "azc",
    "png": "azp",
    "tiff": "azt",
    "strips": "azs",
}
_PACK_NAME = re.compile(r"[0-9a-f]{32}\.zip")
_LEADING = 140_000  # more than one zstd block
_LOCAL_HEADER = 30  # bytes before a member's name
MANIFEST_START = _LOCAL_HEADER + len(FIRST_MEMBER)


def member_name(number: int, record: BlobRecord) -> str:
    """The name of the ZIP member that holds the blob with this number."""
    return f"{number}.{_EXTENSIONS[record.codec]}"


def is_pack_name(name: str) -> bool:
    """Whether a file name is 32 lowercase hexadecimal digits followed by `.zip`."""
    return bool(_PACK_NAME.fullmatch(name))


def name_of(data: bytes) -> str:
    """The file name of a pack with these bytes."""
    return f"{digest(data)}.zip"


def name_for(path: Path) -> str:
    """The name that a pack file should have, from the hash of its bytes."""
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}.zip"


@dataclass(eq=False)
class Pack:
    """A pack whose manifest has been read. It holds no open file."""

    path: Path
    manifest: Manifest
    manifest_length: int

    @classmethod
    def open(cls, path: Path) -> "Pack":
        """Read a pack's manifest, from its copy at the end if the first is damaged.

        Raises DamageError if neither can be read, and NewerFormatError if the format is too new. No
        blob is checked.
        """
        try:
            with path.open("rb") as file:
                file.seek(MANIFEST_START)
                return cls(path, *manifest.decode(_pieces(file)))
        except (DamageError, OSError) as error:
            try:
                with zipfile.ZipFile(path) as pack, pack.open(LAST_MEMBER) as copy:
                    return cls(path, *manifest.decode(_pieces(copy)))
            except manifest.NewerFormatError:
                raise
            except Exception:  # zipfile raises nearly anything on damaged input
                raise DamageError(cause(error)) from error

    @staticmethod
    def manifest_in(data: bytes) -> Manifest:
        """The manifest of a sound pack that is in memory."""
        return manifest.decode(iter([data[MANIFEST_START:]]))[0]

    @property
    def name(self) -> str:
        """The pack's file name with its `.zip`, whether or not that matches the bytes."""
        return self.path.name

    @cached_property
    def contents(self) -> "list[StoredContent]":
        """The contents that the manifest lists, each paired with this pack. No blob is read."""
        return [StoredContent(self, content) for content in contents_of(self.manifest)]

    def is_intact(self) -> bool:
        """Whether the whole file, read anew, matches the hash in its name. False if unreadable."""
        try:
            return name_for(self.path) == self.path.name
        except OSError:
            return False

    def has_full_length(self) -> bool:
        """Whether the file reaches past its last blob. The manifest's copy may still be cut off."""
        ends = zip(self.starts, self.manifest.blobs, strict=True)
        return self.path.stat().st_size > max((at + blob.length for at, blob in ends), default=0)

    def head(self) -> bytes:
        """The pack's bytes up to the end of the manifest, which are all that `open` needs."""
        with self.path.open("rb") as file:
            return file.read(MANIFEST_START + self.manifest_length)

    def load(self, content: Listed) -> Loaded:
        """Read a content's blobs, with the pictures in this pack that it is predicted from.

        A damaged blob raises DamageError. Nothing is loaded from other packs.
        """
        return content.mapped(self.stream, lambda picture: self.picture(picture.number))

    def picture(self, number: int) -> StoredPicture:
        """Load the picture with this number, with its ancestors in this pack.

        The pictures are read but not decoded. Damage to any of them raises DamageError.
        """
        record = self.manifest.pictures[number]
        try:
            parent = None if record.parent is None else self.picture(record.parent)
        except DamageError as error:
            raise DamageError(f"a photo that it is predicted from is damaged in {self}") from error
        alignment = None if record.alignment is None else self.blob(record.alignment)
        return StoredPicture(
            self.blob(record.blob).data, record.digest, parent, alignment, record.parent_key
        )

    def ancestry(self, number: int) -> tuple[int, ...]:
        """The numbers of a picture's ancestors in this pack from the root down, and its own.

        These tuples sort a tree depth first.
        """
        parent = self.manifest.pictures[number].parent
        return (number,) if parent is None else (*self.ancestry(parent), number)

    def blob(self, number: int) -> Blob:
        """Read a blob and check its CRC. One that has a dictionary is returned expanded.

        A blob that is damaged or cannot be read raises DamageError.
        """
        record = self.manifest.blobs[number]
        try:
            with self.path.open("rb") as file:
                file.seek(self.starts[number])
                data = file.read(record.length)
        except OSError as error:
            raise DamageError(f"{self} cannot be read: {cause(error)}") from error
        if len(data) != record.length or zlib.crc32(data) != record.crc:
            raise DamageError(f"its data is damaged in {self}")
        weights = self._any_of(record.weights) if record.weights else b""
        blob = Blob(record.codec, data, record.size, weights, record.has_parent)
        if not record.dictionary:
            return blob
        return Blob("raw", exact.expand(blob, self._any_of(record.dictionary)), record.size)

    def leading_bytes(self, stream: StreamRecord) -> bytes:
        """The unchecked first bytes of a stream's base once expanded, enough to find EXIF in."""
        record = self.manifest.blobs[stream.base]
        if record.dictionary or record.codec == "jpegxl":
            return exact.leading_bytes(self.blob(stream.base))
        with self.path.open("rb") as file:
            file.seek(self.starts[stream.base])
            data = file.read(min(record.length, _LEADING))
        return exact.leading_bytes(Blob(record.codec, data, record.size))

    def __str__(self) -> str:
        """The pack as messages name it: `packs/NAME`."""
        return f"packs/{self.path.name}"

    @cached_property
    def starts(self) -> list[int]:
        """The offset of each blob in the file."""
        starts, position = [], MANIFEST_START + self.manifest_length
        for number, record in enumerate(self.manifest.blobs):
            starts.append(position + _LOCAL_HEADER + len(member_name(number, record)))
            position = starts[-1] + record.length
        return starts

    def stream(self, stream: StreamRecord) -> Stream:
        """Read a stream's blobs. A damaged one raises DamageError."""
        return Stream(self.blob(stream.base), tuple((at, self.blob(n)) for at, n in stream.inserts))

    def _any_of(self, copies: tuple[int, ...]) -> bytes:
        """The expanded bytes of the first sound one of some blobs that are copies of each other.

        `copies` are blob numbers. If none is sound, DamageError is raised.
        """
        for copy in copies[:-1]:
            try:
                return exact.expand(self.blob(copy))
            except DamageError:
                continue
        return exact.expand(self.blob(copies[-1]))


@dataclass(slots=True, eq=False)
class StoredContent:
    """A content, and the pack that it lies in."""

    pack: Pack
    content: Listed

    def load(self) -> Loaded:
        """Read the content's own blobs. What it needs of other contents is not loaded."""
        return self.pack.load(self.content)

    @property
    def rank(self) -> float:
        """The floor that a lossy content was coded for, or infinity for an exact one.

        Of two with one floor, that with a lossy clip comes just below the other.
        """
        lossy = self.content.lossy
        return lossy.floor - 1e-6 * bool(lossy.clip) if lossy else math.inf

    @property
    def codec(self) -> str | None:
        """The codec of the content's data, or None for a shared image or a file in parts."""
        content = self.content
        if content.picture:
            return "hevc"
        if content.is_patch:
            return "patch"
        return self.pack.manifest.blobs[content.data.base].codec if content.data else None

    @property
    def needs_lepton(self) -> bool:
        """Whether one of the content's own blobs is coded with Lepton."""
        blobs = self.pack.manifest.blobs
        return any(blobs[n].codec == "lepton" for each in self.content.streams for n in each.blobs)

    @property
    def depth(self) -> int:
        """How many images in this pack must be decoded to get the content's, with its own.

        Only HEVC pictures are followed, so any other content gives 1.
        """
        picture = self.content.picture
        return len(self.pack.ancestry(picture.number)) if picture else 1

    @property
    def stored_size(self) -> int:
        """The bytes that the content's own blobs take in its pack."""
        manifest, content = self.pack.manifest, self.content
        blobs = [blob for stream in content.streams for blob in stream.blobs]
        if content.picture:
            picture = manifest.pictures[content.picture.number]
            blobs += [blob for blob in (picture.blob, picture.alignment) if blob is not None]
        return sum(manifest.blobs[blob].length for blob in blobs)

    def leading_bytes(self) -> bytes:
        """The unchecked first bytes of the file, enough to find EXIF in. Empty if unreadable.

        Where the metadata is stored apart, these are its first bytes. Parts or a patch give none.
        """
        metadata = self.content.metadata
        stream = metadata.data if metadata else None if self.content.is_patch else self.content.data
        try:
            return self.pack.leading_bytes(stream) if stream else b""
        except (AlbumzipError, OSError):
            return b""


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    """The rest of a file, in pieces of 16 kB."""
    return iter(partial(file.read, 16_384), b"")
