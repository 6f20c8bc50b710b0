"""Training a net by gradient descent. It uses floats: only its rounded result is ever stored."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from albumzip.codec.learned import bands, kernel, weights
from albumzip.codec.learned.bands import Model
from albumzip.codec.learned.weights import FIRST, LIMIT, OUTPUTS
from albumzip.photo.planes import Array

_MOST_STEPS = 1200
_STORED_BYTES = 6000  # the bytes that two stored copies of the changes take
_DAMPING = 0.1  # of the inputs' mean variance; it bounds the steps where they hardly vary
_UNIT = 0.015748  # of a logit: -ln(63 / 64)


@dataclass(frozen=True)
class TrainingSample:
    """Coefficients sampled for one net: for each, a row of inputs and the miss to be coded."""

    inputs: Array
    misses: Array

    @classmethod
    def joined(cls, samples: list["TrainingSample"]) -> "TrainingSample":
        """One sample with the rows of all these samples, of which there must be at least one."""
        return cls(
            np.vstack([x.inputs for x in samples]),
            np.hstack([x.misses for x in samples]),
        )


_EMPTY_SAMPLE = TrainingSample(np.zeros((0, FIRST), np.int16), np.zeros(0, np.int16))


def training_samples_of(model: Model, strips: list[range], count: int) -> list[TrainingSample]:
    """Sample about `count` coefficients from some strips: one sample of luma, one of any chroma."""
    spectrum = model.spectrum
    coded = sum(
        int(ends.sum()) * each.shape[1]
        for ends, each in zip(model.ends, spectrum.components, strict=True)
    )
    every = coded * sum(map(len, strips)) // (spectrum.units[0] * count) | 1
    luma, *chroma = (
        _with_constants(kinds, weights.constants(steps, number, bool(model.parent)))
        for number, (kinds, steps) in enumerate(
            zip(
                bands.samples(kernel.SAMPLE_INPUTS, model, strips, every),
                spectrum.steps,
                strict=True,
            )
        )
    )
    return [luma, TrainingSample.joined(chroma)] if chroma else [luma]


def _with_constants(kinds: list[Array], constants: Array) -> TrainingSample:
    """One component's samples from `bands.samples`, each completed by its kind's constants."""
    numbers, counts = np.hstack(kinds), [kind.shape[1] for kind in kinds]
    constants = constants.reshape(len(kinds), -1).astype(np.int16).repeat(counts, axis=0)
    return TrainingSample(np.hstack([numbers[1:].T, constants]).copy("C"), numbers[0].copy())


def trained(
    net: Array, sample: TrainingSample, steps: int, batch: int, rate: float, reach: int = 2 * LIMIT
) -> Array:
    """The net after `steps` steps of Adam on the sample, rounded to integers.

    The learning rate starts at `rate`, in units of the integer weights, and falls to zero. No
    weight moves by more than `reach`.
    """
    rng, current = np.random.default_rng(0), net.astype(np.float32)
    lowest, highest = (current - reach).clip(-LIMIT), (current + reach).clip(None, LIMIT)
    basis = _basis(sample)
    momentum, mean_square = np.zeros_like(current), np.zeros_like(current)
    for step in range(1, steps + 1):
        rows = rng.integers(len(sample.misses), size=batch)
        _, gradient = _evaluate(
            current, sample.inputs.take(rows, axis=0), sample.misses[rows], True
        )
        gradient[:FIRST] = basis.T @ gradient[:FIRST]
        momentum += 0.1 * (gradient - momentum)
        mean_square += 0.01 * (gradient**2 - mean_square)
        move = (
            momentum
            / (np.sqrt(mean_square / (1 - 0.99**step)) + 1e-12)
            * (rate * (1 - step / (steps + 1)))
        )
        move[:FIRST] = basis @ move[:FIRST]
        current = np.minimum(np.maximum(current - move, lowest), highest)
    return np.rint(current).astype(np.int32)


def _basis(sample: TrainingSample) -> Array:
    """The directions in which a hidden unit's weights take their steps, one in each column.

    The inputs are large and alike, so steps in single weights would all pull one way. Along these
    directions they are centred, which the first constant takes up, and partly decorrelated.
    """
    inputs = sample.inputs[:: len(sample.inputs) // 10_000 + 1].astype(np.float32)
    middle, bias = inputs.mean(axis=0), weights.INPUTS
    inputs -= middle
    variances, axes = np.linalg.eigh(inputs.T @ inputs)
    basis = axes / np.sqrt(variances / (variances.mean() + 1) + _DAMPING) @ axes.T
    basis[bias] = basis[:, bias] = 0
    basis[bias] = -middle @ basis / 64
    basis[bias, bias] = 1
    return np.asarray(basis, np.float32)


def tuned(training_samples: list[list[TrainingSample]], size: int) -> bytes:
    """Tune the starting nets to some images, and return the changes in their stored form.

    `training_samples` has each image's samples, and `size` is the images' total bytes. The result
    is empty if the changes would save less than they take.
    """
    nets, before, after = weights.starting().copy(), 0.0, 0.0
    steps = min(150 + size // 15_000, _MOST_STEPS)
    for number, net in enumerate(weights.starting()):
        whole = TrainingSample.joined(
            [x for each in training_samples for x in each[number : number + 1]] or [_EMPTY_SAMPLE]
        )
        if len(whole.misses) < 8000:
            continue
        aside = np.arange(len(whole.misses)) // 16 % 8 == 0  # to judge the result on
        test, rest = (
            TrainingSample(whole.inputs[rows], whole.misses[rows]) for rows in (aside, ~aside)
        )
        better = trained(net, rest, steps >> number, 1024, 1.3, weights.MOST_CHANGE)
        old, new = bits(net, test), bits(better, test)
        nets[number], before, after = (
            better if new < old else net,
            before + old,
            after + min(old, new),
        )
    saved = size * (before - after) / max(before, 1)
    return weights.changes_to(nets) if saved > _STORED_BYTES else b""


def bits(net: Array, sample: TrainingSample) -> float:
    """The bits that coding the sample with this net would take, unmodelled low bits included.

    The count is an estimate in floats, and nothing is coded.
    """
    parts = (slice(at, at + 4096) for at in range(0, len(sample.misses), 4096))
    current = net.astype(np.float32)
    plain = np.floor(np.log2(np.abs(sample.misses).clip(2))).sum() - len(sample.misses)
    return float(plain) + sum(
        _evaluate(current, sample.inputs[part], sample.misses[part], False)[0] for part in parts
    )


def _evaluate(net: Array, inputs: Array, misses: Array, learn: bool) -> tuple[float, Array]:
    """Run the net in floats. Returns (0, gradient) if `learn`, and else (cost in bits, net)."""
    x, (asked, answers) = inputs.astype(np.float32), _decisions().take(misses.clip(-1023, 1023), 1)
    hidden = x @ (net[:FIRST] / 64)
    hidden -= 0.5
    hidden.clip(0, 1023, out=hidden)
    odds = hidden @ np.ascontiguousarray(net[FIRST:-1].T * (-_UNIT / 128))
    odds -= (net[-1, :OUTPUTS] - 0.5) * _UNIT
    np.exp(odds.clip(-11.1, 11.1, out=odds), out=odds)
    ones = 1 / (1 + odds)
    if not learn:
        return float(-(asked * np.log2(np.abs(1 - answers - ones))).sum()), net
    errors, gradient = asked * (ones - answers), np.zeros_like(net)
    gradient[FIRST:-1], gradient[-1, :OUTPUTS] = (
        errors.T @ hidden / 128,
        np.ones_like(x[:, 0]) @ errors,
    )
    back = errors @ (net[FIRST:-1] / (128 * 64))
    back *= (hidden > 0) & (hidden < 1023)
    gradient[:FIRST] = x.T @ back
    return 0, gradient


@cache
def _decisions() -> Array:
    """A table of the binary decisions that code each miss: the outputs used, and their bits.

    Its shape is 2 x misses x outputs, and negative misses index from the end.
    """
    table = np.zeros((2, 2047, OUTPUTS), np.float32)
    for miss in range(-1023, 1024):
        exponent = abs(miss).bit_length() - 1
        found = {level: level <= exponent for level in range(min(exponent + 2, 9))}
        if miss:
            found[9 + min(exponent, 2)] = miss < 0
        if exponent > 0:
            found[11 + min(exponent, 3)] = bool(abs(miss) >> (exponent - 1) & 1)
        table[0, miss, list(found)], table[1, miss, list(found)] = 1, list(found.values())
    return table
