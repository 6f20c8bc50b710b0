"""The sample description of a video track in AVC or HEVC (ISO/IEC 14496-15)."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

from albumzip.errors import UnsuitableError
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.jpeg.metadata import MARK_TEXT
from albumzip.photo.movie.boxes import fields, malformed, name_of, side_by_side

# An SEI message of unregistered user data, as in a HEIC that albumzip coded. Decoders skip it,
# and tag editors keep it, because it lies among the parameter sets.
MARK = b"\x4e\x01\x05\x10" + MARK_TEXT[:16] + b"\x80"

_RECORDS = {b"avc1": b"avcC", b"avc3": b"avcC", b"hvc1": b"hvcC", b"hev1": b"hvcC"}
_DOLBY_VISION = {b"dvh1", b"dvhe", b"dva1", b"dvav", b"dvcC", b"dvvC", b"dvwC"}
# Boxes that say how the pictures are shown, and so hold for any coding of them.
_SHOWING = b"colr clap pasp fiel chrm gama mdcv clli amve cclv logs hfov free".split()
_RATES = b"btrt"
_FIXED = 78  # bytes before the boxes
_NAME = slice(42, 74)  # of the compressor


@dataclass(frozen=True)
class Description:
    """A sample description: its type, its fixed fields, its boxes, and the zeros after them."""

    kind: bytes
    fixed: bytes
    boxes: tuple[tuple[bytes, bytes], ...]  # the type and content of each
    padding: bytes

    @classmethod
    def read(cls, stsd: bytes) -> "Description":
        """Read the content of an stsd box. Raises UnsuitableError unless all of it is known."""
        entries = side_by_side(stsd, 8)
        if len(entries) != 1 or fields("4xI", stsd) != (1,):
            raise UnsuitableError("a clip with several sample descriptions")
        kind, content = entries[0].kind, entries[0].content(stsd)
        if kind not in {*_RECORDS, *_DOLBY_VISION}:
            raise UnsuitableError(f"a clip coded as {name_of(kind)}")
        boxes = side_by_side(content, _FIXED)
        kinds = [box.kind for box in boxes]
        if _DOLBY_VISION & {kind, *kinds} or kind not in _RECORDS:
            raise UnsuitableError("a Dolby Vision clip")
        if kinds.count(_RECORDS[kind]) != 1:
            raise malformed("it lacks its parameter sets")
        for box in boxes:
            if box.kind not in (*_SHOWING, _RATES, _RECORDS[kind]):
                raise UnsuitableError(f"a clip with an unknown {name_of(box.kind)} box")
            if box.kind == b"fiel" and box.content(content)[:1] != b"\1":
                raise UnsuitableError("an interlaced clip")
        pairs = tuple((box.kind, box.content(content)) for box in boxes)
        return cls(kind, content[:_FIXED], pairs, content[boxes[-1].end :])

    @property
    def is_hevc(self) -> bool:
        return _RECORDS[self.kind] == b"hvcC"

    @property
    def record(self) -> bytes:
        """The content of the avcC or hvcC box, which has the parameter sets."""
        return dict(self.boxes)[_RECORDS[self.kind]]

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of the frames, before any cropping or rotation."""
        width, height = fields("24xHH", self.fixed)
        return width, height

    @property
    def showing(self) -> list[object]:
        """All of the description that does not depend on how the pictures are coded."""
        fixed = self.fixed[: _NAME.start], self.fixed[_NAME.stop :], self.padding
        return [*fixed, *(box for box in self.boxes if box[0] in _SHOWING)]

    def with_record(self, record: bytes, sizes: Sequence[int], seconds: float) -> bytes:
        """This description as an hvc1 box, for samples of these sizes and this hvcC record."""
        fixed = bytearray(self.fixed)
        if fixed[_NAME.start] and not self.is_hevc:
            fixed[_NAME] = b"\4HEVC".ljust(32, b"\0")
        boxes = []
        for kind, content in self.boxes:
            if kind == _RECORDS[self.kind]:
                boxes.append(make_box(b"hvcC", record))
            else:
                boxes.append(make_box(kind, _rates(sizes, seconds) if kind == _RATES else content))
        return make_box(b"hvc1", bytes(fixed), *boxes, self.padding)


def make_record(parameter_sets: Sequence[bytes], depth: int, messages: Sequence[bytes]) -> bytes:
    """An hvcC record of 4:2:0 pictures, with a VPS, SPS and PPS, SEI units and albumzip's mark."""
    profile = parameter_sets[1][2:].replace(b"\0\0\3", b"\0\0")[1:13]
    bits = 0xF8 | depth - 8
    # No stated frame rate, one temporal layer, lengths of four bytes, and four arrays.
    record = b"\1" + profile + bytes([0xF0, 0, 0xFC, 0xFD, bits, bits, 0, 0, 0x0F, 4])
    for units in (*([unit] for unit in parameter_sets), [*messages, MARK]):
        is_complete = MARK not in units  # samples may have more SEI, but no parameter sets
        record += bytes([0x80 * is_complete | units[0][0] >> 1]) + len(units).to_bytes(2)
        record += b"".join(len(unit).to_bytes(2) + unit for unit in units)
    return record


def _rates(sizes: Sequence[int], seconds: float) -> bytes:
    """The content of a btrt box: the largest sample, and the highest and mean bits a second."""
    mean = 8 * sum(sizes) / seconds
    second = max(round(len(sizes) / seconds), 1)
    highest = max(8 * sum(sizes[at : at + second]) for at in range(len(sizes)))
    rates = max(sizes), max(highest, mean), mean
    return struct.pack(">3I", *(min(round(rate), 2**32 - 1) for rate in rates))
