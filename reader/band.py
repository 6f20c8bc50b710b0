"""Decodes the coefficients of a band: the sections "Bits" and "A band" of coder.md.

The one-letter names are those of that document. Whatever rests on earlier frequencies is computed
for all blocks at once. The rest is computed for half a row at a time, and only the bits are
decoded one by one.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate, product
from typing import Any

import numpy as np

from .pixels import ZIGZAG, Array, clamp, clip

NUMBER = {place: f for f, place in enumerate(ZIGZAG)}
HERE, SIDES, ENDS = [(0, 0)], [(-1, 0), (1, 0)], [(0, -1), (0, 1)]
CORNERS = [(-1, -1), (1, -1), (-1, 1), (1, 1)]
BORDER = 2  # each plane has so many mirrored blocks around it

ODDS = list(accumulate(range(704), lambda odds, _: 63 * odds // 64, initial=2**40))
CHANCES = [min(2**56 // (2**40 + odds), 65535) for odds in ODDS]
# No logarithm is taken of a number that has over 20 bits.
POWERS = 1 << np.arange(20)


def log(x: Any) -> Array:
    """Returns about 16 times the binary logarithm."""
    e = POWERS.searchsorted(x, "right") - 1
    return 16 * e + (16 * x >> e) - 16


def chance(z: int) -> int:
    """Returns the chance of a 1, in 65536, for a logit."""
    return CHANCES[min(z, 704)] if z >= 0 else 65536 - CHANCES[min(-z, 704)]


def bordered(planes: Array) -> Array:
    """Returns one or more planes with a mirrored border."""
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(BORDER, BORDER)] * 2, "reflect")


def least(a: Array, b: Array, c: Array) -> Array:
    """Returns the least magnitude of a triple, negated if an odd number of it is negative."""
    return np.minimum(np.minimum(abs(a), abs(b)), abs(c)) * np.sign(a * b * c)


class RangeDecoder:
    """The source of the bits of one band."""

    def __init__(self, data: bytes) -> None:
        self.data, self.place = data, 0
        self.span, self.offset = 2**48, self.take(6)

    def take(self, count: int) -> int:
        self.place += count
        piece = self.data[self.place - count : self.place]
        return int.from_bytes(piece.ljust(count, b"\0"), "big")

    def bit(self, p: int) -> int:
        """Decodes a bit whose chance of a 1 is p in 65536."""
        bound = (self.span >> 16) * p
        if bit := self.offset < bound:
            self.span = bound
        else:
            self.span, self.offset = self.span - bound, self.offset - bound
        if self.span < 2**32:
            self.span, self.offset = self.span << 16, self.offset << 16 | self.take(2)
        return int(bit)

    def misses(self, logits: list[list[int]], drift: list[int]) -> list[int]:
        """Decodes the misses of one vector from the logits of its blocks, and updates the drift."""
        before = [each >> 16 for each in drift]
        exponents, rising = [-1] * len(logits), list(range(len(logits)))
        for level in range(13):
            k = min(level, 8)
            for block in rising:
                p = chance(logits[block][k] + before[k])
                bit = self.bit(p)
                drift[k] += 65536 * bit - p
                exponents[block] += bit
            rising = [block for block in rising if exponents[block] == level]
            if not rising:
                break
        return [self.miss(e, own) if e >= 0 else 0 for e, own in zip(exponents, logits)]

    def miss(self, e: int, logits: list[int]) -> int:
        """Decodes the sign and the lower bits of a miss. Their logits never have a drift."""
        is_negative, miss = self.bit(chance(logits[9 + min(e, 2)])), 1
        for place in range(e):
            miss = 2 * miss + self.bit(32768 if place else chance(logits[11 + min(e, 3)]))
        return -miss if is_negative else miss


@dataclass
class Frequency:
    """What is known of one frequency before it is decoded. Arrays end in rows and columns."""

    f: int
    share: Array  # the parent's share, G[0]
    g: Array
    h: Array  # the four parts of the mean; part 0 is still to come
    totals: Array  # for inputs 0 to 20, without 2q; 8 to 10 are still to come
    triples: Array  # the fifth and the sixth are still to come
    constants: list[Array]  # their weighted sums in the hidden units, for each parity


class Component:
    """One component of one band. Once it is decoded, it has its `coefficients` and `S`."""

    def __init__(
        self, number: int, columns: int, ends: bytes, steps: list[int], references: dict[int, Array]
    ) -> None:
        self.number, self.columns, self.rows = number, columns, len(ends)
        self.ends, self.steps, self.drift = ends, steps, [0] * 15
        self.coefficients = np.zeros((64, self.rows, columns), np.int16)
        self.zero = bordered(np.zeros((self.rows, columns), np.int64))
        self.S, self.A = np.zeros((2, 64, *self.zero.shape), np.int64)
        self.R = {j: bordered(planes) for j, planes in references.items()}
        self.X, self.P = np.zeros((2, 3, *self.zero.shape), np.int64)
        self.E = self.zero

    def at(self, plane: Array, dx: int = 0, dy: int = 0) -> Array:
        """Returns Q(dx, dy) for every block."""
        top, left = BORDER + dy, BORDER + dx
        return plane[..., top : top + self.rows, left : left + self.columns]

    def decode(self, decoder: RangeDecoder, net: Array, means: Array) -> None:
        """Decodes all frequencies."""
        for f in range(max(self.ends)):
            weights = means[:, 2 * f : 2 * f + 2]
            known = self.prepare(f, net, weights)
            for y, parity in product(range(self.rows), range(2)):
                if self.ends[y] > f:
                    self.decode_half_row(known, y, parity, decoder, net, weights[:4, parity])
            self.finish(f)

    def prepare(self, f: int, net: Array, weights: Array) -> Frequency:
        """Computes all that rests on earlier frequencies and on the references."""
        u, v = ZIGZAG[f]
        n = sorted(range(f), key=lambda k: ((ZIGZAG[k][0] - u) ** 2 + (ZIGZAG[k][1] - v) ** 2, -k))
        gains = [self.gain(j) for j in range(3)]
        references = [self.R[j][f] if j in self.R else self.zero for j in range(3)]
        shares = [clip((self.at(r) * gain + 32) >> 6, 16383) for r, gain in zip(references, gains)]
        terms = np.array(self.terms(f, references, shares))
        products = terms * weights[4:, None, np.arange(self.columns) % 2]
        h = [self.at(self.zero), *(part.sum(0) for part in np.split(products, [10, 23]))]
        constants = [self.constants(f, n, parity) @ net[36:50] for parity in range(2)]
        totals, triples = np.array(self.totals(f, n)), np.array(self.triples(f))
        return Frequency(f, shares[0], gains[0], np.array(h), totals, triples, constants)

    def gain(self, j: int) -> Array:
        """Returns the local gain of a reference, or zeros if there is no such reference."""
        if j not in self.R:
            return self.at(self.zero)
        both, power = (
            np.sum([self.at(plane, *place) for place in 2 * HERE + SIDES + ENDS], axis=0)
            for plane in (self.X[j], self.P[j])
        )
        both += 0 if j else 256
        return clamp(np.sign(both) * (abs(64 * both) // (power + 256)), -128 if j else 0, 128)

    def terms(self, f: int, references: list[Array], shares: list[Array]) -> list[Array]:
        """Returns the terms of parts 1 to 3 of the mean."""
        u, v = ZIGZAG[f]

        def lower(across: int, down: int, dx: int, dy: int) -> Array:
            k = NUMBER.get((across, down))
            plane = self.zero if k is None else self.S[k]
            return self.at(plane, dx, dy) - (self.at(plane) if k == 0 else 0)

        def reference(j: int, dx: int, dy: int) -> Array:
            plane = references[j]
            return self.at(plane, dx, dy) - (self.at(plane, 0, -1) if f == 0 else 0)

        terms = []
        for (dx, dy), b in product([(1, 0), (0, 1)], range(1, 8)):
            place = u - b * dx, v - b * dy
            terms.append(lower(*place, -dx, -dy) + (-1) ** b * lower(*place, dx, dy))
            if b % 2 == 0:
                terms.append(lower(*place, 0, 0))
        terms += [lower(u, v - b, 0, -1) for b in (1, 2, max(v, 3))]
        for j in range(3):
            terms += [reference(j, 0, 0), shares[j], reference(j, 0, -1)]
            terms.append(reference(j, -1, -1) + reference(j, 1, -1))
            terms.append((reference(j, -1, 0) + reference(j, 1, 0)) * (np.arange(self.columns) % 2))
        return terms

    def totals(self, f: int, n: list[int]) -> list[Array]:
        """Returns the sums of magnitudes for inputs 0 to 20, with zeros for 8 to 10."""
        (u, v), nothing = ZIGZAG[f], self.at(self.zero)

        def a(across: int, down: int) -> list[int]:
            return [NUMBER[across, down]] if min(across, down) >= 0 else n[:1]

        def total(planes: list[Array], places: list[tuple[int, int]]) -> Array:
            return sum((abs(self.at(each, *place)) for each in planes for place in places), nothing)

        def of_a(frequencies: list[int], places: list[tuple[int, int]] = HERE) -> Array:
            return total([self.A[k] for k in frequencies], places)

        def of_r(j: int, frequencies: list[int]) -> Array:
            return total([self.R[j][k] for k in frequencies if f and j in self.R], HERE)

        left, up = a(u - 1, v), a(u, v - 1)
        beside = [NUMBER.get((u + du, v + dv)) or f for du, dv in SIDES + ENDS]
        return [
            *(of_a(left), of_a(up), of_a(a(u - 2, v) + a(u, v - 2)), of_a(n[:4]), of_a(n[4:10])),
            self.at(self.E),
            of_a([NUMBER[k, v] for k in range(u)] if u > 2 else left),
            of_a([NUMBER[u, k] for k in range(v)] if v > 2 else up),
            *(nothing, nothing, nothing),
            *(of_a(left + up, SIDES), of_a(left + up, ENDS)),
            *(total([self.E], SIDES + ENDS), total([self.E], CORNERS), of_a(n[:2], CORNERS)),
            *(of_r(1, [f]), of_r(1, beside), of_r(2, [f]), of_r(0, [f]), of_r(0, beside)),
        ]

    def relative(self, f: int, du: int, dv: int) -> Array:
        """Returns S at a frequency near f as the triples see it: frequency 0 counts as none."""
        k = NUMBER.get((ZIGZAG[f][0] + du, ZIGZAG[f][1] + dv))
        return self.S[k] if k else self.zero

    def triples(self, f: int) -> list[Array]:
        """Returns the values of the seven triples, with zeros for the fifth and the sixth."""

        def of(*places: tuple[int, int]) -> Array:
            return least(*(self.at(self.relative(f, *place)) for place in places))

        return [
            of((-1, 0), (0, -1), (-1, -1)),
            of((-2, 0), (0, -2), (-2, -2)),
            of((-1, 0), (-2, 0), (-3, 0)),
            of((0, -1), (0, -2), (0, -3)),
            *(self.at(self.zero), self.at(self.zero)),
            of((-2, 0), (-1, -1), (-1, 1)),
        ]

    def constants(self, f: int, n: list[int], parity: int) -> Array:
        """Returns the net's 14 constants."""
        (u, v), logs = ZIGZAG[f], log(np.array(self.steps))
        return np.array(
            [
                *(64 * flag for flag in (1, parity, self.number == 2, 0 in self.R)),
                *(8 * u, 8 * v),
                *(64 * flag for flag in (u == 0, v == 0, f == 0, u + v == 1)),
                logs[f],
                *(2 * (logs[f] - logs[k]) for k in [*n, 0, 0][:2]),
                logs[f] - logs[0],
            ]
        )

    def decode_half_row(
        self, known: Frequency, y: int, parity: int, bits: RangeDecoder, net: Array, weights: Array
    ) -> None:
        """Decodes the even or the odd columns of one row at one frequency."""
        f, q, blocks = known.f, self.steps[known.f], (..., y, slice(parity, None, 2))
        S, A = self.S[f], self.A[f]

        def at(plane: Array, dx: int = 0, dy: int = 0) -> Array:
            return plane[BORDER + y + dy, BORDER + parity + dx : BORDER + self.columns + dx : 2]

        # The mean.
        h, level = known.h[blocks], 0 if f else at(S, 0, -1)
        h[0] = weights @ [
            at(S, 0, -1),
            at(S, -1, -1) + at(S, 1, -1) - 2 * level,
            (at(S, -1, 0) + at(S, 1, 0) - 2 * level) * parity,
            at(S, 0, -2) - level,
        ]
        mean = clip((64 + h.sum(0)) >> 7, 16383)
        sign = np.where(mean < 0, -1, 1)
        far = (abs(mean) * (65536 // q) + 16384) >> 15
        whole = (far + 8) >> 4

        # The inputs.
        t, above = known.totals[blocks] + 2 * q, at(A, -1, -1) + at(A, 1, -1)
        t[8] += at(A, 0, -1)
        t[9] += at(A, -1, 0) + at(A, 1, 0) if parity else above
        t[10] += above + at(A, -2, -1) + at(A, 2, -1) + at(A, 0, -2)
        triples, side = known.triples[blocks], (-1, 0) if parity else (-1, -1)
        own, left, up = self.relative(f, 0, 0), self.relative(f, -1, 0), self.relative(f, 0, -1)
        triples[4] = least(at(left), at(left, 0, -1), at(own, 0, -1))
        triples[5] = least(at(up), at(up, *side), at(own, *side))
        x, d = clip(np.concatenate([h >> 7, triples]), 4095), 8 * (far - 16 * whole)
        inputs = np.concatenate(
            [
                log(t) - log(2 * q),
                [log(far + 4) - 32, d, abs(d), known.g[blocks]],
                clip((x * (sign * (2**21 // (t[3] + t[9]))) + 2048) >> 12, 128),
            ]
        )

        # The net, and the vectors.
        hidden = clamp((inputs.T @ net[:36] + known.constants[parity]) >> 6, 0, 1023)
        logits = ((hidden @ net[50:65].T >> 7) + net[65, :15]).tolist()
        misses = []
        for start in range(0, len(logits), 16):
            misses += bits.misses(logits[start : start + 16], self.drift)
        self.coefficients[f][blocks] = values = clip((misses + whole) * sign, 2047)
        c = clip(8 * q * values, 16383)
        at(A)[:] = np.minimum(abs(c - mean), 16383)
        at(S)[:] = clip(c - known.share[blocks], 16383)
        for row in (S[BORDER + y], A[BORDER + y]):  # mirror the row into its border
            row[0], row[1], row[-2], row[-1] = row[4], row[3], row[-4], row[-5]

    def finish(self, f: int) -> None:
        """Mirrors the planes of a decoded frequency, and adds it to the running sums."""
        self.S[f], self.A[f] = bordered(self.at(self.S[f])), bordered(self.at(self.A[f]))
        self.E = np.minimum(self.E - (self.E + 7 >> 3) + self.A[f], 32767)
        dequantized = 8 * self.steps[f] * bordered(self.coefficients[f].astype(np.int64))
        for j in self.R if f else ():
            own, r = self.S[f] if j else dequantized, clip(self.R[j][f] >> 1, 2047)
            self.X[j] += clip(own >> 1, 2047) * r - (self.X[j] >> 2)
            self.P[j] += r * r - (self.P[j] >> 2)
