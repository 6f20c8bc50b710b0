"""Cutting a large TIFF or RAW file into parts whose strips can be coded without the rest."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import BinaryIO

from albumzip.photo.pages import Page, Strip, pages_of

USUAL_PART, LONGEST_PART = 16 << 20, 64 << 20


@dataclass(frozen=True)
class PartLayout:
    """One part of a file, with the strips that lie in it. Their offsets count from its start."""

    length: int
    pages: tuple[Page, ...] = ()


def cut_into_parts(file: BinaryIO, size: int) -> list[PartLayout] | None:
    """Consecutive parts that cover a file of `size` bytes, or None if it has no strip to code.

    No strip is cut, unless it is longer than LONGEST_PART and so stays as bytes. The first strip
    starts a part, so that new tags before the strips change no part that holds samples. The file's
    position is left anywhere.
    """
    pages = pages_of(file, size)
    spans = sorted(s[:2] for page in pages for s in page.strips if s.length <= LONGEST_PART)
    if not spans:
        return None
    cuts, end = [0], 0
    for start, length in spans:
        if not end or start + length - cuts[-1] > USUAL_PART:
            cuts += _cuts_between(cuts[-1], end, start)
        end = start + length
    cuts += sorted({*range(end, size, USUAL_PART), size})
    inside: list[dict[int, list[Strip]]] = [defaultdict(list) for _ in cuts[1:]]
    for number, page in enumerate(pages):
        for strip in page.strips:
            if strip.length <= LONGEST_PART:
                part = bisect_right(cuts, strip.start) - 1
                inside[part][number].append(strip._replace(start=strip.start - cuts[part]))
    return [
        PartLayout(stop - start, tuple(replace(pages[n], strips=tuple(found[n])) for n in found))
        for start, stop, found in zip(cuts, cuts[1:], inside, strict=False)
    ]


def _cuts_between(last_cut: int, end: int, start: int) -> list[int]:
    """The cuts from the `end` of one strip up to the `start` of the next, which begins a part."""
    if start - last_cut <= USUAL_PART or start == end:
        return [start]
    return [*(at for at in range(end, start, USUAL_PART) if at > last_cut), start]
