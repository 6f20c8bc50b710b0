"""SSIMULACRA 2 (Jon Sneyers, Cloudinary), with the error kept per cell of the picture.

The constants are the metric's published ones. Keeping the error per cell gives the score
of any region, and so the worst one, from the same pass as the score of the whole.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import cv2
import numpy as np

from albumzip.jit import hot_loop
from albumzip.photo.planes import Array
from albumzip.quality.error_maps import RADIUS, summed_errors

_Rgb = Sequence[Array]  # a picture's red, green and blue planes

_CELL = 32  # pixels; one sample at the coarsest scale
MIN_SIDE = 8  # the metric is not defined for smaller pictures
_REGION = 256  # pixels; the smallest square that has all six scales

_SCALES = 6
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
    a, b = cv2.split(original), cv2.split(distorted)
    for scale in range(_SCALES):
        cell = _CELL >> scale
        counts = np.outer(*(_cell_lengths(side, cell) for side in a[0].shape))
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
    return _to_xyb([_to_linear(plane) for plane in cv2.split(rgb)], False)[1]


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
    a: _Rgb, b: _Rgb, cell: int, needed: Array, threads: int
) -> tuple[dict[tuple[int, int, int], Array], _Rgb, _Rgb]:
    """The errors at one scale, summed per cell, and both pictures halved for the next scale.

    The sums are keyed by (channel, norm, map), for the combinations that `needed` marks.
    """
    height, width = a[0].shape
    channels = [channel for channel in range(3) if needed[channel].any()]
    halves = [
        [np.empty((-(-height // 2), -(-width // 2)), np.float32) for _ in rgb] for rgb in (a, b)
    ]

    def measure_strip(top: int) -> dict[int, Array]:
        start = max(top - RADIUS, 0)
        rows, both = range(top - start, min(top + _STRIP, height) - start), []
        for image, half in zip((a, b), halves, strict=True):
            linear = [_to_linear(plane[start : top + _STRIP + RADIUS]) for plane in image]
            for plane, target in zip(linear, half, strict=True):
                _halve(plane[rows.start : rows.stop], target[top // 2 : (top + _STRIP) // 2])
            both.append(_to_xyb(linear, 2 in channels))
        x, y = both
        return {n: summed_errors(x[n], y[n], rows, cell, needed[n]) for n in channels}

    tops = range(0, height, _STRIP)
    threads = min(threads, len(tops))
    with ThreadPoolExecutor(max(threads, 1)) as pool:  # it starts none until it is used
        strips = list((pool.map if threads > 1 else map)(measure_strip, tops))
    joined = {
        (channel, norm, kind): np.vstack([strip[channel][norm, kind] for strip in strips])
        for channel, norm, kind in np.argwhere(needed).tolist()
    }
    return joined, halves[0], halves[1]


def _cell_lengths(side: int, cell: int) -> Array:
    """The number of samples in each cell along a side, of which the last may be partial."""
    return np.minimum(side - np.arange(0, side, cell), cell).astype(float)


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


def _to_linear(plane: Array) -> Array:
    """Linear light from 8-bit sRGB. Float samples are linear already."""
    return cv2.LUT(plane, _LINEAR) if plane.dtype == np.uint8 else plane


def _to_xyb(linear: _Rgb, with_blue: bool) -> Array:
    """Planes of linear RGB as the metric's planes X and Y, and if asked for, B."""
    planes = np.empty((2 + with_blue, *linear[0].shape), np.float32)
    _convert(*(plane.reshape(-1) for plane in linear), planes.reshape(len(planes), -1))
    return planes


@hot_loop
def _convert(red: Array, green: Array, blue: Array, planes: Array) -> None:
    """Convert flat planes of linear RGB to XYB, in the two or three rows of `planes`.

    Each cube root gets its first guess from the bits of its float. NumPy's cube root is ten times
    as slow on most processors. No decoder depends on the result, so it need not be bit-exact.
    """
    count, third = planes.shape[1], np.float32(1 / 3)
    for channel in range(len(planes)):
        r, g, b = _OPSIN[channel, 0], _OPSIN[channel, 1], _OPSIN[channel, 2]
        bias, cones = _OPSIN[channel, 3], planes[channel]
        for at in range(count):
            value = r * red[at] + g * green[at] + b * blue[at] + bias
            bits = np.float32(np.float32(value).view(np.int32))
            root = np.int32(bits * third + np.float32(709_921_077)).view(np.float32)
            for _ in range(2):  # Halley's method
                cube = root * root * root
                root += root * (value - cube) / (cube + cube + value)
            cones[at] = root
    x, y, z = planes[0], planes[1], planes[-1]
    for at in range(count if len(planes) == 3 else 0):
        z[at] = z[at] - (x[at] + y[at]) * np.float32(0.5) + _SHIFTS[2]
    for at in range(count):
        mean = (x[at] + y[at]) * np.float32(0.5)
        x[at], y[at] = (x[at] - y[at]) * np.float32(7) + _SHIFTS[0], mean + _SHIFTS[1]


def _halve(plane: Array, half: Array) -> None:
    """Fill `half` with the means of a plane's squares of four samples."""
    height, width = plane.shape
    if height % 2 or width % 2:
        plane = cv2.copyMakeBorder(plane, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
    cv2.resize(plane, half.shape[::-1], half, interpolation=cv2.INTER_AREA)
