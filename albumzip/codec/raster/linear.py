"""The linear coder: samples predicted by stored weights, with an adaptive arithmetic code.

A picture is rows of interleaved uint16 samples. A sample's class is its place in the pattern of
`down` rows and `period` columns in which the colours repeat. Each class has two rows of weights
over the same window of earlier neighbours: one predicts the sample, and one the size of its error.
Predictions and errors count sixteenths. docs/raster.md defines every step, and none may change.
"""

from typing import Any, NamedTuple

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array

_signed: Any = np.int64  # in a kernel, `int` would leave a value unsigned

MOST_UP, MOST_REACH = 4, 16
_ESCAPE, _ESCAPED_BITS = 24, 17  # after so many unary steps, the error follows in full
_MOST_SCALE, _SCALE_STEPS = (1 << 20) - 1, 80
_CONTEXTS = 4 * _SCALE_STEPS * 2 * _ESCAPE


class Window(NamedTuple):
    """The pattern of a picture's colours, and the neighbours that predict a sample."""

    down: int
    period: int
    up: int  # rows
    reach: int  # samples to each side

    @property
    def size(self) -> int:
        """The number of neighbours."""
        return self.up * (2 * self.reach + 1) + self.reach

    @property
    def weights_shape(self) -> tuple[int, int, int]:
        """Classes, two rows, and a weight for each neighbour, for 1 and for the prediction."""
        return self.down * self.period, 2, self.size + 2

    def distances(self, width: int) -> Array:
        """How many samples before a sample its neighbours lie, in rows of this width."""
        rows, columns = np.divmod(np.arange(self.size), 2 * self.reach + 1)
        return (self.up - rows) * width + self.reach - columns


def encode(picture: Array, window: Window, weights: Array) -> tuple[list[bytes], Array]:
    """The three sections of a picture, and the size of each sample's error.

    `weights` are int32. Raises ValueError if the code would be longer than the samples.
    """
    highest, picture = int(picture.max()), np.ascontiguousarray(picture, np.uint16)
    code, bits = np.empty((2, 2 * picture.size + 16), np.uint8)
    errors, sizes = _run(picture, window, weights, highest, code, bits, False)
    numbers = np.append(highest, weights).astype("<i4").tobytes()
    return [numbers, code[: sizes[0]].tobytes(), bits[: sizes[1]].tobytes()], errors


def decode(sections: list[bytes], height: int, width: int, window: Window) -> Array:
    """The picture of three sections. Malformed ones raise ValueError or give wrong samples."""
    numbers, code, bits = (np.frombuffer(each, np.uint8).copy() for each in sections)
    if not (0 < window.up <= MOST_UP and 0 < window.reach <= MOST_REACH and len(numbers)):
        raise ValueError("the window of a sheet is malformed")
    numbers, picture = numbers.view("<i4"), np.empty((height, width), np.uint16)
    weights = numbers[1:].reshape(window.weights_shape)
    _run(picture, window, weights, int(numbers[0]) & 0xFFFF, code, bits, True)
    return picture


def _run(
    picture: Array,
    window: Window,
    weights: Array,
    highest: int,
    code: Array,
    bits: Array,
    decodes: bool,
) -> tuple[Array, tuple[int, int]]:
    """Run the kernel with fresh models. Returns the errors, and the bytes used of both streams."""
    errors, models = np.empty(picture.shape, np.int32), np.full(_CONTEXTS, 1 << 23, np.int32)
    distances = window.distances(picture.shape[1])
    tables = distances, weights.astype(np.int64), models
    flat = picture.reshape(-1), errors.reshape(-1), picture.shape[1]
    sizes = _code(decodes, *flat, window, highest, *tables, code, bits)
    if not decodes and (sizes[0] > len(code) or sizes[1] > len(bits)):
        raise ValueError("its samples are noise")
    return errors, sizes


_BIT_LENGTHS = np.searchsorted(1 << np.arange(11), np.arange(1025), "right")


@hot_loop_inlined
def _byte(stream: Array, at: int) -> int:
    """A byte of a stream that goes on with zeros."""
    return _signed(stream[at]) if at < len(stream) else 0


