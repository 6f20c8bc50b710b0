"""From a decoded picture to the JPEG image that users get.

Restored images are checked against a stored digest, so every step here must be bit-exact.
docs/format.md defines the arithmetic.
"""

from dataclasses import replace

import numpy as np

from albumzip.jit import hot_loop
from albumzip.photo.jpeg.dct import integer, writer
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.form import GREY, Form
from albumzip.photo.planes import Array, Planes, padded

_BAND = 16  # rows that are resampled at a time, which keeps the work in the cache


def transformed(planes: Planes, form: Form) -> Spectrum:
    """The unquantized DCT coefficients of a picture, in units of 1/8 and at the form's sampling."""
    factors = ((1, 1),) if form.sampling == GREY else (form.steps, (1, 1), (1, 1))
    spectrum = Spectrum.blank(form.width, form.height, factors)
    visible = planes.cropped(form.width, form.height)
    for number, (blocks, plane) in enumerate(zip(spectrum.components, visible.all, strict=False)):
        if number:
            for axis, has, wanted in zip((1, 0), planes.steps, form.steps, strict=True):
                plane = _resampled(plane, axis, has, wanted)
        integer.forward_blocks(padded(plane, 8 * blocks.shape[1], 8 * len(blocks)), blocks)
    return spectrum


def image_of(eighths: Spectrum, steps: bytes, progressive: bool) -> bytes:
    """Quantize the coefficients from `transformed`, and write them as a JPEG without metadata.

    `steps` is the luma table followed by the chroma table, each 64 bytes in zigzag order.
    """
    tables = np.frombuffer(steps, np.uint8).reshape(2, 64)[[0, 1, 1][: len(eighths.factors)]]
    spectrum = replace(eighths, blocks=np.empty_like(eighths.blocks), steps=tables)
    for source, target, table in zip(eighths.components, spectrum.components, tables, strict=True):
        _quantize(source.reshape(-1, 64), table.astype(np.float32), target.reshape(-1, 64))
    return (writer.write_progressive if progressive else writer.write_baseline)(spectrum)


def _resampled(plane: Array, axis: int, has: int, wanted: int) -> Array:
    """A chroma plane resampled along one axis, from `has` to `wanted` pixels per sample."""
    if has == wanted:
        return plane
    rows = np.moveaxis(plane, axis, 0)
    if has > wanted:
        wide = np.pad(rows, ((2, 2), (0, 0)), "edge")
        doubled = np.empty((len(rows), 2, rows.shape[1]), np.uint8)
        for top in range(0, len(rows), _BAND):
            band = wide[top : top + _BAND + 4].astype(np.int32)
            a, b, c, d, e = (band[at : at + len(band) - 4] for at in range(5))
            middle = 225 * c + 128
            pair = middle - 9 * a + 67 * b - 27 * d, middle - 27 * b + 67 * d - 9 * e
            for phase, sums in enumerate(pair):
                doubled[top : top + _BAND, phase] = (sums >> 8).clip(0, 255)
        rows = doubled.reshape(-1, rows.shape[1])
    else:
        count = wanted // has
        rows = np.pad(rows.astype(np.int32), ((0, -len(rows) % count), (0, 0)), "edge")
        sums = rows.reshape(-1, count, rows.shape[1]).sum(axis=1)
        rows = (sums + count // 2 - np.arange(len(sums))[:, None] % 2) // count  # without a bias
    return np.ascontiguousarray(np.moveaxis(rows.astype(np.uint8), 0, axis))


@hot_loop
def _quantize(source: Array, steps: Array, target: Array) -> None:
    """Divide coefficients in units of 1/8 by their steps, rounding a half towards zero.

    `source` and `target` have 64 coefficients in a row. The numbers are so small that the float
    division gives exactly the result of an integer division.
    """
    for block in range(len(source)):
        for k in range(64):
            value, step = source[block, k], steps[k]
            size = np.int32(
                (np.float32(abs(value) - 1) + np.float32(4) * step) / (np.float32(8) * step)
            )
            target[block, k] = np.minimum(size, 1023) * (1 if value > 0 else -1)
