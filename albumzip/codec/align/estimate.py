"""Estimating how to align a parent with its child. Only the encoder does this."""

from dataclasses import replace

import cv2
import numpy as np

from albumzip.codec.align import copies
from albumzip.codec.align.alignment import KNOTS, MESH_UNIT, NEUTRAL_TONES, Alignment
from albumzip.codec.align.copies import Size
from albumzip.codec.align.scale import scaled
from albumzip.codec.align.warp import warp, warp_planes
from albumzip.photo.planes import Array, Planes, scaling, toned_like

_FLOW_PIXELS = 700_000  # optical flow runs on a copy of about this size
_MESH_STEP = 64
_MESH_GAIN = 0.93  # a mesh is worth a probe if it cuts the error to this share
_STILL = 0.2  # pixels; resampling for less than this only blurs
_ON_THE_GRID = 4  # pixels; this near to a shift by whole pixels, the child may be a copy
_SOFTNESS = 5  # the parent's finest grain is noise to the child


def candidates(
    parent: Planes, child: Planes, guess: Array, sizes: tuple[Size, Size] | None = None
) -> list[Alignment]:
    """The alignments worth trying, refined from `guess`, a rough homography from child to parent.

    There are at most two, and the second adds a mesh. The list is empty if the homography is out of
    range. `parent` is not yet scaled or warped. `sizes` are the sizes of the parent's and the
    child's photo, for planes that are padded.
    """
    parent_size, child_size = sizes or (parent.size, child.size)
    whole, downscale = parent, copies.estimate_scaling(parent_size, child_size, guess)
    if downscale:
        parent = scaled(whole, downscale)
        guess = scaling(*np.divide(downscale.target, downscale.source)) @ guess
    matrix, flow = _refine(parent.y, child.y, guess)
    exact = copies.on_the_grid(matrix, child_size, _ON_THE_GRID)
    if downscale and exact is not None:
        downscale = copies.best_filter(whole.y, child.y, downscale, exact)
        parent = scaled(whole, downscale)
    still = copies.on_the_grid(matrix, child_size, _STILL)
    matrix = matrix / matrix[2, 2] if still is None else still
    try:
        plain = Alignment(_fixed(matrix), NEUTRAL_TONES, 0 if downscale else _SOFTNESS)
    except ValueError:
        return []
    inside = _overlap(matrix, parent.size, child.size)
    meshed = replace(plain, mesh_step=_MESH_STEP, mesh=_mesh(flow, matrix, child.size))
    moved = warp(parent, plain, child.size, child.chroma)
    pairs = zip(moved.all, child.all, strict=True)
    tones = np.array([_fit_curve(_cells(a, inside), _cells(b, inside)) for a, b in pairs])

    def error_of(alignment: Alignment) -> float:
        """The error between the child's luma and the parent's, warped by this alignment."""
        return _error(
            next(warp_planes(parent, alignment, child.size, child.chroma)), child.y, inside
        )

    found, error = [plain], _error(moved.y, child.y, inside)
    sharp = None if exact is None else Alignment(_fixed(exact), NEUTRAL_TONES)
    if sharp and error_of(sharp) <= error:  # a copy shares even its grain with the parent
        found = [sharp]
    elif error_of(meshed) < _MESH_GAIN * error:
        found.append(meshed)
    return [replace(each, tones=tones, scaling=downscale) for each in found]


def _fixed(matrix: Array) -> Array:
    """A homography in fixed point, with 30 fractional bits.

    NaN becomes 0, and huge values are clipped.
    """
    return np.rint(np.clip(np.nan_to_num(matrix), -(2**20), 2**20) * 2**30).astype(np.int64)


def _refine(parent: Array, child: Array, guess: Array) -> tuple[Array, Array]:
    """Improve a homography from child to parent by optical flow between two luma planes.

    Also returns the flow: for each pixel of a downscaled child, its position in the parent. `guess`
    is returned unchanged if the child has too few corners, or no homography fits.
    """
    factor = min(1.0, (_FLOW_PIXELS / child.size) ** 0.5)
    (small_child, child_scale), (small_parent, parent_scale) = (
        _shrunk(plane, factor) for plane in (child, parent)
    )
    size = small_child.shape[::-1]
    to_parent = guess @ np.linalg.inv(child_scale)
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    moved = cv2.warpPerspective(
        small_parent, parent_scale @ to_parent, size, None, flags, cv2.BORDER_REPLICATE
    )
    moved = toned_like(moved, small_child)  # the flow takes a change of tone for motion
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    finder.setPatchStride(4)
    finder.setVariationalRefinementIterations(2)
    grid = _grid(*size)
    places = cv2.perspectiveTransform(grid + finder.calc(small_child, moved, None), to_parent)  # type: ignore[call-overload]
    corners = cv2.goodFeaturesToTrack(small_child, 800, 0.01, 10)
    if corners is None or len(corners) < 16:
        return guess, places
    x, y = corners.reshape(-1, 2).astype(int).T
    origins = cv2.perspectiveTransform(grid[y, x][None], np.linalg.inv(child_scale))[0]
    matrix, _ = cv2.findHomography(origins, places[y, x], cv2.RANSAC, 1 / factor)
    return guess if matrix is None else matrix, places


