"""The NAL units in a video track's samples, and the messages among them that must be kept."""

from collections.abc import Iterator

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_CLIP_UNITS
from albumzip.photo.movie.boxes import fields, malformed
from albumzip.photo.movie.description import Description

# Slices, parameter sets, delimiters, filler and SEI: the types in a stream of one layer.
_PLAIN_HEVC = {*range(10), *range(16, 22), *range(32, 41)}
_PLAIN_AVC = {1, *range(5, 13)}
_HEVC_SEI, _AVC_SEI, _DOLBY_VISION = (39, 40), 6, (62, 63)
# SEI messages that hold for any coding, and have one syntax in AVC and HEVC: registered data
# such as HDR10+, the mastering display, light levels, the preferred transfer, ambient light and
# the colour volume.
_CARRIED = 4, 137, 144, 147, 148, 149
# Those that change what is shown, and are not carried: film grain, tone mapping, frame packing,
# orientation, colour remapping and spherical projections.
_SHAPING = 19, 23, 45, 47, 141, 142, 150, 151


def record_units(description: Description) -> list[bytes]:
    """The NAL units in a description's avcC or hvcC record."""
    record, units = description.record, []
    arrays, at = (fields("B", record, 22)[0], 23) if description.is_hevc else (2, 5)
    for array in range(arrays):
        if description.is_hevc:
            count, at = fields("xH", record, at)[0], at + 3
        else:
            count, at = fields("B", record, at)[0] & (255 if array else 31), at + 1
        for _ in range(count):
            (size,) = fields("H", record, at)
            units.append(fields(f"{size}s", record, at + 2)[0])
            at += 2 + size
            if len(units) > MAX_CLIP_UNITS:
                raise malformed("too many parameter sets")
    return units


def sample_units(description: Description, sample: bytes) -> list[bytes]:
    """The NAL units of a sample. Raises UnsuitableError if they show damage."""
    width = (fields("B", description.record, 21 if description.is_hevc else 4)[0] & 3) + 1
    units, at = [], 0
    while at < len(sample):
        start = at + width
        at = start + int.from_bytes(sample[at:start])
        units.append(sample[start:at])
        # No unit has three zeros in a row, but some encoders pad one with them.
        is_zeroed = at == start or b"\0\0\0" in units[-1].rstrip(b"\0")
        if is_zeroed or at > len(sample) or len(units) > MAX_CLIP_UNITS:
            raise malformed("its video is damaged")
    return units


def carried_messages(description: Description, units: list[bytes]) -> list[bytes]:
    """The SEI messages among these units that a new coding must repeat, unescaped.

    Raises UnsuitableError if the units hold more than plain pictures, so that coding the decoded
    frames would lose something.
    """
    found = []
    for unit in filter(None, units):
        if description.is_hevc:
            (header,) = fields("H", unit)
            kind, layer = header >> 9 & 63, header >> 3 & 63
            if kind in _DOLBY_VISION:
                raise UnsuitableError("a Dolby Vision clip")
            is_plain, is_sei = kind in _PLAIN_HEVC and not layer, kind in _HEVC_SEI
        else:
            is_plain, is_sei = unit[0] & 31 in _PLAIN_AVC, unit[0] & 31 == _AVC_SEI
        if not is_plain:
            raise UnsuitableError("a clip with several layers of video")
        for kind, message in _messages(unit[1 + description.is_hevc :]) if is_sei else ():
            if kind in _SHAPING:
                raise UnsuitableError("a clip whose video says how to alter it for display")
            if kind in _CARRIED:
                found.append(message)
    return found


def _messages(escaped: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the whole bytes of each message in the payload of an SEI unit."""
    raw, at = escaped.rstrip(b"\0").replace(b"\0\0\3", b"\0\0"), 0
    for _ in range(MAX_CLIP_UNITS):
        if at >= len(raw) - 1:  # the last byte only closes the unit
            return
        start, numbers = at, [0, 0]
        for which in range(2):  # the type and the size, each a sum that ends with a byte under 255
            while (byte := fields("B", raw, at)[0]) == 255:
                numbers[which], at = numbers[which] + byte, at + 1
            numbers[which], at = numbers[which] + byte, at + 1
        at += numbers[1]
        if at > len(raw) and numbers[0] in _CARRIED:
            raise malformed("a message in its video is cut off")
        yield numbers[0], raw[start:at]
    raise malformed("too many messages in its video")
