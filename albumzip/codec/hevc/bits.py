"""NAL units in an Annex B byte stream, and the bit-level codes of their headers."""

import re

from albumzip.errors import DamageError

TRAIL, IDR_WITH_LEADING, IDR, VPS, SPS, PPS = 1, 19, 20, 32, 33, 34
START_CODE = b"\0\0\0\1"

_NEEDS_ESCAPE = re.compile(rb"\0\0(?=[\0-\3])")


def split_units(stream: bytes) -> list[bytes]:
    """The NAL units of a byte stream, still escaped, without start codes or trailing zeros.

    Units of two bytes or fewer are dropped.
    """
    units = (unit.rstrip(b"\0") for unit in stream.split(b"\0\0\1")[1:])
    return [unit for unit in units if len(unit) > 2]


def join_units(*units: bytes) -> bytes:
    """An Annex B byte stream of these NAL units, which must be escaped already."""
    return b"".join(START_CODE + unit for unit in units)


def unit_type(unit: bytes) -> int:
    """The type number in the header of a NAL unit."""
    return unit[0] >> 1 & 63


def unit_header(kind: int) -> bytes:
    """The two header bytes of a NAL unit of this type."""
    return bytes([kind << 1, 1])


def escape(raw: bytes) -> bytes:
    """Insert the bytes that keep a start code from appearing by chance (7.4.2)."""
    return _NEEDS_ESCAPE.sub(b"\0\0\3", raw)


def unescape(escaped: bytes) -> bytes:
    """Remove the bytes that `escape` inserted."""
    return escaped.replace(b"\0\0\3", b"\0\0")


def to_bits(raw: bytes) -> str:
    """Bytes as a string of 0s and 1s."""
    return "".join(f"{byte:08b}" for byte in raw)


def from_bits(bits: str) -> bytes:
    """A string of 0s and 1s as bytes. Its length must be a positive multiple of 8."""
    return int(bits, 2).to_bytes(len(bits) // 8)


def aligned(bits: str) -> bytes:
    """A string of binary digits as bytes, closed by a one and by zeros up to a whole byte."""
    return from_bits(bits + "1" + "0" * (-(len(bits) + 1) % 8))


def unsigned(value: int) -> str:
    """The Exp-Golomb code ue(v) of a value, as a string of 0s and 1s."""
    return f"{value + 1:b}".zfill(2 * (value + 1).bit_length() - 1)


def signed(value: int) -> str:
    """The Exp-Golomb code se(v) of a value, as a string of 0s and 1s."""
    return unsigned(2 * value - 1 if value > 0 else -2 * value)


class BitReader:
    """Reads the fields of an HEVC header. Headers are short, so a string of digits will do."""

    def __init__(self, raw: bytes) -> None:
        """Start at the first bit of `raw`, which must be unescaped already."""
        self.bits = to_bits(raw)
        self.position = 0

    def fixed(self, count: int) -> int:
        """Read an unsigned number of `count` bits, or raise DamageError if too few are left."""
        start, self.position = self.position, self.position + count
        if self.position > len(self.bits):
            raise DamageError("an HEVC header is cut off")
        return int(self.bits[start : self.position] or "0", 2)

    def flag(self) -> bool:
        """Read one bit, and return whether it is set."""
        return bool(self.fixed(1))

    def unsigned(self) -> int:
        """Read an Exp-Golomb code ue(v)."""
        zeros = 0
        while not self.flag():
            zeros += 1
        return (1 << zeros) - 1 + self.fixed(zeros)

    def signed(self) -> int:
        """Read an Exp-Golomb code se(v)."""
        code = self.unsigned()
        return (code + 1) // 2 if code % 2 else -code // 2

    def skip_codes(self, count: int) -> None:
        """Skip `count` Exp-Golomb codes."""
        for _ in range(count):
            self.unsigned()

    def forbid(self, feature: str, value: int | None = None) -> None:
        """Raise DamageError, naming `feature`, if `value` is not zero.

        Without a value, one bit is read and tested in its place.
        """
        if self.flag() if value is None else value:
            raise DamageError(f"an HEVC picture uses {feature}, which the format rules out")
