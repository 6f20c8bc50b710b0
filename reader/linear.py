"""Decodes the samples of a sheet without images: "The linear coder" in raster.md."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import chain, repeat

import numpy as np

from .pixels import Array


class Streams:
    """Reads the arithmetic code and the plain bits."""

    def __init__(self, code: bytes, bits: bytes) -> None:
        self.code, self.bits, self.bit = chain(code[4:], repeat(0)), bits + bytes(4), 0
        self.low, self.high = 0, 0xFFFFFFFF
        self.value = int.from_bytes(code[:4].ljust(4, b"\0"), "big")
        self.models: dict[Hashable, tuple[int, int]] = {}

    def decision(self, context: Hashable) -> bool:
        chance, uses = self.models.get(context, (32768, 0))
        middle, rate = self.low + ((self.high - self.low) * chance >> 16), (uses + 1).bit_length()
        is_one = self.value <= middle
        if is_one:
            self.high, chance = middle, chance + (65535 - chance >> rate)
        else:
            self.low, chance = middle + 1, chance - (chance >> rate)
        self.models[context] = chance, min(uses + 1, 254)
        while self.low >> 24 == self.high >> 24:
            self.low, self.high = self.low % 2**24 * 256, self.high % 2**24 * 256 + 255
            self.value = self.value % 2**24 * 256 + next(self.code)
        return is_one

    def number(self, count: int) -> int:
        at, used = divmod(self.bit, 8)
        self.bit += count
        return (int.from_bytes(self.bits[at : at + 4], "big") >> 32 - used - count) % (1 << count)

    def sample(self, fine: int, scale: int, member: int) -> int:
        """Returns the next sample, given its prediction and the size of its error in sixteenths."""
        scale, guess = min(max(scale + 4, 4), 2**20 - 1), (fine + 8) // 16
        octave, steps = scale.bit_length() - 1, 0
        context = min(member, 3), octave, scale >> octave - 2, abs(fine - 16 * guess) >= 4
        while steps < 24 and self.decision((context, steps)):
            steps += 1
        plain = max(octave - 4, 0)
        folded = self.number(17) if steps == 24 else (steps << plain) + self.number(plain)
        error = (folded + 1) // 2 if folded % 2 else -folded // 2
        return (guess - error if fine < 16 * guess else guess + error) % 65536


def decode(sections: list[bytes], height: int, width: int, window: tuple[int, ...]) -> Array:
    """Returns rows of `width` interleaved samples. `window` is down, period, up and reach."""
    down, period, up, reach = window
    numbers, streams = np.frombuffer(sections[0], "<i4").astype(np.int64), Streams(*sections[1:])
    highest, weights = int(numbers[0]), numbers[1:].reshape(down, period, 2, -1)
    near = [(y, x) for y in range(-up, 1) for x in range(-reach, reach + 1) if (y, x) < (0, 0)]
    offsets = np.array([y * width + x for y, x in near])
    samples, errors = np.zeros((2, height * width), np.int64)
    for place in range(height * width):
        y, x = divmod(place, width)
        other = place - period if x >= period else place - down * width
        if y >= up and reach <= x < width - reach:
            first, second = weights[y % down, x % period]
            total = int(first[:-2] @ samples[place + offsets] + 256 * first[-2])
            fine = min(max(total >> 12, 0), 16 * highest)
            spread = second[:-2] @ errors[place + offsets] + 256 * second[-2] + second[-1] * fine
            scale = int(spread) >> 16
        elif other >= 0:
            fine, scale = 16 * int(samples[other]), int(errors[other]) + 16
        else:
            fine, scale = 0, 2**20
        samples[place] = sample = streams.sample(fine, scale, x % period)
        errors[place] = abs(16 * sample - fine)
    return samples
