"""Building an aligned reference, in the integer arithmetic that docs/format.md defines.

Planes are uint8 arrays of rows and columns. The position in the parent is computed for a node every
16 luma pixels, in 256ths of a pixel, and interpolated between the nodes. Each sample is then
filtered from 4x4 of the parent's at a 64th of a sample, and looked up in a tone table.

Archives depend on every bit of the result. Nothing here may change, or use floating point.
"""

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from albumzip.codec.align.alignment import MAX_SOFTNESS, MESH_UNIT, Alignment
from albumzip.codec.align.scale import scaled
from albumzip.jit import hot_loop, intrinsics
from albumzip.photo.planes import CHROMA_STEPS, Array, Planes, padded

_NODE_STEP = 16  # luma pixels between the positions that are computed exactly
_POSITION_UNIT = 256  # steps per pixel
_FARTHEST = 2**24

_window = intrinsics("albumzip.codec.align.window")
_index = np.uint64  # unsigned, which spares the check for a negative index


def warp(parent: Planes, alignment: Alignment, size: tuple[int, int], chroma: str) -> Planes:
    """Scale, warp and tone a parent, giving the reference for a child.

    `size` and `chroma` are the child's coded size and chroma format. Raises DamageError if the
    alignment's scaling does not fit the parent.
    """
    return Planes(*warp_planes(parent, alignment, size, chroma))


