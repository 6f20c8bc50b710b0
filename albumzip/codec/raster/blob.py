"""Coding a PNG, TIFF or RAW file as blobs, and rebuilding the file."""

from collections.abc import Callable, Iterable, Sequence

from albumzip.codec.raster import areas, png, strips, tiff
from albumzip.codec.stored import Blob, Stream
from albumzip.errors import DamageError, UnsuitableError
from albumzip.limits import MAX_INSERTS
from albumzip.photo.pages import Page

# Gives the offset and the checked blob of each JPEG in some bytes.
PreviewCoder = Callable[[bytes], Iterable[tuple[int, Blob]]]

_SHORTEST_GAP, _MOST_GAPS = 3000, 64  # the longest gaps between runs are searched for previews


def encode_png(data: bytes, threads: int = 1) -> Blob:
    """Code a PNG file as a blob, which is decoded and compared before it is returned.

    Raises UnsuitableError for a file that cannot be rebuilt byte for byte.
    """
    try:
        return _checked(Blob("png", png.encode(data), len(data)), data, threads)
    except (ValueError, DamageError) as error:
        raise UnsuitableError(str(error)) from error


def encode_pages(
    data: bytes,
    pages: Sequence[Page],
    previews: PreviewCoder = lambda _: (),
    threads: int = 1,
) -> Stream:
    """Code a TIFF or RAW file, or a part of one, as a `strips` blob with its previews as inserts.

    The blob is decoded and compared. Raises UnsuitableError if no strip can be rebuilt byte for
    byte from fewer bytes.
    """
    try:
        coded = list(areas.coded_areas(data, pages))
        if not coded:
            raise ValueError("none of its strips can be coded")
        found = _previews(data, sorted(span for area in coded for span in area.spans), previews)
        pieces, inserts, position, removed = [], [], 0, 0
        for start, preview in found:
            pieces.append(memoryview(data)[position:start])
            inserts.append((start - removed, preview))
            position, removed = start + preview.size, removed + preview.size
        base = b"".join([*pieces, memoryview(data)[position:]]) if found else data
        for area in coded:
            area.spans = [
                (start - sum(preview.size for at, preview in found if at < start), length)
                for start, length in area.spans
            ]
        blob = Blob("strips", strips.joined(base, coded), len(base))
        del coded, area  # the check needs their memory
        return Stream(_checked(blob, base, threads), tuple(inserts))
    except (ValueError, DamageError) as error:
        raise UnsuitableError(str(error)) from error


def decode(blob: Blob, threads: int = 1) -> bytes:
    """Rebuild the bytes of a `png`, `tiff` or `strips` blob, or raise DamageError."""
    try:
        if blob.codec == "png":
            return png.decode(blob.data, threads)
        if blob.codec == "strips":
            return strips.decode(blob.data, blob.size, threads)
        return tiff.decode(blob.data, blob.size, threads)
    except (ValueError, UnsuitableError) as error:
        raise DamageError(f"its coded image is malformed: {error}") from error


def _checked(blob: Blob, data: bytes, threads: int) -> Blob:
    """The blob, or ValueError if it does not decode to `data`."""
    if decode(blob, threads) != data:
        raise ValueError("it does not come back byte for byte")
    return blob


def _previews(
    data: bytes, spans: list[tuple[int, int]], previews: PreviewCoder
) -> list[tuple[int, Blob]]:
    """The offset and blob of each JPEG that lies between the spans, which are sorted."""
    starts = [0, *(start + length for start, length in spans)]
    ends = [*(start for start, _ in spans), len(data)]
    gaps = sorted(((b - a, a) for a, b in zip(starts, ends, strict=True)), reverse=True)
    found: list[tuple[int, Blob]] = []
    for length, start in gaps[:_MOST_GAPS]:
        if length >= _SHORTEST_GAP and len(found) < MAX_INSERTS:
            found += ((start + at, blob) for at, blob in previews(data[start : start + length]))
    return sorted(found[:MAX_INSERTS], key=lambda each: each[0])
