"""The compiled loop that models and codes one component of a band, 16 blocks at a time.

A plane has one cell for each block. Its rows have MARGIN spare rows above and below, and each holds
its even columns and then its odd ones, both after LEAD spare cells. The spare cells next to the
image mirror it. So the same neighbour of 16 blocks of one parity is one vector, at a fixed offset.

`values` is a flat int16 array of 64 planes: the quantized coefficients, by frequency in zigzag
order. `cells` has the planes that taps.py lists, in eighths of a dequantized unit. `at` is an index
into a plane, and `kind` is twice the frequency plus the column's parity. A miss is a coefficient's
difference from its rounded mean, negated where the mean is negative.

Archives depend on every shift, clip and rounding here, and on the order of the coded bits, as
docs/coder.md defines them. The net's inputs, hidden units and weights each fit in 16 bits, so they
are multiplied in pairs.
"""

from typing import Any, NamedTuple

import numpy as np

from albumzip.codec.learned.taps import (
    ACTIVITY,
    GAIN,
    GATED,
    GROUPS,
    LANES,
    REFERENCE,
    REFERENCES,
    SIGNED,
    SURPRISE,
    TERMS,
    TRIPLES,
)
from albumzip.codec.learned.weights import HIDDEN, INPUTS, OUTPUTS
from albumzip.jit import hot_loop, hot_loop_inlined, intrinsics
from albumzip.photo.planes import Array

v = intrinsics("albumzip.codec.learned.lanes")

DECODE, ENCODE, SAMPLE_TERMS, SAMPLE_INPUTS = range(4)
THINNING = 16  # terms are sampled more sparsely after each run of this many frequencies
MARGIN, LEAD = 2, 1  # rows above and below a plane; cells before each half of a row
LARGEST = 16383  # of any value in a plane, which counts eighths

_EXPONENT, _SIGN, _MANTISSA = 1, 9, 12  # the first output of each kind
_LONGEST = 12  # the highest exponent of a miss
_AHEAD = 3 * LANES  # cells; the planes in use are too many for the processor to fetch them early
_MOST_SIZE_TAPS = 8 * GROUPS  # no group has more than eight


class Grid(NamedTuple):
    """The layout of a plane. A row holds its even columns, then its odd ones."""

    rows: int
    columns: int
    half: int  # cells of half a row
    plane: int  # cells of a plane


class Taps(NamedTuple):
    """Lists of weighted cells to sum. List n is `offsets[starts[n]:starts[n + 1]]`.

    An offset counts cells from the block's own cell in the first plane.
    """

    starts: Array
    offsets: Array
    weights: Array


class Net(NamedTuple):
    """The weights of one two-layer net as flat arrays, and the table from logit to probability."""

    first: Array  # pairs of weights, by pair of inputs, then by hidden unit
    biases: Array  # by frequency and parity, then by hidden unit
    second: Array  # pairs of weights, by output, then by pair of hidden units
    offsets: Array  # of the outputs
    probabilities: Array


