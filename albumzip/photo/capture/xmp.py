"""The dates in an XMP packet or sidecar."""

import re

from albumzip.photo.capture import clock

# An attribute or an element, under whatever prefix the program gave the namespace.
_DATE = re.compile(
    rb":(DateTimeOriginal|DateCreated|DateTimeDigitized|CreateDate)"
    rb"(?:\s{0,9}=\s{0,9}[\"']|(?:\s[^<>]{0,200})?>)\s{0,99}(\d{4}[^\"'<]{0,40})"
)
_WITHOUT_DAY = re.compile(rb"\d{4}(-\d\d)?")


def taken(packet: bytes, zone: int | None = None) -> int | None:
    """The time that XMP gives for the exposure, or None."""
    return _first(packet, (b"DateTimeOriginal", b"DateCreated"), zone)


def created(packet: bytes, zone: int | None = None) -> int | None:
    """The time that XMP gives for the making of the file, or None."""
    return _first(packet, (b"DateTimeDigitized", b"CreateDate"), zone)


def _first(packet: bytes, names: tuple[bytes, ...], zone: int | None) -> int | None:
    """The first valid date under these names. A year or a month alone stands for its first day."""
    dates = _DATE.findall(packet.replace(b"\0", b""))[:100]  # it may be in UTF-16
    texts = [text.strip() for wanted in names for name, text in dates if name == wanted]
    whole = ((text + b"-01-01")[:10] if _WITHOUT_DAY.fullmatch(text) else text for text in texts)
    return clock.first(*(clock.of_text(text, zone) for text in whole))
