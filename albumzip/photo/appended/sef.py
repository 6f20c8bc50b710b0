"""Samsung's trailer (SEF): named records, and after them a directory that counts back to each.

A record is two spare bytes, its type, the length of its name, the name and a value. The directory
is "SEFH", a version, a count, twelve bytes for each record, its own length and "SEFT". All these
numbers are little-endian.
"""

import struct
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from albumzip.photo.appended.splices import Field, distance

MOTION = b"MotionPhoto_Data"  # the record that holds the clip, or points at it

_MOST_RECORDS = 1000


class Record(NamedTuple):
    """The name of a record, and the offsets of its header, its value and its end."""

    name: bytes
    start: int
    value: int
    end: int


@dataclass(frozen=True)
class Trailer:
    """The records of a Samsung trailer, in the order of its directory."""

    records: list[Record]
    directory: int
    end: int

    @property
    def start(self) -> int:
        return min((record.start for record in self.records), default=self.directory)

    def fields(self) -> list[Field]:
        """The fields of the directory that give the place and the length of each record."""
        found = []
        for number, record in enumerate(self.records, 1):
            at = self.directory + 12 * number
            found.append(distance(at + 4, 4, (record.start, self.directory), "little"))
            found.append(distance(at + 8, 4, (record.start, record.end), "little"))
        return found


def read(data: bytes, lowest: int, end: int) -> Trailer | None:
    """The trailer that ends at `end` and starts no earlier than `lowest`, if a sound one does."""
    if end - lowest < 20 or not data.endswith(b"SEFT", lowest, end):
        return None
    directory = end - 8 - int.from_bytes(data[end - 8 : end - 4], "little")
    if directory < lowest or not data.startswith(b"SEFH", directory):
        return None
    count = int.from_bytes(data[directory + 8 : directory + 12], "little")
    if count > _MOST_RECORDS or directory + 12 + 12 * count != end - 8:
        return None
    records = []
    for back, length in struct.iter_unpack("<4xII", data[directory + 12 : end - 8]):
        start = directory - back
        if start < lowest or not 8 <= length <= back:
            return None
        name_length = int.from_bytes(data[start + 4 : start + 8], "little")
        if name_length > min(length - 8, 255):
            return None
        value = start + 8 + name_length
        records.append(Record(data[start + 8 : value], start, value, start + length))
    if any(a.end > b.start for a, b in pairwise(sorted(records, key=lambda each: each.start))):
        return None
    return Trailer(records, directory, end)
