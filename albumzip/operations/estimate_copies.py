"""Telling from a few short reads how many copies a file has, which `pack` stores once."""

import zlib
from collections import defaultdict
from contextlib import suppress
from itertools import islice

from albumzip.disk import scan
from albumzip.disk.scan import Found

_MOST_COMPARED = 12  # files of the same size, and as many of the same name
_TAG_BYTES = 1 << 16  # by which new tags may change the size of a JPEG
_EXCERPT_BYTES = 256
_PLACES = 0.15, 0.35, 0.55, 0.75  # of the excerpts, as shares of the file from its end


class Copies:
    """Finds the files with a file's bytes, and the JPEGs of its name with only other tags."""

    def __init__(self, files: list[Found]) -> None:
        self._by_size: dict[int, list[Found]] = defaultdict(list)
        self._by_name: dict[str, list[Found]] = defaultdict(list)
        for found in files:
            self._by_size[found.size].append(found)
            if scan.has_jpeg_name(found):
                self._by_name[_name(found)].append(found)

    def count(self, found: Found) -> float:
        """The number of copies of a file, itself included. Of many candidates, a few are read."""
        namesakes = self._by_name.get(_name(found), [])
        retagged = [each for each in namesakes if 0 < abs(each.size - found.size) <= _TAG_BYTES]
        same_size = [each for each in self._by_size[found.size] if each is not found]
        places = [round(share * found.size) for share in _PLACES]
        count = 1.0
        # New tags move all that follows them, but nothing as seen from the end.
        for others, more in ((same_size, [found.size, _EXCERPT_BYTES]), (retagged, [])):
            if others and (own := _excerpts(found, places + more)):
                some = list(islice(others, 0, None, -(-len(others) // _MOST_COMPARED)))
                same = sum(_excerpts(each, places + more) == own for each in some)
                if same and _is_blank(own):  # as the margins of two scanned pages are
                    same = sum(_has_same_bytes(found, each) for each in some)
                count += len(others) * same / len(some)
        return count


def _is_blank(excerpts: bytes) -> bool:
    """Whether excerpts hold so little that different files may well share them."""
    return len(zlib.compress(excerpts)) < len(excerpts) / 2


def _has_same_bytes(first: Found, second: Found) -> bool:
    """Whether two files are equal. An unreadable one equals no other."""
    with suppress(OSError), scan.opened(first) as a, scan.opened(second) as b:
        while (piece := a.read(1 << 16)) == b.read(1 << 16):
            if not piece:
                return True
    return False


def _name(found: Found) -> str:
    return found.path.rpartition("/")[2].lower()


def _excerpts(found: Found, places: list[int]) -> bytes:
    """A few bytes at each of these distances from a file's end. An unreadable file has none."""
    with suppress(OSError), scan.opened(found) as file:
        pieces = []
        for place in places:
            file.seek(max(found.size - place, 0))
            pieces.append(file.read(_EXCERPT_BYTES))
        return b"".join(pieces)
    return b""
