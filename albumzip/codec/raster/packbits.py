"""PackBits (TIFF 6.0, section 9). A stream follows from its data and its packets' headers.

The recipe has a byte for each packet: its header less the predicted one, modulo 256.
"""

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array


def expand(stream: bytes, most: int, row_bytes: int) -> tuple[bytes, bytes]:
    """The data of a stream, up to `most` bytes or any damage, and the recipe to write it again."""
    out, headers = np.empty(most, np.uint8), np.empty(min(len(stream), most), np.uint8)
    size, count = _read(np.frombuffer(stream, np.uint8), out, headers)
    data, recipe = out[:size].tobytes(), headers[:count]
    _write(np.frombuffer(data, np.uint8), row_bytes, recipe, np.empty(len(stream), np.uint8), True)
    return data, recipe.tobytes()


def compress(data: bytes, recipe: bytes, row_bytes: int) -> bytes:
    """The stream of the data, as far as the recipe fits it. `row_bytes` must not be 0."""
    if len(recipe) > len(data):
        raise ValueError("it has too many PackBits packets")
    out, changes = np.empty(len(data) + len(recipe), np.uint8), np.frombuffer(recipe, np.uint8)
    size = _write(np.frombuffer(data, np.uint8), row_bytes, changes.copy(), out, False)
    return out[:size].tobytes()


@hot_loop
def _read(stream: Array, out: Array, headers: Array) -> tuple[int, int]:
    """Decode whole packets into `out` and `headers`, and return how much of each is filled."""
    at = size = count = 0
    while at < len(stream) and count < len(headers) and size < len(out):
        header = stream[at] & 255
        length, stored = _sizes(header)
        if at + 1 + stored > len(stream) or size + length > len(out):
            break
        for n in range(length):
            out[size + n] = stream[at + 1 + min(n, stored - 1)]
        headers[count] = header
        at, size, count = at + 1 + stored, size + length, count + 1
    return size, count


@hot_loop_inlined
def _sizes(header: int) -> tuple[int, int]:
    """The bytes that a packet stands for, and those that follow its header."""
    if header < 128:
        return header + 1, header + 1
    return (257 - header, 1) if header > 128 else (0, 0)


@hot_loop_inlined
def _predicted(data: Array, at: int, row_bytes: int) -> int:
    """The likely header of the packet at `at`: a run, or else literals up to a run of three."""
    end, n = min(at + 128, at - at % row_bytes + row_bytes, len(data)), at + 1
    while n < end and data[n] == data[at]:
        n += 1
    if n > at + 1:
        return 257 - (n - at)
    while n < end and not (n + 2 < len(data) and data[n] == data[n + 1] == data[n + 2]):
        n += 1
    return n - at - 1


@hot_loop
def _write(data: Array, row_bytes: int, recipe: Array, out: Array, has_headers: bool) -> int:
    """Write the packets of a recipe into `out`, and return the bytes written.

    If `has_headers`, `recipe` holds the headers themselves, and is turned into the recipe.
    """
    at = size = 0
    for number in range(len(recipe)):
        guess, header = _predicted(data, at, row_bytes), recipe[number] & 255
        if has_headers:
            recipe[number] = (header - guess) & 255
        else:
            header = (header + guess) & 255
        length, stored = _sizes(header)
        if at + length > len(data) or size + 1 + stored > len(out):
            break
        out[size] = header
        for n in range(stored):
            out[size + 1 + n] = data[at + n]
        at, size = at + length, size + 1 + stored
    return size