class Work(NamedTuple):
    """Scratch arrays for the loop, which allocates nothing."""

    sums: Array  # two planes for each reference
    totals: Array  # the running sum after each tap of the groups of magnitudes
    hints: Array
    inputs: Array
    pairs: Array  # of the inputs
    hidden: Array  # in pairs
    logits: Array
    drift: Array  # for each output, the summed error of its probabilities, which corrects it
    misses: Array
    exponents: Array
    active: Array  # the lanes that have more bits to code

    @classmethod
    def of(cls, grid: Grid) -> "Work":
        """Zeroed working arrays for a band with this grid."""
        return cls(
            sums=_vectors(2 * REFERENCES * grid.plane // LANES + 1),
            totals=_vectors(1 + _MOST_SIZE_TAPS),
            hints=_vectors(4 + TRIPLES),
            inputs=_vectors(INPUTS),
            pairs=_vectors(INPUTS // 2),
            hidden=_vectors(HIDDEN // 2),
            logits=_vectors(OUTPUTS),
            drift=np.zeros(OUTPUTS, np.int64),
            misses=_vectors(1),
            exponents=_vectors(1),
            active=np.zeros(LANES + 1, np.uint64),
        )


def _vectors(count: int) -> Array:
    """Zeros for `count` vectors, none of which straddles two lines of the processor's cache."""
    room = np.zeros((count + 1) * LANES, np.int32)
    return room[-room.ctypes.data // room.itemsize % LANES :][: count * LANES]


RangeState = tuple[int, int, int]  # the span, the low end or offset, and the place in the stream
_index = np.uint64  # unsigned, which spares the check for a negative index


@hot_loop_inlined
def _abs(a: Any) -> Any:
    return v.most(a, a * -1)


@hot_loop_inlined
def _clip(a: Any, low: int, high: int) -> Any:
    return v.least(v.most(a, low), high)


@hot_loop_inlined
def _log(a: Any) -> Any:
    """The base-2 logarithm of each lane in sixteenths, plus a bias of 127 * 16."""
    return v.float_bits(a) >> 19


@hot_loop_inlined
def _mirror_row(cells: Array, row: int, grid: Grid, odd: int) -> None:
    """Fill the border cells before and after the even or odd half of a row, by mirroring.

    `row` is the index of the cell of the row's first block, and `odd` is 1 for the odd half.
    """
    first, count = row + odd * grid.half, (grid.columns + 1 - odd) >> 1
    cells[first - 1] = cells[first + 1 - odd]
    cells[first + count] = cells[first + count - 1 - (grid.columns + odd & 1)]


@hot_loop_inlined
def _mirror_ends(cells: Array, plane: int, grid: Grid) -> None:
    """Fill the border rows above and below the plane that starts at cell `plane`, by mirroring."""
    stride = 2 * grid.half
    top, bottom = plane + MARGIN * stride, plane + (MARGIN + grid.rows - 1) * stride
    for at in range(stride):
        cells[top - stride + at] = cells[top + stride + at]
        cells[bottom + stride + at] = cells[bottom - stride + at]


@hot_loop_inlined
def _gate(cells: Array, sums: Array, grid: Grid, frequency: int, which: int) -> None:
    """Fill the gated plane of reference `which`: its values at a frequency, times a local gain.

    The gain says how well the reference has fitted each block and its four neighbours so far. For
    the parent, which is reference 0, the gain plane is filled too.
    """
    stride, first = 2 * grid.half, 2 * which * grid.plane
    for y in range(grid.rows):
        for odd in range(2):
            start = (MARGIN + y) * stride + odd * grid.half + LEAD
            side = -grid.half if odd else grid.half - 1
            for at in range(start, start + (grid.columns + 1 - odd) // 2, LANES):
                both = _nearby(sums, first + at, side, stride) + (256 if which == 0 else 0)
                power = _nearby(sums, first + grid.plane + at, side, stride) + 256
                gain = _clip(v.ratio(both, power), -128 if which else 0, 128)
                value = v.load(cells, (REFERENCE + 64 * which + frequency) * grid.plane + at)
                gated = _clip((value * gain + 32) >> 6, -LARGEST, LARGEST)
                v.store(cells, (GATED + which) * grid.plane + at, gated)
                if which == 0:
                    v.store(cells, GAIN * grid.plane + at, gain)


@hot_loop_inlined
def _nearby(sums: Array, at: int, side: int, stride: int) -> Any:
    """Twice each block's running sum, plus the sums of its four neighbours.

    Those are at `at` ± `stride` above and below, and at `at + side` and one more on either side.
    """
    across = v.load(sums, at + side) + v.load(sums, at + side + 1)
    return v.load(sums, at) * 2 + across + v.load(sums, at - stride) + v.load(sums, at + stride)


@hot_loop_inlined
def _finish(
    cells: Array,
    sums: Array,
    values: Array,
    grid: Grid,
    frequency: int,
    step: int,
    has_reference: Array,
) -> None:
    """Add a fully coded frequency to the activity plane and to the sums behind the gains.

    The border rows of its SIGNED and SURPRISE planes are mirrored first. `step` is its quantization
    step times 8. DC adds nothing to the sums.
    """
    plane = grid.plane
    _mirror_ends(cells, (SIGNED + frequency) * plane, grid)
    _mirror_ends(cells, (SURPRISE + frequency) * plane, grid)
    for at in range(0, plane, LANES):
        activity, surprise = (
            v.load(cells, ACTIVITY * plane + at),
            v.load(cells, (SURPRISE + frequency) * plane + at),
        )
        v.store(
            cells,
            ACTIVITY * plane + at,
            v.least(activity - ((activity + 7) >> 3) + surprise, 32767),
        )
    for which in range(REFERENCES if frequency else 0):
        for at in range(0, plane if has_reference[which] else 0, LANES):
            own = (
                v.load(cells, (SIGNED + frequency) * plane + at)
                if which
                else v.load(values, frequency * plane + at) * step
            )
            other = _clip(
                v.load(cells, (REFERENCE + 64 * which + frequency) * plane + at) >> 1, -2047, 2047
            )
            both, power = (
                v.load(sums, 2 * which * plane + at),
                v.load(sums, (2 * which + 1) * plane + at),
            )
            v.store(
                sums,
                2 * which * plane + at,
                both - (both >> 2) + _clip(own >> 1, -2047, 2047) * other,
            )
            v.store(sums, (2 * which + 1) * plane + at, power - (power >> 2) + other * other)


@hot_loop_inlined
def _level(total: Any) -> Any:
    """A hidden unit's value, from the sum of its bias and its weighted inputs."""
    return _clip(total >> 6, 0, 1023)


@hot_loop_inlined
def _hidden_layer(net: Net, row: int, inputs: Array, pairs: Array, hidden: Array) -> None:
    """Compute the hidden units of 16 blocks into `hidden`, with the biases of kind `row`."""
    first, biases = net.first, net.biases
    for at in range(0, INPUTS // 2 * LANES, LANES):
        v.store(pairs, at, v.pair(v.load(inputs, 2 * at), v.load(inputs, 2 * at + LANES)))
    for unit in range(0, HIDDEN, 8):
        a = b = c = d = e = f = g = h = v.spread(0, 0)
        for number in range(INPUTS // 2):
            x, n = v.load(pairs, number * LANES), _index(number * HIDDEN + unit)
            a, b = a + v.dot(x, first[n]), b + v.dot(x, first[n + _index(1)])
            c, d = c + v.dot(x, first[n + _index(2)]), d + v.dot(x, first[n + _index(3)])
            e, f = e + v.dot(x, first[n + _index(4)]), f + v.dot(x, first[n + _index(5)])
            g, h = g + v.dot(x, first[n + _index(6)]), h + v.dot(x, first[n + _index(7)])
        for offset, (low, high) in enumerate(((a, b), (c, d), (e, f), (g, h))):
            n = _index(row * HIDDEN + unit + 2 * offset)
            levels = v.pair(_level(low + biases[n]), _level(high + biases[n + _index(1)]))
            v.store(hidden, (unit // 2 + offset) * LANES, levels)


@hot_loop_inlined
def _logits(net: Net, output: int, hidden: Array, drift: Array, logits: Array) -> None:
    """Compute one output of the net for 16 blocks, as indexes into `net.probabilities`.

    They are written to that output's lanes of `logits`, corrected by its `drift`.
    """
    a = b = c = d = v.spread(0, 0)
    # With a constant length, LLVM would unroll the four sums into one slow chain.
    for unit in range(0, len(hidden) // LANES, 4):
        at, weight = unit * LANES, _index(output * (HIDDEN // 2) + unit)
        a = a + v.dot(v.load(hidden, at), net.second[weight])
        b = b + v.dot(v.load(hidden, at + LANES), net.second[weight + _index(1)])
        c = c + v.dot(v.load(hidden, at + 2 * LANES), net.second[weight + _index(2)])
        d = d + v.dot(v.load(hidden, at + 3 * LANES), net.second[weight + _index(3)])
    level = (a + b + (c + d) >> 7) + (net.offsets[output] + (drift[output] >> 16))
    v.store(logits, output * LANES, _clip(level, -704, 704) + 704)


@hot_loop_inlined
def _bit(
    mode: int, stream: Array, coder: RangeState, chance: int, bit: Any
) -> tuple[int, RangeState]:
    """Encode or decode one bit, and return the bit and the range coder's new state.

    `chance` is the probability of a 1, in 65536ths. Decoding ignores the `bit` that is passed.
    `mode` is ENCODE or DECODE. Encoding writes to `stream`, and drops the words that do not fit.
    """
    span, low, place = coder
    bound = (span >> 16) * chance
    if mode == DECODE:
        bit = np.int64(low < bound)
        low -= bound & (bit - 1)
    else:
        low += bound & (bit - 1)
    span = bound if bit else span - bound
    if span < 1 << 32:
        if mode == DECODE:
            low = low << 16 | (stream[place] if place < len(stream) else 0)
        elif place < len(stream):
            stream[place] = low >> 32  # with its carry, which is added up afterwards
            low = (low & 0xFFFFFFFF) << 16
        span, place = span << 16, place + 1
    return bit, (span, low, place)


@hot_loop_inlined
def _weighted(cells: Array, at: int, taps: Taps, which: int) -> Any:
    """The weighted sum of the cells in tap list `which`, for the 16 blocks at `at`."""
    total = v.spread(0, 0)
    for tap in range(taps.starts[_index(which)], taps.starts[_index(which + 1)]):
        cell = at + taps.offsets[_index(tap)]
        v.prefetch(cells, cell + _AHEAD)
        total = total + v.load(cells, cell) * taps.weights[_index(tap)]
    return total


@hot_loop_inlined
def _fill_inputs(
    cells: Array, at: int, kind: int, step: int, sign: Any, sizes: Taps, triples: Array, work: Work
) -> None:
    """Compute the net's inputs that come from groups of magnitudes and from hints of the sign.

    They are written to `work.inputs` for the 16 blocks at `at`. `kind` is twice the frequency plus
    the parity, `step` is the quantization step, and `sign` is the mean's sign in each lane.
    `work.hints` must already hold the mean's four parts.
    """
    least, scale = v.spread(2 * step, 0), v.spread(0, 0)
    # One long loop over the taps of all groups is quicker than a short loop for each group.
    begin, running = np.int64(sizes.starts[_index(kind * GROUPS)]), v.spread(0, 0)
    for tap in range(begin, sizes.starts[_index((kind + 1) * GROUPS)]):
        cell = at + sizes.offsets[_index(tap)]
        v.prefetch(cells, cell + _AHEAD)
        running = running + _abs(v.load(cells, cell))
        v.store(work.totals, (tap + 1 - begin) * LANES, running)
    before = v.spread(0, 0)
    for group in range(GROUPS):
        after = v.load(
            work.totals, (sizes.starts[_index(kind * GROUPS + group + 1)] - begin) * LANES
        )
        total, before = after - before + least, after
        v.store(work.inputs, group * LANES, _log(total) - _log(least))
        if group == 3 or group == 9:
            scale = scale + total
    for each in range(TRIPLES):
        first = 3 * (kind * TRIPLES + each)
        a = v.load(cells, at + triples[_index(first)])
        b = v.load(cells, at + triples[_index(first + 1)])
        c = v.load(cells, at + triples[_index(first + 2)])
        lowest = v.least(v.least(_abs(a), _abs(b)), _abs(c))
        v.store(work.hints, (4 + each) * LANES, lowest * (((a ^ b ^ c) >> 31) * 2 + 1))
    inverse = v.ratio(1 << 15, scale) * sign
    for each in range(4 + TRIPLES):
        hint = (_clip(v.load(work.hints, each * LANES), -4095, 4095) * inverse + 2048) >> 12
        v.store(work.inputs, (GROUPS + 4 + each) * LANES, _clip(hint, -128, 128))


@hot_loop_inlined
def _code(
    mode: int, stream: Array, coder: RangeState, width: int, net: Net, work: Work
) -> RangeState:
    """Encode the misses of `width` blocks from `work.misses`, or decode them into it.

    `work.hidden` must already hold the blocks' hidden units. The probabilities' errors are added to
    `work.drift`, and the range coder's new state is returned.
    """
    misses, exponents, active, logits = work.misses, work.exponents, work.active, work.logits
    v.store(exponents, 0, -1)
    for lane in range(LANES):
        active[lane] = lane
    # Is it a miss at all? Then, of those left, is it at least 2, 4, 8 ...?
    left, reached = width, 0
    while left and reached <= _LONGEST:
        output, still, error = min(reached, _SIGN - 1), 0, 0
        # The next output is computed ahead, so that its first bit need not wait for it.
        for ahead in range(reached + (reached > 0), min(reached + 2, _SIGN)):
            _logits(net, ahead, work.hidden, work.drift, logits)
        for each in range(left):
            own = active[_index(each)]
            chance = net.probabilities[_index(logits[_index(output * LANES) + own])]
            bit, coder = _bit(
                mode, stream, coder, chance, np.int64(abs(misses[own]) >> reached != 0)
            )
            error += (bit << 16) - chance
            exponents[own] += bit
            active[_index(still)] = own
            still += bit
        work.drift[_index(output)] += error
        left, reached = still, reached + (still > 0)
    for level in range(min(reached, 4)):
        if level < 3:
            _logits(net, _SIGN + level, work.hidden, work.drift, logits)
        if level:
            _logits(net, _MANTISSA + level - 1, work.hidden, work.drift, logits)
    left = 0
    for lane in range(width if reached else 0):
        active[_index(left)] = lane
        left += exponents[_index(lane)] >= 0
    for each in range(left):
        own = active[_index(each)]
        exponent, wanted, size = exponents[own], abs(misses[own]), 1
        chance = net.probabilities[_index(logits[_index((_SIGN + min(exponent, 2)) * LANES) + own])]
        negative, coder = _bit(mode, stream, coder, chance, np.int64(misses[own] < 0))
        output = _MANTISSA + min(exponent, 3) - 1
        chance = net.probabilities[_index(logits[_index(output * LANES) + own])]
        for place in range(exponent - 1, -1, -1):
            bit, coder = _bit(mode, stream, coder, chance, wanted >> place & 1)
            size, chance = 2 * size + bit, 32768
        misses[own] = size - 2 * size * negative
    return coder


@hot_loop
def run(
    mode: int,
    grid: Grid,
    cells: Array,
    values: Array,
    steps: Array,
    has_reference: Array,
    ends: Array,
    means: Taps,
    sizes: Taps,
    triples: Array,
    net: Net,
    work: Work,
    stream: Array,
    state: Array,
    every: int,
    samples: Array,
    counts: Array,
) -> None:
    """Encode, decode or sample one component of a band, as `mode` says.

    Decoding fills `values`. `ends` has the count of coded frequencies in each row. `stream` holds
    the range coder's 16-bit words, and `state` carries its state to the next component.
    `steps` are the quantization steps by frequency, and `has_reference` says which references the
    `cells` hold. The taps `means` predict each value, and `sizes` and `triples` give the inputs of
    the `net`. `work` is scratch space.

    The sampling modes add about one vector in `every` to `samples`, which is by kind, number and
    block. A block's numbers are its miss, then each term or input. `counts` has the blocks that
    each kind holds so far, and a kind that is full gets no more.
    """
    plane, inputs = grid.plane, work.inputs
    coder, seen = (state[0], state[1], state[2]), 0
    _, numbers, room = samples.shape
    last = 0
    for y in range(grid.rows):
        last = max(last, ends[y])
    for frequency in range(last):
        step, inverse = steps[frequency], 65536 // steps[frequency]
        sparse = every * (1 + frequency // THINNING) if mode == SAMPLE_TERMS else every
        signed, surprise = (SIGNED + frequency) * plane, (SURPRISE + frequency) * plane
        for which in range(REFERENCES):
            if has_reference[which]:
                _gate(cells, work.sums, grid, frequency, which)
        for part in range(2 * grid.rows):
            y, odd = part >> 1, part & 1
            row, kind = (MARGIN + y) * 2 * grid.half + LEAD, 2 * frequency + odd
            start, count = row + odd * grid.half, (grid.columns + 1 - odd) >> 1
            # The nets must learn the first row too. It would only mislead the means.
            may_sample = mode == SAMPLE_INPUTS or (mode == SAMPLE_TERMS and 0 < y < grid.rows - 1)
            for at in range(start, start + count if frequency < ends[y] else 0, LANES):
                width, value = (
                    min(LANES, start + count - at),
                    v.load(values, frequency * plane + at),
                )
                v.prefetch(values, frequency * plane + at + _AHEAD)
                v.prefetch(cells, GATED * plane + at + _AHEAD)
                v.prefetch(cells, GAIN * plane + at + _AHEAD)
                seen = (seen + 40503) & 65535  # the golden ratio, which no grid resonates with
                is_sample = may_sample and seen * sparse < 65536 and counts[kind] + LANES <= room
                mean = v.spread(64, 0)
                for share in range(0 if mode == SAMPLE_TERMS else 4):
                    total = _weighted(cells, at, means, 4 * kind + share)
                    v.store(work.hints, share * LANES, total >> 7)
                    mean = mean + total
                mean = _clip(mean >> 7, -LARGEST, LARGEST)
                sign, far = (mean >> 31) * 2 + 1, (_abs(mean) * inverse + 16384) >> 15
                whole = (far + 8) >> 4
                miss, fraction = value * sign - whole, (far - whole * 16) * 8
                if mode <= ENCODE or (is_sample and mode == SAMPLE_INPUTS):
                    _fill_inputs(cells, at, kind, step, sign, sizes, triples, work)
                    v.store(inputs, GROUPS * LANES, _log(far + 4) - 2064)
                    v.store(inputs, (GROUPS + 1) * LANES, fraction)
                    v.store(inputs, (GROUPS + 2) * LANES, _abs(fraction))
                    v.store(inputs, (GROUPS + 3) * LANES, v.load(cells, GAIN * plane + at))
                if is_sample:
                    place = kind * numbers * room + counts[kind]
                    counts[kind] += width
                    v.store(samples, place, miss)
                    for each in range(numbers - 1):
                        if mode == SAMPLE_TERMS:
                            number = _weighted(cells, at, means, kind * TERMS + each)
                        else:
                            number = v.load(inputs, each * LANES)
                        v.store(samples, place + (each + 1) * room, _clip(number, -32767, 32767))
                if mode <= ENCODE:
                    _hidden_layer(net, kind, inputs, work.pairs, work.hidden)
                    v.store(work.misses, 0, miss if mode == ENCODE else v.spread(0, 0))
                    coder = _code(mode, stream, coder, width, net, work)
                if mode == DECODE:
                    value = _clip((v.load(work.misses, 0) + whole) * sign, -2047, 2047)
                    v.store(values, frequency * plane + at, value)
                value = _clip(value * (8 * step), -LARGEST, LARGEST)
                v.store(cells, surprise + at, v.least(_abs(value - mean), LARGEST))
                value = value - v.load(cells, GATED * plane + at)
                v.store(cells, signed + at, _clip(value, -LARGEST, LARGEST))
            _mirror_row(cells, signed + row, grid, odd)
            _mirror_row(cells, surprise + row, grid, odd)
            _mirror_row(values, frequency * plane + row, grid, odd)
        _mirror_ends(values, frequency * plane, grid)
        _finish(cells, work.sums, values, grid, frequency, 8 * step, has_reference)
    state[0], state[1], state[2] = coder
