"""Fitting the linear coder's weights to a picture. Only the encoder does this."""

from collections.abc import Iterator

import numpy as np

from albumzip.codec.raster import linear
from albumzip.codec.raster.linear import Window
from albumzip.photo.planes import Array

_TRIED = 40_000  # samples of a picture to which the weights are fitted
_ONE = 1 << 16
_ROUNDS = 3


def fitted_weights(picture: Array, window: Window, band: int) -> Array:
    """The int32 weights for a picture that is put together from bands of `band` rows.

    The rows just below a seam would mislead, and are passed over.
    """
    weights = np.zeros(window.weights_shape)
    flat, distances = picture.reshape(-1), window.distances(picture.shape[1])
    classes = list(zip(weights, _places(picture, window, band), strict=True))
    for own, places in classes:
        near = np.column_stack([flat[places[:, None] - distances], np.ones(len(places))])
        own[0, :-1] = _predictor(near, flat[places].astype(float))
    errors = linear.encode(picture, window, _rounded(weights))[1].reshape(-1)
    for own, places in classes:
        around = places[:, None] - distances
        predicted = 16 * (flat[around] @ own[0, :-2] + own[0, -2])
        near = np.column_stack([errors[around], np.ones(len(places)), predicted])
        own[1] = _scaler(near, errors[places].astype(float))
    return _rounded(weights)


def _places(picture: Array, window: Window, band: int) -> Iterator[Array]:
    """Yield for each class some places, spread over the picture, that have a whole window."""
    height, width = picture.shape
    rows = np.flatnonzero(np.arange(height) % band >= 2 * window.up)
    columns = np.arange(window.reach, width - window.reach)
    count, random = max(_TRIED // (window.down * window.period), 2000), np.random.default_rng(0)
    for y in range(window.down):
        for x in range(window.period):
            ys, xs = rows[rows % window.down == y], columns[columns % window.period == x]
            size = min(count, len(ys) * len(xs))
            drawn = np.sort(random.choice(len(ys) * len(xs), size, replace=False, shuffle=False))
            yield ys[drawn // len(xs)] * width + xs[drawn % len(xs)]


def _predictor(near: Array, wanted: Array) -> Array:
    """The weights with nearly the least absolute error, which is near the fewest bits."""
    trust = np.ones(len(wanted))
    for _ in range(_ROUNDS):
        weights = _least_squares(near, wanted, trust)
        errors = abs(wanted - near @ weights)
        trust = 1 / (errors + 0.3 + 0.3 * np.median(errors))
    return weights


def _scaler(near: Array, wanted: Array) -> Array:
    """The weights that predict an error's size. Those of the neighbours are not negative."""
    expected, is_used = near[:, :-2].mean(1), np.ones(near.shape[1], bool)
    for _ in range(_ROUNDS):
        weights = np.zeros(near.shape[1])
        weights[is_used] = _least_squares(near[:, is_used], wanted, (expected + 4) ** -2)
        is_used[:-2] &= weights[:-2] > 0
        weights *= is_used
        expected = np.maximum(near @ weights, 0.25 * expected)
    return weights


def _least_squares(near: Array, wanted: Array, trust: Array) -> Array:
    """Weighted least squares, held steady where the columns depend on each other."""
    weighted = near.T * (trust / trust.mean())
    products = weighted @ near
    products += np.diag(1e-10 * products.diagonal() + 1e-2)
    return np.linalg.solve(products, weighted @ wanted)


def _rounded(weights: Array) -> Array:
    """The weights in the format's units. Those of 1 are in coarser ones, so that they fit."""
    scaled = weights * _ONE
    scaled[..., -2] /= 256
    return np.clip(np.nan_to_num(scaled).round(), -(2**31), 2**31 - 1).astype(np.int32)
