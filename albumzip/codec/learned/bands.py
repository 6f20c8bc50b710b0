"""Coding an image as independent bands of rows, so that several cores can share one image.

A band is a range of MCU rows. This module lays out its coefficients and tap lists as the flat
arrays that kernel.py describes, and runs the kernel on each component. Archives depend on every
value that reaches the kernel, the mirrored borders included.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from albumzip.codec.learned import kernel, pixels, taps, weights
from albumzip.codec.learned.kernel import LEAD, MARGIN, Grid, Net, Taps, Work
from albumzip.codec.learned.taps import GROUPS, LANES, PLANES, REFERENCE, REFERENCES, SIGNED, TERMS
from albumzip.codec.learned.weights import FIRST, INPUTS, OUTPUTS
from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.planes import Array

_TRANSPOSED = 2000  # blocks at a time, which keeps the work in the cache


@dataclass(frozen=True)
class Model:
    """An image's coefficients, and all that encoder and decoder use to predict them.

    `parent` has the aligned parent's coefficients, in eighths, for each component.
    """

    spectrum: Spectrum
    nets: Array
    means: Array  # by component, frequency and parity, and term
    ends: list[Array]  # for each row of each component, how many frequencies are coded
    parent: list[Array] | None = None


def require_codable(spectrum: Spectrum) -> None:
    """Raise UnsuitableError unless the coder supports the image's sampling, size and steps."""
    luma, *chroma = spectrum.factors
    if chroma not in ([], [(1, 1)] * 2) or luma[0] * luma[1] > 4 or min(spectrum.units) < 4:
        raise UnsuitableError("its sampling or size does not suit the coder")
    if spectrum.steps.max() > 255:
        raise UnsuitableError("its steps do not suit the coder")


