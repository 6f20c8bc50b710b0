"""Where the clip of a motion photo lies, and the fields of XMP and SEF that record its place."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from albumzip.errors import UnsuitableError
from albumzip.photo.appended import sef
from albumzip.photo.appended.splices import Field, Span, distance
from albumzip.photo.appended.xmp import Lengths, Number, without_lengths

_POINTER = b"mpv2"  # followed by the clip's offset in the file and its length, big-endian
_BOX_TYPE = re.compile(rb"[ -~\xa9]{4}")
_MOST_BOXES = 1000
_SMALL_RECORD = 65_536  # larger records of a Samsung trailer are images and videos


@dataclass(frozen=True)
class Clip:
    """The place of the MP4 file in a motion photo, and all that refers to it."""

    data: bytes  # the whole photo
    start: int
    end: int
    holder: Span  # the box or the record that the clip is in, or else the clip itself
    samsung: sef.Trailer | None
    lengths: Lengths

    @classmethod
    def find(
        cls,
        data: bytes,
        still_end: int,
        lengths: Lengths,
        samsung: sef.Trailer | None,
        box: tuple[int, int, int] | None = None,
    ) -> "Clip | None":
        """Find the clip in a box, else in Samsung's trailer, else where the XMP says it is.

        `box` has the offsets of the header, the body and the end of a HEIC's mpvd box.
        """
        records = samsung.records if samsung else []
        holders = [box] if box else [r[1:] for r in records if r.name == sef.MOTION]
        if not box:
            starts = (at for at in lengths.starts(still_end, len(data)) if at >= still_end)
            holders += [(at, at, len(data)) for at in starts if data.startswith(b"ftyp", at + 4)]
        for header, start, limit in holders[:8]:
            last = samsung.start if samsung and start < samsung.start < limit else limit
            if end := _end_of_mp4(data, start, last):
                holder = (header, limit) if header < start else (start, end)
                return cls(data, start, end, holder, samsung, lengths)
        return None

    @property
    def content(self) -> bytes:
        return self.data[self.start : self.end]

    def fields(self) -> list[Field]:
        """The fields of XMP and SEF that change if the clip moves or changes its length.

        A number in XMP that measures nothing in this file is not among them. Raises
        UnsuitableError if Samsung's trailer has a clip or a pointer that is not this clip's.
        """
        to_clip = [(0, self.holder[0]), (0, self.start)]
        measured = [(n, _measured(n, self._spans)) for n in self.lengths.of_clip]
        measured += [(n, _measured(n, to_clip)) for n in self.lengths.of_still]
        found = [number.field(span) for number, span in measured if span]
        if self.samsung:
            found += self.samsung.fields()
            for record in self.samsung.records:
                if record.name == sef.MOTION and record.value != self.start:
                    found += self._pointer(record)
        return found

    def require_replaceable(self, packets: Iterable[bytes], others: Iterable[bytes]) -> None:
        """Raise UnsuitableError if anything but `fields` may record the length of the clip.

        `packets` are the photo's XMP, and `others` its other metadata and any unknown data. Makers
        do not document theirs, so this looks for the numbers themselves.
        """
        for number in self.lengths.of_clip:
            # A shorter length cannot span the clip. Samsung has measured its pointer instead.
            is_short = number.value < self.end - self.start and self.holder[0] < self.start
            if not is_short and not _measured(number, self._spans):
                raise UnsuitableError("its XMP does not match its clip")
        records = self.samsung.records if self.samsung else []
        small = (r for r in records if r.name != sef.MOTION and r.end - r.start < _SMALL_RECORD)
        places = [*others, *(self.data[record.value : record.end] for record in small)]
        numbers = {end - at for start, end in self._spans for at in (0, start)}
        decimal = re.compile(
            rb"(?<![\w+/.])(?:%b)(?![\w+/.])" % b"|".join(b"%d" % n for n in numbers)
        )
        binary = [(n % 2**32).to_bytes(4, order) for n in numbers for order in ("big", "little")]
        if any(map(decimal.search, [*map(without_lengths, packets), *places])) or any(
            number in place for place in places for number in binary
        ):
            raise UnsuitableError("unknown data in it records the length of its clip")

    @property
    def _spans(self) -> list[Span]:
        """The spans that writers give as the clip's: many include its header or what follows."""
        ends = [self.end, self.holder[1], len(self.data)]
        if self.samsung:
            ends += [self.samsung.directory, self.samsung.end]
        return [(at, end) for at in (self.start, self.holder[0]) for end in ends if end >= self.end]

    def _pointer(self, record: sef.Record) -> list[Field]:
        """The two fields of the record by which Samsung's trailer points at a clip outside it.

        An editor of tags may have moved the clip and left the offset behind, so only the length
        must be right.
        """
        value = self.data[record.value : record.end]
        end = self.start + int.from_bytes(value[8:12])
        if len(value) != 12 or value[:4] != _POINTER or end not in (self.end, self.holder[1]):
            raise UnsuitableError("its Samsung trailer does not match its clip")
        return [
            distance(record.value + 4, 4, (0, self.start)),
            distance(record.value + 8, 4, (self.start, end)),
        ]


def _measured(number: Number, spans: list[Span]) -> Span | None:
    """The first of these spans whose length is this number."""
    return next((span for span in spans if span[1] - span[0] == number.value), None)


def _end_of_mp4(data: bytes, start: int, limit: int) -> int | None:
    """The end of the last whole box of the MP4 file at `start`, or None if there is none."""
    kinds: list[bytes] = []
    while start + 8 <= limit and len(kinds) < _MOST_BOXES:
        size, kind, header = int.from_bytes(data[start : start + 4]), data[start + 4 : start + 8], 8
        if size == 1:
            size, header = int.from_bytes(data[start + 8 : start + 16]), 16
        size = size or limit - start
        is_next_file = kind == b"ftyp" and kinds
        if not _BOX_TYPE.match(kind) or not header <= size <= limit - start or is_next_file:
            break
        kinds.append(kind)
        start += size
    return start if {b"moov", b"mdat"} <= set(kinds) else None
