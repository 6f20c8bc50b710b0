"""Codebooks for vector quantization.

LBG is from Linde, Buzo and Gray. ELSA is from Tsai and Ju, *A novel effective and efficient
color image compression technique for cloud computing*.
"""

import heapq

import numpy as np

from albumzip.jit import compiled
from albumzip.photo.planes import Array

_SETTLED = 1e-3  # a relative change of the error under this ends LBG
_CELLS = 1 << 20  # distances that are in memory at a time


def elsa(vectors: Array, size: int, settled: float = _SETTLED) -> Array:
    """A codebook of `size` codewords for the rows of `vectors`, or fewer if few rows differ.

    The leaf with the largest total squared error is split until there are enough, and LBG then
    refines their centroids.
    """
    vectors = np.asarray(vectors, np.float32)
    leaves = [(-float(vectors.var(axis=0).sum() * len(vectors)), 0, vectors)]
    for number in range(1, size):
        if leaves[0][0] == 0:
            break
        _, _, members = heapq.heappop(leaves)
        sides, errors = np.zeros(len(members), np.int64), np.zeros(2)
        _split(members, sides, errors)
        for side in (0, 1):
            if len(half := members[sides == side]):
                heapq.heappush(leaves, (-errors[side], 2 * number + side, half))
    return lbg(vectors, np.array([members.mean(axis=0) for _, _, members in leaves]), settled)


def lbg(vectors: Array, codebook: Array, settled: float = _SETTLED) -> Array:
    """Refine a codebook: move each codeword to its vectors' centroid, until the error settles."""
    vectors, codebook = np.asarray(vectors, np.float32), codebook.astype(np.float32)
    previous = np.inf
    while True:
        labels = nearest(vectors, codebook)
        error = np.square(vectors - codebook[labels]).mean(dtype=np.float64)
        counts = np.bincount(labels, minlength=len(codebook))
        sums = np.stack([np.bincount(labels, column, len(codebook)) for column in vectors.T], 1)
        codebook[counts > 0] = sums[counts > 0] / counts[counts > 0, None]
        if previous - error <= settled * error:
            return codebook
        previous = error


def nearest(vectors: Array, codebook: Array) -> Array:
    """The index of the nearest codeword for each row of `vectors`."""
    centre = codebook.mean(axis=0, dtype=np.float32)  # keeps float32 from cancelling
    words = codebook.astype(np.float32) - centre
    bias, rows = np.square(words).sum(axis=1) / 2, max(_CELLS // len(words), 1)
    labels = np.empty(len(vectors), np.int64)
    for start in range(0, len(vectors), rows):
        closeness = (vectors[start : start + rows] - centre) @ words.T
        closeness -= bias
        labels[start : start + rows] = closeness.argmax(axis=1)
    return labels


@compiled
def _split(members: Array, sides: Array, errors: Array) -> None:
    """Split the rows of `members` in two, by LBG with two codewords.

    `sides` gets 0 or 1 for each row, and `errors` each side's total squared error. The codewords
    start as the centroid, and a small step from it towards the farthest member.
    """
    count, length = members.shape
    words = np.zeros((2, length))
    previous, farthest = np.inf, 0
    for turn in range(50):
        sums, sizes = np.zeros((2, length)), np.zeros(2)
        errors[0] = errors[1] = greatest = 0.0
        for number in range(count):
            first = second = 0.0
            for k in range(length):
                first += (members[number, k] - words[0, k]) ** 2
                second += (members[number, k] - words[1, k]) ** 2
            side = sides[number] = int(turn > 1 and second < first)
            errors[side] += second if side else first
            sizes[side] += 1
            for k in range(length):
                sums[side, k] += members[number, k]
            if first > greatest:
                greatest, farthest = first, number
        for k in range(length):
            words[0, k] = sums[0, k] / max(sizes[0], 1)
            step = words[0, k] + 0.01 * (members[farthest, k] - words[0, k])
            words[1, k] = sums[1, k] / sizes[1] if sizes[1] else step
        error = errors[0] + errors[1]
        if turn > 2 and previous - error <= _SETTLED * error:
            break
        previous = error
