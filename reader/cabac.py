"""The arithmetic coder of HEVC, for writing an I slice at QP 26: ITU-T H.265, 9.3."""

from __future__ import annotations

# fmt: off
# The initial value of each context of each syntax element, from the tables of 9.3.2.2.
LAST_PREFIX = [110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123,
               63]
INITIAL = {
    "split_cu_flag": [139, 141, 157],
    "cu_transquant_bypass_flag": [154],
    "part_mode": [184],
    "prev_intra_luma_pred_flag": [184],
    "intra_chroma_pred_mode": [63],
    "split_transform_flag": [153, 138, 138],
    "cbf_luma": [111, 141],
    "cbf_chroma": [94],
    "last_sig_coeff_x_prefix": LAST_PREFIX,
    "last_sig_coeff_y_prefix": LAST_PREFIX,
    "coded_sub_block_flag": [91, 171, 134, 141],
    "sig_coeff_flag": [
        111, 111, 125, 110, 110, 94, 124, 108, 124, 107, 125, 141, 179, 153, 125, 107, 125, 141,
        179, 153, 125, 107, 125, 141, 179, 153, 125, 140, 139, 182, 182, 152, 136, 152, 136, 153,
        136, 139, 111, 136, 139, 111],
    "coeff_abs_level_greater1_flag": [
        140, 92, 137, 138, 140, 152, 138, 139, 153, 74, 149, 92, 139, 107, 122, 152, 140, 179, 166,
        182, 140, 227, 122, 197],
    "coeff_abs_level_greater2_flag": [138, 153, 136, 167, 152, 152],
}
# rangeTabLps: the range of the less probable bit, by state and by quarter of the whole range.
RARE_RANGE = [
    (128, 176, 208, 240), (128, 167, 197, 227), (128, 158, 187, 216), (123, 150, 178, 205),
    (116, 142, 169, 195), (111, 135, 160, 185), (105, 128, 152, 175), (100, 122, 144, 166),
    (95, 116, 137, 158), (90, 110, 130, 150), (85, 104, 123, 142), (81, 99, 117, 135),
    (77, 94, 111, 128), (73, 89, 105, 122), (69, 85, 100, 116), (66, 80, 95, 110),
    (62, 76, 90, 104), (59, 72, 86, 99), (56, 69, 81, 94), (53, 65, 77, 89),
    (51, 62, 73, 85), (48, 59, 69, 80), (46, 56, 66, 76), (43, 53, 63, 72),
    (41, 50, 59, 69), (39, 48, 56, 65), (37, 45, 54, 62), (35, 43, 51, 59),
    (33, 41, 48, 56), (32, 39, 46, 53), (30, 37, 43, 50), (29, 35, 41, 48),
    (27, 33, 39, 45), (26, 31, 37, 43), (24, 30, 35, 41), (23, 28, 33, 39),
    (22, 27, 32, 37), (21, 26, 30, 35), (20, 24, 29, 33), (19, 23, 27, 31),
    (18, 22, 26, 30), (17, 21, 25, 28), (16, 20, 23, 27), (15, 19, 22, 25),
    (14, 18, 21, 24), (14, 17, 20, 23), (13, 16, 19, 22), (12, 15, 18, 21),
    (12, 14, 17, 20), (11, 14, 16, 19), (11, 13, 15, 18), (10, 12, 15, 17),
    (10, 12, 14, 16), (9, 11, 13, 15), (9, 11, 12, 14), (8, 10, 12, 14),
    (8, 9, 11, 13), (7, 9, 11, 12), (7, 9, 10, 12), (7, 8, 10, 11),
    (6, 8, 9, 11), (6, 7, 9, 10), (6, 7, 8, 9),
]
# transIdxLps: the state after the less probable bit.
AFTER_RARE = [
    0, 0, 1, 2, 2, 4, 4, 5, 6, 7, 8, 9, 9, 11, 11, 12, 13, 13, 15, 15, 16, 16, 18, 18, 19, 19, 21,
    21, 22, 22, 23, 24, 24, 25, 26, 26, 27, 27, 28, 29, 29, 30, 30, 30, 31, 32, 32, 33, 33, 33, 34,
    34, 35, 35, 35, 36, 36, 36, 37, 37, 37, 38, 38,
]
# fmt: on
QP = 26


def first_state(initial: int) -> tuple[int, bool]:
    """Returns the state and the more probable bit of a context at the start of a slice."""
    slope, offset = (initial >> 4) * 5 - 45, ((initial & 15) << 3) - 16
    state = min(max((slope * QP >> 4) + offset, 1), 126)
    return (state - 64, True) if state > 63 else (63 - state, False)


class Encoder:
    """Narrows an interval bit by bit. Its lower end is `data`, followed by the bits of `low`."""

    def __init__(self) -> None:
        self.contexts = {name: list(map(first_state, values)) for name, values in INITIAL.items()}
        self.data = bytearray()
        self.low, self.low_bits, self.range = 0, 9, 510

    def bit(self, element: str, context: int, bit: bool) -> None:
        """Writes a bit of a syntax element, and adapts its context."""
        contexts = self.contexts[element]
        state, likely = contexts[context]
        rare = RARE_RANGE[state][self.range >> 6 & 3]
        self.range -= rare
        if bit == likely:
            contexts[context] = state + (state < 62), likely
        else:
            self.low, self.range = self.low + self.range, rare
            contexts[context] = AFTER_RARE[state], likely if state else bit
        if self.range < 256:
            self.renormalize()

    def bypass(self, value: int, count: int) -> None:
        """Writes so many bits that have no context."""
        self.low = (self.low << count) + value * self.range
        self.low_bits += count

    def end_tree(self, is_last: bool) -> None:
        """Writes end_of_slice_segment_flag. After the last, `data` is complete."""
        self.range -= 2
        if is_last:
            self.low = (self.low + self.range) | 1  # this bit is also the slice's stop bit
            self.range = 0
            self.bypass(0, -self.low_bits % 8)
            self.move_bytes(0)
        else:
            self.renormalize()

    def renormalize(self) -> None:
        shift = 9 - self.range.bit_length()
        self.low, self.range = self.low << shift, self.range << shift
        self.low_bits += shift
        if self.low_bits > 256:
            self.move_bytes(16 + self.low_bits % 8)

    def move_bytes(self, kept: int) -> None:
        """Moves all but so many bits from `low` to `data`, and passes on a carry."""
        carry, low = divmod(self.low, 1 << self.low_bits)
        place = len(self.data)
        while carry:
            place -= 1
            carry, self.data[place] = divmod(self.data[place] + carry, 256)
        self.data += (low >> kept).to_bytes((self.low_bits - kept) // 8, "big")
        self.low, self.low_bits = low % (1 << kept), kept
