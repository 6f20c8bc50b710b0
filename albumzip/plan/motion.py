"""Block-wise sums of absolute differences (SAD), after motion or intra prediction."""

import cv2
import numpy as np

from albumzip.jit import hot_loop
from albumzip.photo.planes import Array

BLOCK = 8

_index = np.uint64  # unsigned, which spares the check for a negative index


def intra_sad(picture: Array) -> Array:
    """For each block, the SAD of the best of DC, vertical and horizontal prediction."""
    rows, columns = (side // BLOCK for side in picture.shape)
    bordered = np.pad(picture, ((1, 0), (1, 0)), mode="edge").astype(np.int16)
    height, width = rows * BLOCK, columns * BLOCK
    blocks = bordered[1 : height + 1, 1 : width + 1].reshape(rows, BLOCK, columns, BLOCK)
    above = bordered[:height:BLOCK, 1 : width + 1].reshape(rows, 1, columns, BLOCK)
    left = bordered[1 : height + 1, :width:BLOCK].reshape(rows, BLOCK, columns, 1)
    level = (above.sum(3, keepdims=True) + left.sum(1, keepdims=True)) // (2 * BLOCK)
    down = (np.abs(blocks - guess).sum(axis=1, dtype=np.int16) for guess in (above, left, level))
    return np.min([each.sum(axis=2) for each in down], 0)


def global_motion(picture: Array, reference: Array) -> Array:
    """A motion field filled with the pictures' overall shift, to start a search from."""
    (x, y), _ = cv2.phaseCorrelate(picture.astype(np.float32), reference.astype(np.float32))
    return uniform_motion(picture, *np.rint(np.nan_to_num([x, y])).astype(int))


def uniform_motion(picture: Array, x: int = 0, y: int = 0) -> Array:
    """A motion field with the vector (x, y) for every block of a picture."""
    return np.full((picture.shape[0] // BLOCK, picture.shape[1] // BLOCK, 2), (x, y), np.int64)


def reversed_motion(vectors: Array) -> Array:
    """A motion field to start the search in the opposite direction from.

    Each vector is negated, and moved to the block that it pointed at.
    """
    rows, columns = vectors.shape[:2]
    y, x = np.mgrid[:rows, :columns]
    tip_x = np.clip(x + np.rint(vectors[..., 0] / BLOCK).astype(int), 0, columns - 1)
    tip_y = np.clip(y + np.rint(vectors[..., 1] / BLOCK).astype(int), 0, rows - 1)
    result = -vectors
    result[tip_y, tip_x] = -vectors
    return result


def inter_sad(picture: Array, reference: Array, start: Array) -> tuple[Array, Array]:
    """Search the reference for each block of a picture, from the motion field `start`.

    The result is each block's lowest SAD, and the motion field of (x, y) vectors that gives it.
    """
    vectors = start.copy()
    sads = np.zeros(vectors.shape[:2], np.int64)
    planes = np.ascontiguousarray(picture), np.ascontiguousarray(reference)
    _search(*planes, vectors.reshape(-1), sads)
    return sads, vectors


@hot_loop
def _search(picture: Array, reference: Array, vectors: Array, sads: Array) -> None:
    """Improve each block's vector in place, and put its SAD into `sads`.

    Both pictures are 8-bit planes. `vectors` has an x and a y in pixels for each block, row by row.
    A block tries its own start, the vectors above it and to its left, and no motion. It then steps
    by one pixel while that helps. Only planning uses the result, so no decoder depends on it.
    """
    last_y, last_x = reference.shape[0] - BLOCK, reference.shape[1] - BLOCK
    rows, columns = sads.shape
    for row in range(rows):
        for column in range(columns):
            top, left, own = row * BLOCK, column * BLOCK, 2 * (row * columns + column)
            best, best_x, best_y = 1 << 30, 0, 0
            turn = misses = x = y = 0
            while misses < 8 and turn < 200:
                if turn < 3:
                    back = (turn == 1 and row > 0) * columns + (turn == 2 and column > 0)
                    x, y = vectors[_index(own - 2 * back)], vectors[_index(own - 2 * back + 1)]
                elif turn == 3:
                    x = y = 0
                else:
                    neighbour = (turn & 7) + (turn >> 2 & 1)
                    x, y = best_x + neighbour % 3 - 1, best_y + neighbour // 3 - 1
                    misses += 1
                turn += 1
                x, y = min(max(left + x, 0), last_x), min(max(top + y, 0), last_y)
                sad = j = 0
                while j < BLOCK and sad < best:
                    for i in range(BLOCK):
                        here = np.int64(picture[_index(top + j), _index(left + i)])
                        sad += abs(here - reference[_index(y + j), _index(x + i)])
                    j += 1
                if sad < best:
                    best, best_x, best_y, misses = sad, x - left, y - top, 0
            sads[row, column] = best
            vectors[_index(own)], vectors[_index(own + 1)] = best_x, best_y
