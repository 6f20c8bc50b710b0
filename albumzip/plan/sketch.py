"""Sketches: a few bytes for each photo that find similar photos, whatever their size or tone.

A sketch is a list of words, and survives cropping too. A word is a SIFT descriptor cut down to 64
bits. Words that differ in few bits are likely to agree in one of their four 16-bit quarters, so a
search looks only at those that do. Archives store sketches, so new words must stay comparable with
old ones.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from albumzip.photo.planes import Array

WORDS = 20  # in the sketch of one photo

_NEAR = 9  # bits in which two words of one place may differ
_LEAST_VOTES = 3
_MOST_PER_QUARTER = 256  # of a commoner value, only the newest count, which bounds a search


def words_of(descriptors: Array) -> Array:
    """Reduce each SIFT descriptor to a 64-bit word.

    A descriptor less its mirror image has no bias. The bits are the signs of that difference, after
    a Hadamard matrix has mixed it.
    """
    cells = np.sqrt(descriptors.astype(np.float32)).reshape(-1, 4, 4, 8)
    mirrored = np.roll(cells[:, ::-1, :, ::-1], 1, axis=3)
    signs = (cells - mirrored)[:, :2].reshape(-1, 64) @ _mixer() > 0
    return np.packbits(signs, axis=1).view("<u8").ravel()


@cache
def _mixer() -> Array:
    """A 64 by 64 Hadamard matrix, with the signs of its rows flipped in a fixed pattern."""
    numbers = np.arange(64)
    flips = np.bitwise_count(numbers[:, None] & numbers) + (numbers**3 % 67 % 2)[:, None]
    return (1 - 2 * (flips % 2)).astype(np.float32)


class SketchIndex:
    """An index of many photos' sketches, which looks words up by each of their quarters."""

    def __init__(self, sketches: Sequence[bytes]) -> None:
        whole = [sketch[: len(sketch) // 8 * 8] for sketch in sketches]
        self._words = np.frombuffer(b"".join(whole), "<u8")
        self._owners = np.repeat(
            np.arange(len(whole), dtype=np.int32), [len(s) // 8 for s in whole]
        )
        self._tables = []
        for quarter in self._words.view("<u2").reshape(-1, 4).T:
            order = np.argsort(quarter, kind="stable").astype(np.int32)
            self._tables.append((order, np.cumsum(np.bincount(quarter, minlength=65536))))

    def find(self, words: Array, count: int) -> list[tuple[int, int]]:
        """Up to `count` sketches that are most like these words, the best first.

        Each result is a sketch's index and its votes: how many of its words are near a given one.
        """
        near = []
        for (order, ends), values in zip(
            self._tables, words.view("<u2").reshape(-1, 4).T, strict=True
        ):
            sizes = np.minimum(ends[values] - ends[values - 1] * (values > 0), _MOST_PER_QUARTER)
            places = order[
                np.repeat(ends[values] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
            ]
            near.append(
                places[np.bitwise_count(self._words[places] ^ words.repeat(sizes)) <= _NEAR]
            )
        owners, votes = np.unique(self._owners[np.unique(np.concatenate(near))], return_counts=True)
        best = np.lexsort((-owners, -votes))[:count]
        return [
            (int(owners[each]), int(votes[each])) for each in best if votes[each] >= _LEAST_VOTES
        ]
