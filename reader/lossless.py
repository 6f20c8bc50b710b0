"""Codes a picture as an HEVC I slice without loss: ITU-T H.265, 7.3.8 and 9.3.4.2.

This is the simplest such slice. Every coding unit has the smallest size, is predicted from the
row above it, and holds its residual with neither transform nor quantization.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from .cabac import Encoder
from .pixels import Array, Picture, clamp

CONTEXTS_OF_4_BY_4 = 0, 1, 4, 5, 2, 3, 4, 5, 6, 6, 8, 8, 7, 7, 8, 8


@dataclass
class Layout:
    """The sizes that the sequence parameter set prescribes, as binary logarithms."""

    unit: int  # of the smallest coding unit
    tree: int  # of a coding tree unit
    may_split: bool  # whether such a coding unit says if its transform is split


def slice_data(picture: Picture, layout: Layout) -> bytes:
    """Returns the data of a slice that decodes to the picture."""
    writer = SliceWriter(picture, layout)
    side = 1 << layout.tree
    corners = list(product(range(0, writer.height, side), range(0, writer.width, side)))
    for y, x in corners:
        writer.write_tree(x, y, layout.tree)
        writer.encoder.end_tree((y, x) == corners[-1])
    return bytes(writer.encoder.data)


def residual_of(plane: Array, side: int, is_luma: bool) -> Array:
    """Returns a plane less its vertical prediction (mode 26) in blocks of this side."""
    samples = plane.astype(np.int16)
    above = np.roll(samples, 1, 0)[::side].copy()  # the row above each row of blocks
    left = np.roll(samples, 1, 1)[:, ::side].copy()  # the column left of each column of blocks
    # Neighbours outside the picture repeat the nearest one inside, or are 128 if there is none.
    left[:side, 0] = 128
    above[0] = left[0].repeat(side)
    left[:, 0] = above[:, 0].repeat(side)
    corner = np.roll(above, 1, 1)[:, ::side].copy()
    corner[0], corner[:, 0] = left[0], above[:, 0]
    prediction = above.repeat(side, 0)
    if is_luma and side < 32:  # the first column follows the slope of its neighbour
        slope = (left - corner.repeat(side, 0)) >> 1
        prediction[:, ::side] = clamp(prediction[:, ::side] + slope, 0, 255)
    return samples - prediction


@cache
def scan_order(side: int, is_horizontal: bool) -> list[tuple[int, int]]:
    """Returns the places (x, y) of a square, row by row or in rising diagonals."""
    places = [(x, y) for y in range(side) for x in range(side)]
    return places if is_horizontal else sorted(places, key=lambda place: (sum(place), place[0]))


@cache
def significance_contexts(
    side: int, is_luma: bool, is_horizontal: bool, is_first: bool, right: bool, below: bool
) -> list[int]:
    """Returns the contexts of sig_coeff_flag in a sub-block, given which neighbours are coded."""
    contexts = []
    for x, y in scan_order(4, is_horizontal):
        if side == 4 or (is_first and x == y == 0):
            context = CONTEXTS_OF_4_BY_4[4 * y + x]
        else:
            distance = 0 if right and below else y if right else x if below else (x + y + 1) // 2
            context = max(2 - distance, 0) + 3 * (is_luma and not is_first)
            if side == 8:
                context += 15 if is_horizontal and is_luma else 9
            else:
                context += 21 if is_luma else 12
        contexts.append(context if is_luma else 27 + context)
    return contexts


class SliceWriter:
    """Writes the syntax elements of the slice."""

    def __init__(self, picture: Picture, layout: Layout) -> None:
        self.encoder, self.layout, self.subsampling = Encoder(), layout, picture.subsampling
        self.height, self.width = picture.planes[0].shape
        self.side = 1 << layout.unit
        self.luma = residual_of(picture.planes[0], self.side, is_luma=True)
        chroma_side = self.side // self.subsampling[0]
        self.chroma = [residual_of(each, chroma_side, is_luma=False) for each in picture.planes[1:]]

    def write_tree(self, x: int, y: int, size: int) -> None:
        """Writes coding_quadtree(), which is split as far as it goes."""
        if size == self.layout.unit:
            self.write_unit(x, y)
            return
        half = 1 << size - 1
        if x + 2 * half <= self.width and y + 2 * half <= self.height:
            self.encoder.bit("split_cu_flag", (x > 0) + (y > 0), True)
        for top, left in product((y, y + half), (x, x + half)):
            if left < self.width and top < self.height:
                self.write_tree(left, top, size - 1)

    def write_unit(self, x: int, y: int) -> None:
        """Writes coding_unit(), with one transform unit."""
        encoder, (cx, cy) = self.encoder, self.subsampling
        encoder.bit("cu_transquant_bypass_flag", 0, True)
        encoder.bit("part_mode", 0, True)
        encoder.bit("prev_intra_luma_pred_flag", 0, True)
        # The vertical mode is the first, second or third of the most probable ones.
        encoder.bypass(*((0, 1) if x else (2, 2) if y % (1 << self.layout.tree) else (3, 2)))
        encoder.bit("intra_chroma_pred_mode", 0, False)
        if self.layout.may_split:
            encoder.bit("split_transform_flag", 5 - self.layout.unit, False)
        luma, side = self.luma[y : y + self.side, x : x + self.side], self.side // cx
        chroma = [
            plane[top : top + side, x // cx : x // cx + side]
            for plane in self.chroma
            for top in range(y // cy, (y + self.side) // cy, side)  # 4:2:2 has two squares
        ]
        for block in chroma:
            encoder.bit("cbf_chroma", 0, bool(block.any()))
        encoder.bit("cbf_luma", 1, bool(luma.any()))
        for block in [luma, *chroma]:
            if block.any():
                self.write_residual(block.tolist(), is_luma=block is luma)

    def write_residual(self, block: list[list[int]], is_luma: bool) -> None:
        """Writes residual_coding(), from the last value that is not 0 back to the first."""
        encoder, side = self.encoder, len(block)
        is_horizontal = side == 4 or (side == 8 and (is_luma or self.subsampling == (1, 1)))
        inner, outer = scan_order(4, is_horizontal), scan_order(side // 4, is_horizontal)
        groups = [[block[4 * b + y][4 * a + x] for x, y in inner] for a, b in outer]
        coded = {place for place, values in zip(outer, groups) if any(values)}
        last_group = max(map(outer.index, coded))
        last = max(n for n, value in enumerate(groups[last_group]) if value)
        self.write_last([4 * a + x for a, x in zip(outer[last_group], inner[last])], side, is_luma)
        had_large = False
        for number in range(last_group, -1, -1):
            (a, b), values = outer[number], groups[number]
            right, below = (a + 1, b) in coded, (a, b + 1) in coded
            first = 0
            if 0 < number < last_group:
                context = (right or below) + (0 if is_luma else 2)
                encoder.bit("coded_sub_block_flag", context, any(values))
                if not any(values):
                    continue
                first = 0 if any(values[1:]) else 1  # a lone first value goes without saying
            contexts = significance_contexts(
                side, is_luma, is_horizontal, number == 0, right, below
            )
            for n in reversed(range(first, last if number == last_group else 16)):
                encoder.bit("sig_coeff_flag", contexts[n], values[n] != 0)
            if levels := [value for value in reversed(values) if value]:
                context_set = (2 if number and is_luma else 0) + had_large + (0 if is_luma else 4)
                had_large = self.write_levels(levels, context_set)

    def write_last(self, place: list[int], side: int, is_luma: bool) -> None:
        """Writes the place of the last value that is not 0."""
        size = side.bit_length() - 1
        offset = 3 * (size - 2) + (size - 1 >> 2) if is_luma else 15
        shift = size + 1 >> 2 if is_luma else size - 2
        extra_bits = [max(value.bit_length() - 2, 0) for value in place]
        for axis, value, extra in zip("xy", place, extra_bits):
            prefix = 2 * extra + (value >> extra)
            for n in range(min(prefix + 1, 2 * size - 1)):
                self.encoder.bit(f"last_sig_coeff_{axis}_prefix", offset + (n >> shift), n < prefix)
        for value, extra in zip(place, extra_bits):
            self.encoder.bypass(value % (1 << extra), extra)

    def write_levels(self, levels: list[int], context_set: int) -> bool:
        """Writes the values of a sub-block that are not 0. Tells if it flagged one as above 1."""
        encoder, context, first_large = self.encoder, 1, None
        for n, level in enumerate(levels[:8]):
            encoder.bit("coeff_abs_level_greater1_flag", 4 * context_set + context, abs(level) > 1)
            if abs(level) > 1 and first_large is None:
                first_large = n
            context = min(context + 1, 3) if first_large is None else 0
        if first_large is not None:
            encoder.bit("coeff_abs_level_greater2_flag", context_set, abs(levels[first_large]) > 2)
        for level in levels:
            encoder.bypass(level < 0, 1)
        rice = 0
        for n, level in enumerate(levels):
            rest = abs(level) - (1 if n >= 8 else 3 if n == first_large else 2)
            if rest >= 0:
                encoder.bypass(*remaining_level(rest, rice))
                rice = min(rice + (abs(level) > 3 << rice), 4)
        return first_large is not None


@cache
def remaining_level(rest: int, rice: int) -> tuple[int, int]:
    """Returns the bits of coeff_abs_level_remaining and their count: ones, a zero and a suffix."""
    if rest >> rice < 4:
        ones, suffix_bits = rest >> rice, rice
    else:
        rest -= 2 << rice
        suffix_bits = rest.bit_length() - 1
        ones = 3 + suffix_bits - rice
    return ((1 << ones) - 1 << suffix_bits + 1) + rest % (1 << suffix_bits), ones + 1 + suffix_bits
