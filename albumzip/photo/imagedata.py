"""The image data of a photo or video: the bytes that an editor of tags leaves as they are."""

import hashlib
import struct
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

from albumzip.errors import BrokenPhotoError, UnsuitableError
from albumzip.limits import MAX_JPEG_BYTES
from albumzip.photo import png
from albumzip.photo.appended.xmp import without_lengths
from albumzip.photo.heif import config, damage, retag
from albumzip.photo.heif.boxes import Box, children
from albumzip.photo.heif.items import Items
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.metadata import is_restored
from albumzip.photo.kinds import brands_of, is_heic
from albumzip.photo.parsed import Parsed
from albumzip.photo.tiff import HEADERS, directories

_STRIPS_AND_TILES = (273, 279), (324, 325)  # the tags of the offsets and the lengths
_MOVIE_STARTS = b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip"
_PNG_IMAGE = b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT"
_WEBP_TAGS = b"VP8X", b"ICCP", b"EXIF", b"XMP "
_HEIF_TAGS = b"Exif", b"mime", b"uri "
_HEIF_VIEW = b"irot", b"imir", b"clap", b"colr"  # properties that an editor of tags may change


def image_data(start: bytes, size: int, pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the image data of the file that `pieces` make up. `start` is the first piece.

    BrokenPhotoError means that the container is damaged, and UnsuitableError that it is of an
    unknown kind. Either may come after some data.
    """
    if start[4:8] in _MOVIE_STARTS and not _is_heif(start):
        yield from _movie(_PieceReader(pieces), size)
        return
    if size > MAX_JPEG_BYTES:
        raise UnsuitableError("it is too large to be parsed")
    data = start if len(start) == size else b"".join(pieces)
    if data.startswith(segments.MAGIC):
        yield segments.image_only(data, Parsed.of(data).layout)
    elif data.startswith(png.MAGIC):
        yield from _png(data)
    elif data.startswith(b"RIFF") and data[8:12] == b"WEBP":
        yield from _webp(data)
    elif _is_heif(data):
        yield from _heif(Items.read(data))
    else:
        yield from _raw(data)


def image_digest(data: bytes) -> str | None:
    """The digest of a file's image data, which tags do not change. None if that is not known."""
    whole = hashlib.sha256()
    try:
        for piece in image_data(data, len(data), [data]):
            whole.update(piece)
    except UnsuitableError:
        return None
    with suppress(UnsuitableError):
        whole.update(retag.image_digest(data).encode() if is_heic(data) else b"")
    return whole.hexdigest()[:32]


def tags_of(data: bytes) -> list[bytes] | None:
    """The parts of a JPEG's or HEIC's metadata that lossy coding keeps; None for other files."""
    with suppress(UnsuitableError):
        if is_heic(data):
            items = Items.read(data)
            view = [body for kind, body, _ in items.linked(items.primary) if kind in _HEIF_VIEW]
            tags = (items.content(n) for n, k in items.kinds.items() if k in _HEIF_TAGS)
            return view + [without_lengths(content) for content in tags]
        payloads = (s.payload(data) for s in Parsed.of(data).layout.segments if s.is_metadata)
        return [without_lengths(p) for p in payloads if not p.startswith(b"MPF\0")]
    return None


def is_lossy_copy(data: bytes) -> bool:
    """Whether a JPEG or HEIC has the mark of an image that albumzip restored or shrank."""
    with suppress(UnsuitableError):
        if is_heic(data):
            return any(map(config.is_marked, Items.read(data).properties))
        return is_restored(data, Parsed.of(data).layout)
    return False


def _is_heif(start: bytes) -> bool:
    """Whether a file is a HEIC, or a still image of another codec in the same container."""
    is_still = b"mif1" in brands_of(start) and start[8:12] not in (b"avis", b"msf1")
    return is_heic(start) or start[4:12] == b"ftypavif" or is_still


def _png(data: bytes) -> Iterator[bytes]:
    """Yield the contents of the chunks that define a PNG's pixels, checking every checksum."""
    at, kind = len(png.MAGIC), b""
    while kind != b"IEND":
        end = at + 8 + int.from_bytes(data[at : at + 4])
        if end + 4 > len(data) or zlib.crc32(data[at + 4 : end]).to_bytes(4) != data[end : end + 4]:
            raise BrokenPhotoError("broken PNG: a chunk is cut off or fails its checksum")
        if (kind := data[at + 4 : at + 8]) in _PNG_IMAGE:
            yield data[at + 8 : end]
        at = end + 4


def _webp(data: bytes) -> Iterator[bytes]:
    """Yield every chunk of a WebP file but its metadata."""
    at, size = 12, 8 + int.from_bytes(data[4:8], "little")
    while at < size:
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")
        if end > len(data):
            raise BrokenPhotoError("broken WebP: a chunk is cut off")
        if data[at : at + 4] not in _WEBP_TAGS:
            yield data[at:end]
        at = end + end % 2


def _heif(items: Items) -> Iterator[bytes]:
    """Yield every item but the metadata, the decoders' parameters, and a motion photo's video."""
    damage.require_sound(items)
    for item, kind in sorted(items.kinds.items()):
        if kind not in _HEIF_TAGS and item in items.places:
            yield items.content(item)
    yield from (box for box in items.properties if box[4:8] in (b"hvcC", b"av1C", b"ispe"))
    yield from (items.data[box.body : box.end] for box in items.top if box.kind == b"mpvd")


def _raw(data: bytes) -> Iterator[bytes]:
    """Yield the strips and tiles of a TIFF or TIFF-like RAW file, or a RAF's sensor data."""
    runs: list[tuple[int, int]] = []
    try:
        if data.startswith(b"FUJIFILM"):
            runs = [struct.unpack_from(">II", data, 100)]
        for fields in directories(data) if data.startswith(HEADERS) else ():
            for starts, lengths in _STRIPS_AND_TILES:
                runs += zip(fields.get(starts, ()), fields.get(lengths, ()), strict=False)
    except struct.error:
        raise BrokenPhotoError("broken TIFF or RAW: a directory is cut off") from None
    if any(start + length > len(data) for start, length in runs):
        raise BrokenPhotoError("broken TIFF or RAW: its image data is cut off")
    # Where the runs are less than half of the file, the real image lies somewhere else.
    if not len(data) < 2 * sum(length for _, length in runs) <= 2 * len(data):
        raise UnsuitableError("the place of its image data is unknown")
    # The order of directories depends on their offsets, which an editor moves.
    yield from sorted(data[start : start + length] for start, length in runs)


class _PieceReader:
    """Reads a file that comes in pieces from start to end."""

    def __init__(self, pieces: Iterable[bytes]) -> None:
        self._pieces, self._piece, self._at = iter(pieces), b"", 0

    def take(self, count: int) -> Iterator[bytes]:
        """Yield the next `count` bytes in parts. Raises BrokenPhotoError if the file ends first."""
        while count:
            if self._at == len(self._piece):
                self._piece, self._at = next(filter(None, self._pieces), b""), 0
            if not (part := self._piece[self._at : self._at + count]):
                raise BrokenPhotoError("broken video: it is cut off")
            self._at, count = self._at + len(part), count - len(part)
            yield part

    def read(self, count: int) -> bytes:
        return b"".join(self.take(count))


def _movie(reader: _PieceReader, left: int) -> Iterator[bytes]:
    """Yield the media data of an MP4, MOV or CR3 of `left` bytes, and then its sample tables."""
    tables: list[bytes] = []
    has_media = False
    while left >= 8:
        (size, kind), head = struct.unpack(">I4s", reader.read(8)), 8
        if size == 1 and left >= 16:
            size, head = int.from_bytes(reader.read(8)), 16
        size = size or left
        if not head <= size <= left:
            if has_media and tables and kind != b"mdat":
                break  # a maker's trailer
            raise BrokenPhotoError("broken video: a box is cut off")
        if kind == b"moov" and size <= MAX_JPEG_BYTES:
            body = reader.read(size - head)
            tables += _sample_tables(body, Box(kind, 0, 0, len(body)))
        else:
            has_media |= kind == b"mdat"
            yield from (part for part in reader.take(size - head) if kind == b"mdat")
        left -= size
    if not has_media:
        raise BrokenPhotoError("broken video: it has no media data")
    yield from tables


def _sample_tables(data: bytes, movie: Box) -> Iterator[bytes]:
    """Yield the sample tables of every track in a moov box, with chunk offsets made relative."""
    boxes = [movie]
    for kind in (b"trak", b"mdia", b"minf", b"stbl"):
        inner = chain.from_iterable(children(data, box.body, box.end) for box in boxes)
        boxes = [box for box in inner if box.kind == kind]
    for box in chain.from_iterable(children(data, box.body, box.end) for box in boxes):
        if box.kind not in (b"stco", b"co64"):
            yield data[box.start : box.end]
            continue
        # New tags move all chunks alike, so their distances from the first stand for them.
        width = 4 if box.kind == b"stco" else 8
        offsets = [int.from_bytes(data[n : n + width]) for n in range(box.body + 8, box.end, width)]
        yield b"".join(((offset - offsets[0]) % 2**64).to_bytes(8) for offset in offsets)