def warp_planes(
    parent: Planes,
    alignment: Alignment,
    size: tuple[int, int],
    chroma: str,
    stripes: Sequence[range] = (),
) -> Iterator[Array]:
    """Yield the planes of `warp` one at a time, for a caller that may need luma alone.

    With `stripes`, a plane has only those ranges of luma rows, one under the other. Each must start
    and end on a multiple of 16, or end with the picture.
    """
    if alignment.scaling:
        parent = scaled(parent, alignment.scaling)
    is_still = (
        alignment.mesh is None
        and not alignment.softness
        and (alignment.matrix == np.eye(3, dtype=int) << 30).all()
    )
    nodes = _node_positions(alignment, *size)
    taps = _filter_taps(alignment.softness)
    for number, source in enumerate(parent.all):
        across, down = CHROMA_STEPS[chroma] if number else (1, 1)
        shift_x, shift_y = (step - 1 for step in parent.steps) if number else (0, 0)
        width, height = size[0] // across, size[1] // down
        tones = _tone_table(alignment.tones[number])
        if is_still and (across, down) == (shift_x + 1, shift_y + 1):  # no resampling is needed
            yield cv2.LUT(stripes_of(padded(source, width, height), stripes, down), tones)
            continue
        bordered, parts = np.pad(source, 2, mode="edge"), []
        for rows in stripes or [range(size[1])]:
            part = np.empty((len(rows) // down, width), np.uint8)
            near = nodes[:, rows.start // _NODE_STEP : rows.stop // _NODE_STEP + 2]
            _resample(bordered, part, near, taps, tones, across, down, shift_x, shift_y)
            parts.append(part)
        yield np.vstack(parts) if stripes else parts[0]


def stripes_of(plane: Array, stripes: Sequence[range], down: int = 1) -> Array:
    """These ranges of luma rows of a plane, one under the other, or with none the whole plane.

    `down` is the number of luma rows that one row of the plane covers.
    """
    parts = [plane[rows.start // down : rows.stop // down] for rows in stripes]
    return np.vstack(parts) if parts else plane


def _node_positions(alignment: Alignment, width: int, height: int) -> Array:
    """The position in the parent of each node of the child, as 2 (x, y) x rows x columns.

    Nodes lie every 16 pixels of a child of this size. Positions are in 256ths of a pixel, and
    include the mesh.
    """
    y, x = np.mgrid[: height // _NODE_STEP + 2, : width // _NODE_STEP + 2].astype(np.int64)
    x, y = x * _NODE_STEP, y * _NODE_STEP
    across, down, depth = (a * x + b * y + c for a, b, c in alignment.matrix.tolist())
    positions = np.stack([across, down]) * _POSITION_UNIT // np.maximum(depth, 1)
    if alignment.mesh is not None:
        positions += _mesh_offsets(alignment.mesh, alignment.mesh_step, x, y)
    return np.clip(positions, -_FARTHEST, _FARTHEST)


def _mesh_offsets(mesh: Array, step: int, x: Array, y: Array) -> Array:
    """The mesh's offsets at the positions (x, y), interpolated, in 256ths of a pixel.

    `mesh` is by axis, row and column, with nodes `step` pixels apart. The result has x, then y.
    """
    total = np.zeros((2, *x.shape), np.int64)
    for below, weight_y in enumerate((step - y % step, y % step)):
        for right, weight_x in enumerate((step - x % step, x % step)):
            row = np.minimum(y // step + below, mesh.shape[1] - 1)
            column = np.minimum(x // step + right, mesh.shape[2] - 1)
            total += mesh[:, row, column] * weight_x * weight_y
    return total * (_POSITION_UNIT // MESH_UNIT) // (step * step)


def _filter_taps(softness: int) -> Array:
    """Four taps that sum to 256 for each of 64 phases: from a sharp cubic to a B-spline."""
    t = np.arange(64, dtype=np.int64)
    u = 64 - t
    sharp = np.stack([-9 * t * u * u, -15 * t**3 + 1152 * t * t + 36864 * t, -9 * t * t * u])
    soft = np.stack([2 * u**3, 6 * u**3 - 768 * u * u + 2097152, 2 * t**3])
    mixed = (MAX_SOFTNESS - softness) * sharp + softness * soft
    first, third, fourth = (mixed + 98304) // 196608
    return np.stack([first, 256 - first - third - fourth, third, fourth], axis=1)


def _tone_table(knots: Array) -> Array:
    """The output level for each of the 256 input levels of a tone curve."""
    level: Array = np.arange(256)
    low, high, part = knots[level // 32], knots[level // 32 + 1], level % 32
    return np.clip((low * (32 - part) + high * part + 256) >> 9, 0, 255).astype(np.uint8)


def _resample(
    source: Array, target: Array, nodes: Array, taps: Array, tones: Array, *steps: int
) -> None:
    """Run `_resample_rows` on flat arrays, with the scratch array that it needs."""
    height, stride = source.shape
    tables = nodes.transpose(1, 2, 0).flatten(), taps.astype(np.int32).ravel(), tones
    line = np.empty(2 * nodes.shape[2], np.int64)
    _resample_rows(source.ravel(), target, *tables, line, height, stride, *steps)


@hot_loop
def _resample_rows(
    source: Array,
    target: Array,
    nodes: Array,
    taps: Array,
    tones: Array,
    line: Array,
    height: int,
    stride: int,
    across: int,
    down: int,
    shift_x: int,
    shift_y: int,
) -> None:
    """Fill one plane of the reference by sampling `source` at the positions between `nodes`.

    `source` has `height` rows of `stride` samples, with a border of two. `nodes` has an x and a y
    for each node, row by row, and `line` is room for one such row. `across` and `down` are the
    target's luma pixels per sample, and the shifts are 1 where the source is subsampled. u and v
    count half luma pixels. Each sample is filtered with `taps`, and then looked up in `tones`.
    """
    last_x, last_y, count = (stride - 5) * 64, (height - 5) * 64, len(line)
    for row in range(target.shape[0]):
        v = 2 * down * row + down - 1
        for at in range(count):
            above = (v >> 5) * count + at
            line[at] = nodes[_index(above)] * (32 - (v & 31)) + nodes[_index(above + count)] * (
                v & 31
            )
        for column in range(target.shape[1]):
            u = 2 * across * column + across - 1
            at, part = 2 * (u >> 5), u & 31
            x = (line[_index(at)] * (32 - part) + line[_index(at + 2)] * part) >> 10
            y = (line[_index(at + 1)] * (32 - part) + line[_index(at + 3)] * part) >> 10
            x = min(max((((x - 128 * shift_x) >> shift_x) + 2) >> 2, 0), last_x)
            y = min(max((((y - 128 * shift_y) >> shift_y) + 2) >> 2, 0), last_y)
            place = ((y >> 6) + 1) * stride + (x >> 6) + 1
            total = _window.weighted(source, place, stride, taps, x & 63, y & 63) + 32768
            target[row, column] = tones[_index(min(max(total >> 16, 0), 255))]