@hot_loop
def _code(
    decodes: bool,
    samples: Array,
    errors: Array,
    width: int,
    window: Window,
    highest: int,
    distances: Array,
    weights: Array,
    models: Array,
    code: Array,
    bits: Array,
) -> tuple[int, int]:
    """Decode flat `samples` from `code` and `bits`, or else encode them. Fills `errors`.

    A model holds the chance of a 1 in 65536, shifted left by 8, and the count of its uses. `low`
    and `high` bound the arithmetic coder's range, in which `value` lies when decoding. The low
    `count` bits of `held` are the next of the plain bits. Returns the bytes needed of both streams;
    what does not fit is not written.
    """
    down, period, up, reach = window
    low, high, value, at, held, count, bits_at, taps = 0, 0xFFFFFFFF, 0, 0, 0, 0, 0, len(distances)
    while decodes and at < 4:
        value, at = value << 8 | _byte(code, at), at + 1
    for y in range(len(samples) // width):
        member = 0
        for x in range(width):
            place = y * width + x
            if y >= up and reach <= x < width - reach:
                own = weights[y % down * period + member]
                total, spread = own[0, taps] << 8, own[1, taps] << 8
                for n in range(taps):
                    other = np.uint64(place - distances[n])
                    total += own[0, n] * _signed(samples[other])
                    spread += own[1, n] * errors[other]
                fine = min(max(total >> 12, 0), 16 * highest)
                scale = (spread + own[1, taps + 1] * fine) >> 16
            else:
                near = place - period if x >= period else place - down * width
                fine = 16 * _signed(samples[near]) if near >= 0 else 0
                scale = errors[near] + 16 if near >= 0 else _MOST_SCALE
            scale, guess = min(max(scale + 4, 4), _MOST_SCALE), (fine + 8) >> 4
            octave = (10 + _BIT_LENGTHS[scale >> 10] if scale >> 10 else _BIT_LENGTHS[scale]) - 1
            context = min(member, 3) * _SCALE_STEPS + 4 * octave + (scale >> (octave - 2) & 3)
            context = (2 * context + (abs(fine - 16 * guess) >= 4)) * _ESCAPE
            sign, plain, folded, steps = -1 if fine < 16 * guess else 1, max(octave - 4, 0), 0, 0
            if not decodes:
                error = sign * (_signed(samples[place]) - guess)
                folded = 2 * error - 1 if error > 0 else -2 * error
            while steps < _ESCAPE:
                model = _signed(models[context + steps])
                chance, uses = model >> 8, model & 255
                middle, rate = low + ((high - low) * chance >> 16), _BIT_LENGTHS[uses + 1]
                goes_on = value <= middle if decodes else steps < folded >> plain
                if goes_on:
                    high, chance = middle, chance + ((65535 - chance) >> rate)
                else:
                    low, chance = middle + 1, chance - (chance >> rate)
                models[context + steps] = chance << 8 | min(uses + 1, 254)
                while low >> 24 == high >> 24:
                    if decodes:
                        value = (value & 0xFFFFFF) << 8 | _byte(code, at)
                    elif at < len(code):
                        code[at] = low >> 24
                    low, high, at = (low & 0xFFFFFF) << 8, (high & 0xFFFFFF) << 8 | 255, at + 1
                if not goes_on:
                    break
                steps += 1
            if steps == _ESCAPE:
                steps, plain = 0, _ESCAPED_BITS
            if decodes:
                while count < plain:
                    held = (held & 0xFFFFFF) << 8 | _byte(bits, bits_at)
                    count, bits_at = count + 8, bits_at + 1
                count -= plain
                folded = steps << plain | held >> count & ((1 << plain) - 1)
                error = (folded + 1) >> 1 if folded & 1 else -(folded >> 1)
                samples[place] = (guess + sign * error) & 0xFFFF
            else:
                held, count = (held & 255) << plain | folded & ((1 << plain) - 1), count + plain
                while count >= 8:
                    count -= 8
                    if bits_at < len(bits):
                        bits[bits_at] = held >> count & 255
                    bits_at += 1
            errors[place] = abs(16 * _signed(samples[place]) - fine)
            member = member + 1 if member + 1 < period else 0
    if not decodes and at < len(code) and bits_at < len(bits):
        code[at], bits[bits_at] = (low >> 24) + 1, held << (8 - count) & 255
    return at + 1, bits_at + 1
