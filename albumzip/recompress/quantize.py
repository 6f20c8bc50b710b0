"""Requantizing coefficients, by plain rounding or by weighing error against bits.

Error is counted in units of a target step per frequency. At that scale one bit is worth
the same everywhere, and both the steps and each coefficient are chosen by that price.
"""

from dataclasses import replace

import cv2
import numpy as np

from albumzip.jit import compiled
from albumzip.photo.jpeg.dct.entropy import CATEGORY
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import code_lengths
from albumzip.photo.planes import Array

_SAMPLED_BLOCKS = 6000
_BINS = 2048
_BAND = 64  # rows of blocks at a time, to bound memory
_BIT = np.log(2) / 6  # the price at which a uniform quantizer is best at the target step
_FIRST_LENGTHS = 2.0 + np.arange(256) // 16 + np.arange(256) % 16
# What a bit is worth in a block, as a multiple of _BIT. docs/shrink.md says how they were fitted.
_LUMA_PRICE, _CHROMA_PRICE = 0.65, 0.2
_MASKING = 0.55  # the power of a block's contrast that its price follows
_FLAT = 3.5  # contrast under this, in levels, masks nothing


def rounded_to(source: Spectrum, steps: Array) -> Spectrum:
    """Requantize an image to new steps by rounding to the nearest value.

    Ties go towards zero, where coefficients are denser.
    """
    result = replace(source, blocks=np.empty_like(source.blocks), steps=steps)
    ratios = (source.steps / steps).astype(np.float32)
    for old, new, ratio in zip(source.components, result.components, ratios, strict=True):
        for top in range(0, len(old), _BAND):
            new[top : top + _BAND] = np.rint(old[top : top + _BAND] * (ratio * 0.9999))
    return result


