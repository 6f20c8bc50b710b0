"""One HEVC picture as a HEIC file, with the metadata of the JPEG that it was made from."""

import re
import struct
from collections.abc import Sequence
from itertools import accumulate

from albumzip.errors import UnsuitableError
from albumzip.photo import exif
from albumzip.photo.heif import config
from albumzip.photo.heif.boxes import make_box, make_full_box
from albumzip.photo.heif.items import IN_FILE, IN_IDAT, Place, PropertyLink, links_box, places_box
from albumzip.photo.jpeg.metadata import segments_of, split_trailer
from albumzip.photo.jpeg.segments import APP0, APP1, APP2, APP14

_EXIF, _XMP, _ICC = b"Exif\0\0", b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0"
_PICTURE, _GRID, _FIRST_TAGS = 1, 2, 3
# By EXIF's orientation: quarter turns to the left, then a mirror (0: top and bottom, 1: sides).
_TURNS = {2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}
_TURNED = re.compile(rb"""tiff:Orientation\s*(=\s*["']|>)\s*[2-8]""")
_JFIF_COLOURS = b"nclx" + struct.pack(">HHHB", 1, 13, 6, 0x80)
# Beside an ICC profile, HEIF wants primaries and transfer unspecified, lest they overrule it.
_PROFILE_COLOURS = b"nclx" + struct.pack(">HHHB", 2, 2, 6, 0x80)
_ANDROID_SIDE, _ANDROID_PIXELS = 4096, 8_912_896  # the second is the limit of HEVC's level 5.2


def wrapped(
    units: Sequence[bytes],
    chroma: str,
    coded: tuple[int, int],
    size: tuple[int, int],
    metadata: bytes,
) -> bytes:
    """A HEIC file made of one HEVC picture and a JPEG's metadata.

    `units` are a VPS, SPS, PPS and slice. `coded` is the picture's size, and `size` the photo's. A
    grid of one tile crops the picture, since some readers refuse a clean aperture. Raises
    UnsuitableError if HEIC has no place for some of the metadata.
    """
    tags, profile = _tags(metadata)
    main = _PICTURE if coded == size else _GRID
    colours = [make_box(b"colr", b"prof", profile)] * bool(profile) + [
        make_box(b"colr", _PROFILE_COLOURS if profile else _JFIF_COLOURS)
    ]
    depth = make_full_box(b"pixi", 0, 0, b"\3\x08\x08\x08")
    boxes = {_PICTURE: [config.record_box(units[:3], chroma), _extent(coded), *colours, depth]}
    if main == _GRID:
        boxes[_GRID] = [_extent(size), *colours, depth]
    turns, mirror = _TURNS.get(exif.orientation(metadata), (0, None))
    boxes[main] += [make_box(b"irot", bytes([turns]))] * bool(turns)
    boxes[main] += [] if mirror is None else [make_box(b"imir", bytes([mirror]))]
    properties = list(dict.fromkeys(box for each in boxes.values() for box in each))
    links = {
        item: [
            PropertyLink(properties.index(b) + 1, b[4:8] in (b"hvcC", b"irot", b"imir"))
            for b in each
        ]
        for item, each in boxes.items()
    }
    kinds = {item: b"grid\0" if item == _GRID else b"hvc1\0" for item in boxes}
    contents = {_PICTURE: config.content_of(units[3])}
    references = [(b"dimg", _GRID, _PICTURE)] * (main == _GRID)
    for item, (kind, content) in enumerate(tags.items(), _FIRST_TAGS):
        kinds[item], contents[item] = kind, content
        references.append((b"cdsc", item, main))
    entries = (
        make_full_box(b"infe", 2, item < main, item.to_bytes(2), bytes(2), kind)
        for item, kind in kinds.items()
    )
    lists = (make_box(kind, struct.pack(">3H", a, 1, b)) for kind, a, b in references)
    described = [
        make_full_box(b"hdlr", 0, 0, bytes(4), b"pict", bytes(13)),
        make_full_box(b"pitm", 0, 0, main.to_bytes(2)),
        make_full_box(b"iinf", 0, 0, len(kinds).to_bytes(2), *entries),
        *[make_full_box(b"iref", 0, 0, *lists)] * bool(references),
        make_box(b"iprp", make_box(b"ipco", *properties), links_box(links)),
        *[make_box(b"idat", struct.pack(">4x2H", *size))] * (main == _GRID),
    ]
    brand = b"heic" if chroma == "420" else b"heix"

    def head(start: int) -> bytes:
        starts = accumulate(map(len, contents.values()), initial=start)
        places = {n: Place(IN_FILE, [(next(starts), len(data))]) for n, data in contents.items()}
        places |= {_GRID: Place(IN_IDAT, [(0, 8)])} if main == _GRID else {}
        meta = make_full_box(b"meta", 0, 0, *described, places_box(dict(sorted(places.items()))))
        return make_box(b"ftyp", brand, bytes(4), b"mif1", brand) + meta

    return head(len(head(0)) + 8) + make_box(b"mdat", *contents.values())


def opens_on_android(chroma: str, coded: tuple[int, int]) -> bool:
    """Whether one untiled picture is within the limits that Android's own HEVC decoder states."""
    fits = max(coded) <= _ANDROID_SIDE and coded[0] * coded[1] <= _ANDROID_PIXELS
    return fits and chroma == "420"


def _extent(size: tuple[int, int]) -> bytes:
    """An ispe property that states this width and height."""
    return make_full_box(b"ispe", 0, 0, struct.pack(">II", *size))


def _tags(metadata: bytes) -> tuple[dict[bytes, bytes], bytes]:
    """A JPEG's EXIF and XMP as HEIF item contents by item type, and its ICC profile.

    Raises UnsuitableError if any other metadata would be lost.
    """
    if split_trailer(metadata)[1].strip(b"\0\xff"):
        raise UnsuitableError("data follows its image")
    tags, profile = {}, {}
    for marker, payload in segments_of(metadata):
        if marker == APP1 and payload.startswith(_EXIF) and b"Exif\0" not in tags:
            tags[b"Exif\0"] = len(_EXIF).to_bytes(4) + payload
        elif marker == APP1 and payload.startswith(_XMP) and not any(b"mime" in k for k in tags):
            if _TURNED.search(payload) and exif.orientation(metadata) == 1:
                raise UnsuitableError("only its XMP says how it is turned")
            tags[b"mime\0application/rdf+xml\0"] = payload[len(_XMP) :]
        elif marker == APP2 and payload.startswith(_ICC):
            profile[payload[len(_ICC) : len(_ICC) + 1]] = payload[len(_ICC) + 2 :]
        elif (marker, payload[:5]) not in ((APP0, b"JFIF\0"), (APP14, b"Adobe")):
            raise UnsuitableError("HEIC has no place for some of its metadata")
    return tags, b"".join(part for _, part in sorted(profile.items()))
