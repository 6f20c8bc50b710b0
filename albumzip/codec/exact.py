"""Byte-exact coding of any data.

JPEGs, including those embedded in other data, go to a JPEG coder. The rest is compressed with zstd,
or stored raw if that is no smaller.
"""

import zlib
from collections.abc import Callable, Iterator

import zstandard

from albumzip.codec import jpegxl, lepton
from albumzip.codec.raster import outline
from albumzip.codec.stored import Blob, Parent, Stream
from albumzip.errors import DamageError, UnsuitableError
from albumzip.limits import MAX_INSERTS, MAX_PIXELS
from albumzip.photo.jpeg import segments
from albumzip.photo.parsed import Parsed

JpegCoder = Callable[[bytes], Blob | None]

_SMALLEST_INSERT = 3000  # below this, JPEG XL saves less than a blob costs
_MOST_CANDIDATES = 1000


def pack(file: Parsed, code: JpegCoder | None = None, first: int = 1) -> Stream:
    """Code a file exactly, as a stream whose inserts are the JPEGs embedded in the file.

    Every blob has been decoded and compared. `code` is tried before JPEG XL on each embedded JPEG,
    and returns None to decline. They are looked for after the file's own image, or from byte
    `first` if the file is no JPEG. A JPEG's own image goes to JPEG XL, and other bytes to zstd.
    """
    data, end = file.data, _end(file.jpeg)
    pieces, inserts, originals = [], [], []
    position = removed = 0
    for start, blob in embedded_jpegs(data, end or first, code):
        pieces.append(data[position:start])
        inserts.append((start - removed, blob))
        originals.append((start - removed, data[start : start + blob.size]))
        position, removed = start + blob.size, removed + blob.size
    rest = b"".join([*pieces, data[position:]])
    if _with_inserts(rest, originals) != data:
        rest, inserts = data, []
    end = end or (_end_of_jpeg(rest, 0) if inserts else 0)
    base = jpegxl.encode(rest[:end]) if end else None
    if base and end < len(rest):  # JPEG XL holds only a little data after the image
        if len(inserts) < MAX_INSERTS and (not inserts or inserts[0][0] >= end):
            inserts, rest = [(0, base), *((at - end, blob) for at, blob in inserts)], rest[end:]
        base = None
    if base is None or len(base.data) > 0.9 * len(rest) or len(rest) < 4 * _SMALLEST_INSERT:
        base = min(filter(None, (base, compress(rest))), key=lambda blob: len(blob.data))
    return Stream(base, tuple(inserts))


def unpack(packed: Stream, parent: Parent | None = None, threads: int = 1) -> bytes:
    """Rebuild the bytes of a stream. `parent` gives the pixels that blobs may be coded from.

    Raises DamageError if a blob does not decode. No hash is checked.
    """
    base, *inserts = (expand(blob, parent=parent, threads=threads) for blob in packed.blobs)
    places = (at for at, _ in packed.inserts)
    return _with_inserts(base, list(zip(places, inserts, strict=True)))


def compress(data: bytes, dictionary: bytes = b"") -> Blob:
    """A zstd blob of the data, decoded and compared, or a raw blob if zstd saves nothing.

    `expand` must be given the same `dictionary`.
    """
    level = 19
    if len(data) > 1 << 18:
        level = 12 if quick_size(data) < 0.97 * len(data) else 1
    coded = zstandard.ZstdCompressor(level, _dictionary(dictionary)).compress(data)
    blob = Blob("zstd", coded, len(data))
    if len(coded) < len(data) and expand(blob, dictionary) == data:
        return blob
    return Blob("raw", data, len(data))


def jpeg_size(image: bytes) -> int:
    """The bytes that `pack` would take for a JPEG image. Nothing is kept, so nothing is checked."""
    coded = jpegxl.transcoded(image)
    if coded and len(coded) <= 0.9 * len(image) and len(image) >= 4 * _SMALLEST_INSERT:
        return len(coded)
    return min(len(coded or image), len(compress(image).data))


def quick_size(data: bytes, dictionary: bytes = b"") -> int:
    """The size of the data after zstd's fastest level."""
    return len(zstandard.ZstdCompressor(1, _dictionary(dictionary)).compress(data))


