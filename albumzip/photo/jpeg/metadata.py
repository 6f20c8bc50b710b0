"""Splitting a JPEG into metadata and image, and joining the metadata to any coding of the image.

The metadata is the start-of-image marker, every APPn and COM segment in file order, the
end-of-image marker, and the trailer: whatever followed that marker.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from albumzip.errors import DamageError
from albumzip.photo.jpeg import mpf, segments
from albumzip.photo.jpeg.segments import DQT, Layout, Segment

_SOI, _EOI = b"\xff\xd8", b"\xff\xd9"
# An unused quantization table marks a photo that has lost quality: it is no metadata, so the
# photo's own stays byte for byte, and tag editors leave it in place.
MARK_TEXT = b"albumzip" * 8
_MARK = segments.make_segment(DQT, b"\x03" + MARK_TEXT)
MARK_BYTES = len(_MARK)

# The smallest image that parses. It stands in for the real one in `token`.
_STUB = (
    _SOI
    + segments.make_segment(segments.BASELINE, b"\x08\0\1\0\1\1\1\x11\0")
    + segments.make_segment(segments.SOS, b"")
    + _EOI
)

# For each run of metadata segments, its offset in the image without metadata, and its length.
Cuts = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class JpegMetadata:
    """All of a JPEG but its image, with what is needed to repair its multi-picture index."""

    data: bytes
    index_to_end: int = 0  # in the original, from the multi-picture index to the image's end

    @property
    def overhead(self) -> int:
        """The number of bytes that this metadata and albumzip's mark add to an image."""
        return len(self.data) - len(_SOI + _EOI) + len(_MARK)


def metadata_bytes(data: bytes, layout: Layout) -> bytes:
    """The metadata of a JPEG. Unlike `read_metadata`, this accepts any multi-picture index."""
    kept = b"".join(data[s.start : s.end] for s in layout.segments if s.is_metadata)
    return _SOI + kept + _EOI + data[layout.end :]


def read_metadata(data: bytes, layout: Layout, without: Collection[Segment] = ()) -> JpegMetadata:
    """The metadata of a JPEG, less the segments in `without`.

    Raises UnsuitableError if the multi-picture index is malformed.
    """
    wanted = (s for s in layout.segments if s.is_metadata and s not in without)
    kept = b"".join(data[s.start : s.end] for s in wanted)
    index = mpf.read_index(data, layout)
    return JpegMetadata(
        _SOI + kept + _EOI + data[layout.end :], layout.end - index.base if index else 0
    )


def with_metadata(metadata: JpegMetadata, image: bytes, marked: bool = True) -> bytes:
    """A JPEG file made of this metadata and this image, with its multi-picture index repaired.

    If `marked`, the file gets the mark of a photo that has lost quality.
    """
    split = _end_of_metadata(metadata.data)
    coding = next(s.start for s in segments.parse(image).segments if not s.is_metadata)
    data = metadata.data[:split] + _MARK * marked + image[coding:] + metadata.data[split + 2 :]
    if not metadata.index_to_end:
        return data
    return mpf.repaired(data, segments.parse(data), metadata.index_to_end)


def restored_head(metadata: JpegMetadata, header: bytes, rendered_size: int) -> bytes:
    """The start of the file that `with_metadata` makes, from the start of its image.

    `header` must reach the first scan's data. `rendered_size` is the length of the whole image as
    `rendered` gives it.
    """
    around = split_trailer(metadata.data)[0]
    head = with_metadata(JpegMetadata(around), header)
    if not metadata.index_to_end:
        return head
    layout = replace(segments.parse(head), end=len(around) - len(_SOI + _EOI) + rendered_size)
    return mpf.repaired(head, layout, metadata.index_to_end)


def is_restored(data: bytes, layout: Layout) -> bool:
    """Whether a JPEG has the mark of an image that albumzip restored or shrank with loss."""
    return any(MARK_TEXT in segment.payload(data) for segment in layout.find(data, DQT))


def _end_of_metadata(metadata: bytes) -> int:
    """The offset of the end-of-image marker in a JPEG's metadata."""
    position = 2
    while not metadata.startswith(_EOI, position):
        if position + 4 > len(metadata):
            raise DamageError("its stored metadata is malformed")
        position += 2 + int.from_bytes(metadata[position + 2 : position + 4])
    return position


def segments_of(metadata: bytes) -> Iterator[tuple[int, bytes]]:
    """The marker and the payload of each segment in a JPEG's metadata."""
    position, end = 2, _end_of_metadata(metadata)
    while position < end:
        start, position = (
            position,
            position + 2 + int.from_bytes(metadata[position + 2 : position + 4]),
        )
        yield metadata[start + 1], metadata[start + 4 : position]


def split_trailer(metadata: bytes) -> tuple[bytes, bytes]:
    """Split a JPEG's metadata into the part that ends with the end marker, and the trailer."""
    end = _end_of_metadata(metadata) + 2
    return metadata[:end], metadata[end:]


def cuts_of(layout: Layout) -> Cuts:
    """Where the metadata segments stood in the image, for `joined`. Empty if all came first."""
    runs: dict[int, int] = {}
    removed = 0
    for segment in layout.segments:
        if segment.is_metadata:
            place, length = segment.start - removed, segment.end - segment.start
            runs[place], removed = runs.get(place, 0) + length, removed + length
    return () if runs.keys() <= {2} else tuple(runs.items())


def joined(metadata: bytes, image: bytes, cuts: Cuts = ()) -> bytes:
    """The original file, byte for byte, from its metadata, its image and their `cuts_of`."""
    split, pieces, position, used = _end_of_metadata(metadata), [], 0, 2
    for place, length in cuts or ((2, split - 2),):
        pieces += [image[position:place], metadata[used : used + length]]
        position, used = max(place, position), used + length
    return b"".join([*pieces, image[position:], metadata[split + 2 :]])


def joined_head(metadata: bytes, header: bytes, cuts: Cuts = ()) -> bytes:
    """The start of the file that `joined` makes, as far as the start of its image gives it."""
    whole = joined(split_trailer(metadata)[0], header, cuts)
    return whole[: len(whole) - sum(length for place, length in cuts if place > len(header))]


def token(metadata: JpegMetadata, image: str) -> bytes:
    """Bytes that identify a restored file without its image, given that image's digest.

    They are the same before and after the file's multi-picture index is repaired.
    """
    return with_metadata(metadata, _STUB) + image.encode()


def rendered(image: bytes) -> bytes:
    """An image as it stands in a restored file: with the mark, and without metadata."""
    return with_metadata(JpegMetadata(_SOI + _EOI), image)
