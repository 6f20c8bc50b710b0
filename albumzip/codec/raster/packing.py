"""Rows of samples as uncompressed bytes: their bits, their byte order and their predictor."""

from enum import IntEnum

import numpy as np

from albumzip.jit import hot_loop
from albumzip.photo.planes import Array


class Order(IntEnum):
    """How the bits of a row follow each other. The numbers are part of the format."""

    LOWEST_FIRST = 0  # of each sample and each byte; with 16 bits, this is little-endian
    HIGHEST_FIRST = 1
    WORDS_OF_2 = 2  # highest first, in little-endian words of so many bytes
    WORDS_OF_4 = 4


def unpacked(data: bytes, row_bytes: int, width: int, bits: int, order: int, stride: int) -> Array:
    """The uint16 samples of whole rows, `width` to a row. Bits beyond a row's bytes are zero.

    With a `stride`, the data holds differences to the sample that many places to the left.
    """
    rows = _swapped(np.frombuffer(data, np.uint8).reshape(-1, row_bytes), order)
    if bits in (8, 16) and width * bits == 8 * row_bytes:
        samples = rows.view(f"{'>' if order else '<'}u{bits // 8}").astype(np.uint16)
    else:
        samples = np.empty((len(rows), width), np.uint16)
        _regroup(rows.astype(np.uint16), 8, samples, bits, order == Order.LOWEST_FIRST)
    for first in range(min(stride, width)):
        samples[:, first::stride] = samples[:, first::stride].cumsum(1, np.uint16)
    return samples & np.uint16((1 << bits) - 1) if stride else samples


def packed(samples: Array, row_bytes: int, bits: int, order: int, stride: int) -> bytes:
    """The bytes of rows of uint16 samples. This is the inverse of `unpacked`."""
    if stride:
        samples = np.hstack([samples[:, :stride], samples[:, stride:] - samples[:, :-stride]])
    if bits in (8, 16) and samples.shape[1] * bits == 8 * row_bytes:
        rows = samples.astype(f"{'>' if order else '<'}u{bits // 8}").view(np.uint8)
    else:
        wide = np.empty((len(samples), row_bytes), np.uint16)
        _regroup(samples, bits, wide, 8, order == Order.LOWEST_FIRST)
        rows = wide.astype(np.uint8)
    return _swapped(rows, order).tobytes()


def _swapped(rows: Array, order: int) -> Array:
    """Rows of bytes with each word reversed, if the order has words."""
    return rows.view(f"u{order}").byteswap().view(np.uint8) if order > 1 else rows


@hot_loop
def _regroup(source: Array, bits: int, out: Array, out_bits: int, is_lowest_first: bool) -> None:
    """Cut the bits of each row of `source`, `bits` to a value, into values of `out_bits`.

    Both arrays are uint16 with equally many rows. `held` has the `count` bits that were read but
    not yet written. Past the end of a source row, zeros are read.
    """
    for y in range(len(out)):
        held = count = at = 0
        for x in range(out.shape[1]):
            while count < out_bits:
                value = source[y, at] & ((1 << bits) - 1) if at < source.shape[1] else 0
                held = held | value << count if is_lowest_first else held << bits | value
                count, at = count + bits, at + 1
            count -= out_bits
            if is_lowest_first:
                out[y, x], held = held & ((1 << out_bits) - 1), held >> out_bits
            else:
                out[y, x], held = held >> count, held & ((1 << count) - 1)
