"""The fields of sequence and picture parameter sets that slice headers depend on."""

from dataclasses import dataclass

from albumzip.codec.hevc import bits
from albumzip.codec.hevc.bits import Reader

_CHROMA_FORMATS = {1: "420", 2: "422", 3: "444"}
_PROFILE_TIER_LEVEL_BITS = 96


@dataclass(frozen=True)
class SequenceSet:
    chroma: str
    width: int  # as coded, with the padding that the conformance window hides
    height: int
    order_bits: int
    buffer_pictures: int
    min_block: int
    max_block: int
    max_transform: int
    intra_transform_depth: int
    has_sao: bool
    smooths_strongly: bool


@dataclass(frozen=True)
class PictureSet:
    initial_qp: int
    has_wavefronts: bool
    filters_across_slices: bool
    deblocks: bool


def read_sequence_set(unit: bytes) -> SequenceSet:
    """7.3.2.2.1"""
    reader = Reader(bits.unescape(unit[2:]))
    reader.fixed(4)
    reader.unused("temporal sub-layers", reader.fixed(3))
    reader.fixed(1 + _PROFILE_TIER_LEVEL_BITS)
    reader.skip_codes(1)
    chroma = reader.unsigned()
    reader.unused("an unknown chroma format", chroma not in _CHROMA_FORMATS)
    if chroma == 3:
        reader.unused("separate colour planes")
    width, height = reader.unsigned(), reader.unsigned()
    reader.skip_codes(4 if reader.flag() else 0)  # the conformance window
    reader.unused("more than 8 bits", reader.unsigned() + reader.unsigned())
    order_bits = reader.unsigned() + 4
    reader.flag()
    buffer_pictures = reader.unsigned() + 1
    reader.skip_codes(2)
    sizes = [reader.unsigned() for _ in range(6)]
    reader.unused("oversized blocks or counts", max(*sizes, order_bits - 12) > 4)
    if reader.flag() and reader.flag():
        _skip_scaling_lists(reader)
    reader.flag()  # asymmetric partitions
    has_sao = reader.flag()
    reader.unused("PCM")
    reader.unused("shared reference picture sets", reader.unsigned())
    reader.unused("long-term references")
    reader.unused("temporal motion prediction")
    return SequenceSet(
        chroma=_CHROMA_FORMATS[chroma],
        width=width,
        height=height,
        order_bits=order_bits,
        buffer_pictures=buffer_pictures,
        min_block=8 << sizes[0],
        max_block=8 << sizes[0] + sizes[1],
        max_transform=4 << sizes[2] + sizes[3],
        intra_transform_depth=sizes[5],
        has_sao=has_sao,
        smooths_strongly=reader.flag(),
    )


def read_picture_set(unit: bytes) -> PictureSet:
    """7.3.2.3.1"""
    reader = Reader(bits.unescape(unit[2:]))
    reader.unused("several parameter sets", reader.unsigned() + reader.unsigned())
    reader.unused("dependent slices, output flags or extra header bits", reader.fixed(5))
    reader.flag()  # sign data hiding
    reader.unused("CABAC initialization flags")
    reader.skip_codes(2)
    initial_qp = 26 + reader.signed()
    reader.fixed(2)  # constrained intra prediction, transform skip
    reader.skip_codes(3 if reader.flag() else 2)  # QP delta depth, chroma QP offsets
    reader.unused("chroma offsets per slice, or weighted prediction", reader.fixed(3))
    reader.flag()  # transquant bypass
    reader.unused("tiles")
    has_wavefronts, filters_across_slices, deblocks = reader.flag(), reader.flag(), True
    if reader.flag():
        reader.unused("deblocking overrides")
        deblocks = not reader.flag()
        reader.skip_codes(2 if deblocks else 0)
    reader.unused("scaling lists per picture, or list modification", reader.fixed(2))
    reader.skip_codes(1)
    reader.unused("header extensions", reader.fixed(2))
    return PictureSet(initial_qp, has_wavefronts, filters_across_slices, deblocks)


def with_output_flags(picture_set: bytes) -> bytes:
    """The parameter set with output_flag_present_flag on: the fourth bit, as both ids are 0."""
    return picture_set[:2] + bytes([picture_set[2] | 0x10]) + picture_set[3:]


def _skip_scaling_lists(reader: Reader) -> None:
    """7.3.4"""
    for lists, codes in ((6, 16), (6, 64), (6, 65), (2, 65)):
        for _ in range(lists):
            reader.skip_codes(codes if reader.flag() else 1)