class Quantizer:
    """Requantizes one image many times, keeping the statistics that each time needs."""

    def __init__(self, source: Spectrum, whole: "Quantizer | None" = None) -> None:
        """For a sample of an image, `whole` is that image's quantizer, so both get equal steps."""
        self.source = source
        self._histograms: Array = whole._histograms if whole else _histograms(source)
        self._prices = _prices(source)

    def fitted_steps(self, target: Array) -> Array:
        """The tables near the `target` tables that cost this image least in error and bits.

        A source's values lie on a grid, so this often finds multiples of its steps.
        """
        steps = np.empty_like(self.source.steps)
        for number, row in enumerate(steps):
            _fit_steps(self._histograms[number], self.source.steps[number], target[number], row)
        return steps

    def quantized(self, target: Array, steps: Array) -> Spectrum:
        """The image at these steps, with the values that cost least in error and bits (trellis).

        Error is counted in units of the `target` steps.
        """
        result = replace(self.source, blocks=np.zeros_like(self.source.blocks), steps=steps)
        for number, component in enumerate(self.source.components):
            old, prices = component.reshape(-1, 64), self._prices[number]
            ratios = self.source.steps[number] / steps[number]
            weights = (steps[number] / target[number]) ** 2
            # A first pass over some blocks tells how long the codes will be.
            some = slice(None, None, _stride(len(old), _SAMPLED_BLOCKS // 4))
            sample, counts = old[some].copy(), np.ones(256, np.int64)
            arguments = (prices[some].copy(), _FIRST_LENGTHS, counts, np.zeros_like(sample))
            _trellis(sample, ratios, weights, *arguments)
            lengths = code_lengths(counts * (np.arange(256) % 16 <= 10)).astype(float)
            new = result.components[number].reshape(-1, 64)
            _trellis(old, ratios, weights, prices, lengths, counts, new)
        return result


def _stride(count: int, wanted: int) -> int:
    """The interval at which to sample about `wanted` of `count` blocks."""
    return count // wanted | 1  # odd, so that it rarely stays in a few columns


def _histograms(source: Spectrum) -> Array:
    """The share of blocks with each magnitude, by component, frequency and magnitude."""
    histograms = np.zeros((len(source.factors), 64, _BINS))
    for component, histogram in zip(source.components, histograms, strict=True):
        blocks = component.reshape(-1, 64)
        sample = np.abs(blocks[:: _stride(len(blocks), _SAMPLED_BLOCKS)].astype(np.int32))
        # Rows of `_BINS` would all fall on the same lines of the processor's cache.
        width = min(int(sample.max()) + 1, _BINS) | 1
        bins = np.minimum(sample, _BINS - 1) + width * np.arange(64)
        counts = np.bincount(bins.ravel(), minlength=64 * width).reshape(64, width)
        histogram[:, :width] = counts[:, :_BINS] / len(sample)
    return histograms


def _prices(source: Spectrum) -> list[Array]:
    """What a bit is worth in each block of each component.

    Errors show least where the luma nearby varies most, so a bit is worth more error there.
    """
    luma, steps = source.components[0], source.steps[0]
    low = luma[..., :15] * (steps[:15] / 8).astype(np.float32)
    variance = np.square(low[..., 1:]).sum(axis=2)
    variance += np.square(low[..., 0] - cv2.blur(low[..., 0], (3, 3)))
    # The calm side of an edge must not ring, so a mean of logarithms counts.
    contrast = cv2.blur(np.log1p(variance / _FLAT**2) / 2, (3, 3))
    prices = [_BIT * _LUMA_PRICE * np.exp(_MASKING * contrast).ravel().astype(float)]
    for chroma in source.components[1:]:
        prices.append(np.full(chroma.shape[0] * chroma.shape[1], _BIT * _CHROMA_PRICE))
    return prices


@compiled
def _fit_steps(histograms: Array, old: Array, target: Array, out: Array) -> None:
    """Put into `out` the step near `target` that costs least at each of the 64 frequencies.

    `histograms` is one component's, by frequency and magnitude, and `old` has its present steps.
    The cost is the squared error plus the price of the entropy.
    """
    for k in range(64):
        top = _BINS
        while top > 1 and histograms[k, top - 1] == 0:
            top -= 1
        finest = min(max(int(max(target[k] * 0.7, old[k])), 1), 255)
        least = np.inf
        for step in range(finest, min(max(int(target[k] * 1.5) + 1, finest), 255) + 1):
            error = bits = share = 0.0
            level = 0
            for value in range(top + 1):
                new = int(value * old[k] / step + 0.5)
                if (new != level or value == top) and share > 0:
                    bits += share * ((level > 0) - np.log2(share))
                    share = 0.0
                if value < top:
                    level = new
                    share += histograms[k, value]
                    error += histograms[k, value] * (value * old[k] - new * step) ** 2
            if k == 0:  # coded as differences, which its histogram says nothing of
                bits = -np.log2(step)
            # Where all is zero anyway, the last term keeps the step near its target.
            cost = error / target[k] ** 2 + _BIT * bits + 1e-4 * abs(np.log(step / target[k]))
            if cost < least:
                least, out[k] = cost, step


@compiled
def _trellis(
    old: Array,
    ratios: Array,
    weights: Array,
    prices: Array,
    lengths: Array,
    counts: Array,
    new: Array,
) -> None:
    """Requantize the blocks of `old` into `new`, each by the cheapest path through its values.

    Both have 64 zigzag coefficients in a row, and `new` must start as zeros. By frequency, `ratios`
    is the old step over the new, and `weights` scales the squared error. `prices` is the worth of a
    bit in each block. By AC symbol, `lengths` has the bits of its code, and `counts` adds up its
    uses. Only the encoder runs this, so it need not be bit-exact.
    """
    places, values, before = np.zeros(65, np.int64), np.zeros(65, np.int64), np.zeros(65, np.int64)
    costs = np.zeros(65)  # of a path that ends at a candidate, less that of zeroing it all
    for block in range(len(old)):
        new[block, 0] = min(max(np.rint(old[block, 0] * ratios[0]), -1024), 1023)
        price, count = prices[block], 1
        for k in range(1, 64):
            places[count] = k
            count += abs(old[block, k] * ratios[k]) > 0.5
        last, cheapest = 0, price * lengths[0]
        for node in range(1, count):
            k = places[node]
            exact = abs(old[block, k] * ratios[k])
            nearest = min(int(exact + 0.5), 1023)
            costs[node] = np.inf
            for value in range(max(nearest - 1, 1), nearest + 1):
                size = np.int64(CATEGORY[value])
                own = weights[k] * value * (value - 2 * exact) + price * size
                for parent in range(node - 1, max(node - 7, -1), -1):
                    run = k - places[parent] - 1
                    bits = lengths[(run & 15) << 4 | size] + (run >> 4) * lengths[0xF0]
                    cost = costs[parent] + own + price * bits
                    if cost < costs[node]:
                        costs[node], values[node], before[node] = cost, value, parent
            cost = costs[node] + (price * lengths[0] if k < 63 else 0)
            if cost < cheapest:
                last, cheapest = node, cost
        counts[0] += places[last] < 63
        while last:
            k, value = places[last], values[last]
            new[block, k] = value if old[block, k] > 0 else -value
            last = before[last]
            counts[((k - places[last] - 1) & 15) << 4 | CATEGORY[value]] += 1
