"""Fitting an image's own weights for the means. Only the encoder does this."""

import numpy as np

from albumzip.codec.learned import bands, kernel
from albumzip.codec.learned.bands import Model
from albumzip.codec.learned.taps import TERMS
from albumzip.photo.planes import Array

LIMIT = 511  # in 128ths

_SAMPLES = 3000  # for each parity of the lowest frequencies of luma
_WORTH = 28.0  # the fall in weighted squared error that pays for a weight's bits
_SURE = 6.0  # a smaller fall among the samples may be chance


def fit(model: Model, strips: list[range]) -> Array:
    """Fit the weights of the means to some strips of the image, each a range of MCU rows.

    The result has the layout of `Model.means`.
    """
    spectrum = model.spectrum
    share = sum(map(len, strips)) / spectrum.units[0]
    every = max(int(share * spectrum.components[0][..., 0].size / 2 / _SAMPLES + 0.5), 1)
    found = bands.samples(kernel.SAMPLE_TERMS, model, strips, every)
    thinning = 1 + np.arange(128) // 2 // kernel.THINNING
    worth = np.maximum(_WORTH * share / (every * thinning), _SURE)
    means = np.zeros((len(spectrum.factors), 128, TERMS), np.int32)
    for number, steps in enumerate(spectrum.steps):
        squares = np.zeros((128, TERMS + 1, TERMS + 1))
        for kind, rows in enumerate(found[number]):
            _fill_products(squares[kind], rows, 8 * int(steps[kind // 2]))
        means[number] = _select_terms(squares, worth)
    return means


def _fill_products(squares: Array, rows: Array, step: float) -> None:
    """Fill `squares` with the weighted sums of products that a least-squares fit needs.

    `rows` has the sampled coefficients and then each term. A sample counts less if its likely
    spread is wide, or if it is an outlier. `step` scales the coefficients to the terms' unit.
    `squares` is left as it is if under 24 coefficients are nonzero, or if all terms are zero.
    """
    if np.count_nonzero(rows[0]) < 24:
        return
    used = np.flatnonzero(np.bitwise_or.reduce(rows, axis=1))
    if len(used) < 2:
        return
    data = rows[used].astype(np.float32)
    data[0] *= step
    sizes = np.abs(data[1:])
    spread = (1 / (sizes @ np.ones_like(data[0]))) @ sizes * (len(data[0]) / len(sizes)) + 0.25
    sums = ((data * (1 / spread**2)) @ data.T).astype(np.float64)
    rough = np.linalg.solve(sums[1:, 1:] + np.diag(np.diag(sums)[1:] * 1e-4), sums[1:, 0])
    error = data[0] - rough.astype(np.float32) @ data[1:]
    scale = spread * max(np.mean(np.abs(error) / spread), 1e-3) + step / 8
    weight = 1 / (scale * np.maximum(np.abs(error), np.maximum(scale / 2, step / 2)))
    weight /= np.mean(weight * error**2) + 1e-6
    squares[np.ix_(used, used)] = (data * weight.astype(np.float32)) @ data.T


def _select_terms(squares: Array, worth: Array) -> Array:
    """Solve for the weights of the terms, in 128ths, and leave 0 for terms that do not pay.

    Terms join one by one while they lower the error by more than `worth`. The sweep operator does
    this for all frequencies at once. `squares` has a matrix from `_fill_products` for each
    frequency and parity, and is overwritten.
    """
    every, diagonal = np.arange(len(squares)), np.arange(1, TERMS + 1)
    floor = 1e-4 * squares[:, diagonal, diagonal] + 1e-9
    chosen = np.zeros((len(squares), TERMS), bool)
    while len(every):
        pivots = squares[every[:, None], diagonal, diagonal]
        gains = squares[every, 1:, 0] ** 2 / np.maximum(pivots, floor[every])
        gains[chosen[every] | (pivots <= floor[every])] = 0
        going = gains.max(axis=1) > worth[every]
        every, best = every[going], gains.argmax(axis=1)[going] + 1
        chosen[every, best - 1] = True
        row = squares[every, best] / squares[every, best, best, None]
        squares[every] -= squares[every, :, best][:, :, None] * row[:, None]
        squares[every, best] = row
    return np.rint(128 * squares[:, 1:, 0] * chosen).clip(-LIMIT, LIMIT)
