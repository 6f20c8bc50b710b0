"""The DCT in floating point, for changes of size or sampling. No decoder depends on its bits."""

import cv2
import numpy as np

from albumzip.photo.jpeg.dct.spectrum import ZIGZAG, Factors, Spectrum
from albumzip.photo.planes import Array, padded

GREY: Factors = ((1, 1),)
FULL_CHROMA: Factors = ((1, 1), (1, 1), (1, 1))
HALF_CHROMA: Factors = ((2, 2), (1, 1), (1, 1))

_FINE_STEP = 0.5  # of coefficients that come from pixels
_BAND = 32  # rows of blocks at a time, to bound memory

_COSINES = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8) / 2
_COSINES[0] /= np.sqrt(2)
_BASIS = np.kron(_COSINES, _COSINES)[ZIGZAG].astype(np.float32)  # one row per coefficient
# JFIF's conversion, less 128, as rows of (R, G, B, 1).
_TO_YCBCR = np.array(
    [[0.299, 0.587, 0.114, -128], [-0.168736, -0.331264, 0.5, 0], [0.5, -0.418688, -0.081312, 0]]
)


def forward(plane: Array) -> Array:
    """The DCT of a plane, by block row, block column and zigzag frequency.

    The samples must be centred on zero, and the plane's sides multiples of 8.
    """
    rows, columns = plane.shape[0] // 8, plane.shape[1] // 8
    samples = plane.reshape(rows, 8, columns, 8).swapaxes(1, 2).reshape(-1, 64)
    return (samples @ _BASIS.T).reshape(rows, columns, 64)


def inverse(blocks: Array, steps: Array) -> Array:
    """The plane of samples, centred on zero, that quantized blocks and their steps stand for."""
    rows, columns = blocks.shape[:2]
    samples = (blocks.reshape(-1, 64) * steps.astype(np.float32)) @ _BASIS
    return samples.reshape(rows, columns, 8, 8).swapaxes(1, 2).reshape(rows * 8, columns * 8)


def from_rgb(rgb: Array, grey: bool = False) -> Spectrum:
    """The finely quantized coefficients of RGB pixels, in YCbCr 4:4:4 or in grey."""
    spectrum = Spectrum.blank(rgb.shape[1], rgb.shape[0], GREY if grey else FULL_CHROMA)
    spectrum.steps[:] = _FINE_STEP
    rows, columns = spectrum.components[0].shape[:2]
    for top in range(0, rows, _BAND):
        band = padded(rgb[8 * top :], 8 * columns, 8 * min(_BAND, rows - top))
        planes = cv2.split(cv2.transform(band.astype(np.float32), _TO_YCBCR))
        for target, plane in zip(spectrum.components, planes, strict=False):
            target[top : top + _BAND] = np.rint(forward(plane) / _FINE_STEP)
    return spectrum


def can_halve(spectrum: Spectrum) -> bool:
    """Whether the sampling is 4:4:4, 4:2:2 or 4:4:0, which `with_half_chroma` can reduce."""
    luma, *chroma = spectrum.factors
    return chroma == [(1, 1)] * 2 and luma in ((1, 1), (2, 1), (1, 2))


def with_half_chroma(spectrum: Spectrum) -> Spectrum:
    """The image with its chroma scaled down to 4:2:0. The luma coefficients stay as they are."""
    halved = Spectrum.blank(spectrum.width, spectrum.height, HALF_CHROMA)
    halved.steps[0], halved.steps[1:] = spectrum.steps[0], _FINE_STEP
    luma, target = spectrum.components[0], halved.components[0]
    rows, columns = luma.shape[:2]
    target[:rows, :columns] = luma
    target[:rows, columns:, 0] = luma[:, -1:, 0]
    target[rows:, :, 0] = target[rows - 1, :, 0]
    across, down = (2 // factor for factor in spectrum.factors[0])
    for number in (1, 2):
        source, target = spectrum.components[number], halved.components[number]
        for top in range(0, len(target), _BAND):
            rows, columns = target[top : top + _BAND].shape[:2]
            plane = inverse(source[top * down : (top + _BAND) * down], spectrum.steps[number])
            plane = padded(plane, 8 * columns * across, 8 * rows * down)
            plane = cv2.resize(plane, (8 * columns, 8 * rows), interpolation=cv2.INTER_AREA)
            target[top : top + rows] = np.rint(forward(plane) / _FINE_STEP).clip(-2047, 2047)
    return halved
