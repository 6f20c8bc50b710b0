"""Escaping file names for a manifest, which holds only valid Unicode."""

import os
import re
from urllib.parse import unquote_to_bytes

_NEEDS_QUOTING = re.compile("[%\udc80-\udcff]")


def escape_path(name: str) -> str:
    """A name as a manifest stores it: % and bytes that are not UTF-8 become %XX."""
    text = os.fsencode(name).decode("utf-8", "surrogateescape")
    return _NEEDS_QUOTING.sub(lambda match: f"%{ord(match[0]) & 0xFF:02X}", text)


def unescape_path(text: str) -> str:
    """The file name that an escaped path in a manifest stands for.

    Where the system cannot have those bytes in a name, the text is returned still escaped.
    """
    if text.isascii() and "%" not in text:
        return text
    raw = unquote_to_bytes(text)
    try:
        return os.fsdecode(raw)
    except UnicodeDecodeError:  # Windows cannot have these bytes in a name
        return text
