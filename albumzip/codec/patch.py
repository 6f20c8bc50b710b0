"""Patches: a file as runs of another file's bytes, with its own bytes between them.

An editor of tags leaves the image data as it is and at most moves it, so this needs no parser.

A patch starts with the number of runs. Each run has three numbers: how many own bytes come before
it, its offset in the base, and its length. All are 32 bits and little-endian. The own bytes follow.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from albumzip.errors import DamageError
from albumzip.limits import MAX_JPEG_BYTES

_COUNT, _RUN = struct.Struct("<I"), struct.Struct("<III")
_PROBE, _SHORTEST_RUN, _LONGEST_STEP = 32, 96, 1 << 16
_NEARBY = 1 << 18  # bytes after the last run, where the next one is sought first
_SAMPLES = 8
_MOST_SCANS = 300  # of the whole base


class _Run(NamedTuple):
    start: int  # in the file
    offset: int  # in the base
    length: int


def make_patch(data: bytes, base: bytes) -> bytes | None:
    """The patch that turns `base` into `data`, or None if the two have little in common."""
    places = (len(data) * (2 * n + 1) // (2 * _SAMPLES) for n in range(_SAMPLES))
    if 2 * sum(data[at : at + _PROBE] in base for at in places) < _SAMPLES:
        return None
    records, own, position = [], [], 0
    for run in _runs(data, base):
        records.append(_RUN.pack(run.start - position, run.offset, run.length))
        own.append(data[position : run.start])
        position = run.start + run.length
    return b"".join([_COUNT.pack(len(records)), *records, *own, data[position:]])


def apply_patch(patch: bytes, base: bytes) -> bytes:
    """The file that a patch makes of its base. A malformed patch raises DamageError."""
    position = _COUNT.size + _RUN.size * int.from_bytes(patch[: _COUNT.size], "little")
    if position > len(patch):
        raise DamageError("its patch is cut off")
    pieces: list[bytes | memoryview] = []
    size, base_view = len(patch), memoryview(base)
    for own, offset, length in _RUN.iter_unpack(patch[_COUNT.size : position]):
        size += length
        if position + own > len(patch) or offset + length > len(base) or size > 2 * MAX_JPEG_BYTES:
            raise DamageError("its patch does not fit")
        pieces += [patch[position : position + own], base_view[offset : offset + length]]
        position += own
    return b"".join([*pieces, patch[position:]])


def _runs(data: bytes, base: bytes) -> Iterator[_Run]:
    """Yield long runs that both have, in the order of `data`, without overlaps.

    Where probes find nothing, the steps between them grow. A run is extended backwards, so a long
    step loses only the runs that are shorter than it.
    """
    done = position = base_end = 0
    step, scans = _PROBE, _MOST_SCANS
    while position + _PROBE <= len(data):
        probe = data[position : position + _PROBE]
        offsets = {
            base_end + position - done,  # as after bytes that changed in place
            position + len(base) - len(data),  # as after tags that changed their length
        }
        run = _longest(data, base, position, done, offsets)
        if not run:
            nearby = base.find(probe, base_end, base_end + min(_NEARBY, 256 * step))
            run = _longest(data, base, position, done, {nearby})
        if not run and scans:
            run, scans = _longest(data, base, position, done, {base.find(probe)}), scans - 1
        if run:
            yield run
            done = position = run.start + run.length
            base_end, step = run.offset + run.length, _PROBE
        else:
            position, step = position + step, min(step * 3 // 2, _LONGEST_STEP)


def _longest(data: bytes, base: bytes, position: int, done: int, offsets: set[int]) -> _Run | None:
    """The longest run that puts `position` at one of the offsets, and starts at `done` or later."""
    runs = []
    for offset in sorted(offset for offset in offsets if 0 <= offset < len(base)):
        if after := _agreeing(data, position, base, offset, len(data) - position, 1):
            before = _agreeing(data, position, base, offset, min(position - done, offset), -1)
            runs.append(_Run(position - before, offset - before, before + after))
    best = max(runs, key=lambda run: run.length, default=None)
    return best if best and best.length >= _SHORTEST_RUN else None


def _agreeing(data: bytes, at: int, base: bytes, offset: int, most: int, direction: int) -> int:
    """How many bytes are equal after two places, or with `direction` -1 before them."""
    count, step, is_growing = 0, _PROBE, True
    while step := min(step, most - count):
        low = count if direction > 0 else -count - step
        if data[at + low : at + low + step] == base[offset + low : offset + low + step]:
            count, step = count + step, min(2 * step, 1 << 20) if is_growing else step
        else:
            step, is_growing = step // 2, False
    return count
