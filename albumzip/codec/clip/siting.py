"""Where a stream says that its chroma samples lie, which PyAV does not tell."""

from albumzip.codec.hevc import bits
from albumzip.codec.hevc.bits import BitReader
from albumzip.codec.hevc.parameters import skip_scaling_lists
from albumzip.errors import DamageError
from albumzip.photo.movie.boxes import malformed

_AVC_SPS = 7
_AVC_PLAIN_PROFILES = 66, 77, 88  # whose SPS has no chroma format, depths or scaling lists
_PROFILE_BITS, _LEVEL_BITS = 88, 8
_EXTENDED_RATIO = 255
_LONGEST = 4096  # bytes of an SPS


def chroma_siting(units: list[bytes], is_hevc: bool) -> int:
    """The type of chroma location (ITU-T H.273) in the first SPS among these NAL units.

    The usual type, 0, also stands for a stream that names none. The pictures must be 4:2:0.
    """
    try:
        for unit in filter(None, units):
            if bits.unit_type(unit) == bits.SPS if is_hevc else unit[0] & 31 == _AVC_SPS:
                reader = BitReader(bits.unescape(unit[1 + is_hevc : _LONGEST]))
                (_skip_hevc if is_hevc else _skip_avc)(reader)
                return _siting(reader) if reader.flag() else 0
    except DamageError as error:
        raise malformed("its parameter sets are cut off") from error
    raise malformed("it lacks its parameter sets")


def _siting(reader: BitReader) -> int:
    """Read the video usability information, which starts alike in both codecs (E.2.1)."""
    if reader.flag() and reader.fixed(8) == _EXTENDED_RATIO:
        reader.fixed(32)
    reader.fixed(reader.flag())  # overscan
    if reader.flag():
        reader.fixed(4)  # the video format and the range
        reader.fixed(24 * reader.flag())  # the colour tags
    return reader.unsigned() if reader.flag() else 0


def _skip_hevc(reader: BitReader) -> None:
    """Read an HEVC SPS up to the flag of its usability information (H.265, 7.3.2.2.1)."""
    layers = reader.fixed(7) & 7
    reader.fixed(1 + _PROFILE_BITS + _LEVEL_BITS)
    present = [(reader.flag(), reader.flag()) for _ in range(8 if layers else 0)][:layers]
    reader.fixed(sum(_PROFILE_BITS * profile + _LEVEL_BITS * level for profile, level in present))
    reader.skip_codes(4)
    reader.skip_codes(4 * reader.flag() + 2)  # the conformance window, and the depths
    order_bits = reader.unsigned() + 4
    reader.skip_codes(3 * (1 + layers * reader.flag()) + 6)
    if reader.flag() and reader.flag():
        skip_scaling_lists(reader)
    reader.fixed(2)
    if reader.flag():  # PCM
        reader.fixed(8)
        reader.skip_codes(2)
        reader.flag()
    pictures = 0
    for number in range(reader.unsigned()):  # the sets of reference pictures (7.3.7)
        if number and reader.flag():
            reader.flag()
            reader.skip_codes(1)
            pictures = sum(reader.flag() or reader.flag() for _ in range(pictures + 1))
        else:
            pictures = reader.unsigned() + reader.unsigned()
            for _ in range(pictures):
                reader.skip_codes(1)
                reader.flag()
    if reader.flag():  # long-term references
        reader.fixed(reader.unsigned() * (order_bits + 1))
    reader.fixed(2)


def _skip_avc(reader: BitReader) -> None:
    """Read an AVC SPS up to the flag of its usability information (H.264, 7.3.2.1.1)."""
    profile = reader.fixed(24) >> 16
    reader.skip_codes(1)
    if profile not in _AVC_PLAIN_PROFILES:
        reader.skip_codes(3)
        reader.flag()
        for number in range(8 * reader.flag()):
            scale = 8
            for _ in range((16 if number < 6 else 64) * reader.flag()):
                scale = scale and (scale + reader.signed()) % 256  # a zero ends the list
    reader.skip_codes(1)
    order = reader.unsigned()
    if order == 0:
        reader.skip_codes(1)
    elif order == 1:
        reader.flag()
        reader.skip_codes(2)
        reader.skip_codes(reader.unsigned())
    reader.skip_codes(1)
    reader.flag()
    reader.skip_codes(2)
    reader.fixed(1 if reader.flag() else 2)
    reader.skip_codes(4 * reader.flag())  # cropping
