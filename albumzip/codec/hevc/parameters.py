"""The fields of sequence and picture parameter sets that slice headers depend on."""

from dataclasses import dataclass

from albumzip.codec.hevc import bits
from albumzip.codec.hevc.bits import BitReader

_CHROMA_FORMATS = {1: "420", 2: "422", 3: "444"}
_PROFILE_TIER_LEVEL_BITS = 96


@dataclass(frozen=True)
class SequenceSet:
    """The fields of a sequence parameter set (SPS) that albumzip needs."""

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
    """The fields of a picture parameter set (PPS) that decide the layout of a slice header."""

    initial_qp: int
    has_wavefronts: bool
    filters_across_slices: bool
    deblocks: bool


def read_sequence_set(unit: bytes) -> SequenceSet:
    """Parse an SPS unit (7.3.2.2.1). Raises DamageError for features that the format rules out."""
    reader = BitReader(bits.unescape(unit[2:]))
    reader.fixed(4)
    reader.forbid("temporal sub-layers", reader.fixed(3))
    reader.fixed(1 + _PROFILE_TIER_LEVEL_BITS)
    reader.skip_codes(1)
    chroma = reader.unsigned()
    reader.forbid("an unknown chroma format", chroma not in _CHROMA_FORMATS)
    if chroma == 3:
        reader.forbid("separate colour planes")
    width, height = reader.unsigned(), reader.unsigned()
    reader.skip_codes(4 if reader.flag() else 0)  # the conformance window
    reader.forbid("more than 8 bits", reader.unsigned() + reader.unsigned())
    order_bits = reader.unsigned() + 4
    reader.flag()
    buffer_pictures = reader.unsigned() + 1
    reader.skip_codes(2)
    sizes = [reader.unsigned() for _ in range(6)]
    reader.forbid("oversized blocks or counts", max(*sizes, order_bits - 12) > 4)
    if reader.flag() and reader.flag():
        skip_scaling_lists(reader)
    reader.flag()  # asymmetric partitions
    has_sao = reader.flag()
    reader.forbid("PCM")
    reader.forbid("shared reference picture sets", reader.unsigned())
    reader.forbid("long-term references")
    reader.forbid("temporal motion prediction")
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
    """Parse a PPS unit (7.3.2.3.1). Raises DamageError for features that the format rules out."""
    reader = BitReader(bits.unescape(unit[2:]))
    reader.forbid("several parameter sets", reader.unsigned() + reader.unsigned())
    reader.forbid("dependent slices, output flags or extra header bits", reader.fixed(5))
    reader.flag()  # sign data hiding
    reader.forbid("CABAC initialization flags")
    reader.skip_codes(2)
    initial_qp = 26 + reader.signed()
    reader.fixed(2)  # constrained intra prediction, transform skip
    reader.skip_codes(3 if reader.flag() else 2)  # QP delta depth, chroma QP offsets
    reader.forbid("chroma offsets per slice, or weighted prediction", reader.fixed(3))
    reader.flag()  # transquant bypass
    reader.forbid("tiles")
    has_wavefronts, filters_across_slices, deblocks = reader.flag(), reader.flag(), True
    if reader.flag():
        reader.forbid("deblocking overrides")
        deblocks = not reader.flag()
        reader.skip_codes(2 if deblocks else 0)
    reader.forbid("scaling lists per picture, or list modification", reader.fixed(2))
    reader.skip_codes(1)
    reader.forbid("header extensions", reader.fixed(2))
    return PictureSet(initial_qp, has_wavefronts, filters_across_slices, deblocks)


def with_output_flags(picture_set: bytes) -> bytes:
    """The PPS unit with output_flag_present_flag on, so that a slice can hide its picture.

    Both ids in the PPS must be 0, which makes that flag the fourth bit.
    """
    return picture_set[:2] + bytes([picture_set[2] | 0x10]) + picture_set[3:]


def with_one_buffer(unit: bytes) -> bytes:
    """Rewrite a VPS or SPS unit to ask for a buffer of one picture, as still pictures must.

    x265 asks for at least three, whatever the profile (7.3.2.1, 7.3.2.2.1, A.3.4).
    """
    reader = BitReader(bits.unescape(unit[2:]))
    if bits.unit_type(unit) == bits.VPS:
        reader.fixed(32 + _PROFILE_TIER_LEVEL_BITS)
    else:
        reader.fixed(8 + _PROFILE_TIER_LEVEL_BITS)
        reader.skip_codes(1)
        reader.fixed(reader.unsigned() == 3)  # separate colour planes
        reader.skip_codes(2)
        reader.skip_codes(4 if reader.flag() else 0)  # the conformance window
        reader.skip_codes(3)
    reader.flag()
    before = reader.bits[: reader.position]
    reader.skip_codes(2)  # the pictures to buffer, less one, and those to reorder
    after = reader.bits[reader.position : reader.bits.rindex("1")]
    return unit[:2] + bits.escape(bits.aligned(before + 2 * bits.unsigned(0) + after))


def skip_scaling_lists(reader: BitReader) -> None:
    """Read past the scaling list data of an SPS (7.3.4)."""
    for lists, codes in ((6, 16), (6, 64), (6, 65), (2, 65)):
        for _ in range(lists):
            reader.skip_codes(codes if reader.flag() else 1)
