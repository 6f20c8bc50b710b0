"""The capture time of a QuickTime, MP4 or 3GP video."""

import re
from collections.abc import Iterator

from albumzip.photo.capture import blocks, clock, containers, stills, xmp
from albumzip.photo.capture.containers import box, boxes, meta_boxes
from albumzip.photo.capture.window import Window

_FROM_1904 = 2_082_844_800  # seconds until 1970
_APPLE_DATE, _SAMSUNG_ZONE = b"com.apple.quicktime.creationdate", b"com.samsung.android.utc_offset"
_DATE_TAGS = b"date", b"\xa9day", b"@day", b"IDIT"
_SONY = bytes.fromhex("55534d5421d24fcebb88695cfac9c740")
_SONY_DATE = re.compile(rb'<CreationDate value="([^"]{10,40})"')
_SONY_ZONE = re.compile(rb"\0\x0c\0\0\0\x0b..\0\0(..)", re.DOTALL)  # a record of type 11: minutes
_OLDER_GOPRO = re.compile(rb"HD\d|H1[89]|H21")  # firmware that knows no zone, and so no UTC
# Canon, Nikon, Panasonic, Leica, Fujifilm, Pentax, Olympus and Casio copy EXIF's dates into these.
_MAKER_BOXES = b"CNTH", b"NCDT", b"PANA", b"LEIC", b"MVTG", b"PENT", b"OLYM", b"TAGS", b"QVMI"
_EXIF_DATE = re.compile(rb"[12]\d{3}:\d\d:\d\d \d\d:\d\d:\d\d")


def time_of(file: Window) -> int | None:
    """The best time in a movie. The header's comes late, as it has no zone and editors reset it."""
    movie = box(file, b"moov")
    user_data = box(movie, b"udta")
    tags = _all_tags(movie)
    for kind, body in boxes(user_data):
        if kind in _DATE_TAGS:
            tags[kind] = _user_text(body.read(0, 200))
    zone = _zone(movie, tags)
    written = [clock.of_text(tags.get(name, b""), zone) for name in _DATE_TAGS]
    packet = box(user_data, b"XMP_").read() or box(file, containers.XMP).read()
    sony = _SONY_DATE.search(box(file, b"meta").read(0, blocks.SEARCHED))
    times = (
        clock.of_text(tags.get(_APPLE_DATE, b""), zone),
        _of_maker(movie, user_data),
        clock.of_text(sony[1], zone) if sony else None,
        *(each for each in written if each and each % clock.DAY),
        xmp.taken(packet, zone),
        _of_header(box(movie, b"mvhd"), zone),
        *written,  # a day without its time
        xmp.created(packet, zone),
    )
    return clock.first(*(each for each in times if each and not _is_unset(each)))


def duration(file: Window) -> float:
    """The length of a movie in seconds, or zero if it does not tell."""
    header = box(file, b"moov", b"mvhd")
    at, size = (20, 8) if header.number(0, 1) else (12, 4)
    scale = header.number(at, 4)
    return header.number(at + 4, size) / scale if scale else 0


def content_identifier(file: Window) -> bytes:
    """The identifier that ties a Live Photo's movie to its still, or nothing."""
    return _all_tags(box(file, b"moov")).get(b"com.apple.quicktime.content.identifier", b"")


def _all_tags(movie: Window) -> dict[bytes, bytes]:
    """The tags of a movie, from where Apple puts them and from where FFmpeg does."""
    return dict(_tags(box(movie, b"meta"))) | dict(_tags(box(movie, b"udta", b"meta")))


def _is_unset(time: int) -> bool:
    """Whether a time is a counter's zero, in some zone."""
    return min(abs(time), abs(time + _FROM_1904)) < clock.DAY


def _tags(meta: Window) -> Iterator[tuple[bytes, bytes]]:
    """The name and the start of the value of each tag in a meta box."""
    meta = meta_boxes(meta)
    names = [name.read(0, 100) for _, name in boxes(box(meta, b"keys").part(8))]
    for kind, item in boxes(box(meta, b"ilst")):
        number = int.from_bytes(kind)
        name = names[number - 1] if 0 < number <= len(names) else kind
        yield name, box(item, b"data").read(8, 200)


def _user_text(body: bytes) -> bytes:
    """The text in a box of user data, without the length and language that may come before it."""
    if body[4:8] == b"data":
        return body[16:]
    return body[4:] if body.startswith(b"\0") else body


def _zone(movie: Window, tags: dict[bytes, bytes]) -> int | None:
    """The seconds by which the camera's clock was ahead of the header's, if the movie tells."""
    if _OLDER_GOPRO.match(box(movie, b"udta", b"FIRM").read(0, 4)):
        return 0
    if record := _SONY_ZONE.search(box(movie, _SONY, b"MTDT").read(0, 4096)):
        minutes = int.from_bytes(record[1], signed=True)
        return 60 * minutes if abs(minutes) <= 14 * 60 else None
    return clock.zone_of(tags.get(_SAMSUNG_ZONE, b""))


def _of_maker(movie: Window, user_data: Window) -> int | None:
    """The time in a camera maker's own box: that of its EXIF, or else the first that is written."""
    for kind, body in (*boxes(user_data), *boxes(box(movie, containers.CANON))):
        if kind in _MAKER_BOXES:
            written = _EXIF_DATE.search(body.read(0, blocks.SEARCHED))
            in_exif = stills.of_blocks(blocks.searched(body))
            if found := in_exif or (written and clock.of_text(written[0])):
                return found
    return None


def _of_header(header: Window, zone: int | None) -> int | None:
    """The creation time in the movie header. It counts from 1904, but some writers use 1970."""
    count = header.number(4, 8 if header.number(0, 1) else 4)
    return clock.of_counter(count - _FROM_1904 if count >= _FROM_1904 else count, zone)
