"""The capture time of an AVI, Matroska, WebM, WMV or AVCHD video."""

import re
from collections.abc import Iterator

from albumzip.photo.capture import blocks, clock, stills
from albumzip.photo.capture.containers import chunks
from albumzip.photo.capture.window import Window

MATROSKA = b"\x1a\x45\xdf\xa3"
ASF = bytes.fromhex("3026b2758e66cf11a6d900aa0062ce6c")
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_FROM_1601, _UNTIL_2001 = 11_644_473_600, 978_307_200  # seconds, to and from 1970
_SEGMENT, _INFO, _DATE_UTC = 0x18538067, 0x1549A966, 0x4461
_TAGS, _TAG, _SIMPLE_TAG, _TAG_NAME, _TAG_STRING = 0x1254C367, 0x7373, 0x67C8, 0x45A3, 0x4487
_MATROSKA_DATES = b"COM.APPLE.QUICKTIME.CREATIONDATE", b"DATE_RECORDED"
_EXIF_DATE = re.compile(rb"[12]\d{3}:\d\d:\d\d \d\d:\d\d:\d\d")
_AVCHD_MARK = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_AVCHD_DATE = re.compile(rb"(?:.{5}){0,8}?\x18.(...)\x19(....)", re.DOTALL)
_PACKET = 188  # bytes of a transport stream


def of_avi(file: Window) -> int | None:
    """The time in an AVI's IDIT chunk, in a maker's stream data, in its INFO list or in its XMP."""
    found = dict(_avi_chunks(file.part(12), depth=3))
    texts = {kind: body.read(0, blocks.SEARCHED) for kind, body in found.items()}
    maker = _EXIF_DATE.search(texts.get(b"strd", b"") + texts.get(b"nctg", b""))
    return clock.first(
        clock.of_text(texts.get(b"IDIT", b"")),
        clock.of_text(maker[0]) if maker else None,
        clock.of_text(texts.get(b"ICRD", b"")),
        stills.of_blocks(blocks.blocks(file)),
    )


def _avi_chunks(parent: Window, depth: int) -> Iterator[tuple[bytes, Window]]:
    """The chunks that may hold a date. The list of frames is passed over."""
    for kind, body in chunks(parent):
        if kind == b"LIST" and depth and body.read(0, 4) != b"movi":
            yield from _avi_chunks(body.part(4), depth - 1)
        elif kind in (b"IDIT", b"ICRD", b"strd", b"nctg"):
            yield kind, body


def of_matroska(file: Window) -> int | None:
    """The recording date in the tags of a Matroska or WebM file, or else the date of its making."""
    tags, made = {}, None
    for segment in _below(file, _SEGMENT):
        for kind, body in _elements(segment):
            for date in _below(body, _DATE_UTC) if kind == _INFO else ():
                if nanoseconds := int.from_bytes(date.read(0, 8), signed=True):
                    made = clock.of_counter(nanoseconds // 10**9 + _UNTIL_2001)
            for tag in _below(body, _TAG, _SIMPLE_TAG) if kind == _TAGS else ():
                fields = {name: value.read(0, 200) for name, value in _elements(tag)}
                tags[fields.get(_TAG_NAME, b"").upper()] = fields.get(_TAG_STRING, b"")
    return clock.first(*(clock.of_text(tags.get(name, b"")) for name in _MATROSKA_DATES), made)


def _below(parent: Window, wanted: int, *path: int) -> Iterator[Window]:
    """The bodies of all elements on a path of IDs."""
    for kind, body in _elements(parent):
        if kind == wanted:
            yield from _below(body, *path) if path else [body]


def _elements(parent: Window) -> Iterator[tuple[int, Window]]:
    """The ID and body of each EBML element. A number's leading zero bits tell its length."""
    at = 0
    while head := parent.read(at, 12):
        id_size = 9 - head[0].bit_length()
        length_size = 9 - int.from_bytes(head[id_size : id_size + 1]).bit_length()
        if id_size > 4 or length_size > 8:
            return
        body, all_ones = id_size + length_size, (1 << 7 * length_size) - 1
        size = int.from_bytes(head[id_size:body]) & all_ones
        size = parent.size if size == all_ones else size  # unknown, as in a live recording
        yield int.from_bytes(head[:id_size]), parent.part(at + body, size)
        at += body + size


def of_asf(file: Window) -> int | None:
    """The creation date in the header of a WMV file, which counts tenths of microseconds."""
    at = file.read(0, blocks.SEARCHED).find(_ASF_PROPERTIES)
    if at < 0:
        return None
    return clock.of_counter(file.number(at + 48, 8, "little") // 10**7 - _FROM_1601)


def packet_size(start: bytes) -> int | None:
    """The size of a transport stream's packets, or None if the file does not start like one."""
    for size in (_PACKET, _PACKET + 4):  # AVCHD puts a time before each
        if start[size - _PACKET :: size][:3] == b"GGG":
            return size
    return None


def of_avchd(file: Window, size: int) -> int | None:
    """The time that a camcorder wrote into the first H.264 picture of a transport stream.

    The picture's user data has records of five bytes. Those of the types 0x18 and 0x19 hold a
    zone, and then the camera's date and time with one decimal digit in each half of a byte.
    """
    data, streams = file.read(0, 4 * blocks.SEARCHED), dict[int, bytearray]()
    for at in range(size - _PACKET, len(data) - _PACKET + 1, size):
        packet = data[at : at + _PACKET]
        payload = packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]
        streams.setdefault(int.from_bytes(packet[1:3]) & 0x1FFF, bytearray()).extend(payload)
    for stream in streams.values():
        records = stream.partition(_AVCHD_MARK)[2][:100].replace(b"\0\0\3", b"\0\0")
        if match := _AVCHD_DATE.match(records, 1):
            return clock.of_text(f"{(match[1] + match[2][:1]).hex()}T{match[2][1:].hex()}".encode())
    return None
