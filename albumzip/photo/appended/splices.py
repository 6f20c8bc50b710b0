"""Replacing parts of a file, and keeping true the fields that record places in it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

from albumzip.errors import UnsuitableError

Span = tuple[int, int]  # a start and an end in the file
Splice = tuple[int, int, bytes]  # a span, and what takes its place
Move = Callable[[int], int]  # from a position in the old file to the same in the new one

_ROUNDS = 8


class Field(NamedTuple):
    """A span of a file whose bytes depend on where other things lie."""

    start: int
    end: int
    written: Callable[[Move], bytes]


def distance(at: int, size: int, span: Span, order: Literal["big", "little"] = "big") -> Field:
    """The field of `size` bytes at `at` that holds the length of `span` as a binary number."""
    return Field(at, at + size, lambda move: (move(span[1]) - move(span[0])).to_bytes(size, order))


def spliced(data: bytes, splices: Sequence[Splice], fields: Sequence[Field]) -> bytes:
    """The file with these splices made, and with its fields written for the new positions.

    Raises UnsuitableError if any of them overlap, or if a number outgrows its field.
    """
    if any(a[1] > b[0] for a, b in pairwise(sorted(each[:2] for each in (*splices, *fields)))):
        raise UnsuitableError("its parts overlap")
    changes = sorted(splices)
    # A field may change its own length, which moves what the others record.
    for _ in range(_ROUNDS):
        move, earlier = _mover(changes), changes
        try:
            changes = sorted([*splices, *((f.start, f.end, f.written(move)) for f in fields)])
        except OverflowError:
            break
        if changes == earlier:
            return _joined(data, changes)
    raise UnsuitableError("its lengths and offsets do not fit their fields")


def _mover(splices: list[Splice]) -> Move:
    """The way in which sorted splices move each position that is not inside one of them."""
    ends = [end for _, end, _ in splices]
    shifts = [0, *accumulate(len(piece) - (end - start) for start, end, piece in splices)]
    return lambda position: position + shifts[bisect_right(ends, position)]


def _joined(data: bytes, splices: list[Splice]) -> bytes:
    pieces, position = [], 0
    for start, end, piece in splices:
        pieces += [data[position:start], piece]
        position = end
    return b"".join([*pieces, data[position:]])
