"""Text that people type or read: files in any editor's encoding, and sizes with units."""

import codecs
import re
from collections.abc import Sequence
from fractions import Fraction

from albumzip.errors import AlbumzipError

_MARKS = {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_SIZE = re.compile(r"(\d{1,19}(?:\.\d{1,9})?) ?(?:([kmgt])(i?))?b?", re.ASCII)


def decoded(data: bytes) -> str:
    """Decode a text file from UTF-8, or from UTF-16 if it has a byte order mark."""
    try:
        text = data.decode(_MARKS.get(data[:2], "utf-8-sig"))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:  # as in UTF-16 without a mark
        raise AlbumzipError("not UTF-8 text; save it as UTF-8")
    return text


def byte_count(text: str) -> int:
    """Parse a size such as 300000, 300k, 1.5 MB or 2MiB into a number of bytes."""
    if not (match := _SIZE.fullmatch(" ".join(text.lower().replace("_", "").split()))):
        raise AlbumzipError(f"{text}: not a size; write 300000, 300k, 1.5MB or 2MiB")
    number, unit, is_binary = match.groups()
    if "." in number and not unit:
        raise AlbumzipError(f"{text}: a fraction needs a unit, as in 1.5MB")
    power = " kmgt".index(unit or " ")
    return int(Fraction(number) * (1024 if is_binary else 1000) ** power)


def size(count: float) -> str:
    """A number of bytes as text in decimal units, such as "1.5 MB"."""
    for unit in ("B", "kB", "MB", "GB"):
        if abs(count) < 999.95:
            return f"{count:.0f} B" if unit == "B" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.2f} TB"


def first_of(names: Sequence[str]) -> str:
    """The first of some names, with how many more there are, such as "a.jpg and 2 more"."""
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")
