"""The lengths that a motion photo's XMP records, in Android's Container directory and elsewhere.

Writers differ in their prefixes, and in whether a property is an attribute or an element. So a
property is known here by its local name, in either form.
"""

import re
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

from albumzip.photo.appended.splices import Field, Move, Span

# The digits, what closes them, and the spaces after that which XML does not need.
_VALUE = (
    rb"""(?:\s{0,9}=\s{0,9}["']|>)(?P<digits>\d{1,12})"""
    rb"""(?P<close>["']|</[\w.:-]{1,80}>)(?: {0,12}(?!\w))?"""
)
_LENGTH, _PADDING = re.compile(rb":Length" + _VALUE), re.compile(rb":Padding" + _VALUE)
_OF_CLIP = re.compile(rb":(?:MicroVideoOffset|VideoLength)" + _VALUE)
_ANY = re.compile(rb":(?:Length|MicroVideoOffset|VideoLength)" + _VALUE)
_ROLE = re.compile(rb""":(?:Mime|Semantic)(?:\s{0,9}=\s{0,9}["']|>)([\w/]{1,40})""")
_ENTRY = re.compile(rb"<rdf:li\b|</rdf:Seq")
_MOST = 2000  # entries of lists, and numbers, that are read in one packet


class Number(NamedTuple):
    """A decimal number in XMP, with the span from its first digit to the end of its markup."""

    value: int
    start: int
    end: int
    close: bytes  # the quote or the end tag

    def field(self, span: Span) -> Field:
        """The field in which this number gives the length of `span`.

        A shorter number is followed by spaces, so that the XMP keeps its length.
        """

        def written(move: Move) -> bytes:
            text = b"%d%b" % (move(span[1]) - move(span[0]), self.close)
            return text.ljust(self.end - self.start)

        return Field(self.start, self.end, written)


class Item(NamedTuple):
    """One of the files that a Container directory lists. The first is the still."""

    is_clip: bool
    is_still: bool
    length: Number | None
    padding: int

    @property
    def size(self) -> int:
        return self.length.value if self.length else 0


@dataclass(frozen=True)
class Lengths:
    """What a photo's XMP says of the sizes of its parts."""

    items: list[Item]
    others: list[Number]  # lengths of the clip outside the directory, as in the older MicroVideo

    @classmethod
    def read(cls, data: bytes, packets: list[Span]) -> "Lengths":
        """Read the lengths from the XMP packets that lie at these spans of a file."""
        items: list[Item] = []
        others: list[Number] = []
        for start, end in packets:
            others += map(_number, islice(_OF_CLIP.finditer(data, start, end), _MOST))
            marks = [match.start() for match in islice(_ENTRY.finditer(data, start, end), _MOST)]
            items += filter(None, (_item(data, *entry) for entry in pairwise(marks)))
        return cls(items, others)

    @property
    def of_clip(self) -> list[Number]:
        return [*(item.length for item in self.items if item.is_clip and item.length), *self.others]

    @property
    def of_still(self) -> list[Number]:
        return [item.length for item in self.items if item.is_still and item.length]

    def starts(self, still_end: int, file_end: int) -> list[int]:
        """The positions at which the clip may start, counted from either end of the file."""
        found = [file_end - number.value for number in self.others]
        for index in [n for n, item in enumerate(self.items) if item.is_clip][:1]:
            before = self.items[:index]
            found.append(file_end - sum(item.size for item in self.items[index:]))
            found.append(still_end + sum(i.padding + i.size * (not i.is_still) for i in before))
        return found


def without_lengths(packet: bytes) -> bytes:
    """XMP less the numbers that change when its photo's still or clip is coded again."""
    return _ANY.sub(b"", packet)


def _number(match: re.Match[bytes]) -> Number:
    return Number(int(match["digits"]), match.start("digits"), match.end(), match["close"])


def _item(data: bytes, start: int, end: int) -> Item | None:
    """The item that one entry of a list describes, or None if it is of another kind of list."""
    roles = _ROLE.findall(data, start, end)
    if not roles or not data.startswith(b"<rdf:li", start):
        return None
    length, padding = _LENGTH.search(data, start, end), _PADDING.search(data, start, end)
    return Item(
        any(role == b"MotionPhoto" or role.startswith(b"video/") for role in roles),
        b"Primary" in roles,
        _number(length) if length else None,
        int(padding["digits"]) if padding else 0,
    )
