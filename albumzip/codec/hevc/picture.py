"""A coded picture of one slice, and the rewriting of its slice header (7.3.6.1).

With one reference and no temporal motion prediction, slice data does not depend on picture
order counts. A new header is thus all it takes to give a picture any place in any stream.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from albumzip.codec.hevc import bits, parameters
from albumzip.codec.hevc.bits import BitReader
from albumzip.errors import DamageError

_P_SLICE, _I_SLICE = 1, 2
_LONGEST_HEADER = 8192  # bytes; entry points take at most four for each row of blocks

# One flat 32x32 block at QP 26, then the end of the slice, for each chroma format.
_FLAT_BLOCK = {"420": "0677", "422": "01f1c0", "444": "0677"}


@dataclass(frozen=True)
class HevcPicture:
    """The NAL units of one picture: its own parameter sets, and its slice."""

    vps: bytes
    sps: bytes
    pps: bytes
    slice: bytes

    @classmethod
    def parse(cls, stream: bytes) -> "HevcPicture":
        """Split an Annex B stream of exactly one picture into its units, or raise DamageError."""
        units = bits.split_units(stream)
        kinds = [bits.unit_type(unit) for unit in units]
        slices = (bits.TRAIL, bits.IDR, bits.IDR_WITH_LEADING)
        if len(kinds) != 4 or kinds[:3] != [bits.VPS, bits.SPS, bits.PPS] or kinds[3] not in slices:
            raise DamageError("an HEVC picture does not consist of the expected units")
        return cls(*units)

    def to_bytes(self) -> bytes:
        """The picture as an Annex B stream, with its three parameter sets."""
        return bits.join_units(self.vps, self.sps, self.pps, self.slice)

    @property
    def is_intra(self) -> bool:
        return bits.unit_type(self.slice) != bits.TRAIL

    @cached_property
    def sequence(self) -> parameters.SequenceSet:
        """The parsed SPS. Raises DamageError if it is malformed or uses a forbidden feature."""
        return parameters.read_sequence_set(self.sps)

    def placed(self, order: int, reference: int, kept: Sequence[int] = ()) -> bytes:
        """This P picture's PPS and slice as a byte stream, renumbered as picture `order`.

        The new header refers to picture number `reference`, and keeps the pictures numbered in
        `kept` in the decoder's buffer for later use. All those numbers must be lower than `order`.
        """
        head = "1" + bits.unsigned(0) + bits.unsigned(_P_SLICE)
        head += f"{order % (1 << self.sequence.order_bits):0{self.sequence.order_bits}b}"
        earlier = sorted({reference, *kept}, reverse=True)
        head += "0" + bits.unsigned(len(earlier)) + bits.unsigned(0)
        for previous, number in zip([order, *earlier], earlier, strict=False):
            head += bits.unsigned(previous - number - 1) + str(int(number == reference))
        return bits.join_units(self.pps, self._with_head(bits.TRAIL, head))

    def hidden(self) -> "HevcPicture":
        """This I picture, marked so that decoders keep it as a reference but do not show it."""
        head = "10" + bits.unsigned(0) + bits.unsigned(_I_SLICE) + "0"
        pps = parameters.with_output_flags(self.pps)
        return HevcPicture(self.vps, self.sps, pps, self._with_head(bits.IDR, head))

    def stand_in(self) -> "HevcPicture":
        """An I picture under the same parameter sets that ends after its first block.

        It is no conforming picture. It only makes a decoder allocate a reference buffer.
        """
        settings = parameters.read_picture_set(self.pps)
        head = "10" + bits.unsigned(0) + bits.unsigned(_I_SLICE) + "00" * self.sequence.has_sao
        head += bits.signed(26 - settings.initial_qp)
        head += "0" * (settings.filters_across_slices and settings.deblocks)
        head += bits.unsigned(0) * settings.has_wavefronts
        body = bits.aligned(head) + bytes.fromhex(_FLAT_BLOCK[self.sequence.chroma])
        return HevcPicture(
            self.vps, self.sps, self.pps, bits.unit_header(bits.IDR) + bits.escape(body)
        )

    def _with_head(self, kind: int, head: str) -> bytes:
        """The slice as a unit of type `kind`, with the bits `head` as the start of its header.

        They replace all fields up to and including the reference picture set.
        """
        raw = bits.unescape(self.slice[2 : 2 + _LONGEST_HEADER])
        reader = BitReader(raw)
        self._skip_head(reader)
        start = reader.position
        self._skip_tail(reader)
        old_length = len(bits.escape(raw[: reader.position // 8 + 1]))
        header = bits.aligned(head + reader.bits[start : reader.position])
        return bits.unit_header(kind) + bits.escape(header) + self.slice[2 + old_length :]

    def _skip_head(self, reader: BitReader) -> None:
        """Read past the slice header's fields up to and including the reference picture set.

        Raises DamageError if the slice is not its picture's first, or is of an unexpected type.
        """
        reader.forbid("several slices", not reader.flag())
        reader.fixed(1 if self.is_intra else 0)
        reader.skip_codes(1)
        expected = _I_SLICE if self.is_intra else _P_SLICE
        reader.forbid("an unexpected slice type", reader.unsigned() != expected)
        if not self.is_intra:
            reader.fixed(self.sequence.order_bits + 1)
            for _ in range(reader.unsigned() + reader.unsigned()):
                reader.skip_codes(1)
                reader.flag()

    def _skip_tail(self, reader: BitReader) -> None:
        """Read past the slice header's fields that follow the reference picture set."""
        settings = parameters.read_picture_set(self.pps)
        has_sao = self.sequence.has_sao and reader.fixed(2)
        if not self.is_intra:
            reader.skip_codes(2 if reader.flag() else 1)  # reference count, merge candidates
        reader.skip_codes(1)  # QP
        if settings.filters_across_slices and (has_sao or settings.deblocks):
            reader.flag()
        if settings.has_wavefronts and (entry_points := reader.unsigned()):
            reader.fixed(entry_points * (reader.unsigned() + 1))
