"""The two nets, for luma and for chroma. Tuned ones are stored as changes to the starting ones."""

from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from albumzip.codec.learned.taps import FREQUENCIES, GROUPS, TRIPLES, earlier
from albumzip.errors import DamageError
from albumzip.photo.planes import Array

# Archives depend on this file. Better weights get another one, beside it.
STARTING = Path(__file__).with_name("weights-1.bin")

# The groups; the mean's size, its fraction with and without sign, and the gain; the mean's four
# parts; and the triples.
INPUTS = GROUPS + 4 + 4 + TRIPLES
CONSTANTS = 14  # inputs that are the same for a whole plane
HIDDEN, OUTPUTS = 32, 15
FIRST = INPUTS + CONSTANTS  # rows of a net: these, one for each output, and the outputs' biases
SHAPE = 2, FIRST + OUTPUTS + 1, HIDDEN
MOST_CHANGE = 127  # of a tuned weight, which is stored in a byte
LIMIT = 511  # keeps every sum under 2^24


@cache
def starting() -> Array:
    """The starting weights of both nets, as the format defines them.

    They are read from the package's file once. The array is shared, so copy it before changing it.
    """
    return np.frombuffer(STARTING.read_bytes(), "<i2").reshape(SHAPE).astype(np.int32)


def tuned(changes: bytes) -> Array:
    """The starting weights plus a blob's stored changes, which may be empty.

    Sums are clipped to ±LIMIT. Raises DamageError if the changes have the wrong length.
    """
    if not changes:
        return starting()
    if len(changes) != starting().size:
        raise DamageError("its stored weights have the wrong length")
    return (starting() + np.frombuffer(changes, np.int8).reshape(SHAPE)).clip(-LIMIT, LIMIT)


def changes_to(nets: Array) -> bytes:
    """The stored form of tuned nets: their differences from the starting weights, as int8.

    A difference beyond ±127 is clipped.
    """
    return (nets - starting()).clip(-MOST_CHANGE, MOST_CHANGE).astype(np.int8).tobytes()


def logarithm(values: Array) -> Array:
    """The base-2 logarithm in sixteenths, linear between powers of two."""
    return (np.asarray(values, np.float32).view(np.int32) >> 19) - (127 << 4)


def constants(steps: Array, component: int, has_parent: bool) -> Array:
    """The net's inputs that are the same for a whole plane, by frequency, parity and input.

    `steps` are the component's 64 quantization steps, and `component` is 0 for luma, 1 for Cb and 2
    for Cr.
    """
    return _constants(tuple(steps.tolist()), component == 2, has_parent)


@lru_cache(16)
def _constants(steps: tuple[int, ...], is_cr: bool, has_parent: bool) -> Array:
    """The table of `constants`, which is shared and so must not be changed."""
    logs, (u, v) = logarithm(np.array(steps)), np.array(FREQUENCIES).T
    nearest = logs[_nearest()]
    columns = [
        *(64, 0, 64 * is_cr, 64 * has_parent),
        *(8 * u, 8 * v, 64 * (u == 0), 64 * (v == 0), 64 * (u + v == 0), 64 * (u + v == 1)),
        *(logs, 2 * (logs - nearest[:, 0]), 2 * (logs - nearest[:, 1]), logs - logs[0]),
    ]
    table = np.stack(np.broadcast_arrays(*columns), axis=1)[:, None].repeat(2, axis=1)
    table[:, 1, 1] = 64
    return table.astype(np.int32)


@cache
def _nearest() -> Array:
    """The two nearest earlier frequencies of each frequency, with 0 where there are fewer."""
    return np.array([[*earlier(number), 0, 0][:2] for number in range(64)])


@cache
def probabilities() -> Array:
    """The probability of a 1 bit, in 65536ths, for each logit from -704 to 704."""
    odds, upper = 1 << 40, []
    for _ in range(705):
        upper.append(min((65536 << 40) // ((1 << 40) + odds), 65535))
        odds = odds * 63 // 64
    return np.array([*(65536 - each for each in upper[:0:-1]), *upper], np.int32)