def split(spectrum: Spectrum, count: int) -> list[range]:
    """Divide an image into `count` bands, each a range of MCU rows."""
    return [
        range(*ends) for ends in pairwise(spectrum.units[0] * n // count for n in range(count + 1))
    ]


def ends_of(spectrum: Spectrum) -> list[Array]:
    """For each component and row of blocks, the count of frequencies up to the last one in use.

    The count is at least 1, even for a row of zeros.
    """
    used = (np.bitwise_or.reduce(component, axis=1) != 0 for component in spectrum.components)
    return [(each * np.arange(1, 65)).max(axis=1).clip(1).astype(np.uint8) for each in used]


def encode(model: Model, band: range) -> bytes:
    """The range-coded bytes of one band's coefficients.

    `band` is a range of MCU rows. Raises UnsuitableError if the bytes would outgrow two for each
    coefficient.
    """
    blocks = len(model.spectrum.blocks) * len(band) // model.spectrum.units[0]
    stream, state = np.zeros(64 * blocks, np.int32), np.array([1 << 48, 0, 0])
    _run(kernel.ENCODE, model, band, stream, state)
    _, low, count = state.tolist()
    if count + 1 > len(stream):
        raise UnsuitableError("its coefficients do not compress")
    stream[count] = (low >> 32) + 1  # any number in the last span will do
    words = stream[: count + 1]
    number = sum(int.from_bytes((words >> n & 65535).astype(">u2").tobytes()) << n for n in (0, 16))
    return number.to_bytes(2 * len(words))


def decode(model: Model, band: range, data: bytes) -> None:
    """Decode one band into the model's spectrum. Damaged data gives wrong values, and no error."""
    stream = np.frombuffer(data[: len(data) & ~1].ljust(6, b"\0"), ">u2").astype(np.int32)
    state = np.array([1 << 48, int.from_bytes(data[:6].ljust(6, b"\0")), 3])
    _run(kernel.DECODE, model, band, stream, state)


class _Samples(NamedTuple):
    """Where the kernel collects the samples of one component."""

    numbers: Array  # by kind, number and block
    counts: Array  # of the blocks, by kind

    @classmethod
    def empty(cls, numbers: int, room: int) -> "_Samples":
        """Room for this many numbers of `room` blocks of each kind."""
        return cls(np.empty((128, numbers, room), np.int16), np.zeros(128, np.int64))


def samples(mode: int, model: Model, strips: list[range], every: int) -> list[list[Array]]:
    """Sample about one block in `every` from some bands, without coding them.

    `mode` is the kernel's SAMPLE_TERMS, to fit the means, or SAMPLE_INPUTS, to train the nets. The
    result is by component and by kind, which is twice the frequency plus the parity. Each array has
    a column for each block, with its miss and then its terms or inputs.
    """
    spectrum, numbers = model.spectrum, 1 + (TERMS if mode == kernel.SAMPLE_TERMS else INPUTS)
    found = []
    for component, (_, down) in zip(spectrum.components, spectrum.factors, strict=True):
        expected = sum(map(len, strips)) * down * (component.shape[1] + 1) // (2 * every)
        found.append(_Samples.empty(numbers, expected * 5 // 4 + 4 * LANES))
    for band in strips:
        _run(mode, model, band, np.zeros(0, np.int32), np.zeros(3, np.int64), every, found)
    return [[kind[:, :count] for kind, count in zip(*each, strict=True)] for each in found]


def _run(
    mode: int,
    model: Model,
    band: range,
    stream: Array,
    state: Array,
    every: int = 1,
    found: Sequence[_Samples] = (),
) -> None:
    """Run the kernel on each component of a band.

    `stream` and `state` belong to the range coder. Decoding fills the model's spectrum, and
    sampling adds to `found`.
    """
    spectrum = model.spectrum
    siblings: list[Array] = []
    for number, (component, factors) in enumerate(
        zip(spectrum.components, spectrum.factors, strict=True)
    ):
        top, bottom = band.start * factors[1], band.stop * factors[1]
        blocks, steps = component[top:bottom], spectrum.steps[number].astype(np.int64)
        grid = _grid(*blocks.shape[:2])
        cells, values = (np.zeros(n * grid.plane + 2 * LANES, np.int16) for n in (PLANES, 64))
        parent = model.parent[number][top:bottom] if model.parent else None
        has_reference = np.zeros(REFERENCES, bool)
        for which, reference in enumerate([parent, *siblings]):
            if reference is not None:
                has_reference[which] = True
                _place_blocks(reference, cells, grid, REFERENCE + 64 * which)
        if mode != kernel.DECODE:
            _place_blocks(blocks, values, grid, 0)
        present = tuple(has_reference)
        if mode == kernel.SAMPLE_TERMS:
            means = _term_taps(grid, present)
        else:
            means = _mean_taps(grid, model.means[number])
        net = _net(model.nets[min(number, 1)], weights.constants(steps, number, bool(model.parent)))
        arguments = (
            steps,
            has_reference,
            model.ends[number][top:bottom],
            means,
            _size_taps(grid, present),
            _triples(grid),
            net,
        )
        sampled = found[number] if found else _Samples.empty(0, 0)
        kernel.run(
            mode, grid, cells, values, *arguments, Work.of(grid), stream, state, every, *sampled
        )
        if mode == kernel.DECODE:
            blocks[:] = _extract_blocks(values, grid, 0)
        if number < len(spectrum.factors) - 1:
            siblings.append(pixels.merge_blocks(_extract_blocks(cells, grid, SIGNED), *factors))


def _grid(rows: int, columns: int) -> Grid:
    """The layout of a plane for this many rows and columns of blocks."""
    half = -(-((columns + 1) // 2) // LANES) * LANES + 8
    return Grid(rows, columns, half, (rows + 2 * MARGIN) * 2 * half)


def _planes(cells: Array, grid: Grid, first: int) -> Array:
    """A view of 64 planes from plane `first` on, with one row for each plane."""
    return cells[first * grid.plane : (first + 64) * grid.plane].reshape(64, -1)


@lru_cache(16)
def _cells_of_blocks(grid: Grid) -> Array:
    """The cell of each block in a plane, by row and column."""
    row, column = np.ogrid[: grid.rows, : grid.columns]
    return (2 * (MARGIN + row) + column % 2) * grid.half + LEAD + column // 2


@lru_cache(16)
def _blocks_of_cells(grid: Grid) -> tuple[Array, Array]:
    """The number of the block in each cell of a plane, and the list of the cells that have none.

    A border of one block mirrors the image.
    """
    numbers = np.arange(grid.rows * grid.columns).reshape(grid.rows, -1)
    plane = np.full((grid.rows + 2 * MARGIN, 2, grid.half), -1)
    view = plane[MARGIN - 1 : MARGIN + grid.rows + 1]
    for odd in range(2):
        half, count = view[1:-1, odd], (grid.columns + 1 - odd) // 2
        half[:, LEAD : LEAD + count] = numbers[:, odd::2]
        half[:, 0] = numbers[:, 2 - odd]
        half[:, LEAD + count] = numbers[:, 2 * grid.columns - 2 - (2 * count + odd)]
    view[0], view[-1] = view[2], view[-3]
    return plane.ravel(), np.flatnonzero(plane < 0)


def _place_blocks(blocks: Array, cells: Array, grid: Grid, first: int) -> None:
    """Copy int16 blocks into the 64 planes from plane `first` on, with their mirrored border."""
    numbers, spare = _blocks_of_cells(grid)
    ordered = blocks.reshape(-1, 64).take(numbers, axis=0)
    ordered[spare] = 0
    planes = _planes(cells, grid, first)
    for at in range(0, grid.plane, _TRANSPOSED):
        planes[:, at : at + _TRANSPOSED] = cv2.transpose(ordered[at : at + _TRANSPOSED])


def _extract_blocks(cells: Array, grid: Grid, first: int) -> Array:
    """Copy the 64 planes from plane `first` on out of `cells`, by row, column and frequency."""
    return cv2.transpose(_planes(cells, grid, first)).take(_cells_of_blocks(grid), axis=0)


@cache
def _table(kind: str) -> Array:
    """All taps of the function named `kind` in taps.py, as an array with a column for each tap.

    A column has the number of the tap's list, the parity, and the four fields of the `Tap`.
    """
    rows = (
        (len(lists) * (2 * number + odd) + index, odd, *tap)
        for number in range(64)
        for odd in range(2)
        for lists in [getattr(taps, kind)(number, odd)]
        for index, each in enumerate(lists)
        for tap in each
    )
    return np.array(list(rows)).T


def _tap_lists(grid: Grid, table: Array, lists: Array, count: int, factors: Array) -> Taps:
    """Turn a table of taps into `count` lists of cell offsets on this grid.

    For each tap, `lists` has the number of its list, in rising order, and `factors` its weight.
    `table` has the form that `_table` gives.
    """
    _, odd, plane, right, down, _ = table
    across = (odd + right >> 1) + ((odd + right & 1) - odd) * grid.half
    offsets = plane * grid.plane + down * 2 * grid.half + across
    starts = np.searchsorted(lists, np.arange(count + 1)).astype(np.uint32)
    return Taps(starts, offsets, factors.astype(np.int32))


def _mean_taps(grid: Grid, means: Array) -> Taps:
    """The weighted taps of the mean: four lists, one for each part, by frequency and parity."""
    table = _table("terms")
    table = table[:, means.ravel()[table[0]] != 0]
    lists = 4 * (table[0] // TERMS) + np.searchsorted(taps.PARTS, table[0] % TERMS, "right") - 1
    return _tap_lists(grid, table, lists, 4 * 128, means.ravel()[table[0]] * table[5])


@lru_cache(16)
def _term_taps(grid: Grid, has_reference: tuple[bool, ...]) -> Taps:
    """The taps of the mean for sampling, where each term is an unweighted list of its own."""
    table = _without_absent(_table("terms"), has_reference)
    return _tap_lists(grid, table, table[0], 128 * TERMS, table[5])


@lru_cache(16)
def _size_taps(grid: Grid, has_reference: tuple[bool, ...]) -> Taps:
    """The taps of the groups of magnitudes."""
    table = _without_absent(_table("groups"), has_reference)
    return _tap_lists(grid, table, table[0], 128 * GROUPS, table[5])


def _without_absent(table: Array, has_reference: tuple[bool, ...]) -> Array:
    """A table of taps without those on references that are absent, which would read only zeros."""
    absent = [which for which in range(REFERENCES) if not has_reference[which]]
    return table[:, ~np.isin((table[2] - REFERENCE) // 64, absent)]


@lru_cache(16)
def _triples(grid: Grid) -> Array:
    """The cell offsets of the taps of all triples, by frequency, parity and triple."""
    table = _table("triples")
    return _tap_lists(grid, table, table[0], 0, table[5]).offsets


def _net(net: Array, constants: Array) -> Net:
    """A net's weights in the kernel's layout, with the constant inputs folded into its biases.

    `constants` is the table from `weights.constants`.
    """
    return Net(
        first=_pairs(net[:INPUTS:2], net[1:INPUTS:2]),
        biases=(constants @ net[INPUTS:FIRST]).astype(np.int32).ravel(),
        second=_pairs(net[FIRST:-1, ::2], net[FIRST:-1, 1::2]),
        offsets=net[-1, :OUTPUTS].astype(np.int32),
        probabilities=weights.probabilities(),
    )


def _pairs(low: Array, high: Array) -> Array:
    """Two arrays of 16-bit weights as one flat array of pairs, as `lanes.pair` makes them."""
    return (low & 0xFFFF | high << 16).astype(np.int32).ravel()
