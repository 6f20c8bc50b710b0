"""SSIMULACRA 2 (Jon Sneyers, Cloudinary), with the error kept per cell of the picture.

The constants are the metric's published ones. Keeping the error per cell gives the score
of any region, and so the worst one, from the same pass as the score of the whole.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import cv2
import numpy as np

from albumzip.jit import hot_loop
from albumzip.photo.planes import Array

_CELL = 32  # pixels; one sample at the coarsest scale
MIN_SIDE = 8  # the metric is not defined for smaller pictures
_REGION = 256  # pixels; the smallest square that has all six scales
_FLATNESS = 0.0009  # SSIM's stabilizing constant: variance below this masks nothing

_SCALES = 6
_RADIUS = 5
_STRIP = 128  # rows at a time: bounds memory, and keeps the work in the cache
_NEGLIGIBLE = 0.003  # all weights under this together move a score by about 0.01

_CODES = np.arange(256) / 255
_LINEAR = np.where(_CODES <= 0.04045, _CODES / 12.92, ((_CODES + 0.055) / 1.055) ** 2.4)
_LINEAR = _LINEAR.astype(np.float32)
_BIAS = 0.0037930732552754493
_OPSIN = np.array(
    [
        [0.30, 0.622, 0.078, _BIAS],
        [0.23, 0.692, 0.078, _BIAS],
        [0.24342268924547819, 0.20476744424496821, 0.5518098665095536, _BIAS],
    ],
    np.float32,
)
# They move X, Y and B - Y into 0..1.
_SHIFTS = np.array([0.42, 0.01 - _BIAS ** (1 / 3), 0.55], np.float32)

# One row per channel and scale: the mean of the SSIM, artifact and lost-detail maps,
# then the 4-norm of the same three.
_WEIGHTS = np.array(
    [
        [0, 0.0007376607, 0, 0, 0.0007793482, 0],
        [0, 0.0004371156, 0, 1.104173, 0.0006628483, 0.0001523163],
        [0, 0.001640644, 0, 1.842246, 11.44117, 0],
        [0.0007989109, 0.0001768164, 0, 1.878759, 10.94907, 0],
        [0.0007289347, 0.9677937, 0, 0.0001400342, 0.9981767, 0.0003194976],
        [0.0004550992, 0, 0, 0.001364877, 0, 0],
        [0, 0, 0, 7.46689, 0, 17.44583],
        [0.0006235602, 0, 0, 6.683678, 0.0003772441, 1.02789],
        [225.2052, 0, 0, 19.21324, 0.001140152, 0.001237756],
        [176.3932, 0, 0, 24.43301, 0.285208, 0.0004485437],
        [0, 0, 0, 34.77906, 44.83563, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0.0008680557, 0, 0, 0, 0],
        [0, 0.0005313192, 0, 0.0001653381, 0, 0],
        [0, 0, 0, 0.0004179172, 0.001729083, 0],
        [0.002082701, 0, 0, 8.826983, 23.19243, 0],
        [95.10805, 0.9863978, 0.9834383, 0.001228641, 171.2667, 0.9807859],
        [0, 0, 0, 0.0005130065, 0, 0.0001085406],
    ]
).reshape(3, _SCALES, 2, 3)


@dataclass(frozen=True)
class Score:
    """How close a picture is to its original: 100 is identical, 80 is not noticeable."""

    overall: float
    worst_region: float
    worst_at: tuple[int, int] = field(default=(0, 0), compare=False)  # that region's middle


def score(original: Array, distorted: Array, threads: int = 1) -> Score:
    """The SSIMULACRA 2 score of a picture against its original, overall and in its worst region.

    Both are 8-bit sRGB arrays of one size, whose sides are at least MIN_SIDE.
    """
    if original.shape != distorted.shape or min(original.shape[:2]) < MIN_SIDE:
        raise ValueError(f"cannot compare shapes {original.shape} and {distorted.shape}")
    height, width = original.shape[:2]
    weightings = _weightings(min(height, width))
    needed = np.max(weightings, axis=0) > _NEGLIGIBLE
    cells = (-(-height // _CELL), -(-width // _CELL))
    window = (min(_REGION // _CELL, cells[1]), min(_REGION // _CELL, cells[0]))
    overall = np.zeros(len(weightings))
    regions = np.zeros(cells)
    a, b = original, distorted
    for scale in range(_SCALES):
        cell = _CELL >> scale
        counts = _cell_sums(np.ones((a.shape[0], 1), np.float32), cell) * _cell_sums(
            np.ones((1, a.shape[1]), np.float32), cell
        )
        sums, a, b = _measure_scale(a, b, cell, needed[:, scale], threads)
        for (channel, norm, kind), total in sums.items():
            power = 0.25 if norm else 1.0
            weight = np.array([each[channel, scale, norm, kind] for each in weightings])
            overall += weight * (total.sum() / counts.sum()) ** power
            regions += weight[0] * _window_means(total, counts, window) ** power
    whole = _to_score(overall.max())
    row, column = divmod(int(regions.argmax()), cells[1])
    x, y = (_CELL * at + _CELL * size // 2 for at, size in zip((column, row), window, strict=True))
    return Score(whole, min(whole, _to_score(regions.max())), (min(x, width), min(y, height)))


def lightness(rgb: Array) -> Array:
    """The Y plane of 8-bit sRGB pixels in the metric's XYB colour space."""
    return _to_xyb(_to_linear(rgb))[1]


