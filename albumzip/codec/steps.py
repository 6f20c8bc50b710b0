"""Choosing the tables of a restored JPEG, so that it loses least and fits its original's size.

Each frequency gets the step with the least weighted error against the original plus the price of
its bits. That is often the original's own step, on which a good picture falls back into place.
"""

from dataclasses import dataclass

import numpy as np

from albumzip.photo.jpeg.dct.spectrum import ZIGZAG, Spectrum
from albumzip.photo.planes import Array

_FEWEST, _MOST = 800, 3000  # sampled blocks of each component
_STEPS = np.array([1, 2, 3, 4, 5, 6, 8, 11, 16, 23, 32, 64, 255])
# The prices of a bit. Those under the usual lowest gain about a tenth of a point of score, and make
# the JPEG up to a quarter larger.
_USUAL_LOWEST = 40
_PRICES = 0.03 * 1.05 ** np.arange(-_USUAL_LOWEST, 320)
_RADIUS = np.hypot(*np.mgrid[:8, :8]).ravel()[ZIGZAG]
_BITS = np.concatenate([[0], 4.2 + 1.6 * np.log2(np.arange(1, 4096))]).astype(np.float32)


@dataclass(frozen=True)
class ChosenTables:
    """The quantization tables of a restored JPEG: 64 steps for luma, then 64 for chroma."""

    steps: bytes
    share: float  # the restored JPEG's bits over the original's, by a rough model
    beats_picture: bool  # whether the JPEG is nearer to the original than the HEVC picture is


class TableChooser:
    """Chooses the quantization tables that bring a decoded picture nearest to its original.

    `eighths` has the picture's unquantized coefficients, in eighths.
    """

    def __init__(self, eighths: Spectrum, original: Spectrum, floor: float) -> None:
        """Estimate the error and bits of every candidate step, on a sample of the blocks.

        `eighths` has the decoded picture's unquantized coefficients, in eighths. A `floor` under 87
        makes errors at high frequencies count less.
        """
        slope = 0.7 if floor < 87 else 0.2
        tables = [
            _CandidateSteps(eighths, original, numbers, slope * factor)
            for numbers, factor in (([0], 1), ([1, 2], 1.4))[: len(eighths.factors)]
        ]
        steps, errors, bits = (
            np.hstack([getattr(table, name) for table in tables])
            for name in ("steps", "errors", "bits")
        )
        # For each price of a bit, the best step at each frequency.
        costs = _PRICES[:, None, None] * np.ascontiguousarray(bits.T)
        costs += np.ascontiguousarray(errors.T)
        chosen = costs.argmin(axis=2), np.arange(steps.shape[1])
        self._steps, self._errors, self._bits = steps[chosen], errors[chosen], bits[chosen]
        self._picture_error = sum(table.picture_error for table in tables)
        self._original_bits = max(sum(table.original_bits for table in tables), 1)

    def within(self, share: float, is_lavish: bool = False) -> ChosenTables:
        """The finest tables that take at most this share of the original's bits.

        If none are that small, the result is the coarsest. Tables that spend many more bits on
        hardly less error are only chosen if `is_lavish`.
        """
        shares = self._bits.sum(axis=1) / self._original_bits
        finest = 0 if is_lavish else _USUAL_LOWEST
        best = min(max(int((shares > share).sum()), finest), len(shares) - 1)
        steps = np.resize(self._steps[best], 128).astype(np.uint8).tobytes()
        beats_picture = self._errors[best].sum() < self._picture_error
        return ChosenTables(steps, float(shares[best]), bool(beats_picture))


class _CandidateSteps:
    """The candidate steps of one table, with their errors and bits, by candidate and frequency.

    `numbers` are the components that share the table. `slope` discounts errors at high frequencies.
    """

    def __init__(
        self, eighths: Spectrum, original: Spectrum, numbers: list[int], slope: float
    ) -> None:
        """Estimate each candidate's error against the original and its bits, on sampled blocks.

        `eighths` has the decoded picture's unquantized coefficients, in eighths.
        """
        pairs = [_sampled(eighths.components[n], original.components[n]) for n in numbers]
        values = np.vstack([ours for ours, _ in pairs]) / np.float32(8)
        steps = original.steps.astype(np.float32)
        wanted = np.vstack(
            [theirs * steps[n] for n, (_, theirs) in zip(numbers, pairs, strict=True)]
        )
        blocks = sum(eighths.components[n].size for n in numbers) / 64
        weights = blocks / (1 + slope * np.maximum(_RADIUS - 1, 0)) ** 2
        own = steps[numbers[0]].clip(1, 255)
        parts = [np.rint(own / part).clip(1) for part in (1, 2, 3)]
        self.steps = np.vstack([_STEPS[:, None].repeat(64, axis=1), *parts]).astype(np.float32)
        shrunk, errors, bits = values - np.sign(values) / 16, [], []  # a half rounds towards zero
        levels = np.empty_like(shrunk)
        for step in self.steps:
            np.rint(np.divide(shrunk, step, out=levels), out=levels)
            bits.append(blocks * _bits(levels))
            levels *= step
            levels -= wanted
            errors.append(weights * _column_means(np.square(levels, out=levels)))
        self.errors, self.bits = np.array(errors), np.array(bits)
        self.picture_error = float(weights @ ((values - wanted) ** 2).mean(axis=0))
        self.original_bits = blocks * float(_bits(np.rint(wanted / own)).sum())


def _sampled(ours: Array, theirs: Array) -> tuple[Array, Array]:
    """Sample the same blocks from two components, in pairs that lie side by side.

    Only the area that both cover is used, and a small area is returned whole.
    """
    rows, columns = min(len(ours), len(theirs)), min(ours.shape[1], theirs.shape[1])
    places = np.arange(rows * columns)
    count = min(max(len(places) // 8, _FEWEST), _MOST)
    if len(places) > count:
        starts = np.arange(count // 2) * 0.6180339887 % 1 * (len(places) - 1)
        places = (starts.astype(int)[:, None] + [0, 1]).ravel()
    where = np.divmod(places, columns)
    return ours[where], theirs[where]


def _bits(levels: Array) -> Array:
    """The estimated mean bits of quantized blocks at each frequency.

    DC is coded as the difference from the block before. `levels` has a row for each block, in the
    pairs of neighbours that `_sampled` gives.
    """
    sizes = np.abs(levels).astype(np.intp)
    sizes[:, 0] = np.resize(np.abs(levels[1::2, 0] - levels[:-1:2, 0]), len(levels))
    return _column_means(_BITS.take(sizes, mode="clip"))


def _column_means(rows: Array) -> Array:
    """The mean of each column. For rows as short as these, it is quicker than NumPy's `mean`."""
    return np.einsum("ij->j", rows) / np.float32(len(rows))
