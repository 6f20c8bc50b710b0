"""Where each kind of still image keeps its EXIF, its XMP and its written dates."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum, auto

from albumzip.photo.capture import containers, heif, ifd
from albumzip.photo.capture.containers import box, boxes
from albumzip.photo.capture.window import LONGEST_READ, Window

SEARCHED = 1 << 18  # leading bytes, of a file whose structure does not lead to its metadata
_EXIF_START = re.compile(
    rb"(?:Exif\0\0|8BIM\x04\x22\0\0.{4})(?=II\*\0|MM\0\*)"  # in a JPEG and in a Photoshop file
    rb"|\0\0\0\0(?=II\*\0\x08\0\0\0|MM\0\*\0\0\0\x08)",  # a HEIF item with the offset 0
    re.DOTALL,
)
_XMP_START = re.compile(rb"<(?:x:xmpmeta|x:xapmeta|rdf:RDF)\b")
_XMP_IN_JPEG = b"http://ns.adobe.com/xap/1.0/\0"


class Kind(Enum):
    """What a block of metadata holds."""

    EXIF = auto()  # from its TIFF header on
    XMP = auto()
    TAKEN = auto()  # the capture time, as text
    CREATED = auto()  # the time at which the image was made, as text


Block = tuple[Kind, Window]
_PNG_KEYWORDS = {
    b"xml:com.adobe.xmp": Kind.XMP,
    b"raw profile type xmp": Kind.XMP,
    b"raw profile type exif": Kind.EXIF,
    b"raw profile type app1": Kind.EXIF,
    b"exif:datetimeoriginal": Kind.TAKEN,
    b"creation time": Kind.CREATED,
}


def blocks(file: Window) -> Iterator[Block]:
    """The blocks of metadata to which a file's structure leads, in the file's order."""
    start = file.read(0, 16)
    if start.startswith(b"\xff\xd8"):
        yield from _of_jpeg(file)
    elif start.startswith(b"\x89PNG"):
        yield from _of_png(file)
    elif start.startswith(b"FUJIFILM"):
        yield from _of_jpeg(file.part(file.number(84, 4)))
    elif start.startswith(b"RIFF"):
        for kind, body in containers.chunks(file.part(12)):
            if kind == b"EXIF":
                yield from _exif(body)
            elif kind in (b"XMP ", b"_PMX"):
                yield Kind.XMP, body
    elif ifd.HEADER.match(start):
        yield Kind.EXIF, file
    elif containers.has_boxes(start):
        yield from _of_boxes(file)


def searched(file: Window) -> Iterator[Block]:
    """The first EXIF and the first XMP in a file's leading bytes, whatever lies around them."""
    start = file.read(0, SEARCHED)
    if match := _EXIF_START.search(start):
        yield Kind.EXIF, file.part(match.end())
    if match := _XMP_START.search(start):
        yield Kind.XMP, file.part(match.start(), SEARCHED)


def _exif(body: Window) -> Iterator[Block]:
    """The EXIF in a chunk or an item. Writers disagree on what comes before its TIFF header."""
    for at in (0, 4 + body.number(0, 4)):  # in HEIF and JPEG XL, it starts with an offset
        if match := ifd.HEADER.search(body.read(at, 32)):
            yield Kind.EXIF, body.part(at + match.start())
            return


def _of_jpeg(file: Window) -> Iterator[Block]:
    at = 2
    while len(head := file.read(at, 4)) == 4 and head[0] == 0xFF and head[1] != 0xDA:
        if head[1] == 0xFF:  # a fill byte
            at += 1
            continue
        size = int.from_bytes(head[2:])
        if head[1] == 0xE1:
            name = file.read(at + 4, len(_XMP_IN_JPEG))
            if name.startswith(b"Exif\0"):
                yield from _exif(file.part(at + 4))  # some run on past their segment
            elif name == _XMP_IN_JPEG:
                yield Kind.XMP, file.part(at + 4, size - 2)
        at += 2 + size


def _of_png(file: Window) -> Iterator[Block]:
    at = 8
    while len(head := file.read(at, 8)) == 8 and (kind := head[4:]).isalpha() and kind != b"IEND":
        size = int.from_bytes(head[:4])
        if kind in (b"eXIf", b"exIf"):
            yield from _exif(file.part(at + 8, size))
        elif kind in (b"tEXt", b"zTXt", b"iTXt"):
            with suppress(zlib.error, ValueError):
                yield from _of_png_text(kind, file.part(at + 8, size))
        at += 12 + size


def _of_png_text(chunk: bytes, body: Window) -> Iterator[Block]:
    """The block in a text chunk, if it has one. Damage raises zlib.error or ValueError."""
    keyword = body.read(0, 80).partition(b"\0")[0].lower()
    if keyword not in _PNG_KEYWORDS:
        return
    text, is_compressed = body.read(len(keyword) + 1), chunk == b"zTXt"
    if chunk == b"iTXt":  # a flag, a method, a language and a translated keyword come first
        is_compressed, text = text[:1] == b"\1", text[2:].split(b"\0", 2)[-1]
    elif is_compressed:
        text = text[1:]
    if is_compressed:
        text = zlib.decompressobj().decompress(text, LONGEST_READ)
    content = body.unpacked(text)
    if keyword.startswith(b"raw profile"):  # ImageMagick's: a name, a length, and hexadecimal
        _, _, digits = text.split(None, 2)
        content = body.unpacked(bytes.fromhex(digits.decode()))
    kind = _PNG_KEYWORDS[keyword]
    yield from _exif(content) if kind is Kind.EXIF else [(kind, content)]


def _of_boxes(file: Window) -> Iterator[Block]:
    for kind, body in boxes(file):
        if kind == b"brob" and body.read(0, 4) in (b"Exif", b"xml "):
            kind, body = body.read(0, 4), body.unpacked(_without_brotli(body.read(4)))
        items = heif.metadata_items(file, body) if kind == b"meta" else [(kind, body)]
        for name, content in items:
            if name == b"Exif":
                yield from _exif(content)
            elif name in (b"mime", b"xml ", containers.XMP):
                yield Kind.XMP, content
        if kind == b"moov":  # a CR3 has the main and the EXIF directory as two TIFFs
            for name in (b"CMT1", b"CMT2"):
                yield from _exif(box(body, containers.CANON, name))


def _without_brotli(data: bytes) -> bytes:
    """The content of a compressed box of JPEG XL, or nothing if it is damaged or too long."""
    import imagecodecs  # loads NumPy

    room = bytearray(LONGEST_READ)
    try:
        return bytes(imagecodecs.brotli_decode(data, out=room)) if data else b""
    except (RuntimeError, ValueError):
        return bytes(room)  # which counts against the file's allowance