def _weightings(side: int) -> list[Array]:
    """The sets of weights for a picture with this shorter side; the lowest score counts.

    The reference program drops scales under 8 pixels and hands out its weights in order,
    so on a small picture they land on other maps. Such a picture must pass both readings.
    """
    scales = sum(-(-side >> scale) >= MIN_SIDE for scale in range(_SCALES))
    if scales == _SCALES:
        return [_WEIGHTS]
    shifted = np.zeros_like(_WEIGHTS)
    shifted[:, :scales] = _WEIGHTS.ravel()[: 18 * scales].reshape(3, scales, 2, 3)
    return [_WEIGHTS, shifted]


def _measure_scale(
    a: Array, b: Array, cell: int, needed: Array, threads: int
) -> tuple[dict[tuple[int, int, int], Array], Array, Array]:
    """The errors at one scale, summed per cell, and both pictures halved for the next scale.

    The sums are keyed by (channel, norm, map), for the combinations that `needed` marks.
    """
    height, width = a.shape[:2]
    channels = [channel for channel in range(3) if needed[channel].any()]
    halves = [np.empty((-(-height // 2), -(-width // 2), 3), np.float32) for _ in range(2)]

    def measure_strip(top: int) -> dict[tuple[int, int, int], Array]:
        start = max(top - _RADIUS, 0)
        rows = slice(top - start, top - start + _STRIP)
        linear = [_to_linear(image[start : top + _STRIP + _RADIUS]) for image in (a, b)]
        for half, strip in zip(halves, linear, strict=True):
            half[top // 2 : (top + _STRIP) // 2] = _halve(strip[rows])
        x, y = (_to_xyb(strip) for strip in linear)
        sums = {}
        for channel in channels:
            maps = _error_maps(x[channel], y[channel], rows, needed[channel].any(axis=0))
            for norm, kind in np.argwhere(needed[channel]).tolist():
                error = np.square(np.square(maps[kind])) if norm else maps[kind]
                sums[channel, norm, kind] = _cell_sums(error, cell)
        return sums

    tops = range(0, height, _STRIP)
    threads = min(threads, len(tops))
    with ThreadPoolExecutor(max(threads, 1)) as pool:  # it starts none until it is used
        strips = list((pool.map if threads > 1 else map)(measure_strip, tops))
    joined = {key: np.vstack([strip[key] for strip in strips]) for key in strips[0]}
    return joined, halves[0], halves[1]


def _error_maps(a: Array, b: Array, rows: slice, wanted: Array) -> dict[int, Array]:
    """The `wanted` ones of the SSIM (0), artifact (1) and lost-detail (2) maps of one channel.

    The maps cover `rows`. The other rows of the two planes are only a margin for blurring.
    """
    mean_a, mean_b = _blur(a)[rows], _blur(b)[rows]
    maps = {}
    if wanted[0]:
        shift = np.square(mean_a - mean_b)
        spread = _blur(a * a + b * b)[rows] - mean_a * mean_a - mean_b * mean_b + _FLATNESS
        structure = (_blur(np.square(a - b))[rows] - shift) / spread
        maps[0] = structure + shift * (1 - structure)
    if wanted[1] or wanted[2]:
        edge_a, edge_b = cv2.absdiff(a[rows], mean_a), cv2.absdiff(b[rows], mean_b)
        change = (edge_b - edge_a) / (1 + edge_a)
        maps.update({kind: sign * change for kind, sign in ((1, 1), (2, -1)) if wanted[kind]})
    # Errors under 1e-8 are zeroed too: their fourth power would be a slow denormal number.
    return {k: cv2.threshold(e, 1e-8, 0, cv2.THRESH_TOZERO)[1] for k, e in maps.items()}


def _cell_sums(plane: Array, cell: int) -> Array:
    """The sum of each square of `cell` by `cell` samples, including partial ones at the edges."""
    height, width = plane.shape
    if height % cell:
        plane = cv2.copyMakeBorder(plane, 0, -height % cell, 0, 0, cv2.BORDER_CONSTANT)
    rows = plane.reshape(-1, cell, width).sum(axis=1)
    return np.add.reduceat(rows, np.arange(0, width, cell), axis=1, dtype=np.float64)


def _window_means(sums: Array, counts: Array, window: tuple[int, int]) -> Array:
    """The mean error in the window of cells that starts at each cell; zero if it does not fit."""
    total, area = (
        cv2.boxFilter(x, -1, window, anchor=(0, 0), normalize=False) for x in (sums, counts)
    )
    means = np.maximum(total, 0) / area
    means[sums.shape[0] - window[1] + 1 :] = 0
    means[:, sums.shape[1] - window[0] + 1 :] = 0
    return means


def _to_score(error: float) -> float:
    """Map a weighted sum of errors to the metric's scale, on which 100 is no error."""
    error *= 0.9562382616834844
    error *= 2.326765642916932 + error * (-0.020884521182843837 + error * 6.248496625763138e-05)
    return float(100 - 10 * max(error, 0) ** 0.6276336467831387)


def _to_linear(rgb: Array) -> Array:
    """Linear light from 8-bit sRGB. Float pixels are linear already."""
    return cv2.LUT(rgb, _LINEAR) if rgb.dtype == np.uint8 else rgb


def _to_xyb(linear: Array) -> Array:
    """Linear RGB pixels as the metric's three XYB planes, by channel, row and column."""
    planes = np.empty((3, *linear.shape[:2]), np.float32)
    _convert(linear.reshape(-1), planes.reshape(3, -1), planes.reshape(-1).view(np.int32))
    return planes


@hot_loop
def _convert(linear: Array, planes: Array, bits: Array) -> None:
    """Convert interleaved linear RGB, as a flat array, to the three rows of `planes` in XYB.

    `bits` is the memory of `planes` seen as flat int32, from which each cube root gets its first
    guess. NumPy's cube root is ten times as slow on most processors. No decoder depends on the
    result, so it need not be bit-exact.
    """
    count, third = planes.shape[1], np.float32(1 / 3)
    for channel in range(3):
        r, g, b = _OPSIN[channel, 0], _OPSIN[channel, 1], _OPSIN[channel, 2]
        bias, cones = _OPSIN[channel, 3], planes[channel]
        for at in range(count):
            cones[at] = r * linear[3 * at] + g * linear[3 * at + 1] + b * linear[3 * at + 2] + bias
    for at in range(3 * count):
        value = np.int32(bits[at]).view(np.float32)
        root = np.int32(np.float32(bits[at]) * third + np.float32(709_921_077)).view(np.float32)
        for _ in range(2):  # Halley's method
            cube = root * root * root
            root += root * (value - cube) / (cube + cube + value)
        bits[at] = np.float32(root).view(np.int32)
    x, y, z = planes[0], planes[1], planes[2]
    for at in range(count):
        mean = (x[at] + y[at]) * np.float32(0.5)
        x[at] = (x[at] - y[at]) * np.float32(7) + _SHIFTS[0]
        y[at], z[at] = mean + _SHIFTS[1], z[at] - mean + _SHIFTS[2]


def _blur(plane: Array) -> Array:
    return cv2.GaussianBlur(plane, (2 * _RADIUS + 1,) * 2, 1.5, borderType=cv2.BORDER_CONSTANT)


def _halve(image: Array) -> Array:
    height, width = image.shape[:2]
    if height % 2 or width % 2:
        image = cv2.copyMakeBorder(image, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