def _shrunk(plane: Array, factor: float) -> tuple[Array, Array]:
    """The plane scaled by `factor`, and the homography from the plane to that smaller one.

    No side becomes shorter than 32 pixels.
    """
    height, width = plane.shape
    size = (max(round(width * factor), 32), max(round(height * factor), 32))
    small = cv2.resize(plane, size, interpolation=cv2.INTER_AREA)
    return small, scaling(size[0] / width, size[1] / height)


def _grid(width: int, height: int) -> Array:
    """The (x, y) coordinates of every pixel, by row and column."""
    return np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)


def _mesh(places: Array, matrix: Array, size: tuple[int, int]) -> Array:
    """The offsets of the mesh: the flow that the homography misses, averaged around each node.

    `places` is the flow from `_refine`, and `size` is the child's. The result has the layout and
    unit of `Alignment.mesh`.
    """
    rows, columns = places.shape[:2]
    to_small = scaling(columns / size[0], rows / size[1])
    rest = places - cv2.perspectiveTransform(_grid(columns, rows), matrix @ np.linalg.inv(to_small))
    window = max(round(_MESH_STEP * columns / size[0] / 2), 1) | 1
    nodes = _grid(*(side // _MESH_STEP + 2 for side in size)) * _MESH_STEP
    x, y = cv2.split(cv2.perspectiveTransform(nodes, to_small))
    smooth = cv2.blur(np.nan_to_num(rest), (window, window))
    offsets = cv2.remap(smooth, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    return np.rint(np.clip(offsets, -1000, 1000) * MESH_UNIT).astype(np.int64).transpose(2, 0, 1)


def _overlap(matrix: Array, parent: tuple[int, int], child: tuple[int, int]) -> Array:
    """A mask of the child's 16x16 cells that the parent also shows.

    `matrix` maps child to parent, and `parent` and `child` are their sizes. A cell's middle
    decides.
    """
    cells = _grid(child[0] // 16, child[1] // 16) * 16 + 8
    places = cv2.perspectiveTransform(cells, matrix)
    return np.asarray(((places >= 0) & (places < parent)).all(axis=2))


def _cells(plane: Array, inside: Array) -> Array:
    """The plane's mean in each cell that the mask `inside` selects.

    The plane is divided into as many cells as the mask has. The result is flat.
    """
    size = inside.shape[::-1]
    return cv2.resize(plane.astype(np.float32), size, interpolation=cv2.INTER_AREA)[inside]


def _error(moved: Array, child: Array, inside: Array) -> float:
    """How much the fine detail of a warped parent differs from the child's, where they overlap.

    Smooth differences are left out, because the tone curves correct them. `inside` is the mask from
    `_overlap`. The number is a sum of logarithms over the cells of that mask, so it only serves to
    compare alignments under one mask. Lower is better.
    """
    difference = cv2.subtract(moved, child, dtype=cv2.CV_16S)
    detail = np.abs(difference - cv2.blur(difference, (9, 9)))
    return float(np.log1p(_cells(detail, inside)).sum())


def _fit_curve(source: Array, target: Array) -> Array:
    """The knots of a tone curve that maps the levels in `source` to the levels in `target`.

    Reweighted least squares discounts whatever moved between the shots. The knots are in sixteenths
    of a level.
    """
    levels = np.arange(KNOTS) * 32
    basis = np.maximum(1 - np.abs(source[:, None] - levels) / 32, 0)
    # Where there are no samples, a slight stiffness keeps the curve parallel to the identity.
    stiffness = np.diff(np.eye(KNOTS), axis=0)
    prior = 0.5 * stiffness.T @ stiffness + 1e-6 * np.eye(KNOTS)
    change, weights = target - source, np.ones(len(source))
    for _ in range(5):
        weighted = basis.T * weights
        knots = np.linalg.solve(weighted @ basis + prior, weighted @ change)
        weights = 1 / (0.5 + np.abs(change - basis @ knots))
    return np.rint(16 * np.clip(levels + knots, -256, 512)).astype(np.int64)
