"""How old and new data differ, sector by sector. Neither needs to fit in memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import zip_longest

_SECTOR, _CHUNK = 512, 1 << 16
_MOST_GARBLED = 8192  # sectors, after which the two count as unrelated
_LEAST_BLANKED = 256  # bytes; an editor that blanks a tag in place zeroes fewer


@dataclass
class Difference:
    """The counts of the changes from old to new data, over the length that both have."""

    sectors: int = 0
    garbled: int = 0  # sectors that changed, other than to or from zeros
    places: int = 0  # stretches of consecutive garbled sectors
    zeroed: int = 0  # bytes that became zero
    filled: int = 0  # bytes that were zero
    growth: int = 0  # negative if the new data is shorter, and positive if it is longer
    gave_up: bool = False  # whether so much was garbled that the rest was not read

    @property
    def agrees(self) -> bool:
        """Whether the old and the new data are equal, or one is the start of the other."""
        return not (self.garbled or self.zeroed or self.filled)

    @property
    def is_none(self) -> bool:
        """Whether the old and the new data are equal."""
        return self.agrees and not self.growth

    @property
    def is_slight(self) -> bool:
        """Whether the length is the same, and at least half of the sectors are not garbled."""
        return not (self.growth or self.gave_up) and 2 * self.garbled <= self.sectors

    @property
    def is_zeroed(self) -> bool:
        """Whether the only change is that sectors turned to zeros, as on a failing drive."""
        return not (self.growth or self.garbled or self.filled) and self.zeroed >= _LEAST_BLANKED

    @property
    def is_filled(self) -> bool:
        """Whether the only change is that zeroed sectors have data again."""
        return not (self.growth or self.garbled or self.zeroed) and self.filled >= _LEAST_BLANKED


def difference(
    old: Iterable[bytes], new: Iterable[bytes], most_garbled: int = _MOST_GARBLED
) -> Difference:
    """Compare old and new data, each given in pieces of any size.

    The comparison stops once more than `most_garbled` sectors are garbled.
    """
    found, last = Difference(), -2
    for before, after in zip_longest(_chunks(old), _chunks(new), fillvalue=b""):
        common = min(len(before), len(after))
        for at in range(0, common, _SECTOR) if before != after else ():
            end = min(at + _SECTOR, common)
            if _is_garbled(before[at:end], after[at:end], found):
                sector = found.sectors + at // _SECTOR
                found.garbled += 1
                found.places += sector != last + 1
                last = sector
        found.sectors += -(-common // _SECTOR)
        found.growth = len(after) - len(before)
        found.gave_up = found.garbled > most_garbled
        if found.growth or found.gave_up:
            break
    return found


def section(pieces: Iterable[bytes], start: int, length: int) -> Iterator[bytes]:
    """Up to `length` bytes from offset `start` of some data that comes in pieces."""
    end = start + length
    for piece in pieces:
        yield piece[max(start, 0) : end]
        start, end = start - len(piece), end - len(piece)
        if end <= 0:
            return


def _is_garbled(before: bytes, after: bytes, found: Difference) -> bool:
    """Whether a sector changed other than to or from zeros.

    Bytes that changed to or from zeros are counted in `found`.
    """
    if before == after:
        return False
    changed = int.from_bytes(before, "little") ^ int.from_bytes(after, "little")
    span = slice(((changed & -changed).bit_length() - 1) // 8, (changed.bit_length() + 7) // 8)
    was, now = (len(each[span]) - each[span].count(0) for each in (before, after))
    found.zeroed += 0 if now else was
    found.filled += 0 if was else now
    return bool(was and now)


def _chunks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes in chunks of one fixed size, and then the rest, which may be empty."""
    rest = b""
    for piece in pieces:
        data = rest + piece
        whole = len(data) - len(data) % _CHUNK
        yield from (data[at : at + _CHUNK] for at in range(0, whole, _CHUNK))
        rest = data[whole:]
    yield rest