def expand(
    blob: Blob, dictionary: bytes = b"", parent: Parent | None = None, threads: int = 1
) -> bytes:
    """Decode a blob to its bytes, or raise DamageError. An HEVC blob is returned as it is.

    `dictionary` is for a zstd blob, and `parent` for a learned blob that is coded from one. Only
    the length is checked, and no hash. A Lepton blob raises NoLeptonError if Lepton is not
    installed.
    """
    data = blob.data
    if blob.codec == "zstd":
        try:
            if zstandard.frame_content_size(data) != blob.size:
                raise DamageError("stored data has the wrong length")
            data = zstandard.ZstdDecompressor(_dictionary(dictionary)).decompress(data)
        except zstandard.ZstdError as error:
            raise DamageError(f"stored data does not decompress: {error}") from error
    elif blob.codec == "lepton":
        data = lepton.decode(blob)
    elif blob.codec == "jpegxl":
        data = jpegxl.decode(blob)
    elif blob.codec == "learned":
        from albumzip.codec.learned.blob import decode  # loads the image libraries

        data, _ = decode(blob, parent, threads)
    elif blob.codec in ("png", "tiff", "strips"):
        from albumzip.codec.raster import blob as raster  # loads the image libraries

        data = raster.decode(blob, threads)
    if len(data) != blob.size:
        raise DamageError("stored data has the wrong length")
    return data


def leading_bytes(start: Blob) -> bytes:
    """Decode the start of a blob that may be cut short, to look for a file's metadata in it.

    Nothing is checked. A failure gives no bytes, and a JPEG XL blob must be whole. A raw, HEVC, PNG
    or TIFF blob is returned as it is stored. A `strips` blob gives zeros in place of its strips.
    """
    try:
        if start.codec == "lepton":
            return lepton.leading_bytes(start.data, 2 * len(start.data))
        if start.codec == "jpegxl":
            return jpegxl.decode(start)
        if start.codec == "learned":  # its side information starts with the JPEG's own start
            return leading_bytes(Blob("zstd", start.data[6:], 0))[24:]
        if start.codec == "strips":
            return outline.leading_bytes(start.data)
        if start.codec == "zstd":
            return zstandard.ZstdDecompressor().stream_reader(start.data).read(len(start.data) << 4)
    except (zlib.error, zstandard.ZstdError, DamageError):
        return b""
    return start.data


def _dictionary(data: bytes) -> zstandard.ZstdCompressionDict | None:
    """The bytes as a zstd dictionary of raw content, or None if there are none."""
    if not data:
        return None
    return zstandard.ZstdCompressionDict(data, zstandard.DICT_TYPE_RAWCONTENT)


def _with_inserts(base: bytes, inserts: list[tuple[int, bytes]]) -> bytes:
    """The base with each insert put in at its position, which counts bytes of the base.

    The inserts must be sorted by position.
    """
    pieces, position = [], 0
    for at, data in inserts:
        pieces += [base[position:at], data]
        position = at
    return b"".join([*pieces, base[position:]])


def embedded_jpegs(
    data: bytes, position: int, code: JpegCoder | None
) -> Iterator[tuple[int, Blob]]:
    """Yield the offset and coded blob of each JPEG, such as a preview, from `position` on.

    `code` is tried first, and then JPEG XL. A JPEG under 3000 bytes, or one that neither codes, is
    skipped. The search ends at MAX_INSERTS blobs, or after 1000 candidates.
    """
    found = 0
    for _ in range(_MOST_CANDIDATES):
        start = data.find(segments.MAGIC, position)
        if start < 0 or found == MAX_INSERTS:
            return
        end = _end_of_jpeg(data, start)
        position = end or start + 1
        if end - start < _SMALLEST_INSERT:
            continue
        if blob := (code and code(data[start:end])) or jpegxl.encode(data[start:end]):
            found += 1
            yield start, blob


def _end_of_jpeg(data: bytes, start: int) -> int:
    """The offset after the JPEG at `start`, or 0 if no whole JPEG within the limits is there."""
    try:
        return _end(segments.parse(data, start, strict=True))
    except UnsuitableError:
        return 0


def _end(layout: segments.Layout | None) -> int:
    """The offset after a parsed JPEG, or 0 if there is none or it has too many pixels."""
    return layout.end if layout and layout.frame.pixels <= MAX_PIXELS else 0
