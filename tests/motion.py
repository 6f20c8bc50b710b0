"""Tiny motion photos around a given clip, laid out as phones lay them out.

Each generator takes the clip, and optionally the pixels of the still.
"""

import struct

from albumzip.photo.heif.boxes import make_box
from tests import photos

TIME = b"Image_UTC_Data", 0x0A01, b"1556964672000"
VERSION = b"MotionPhoto_Version", 0x0A31, b"mpv3"
_GAIN_MAP = photos.jpeg(photos.scene(16, 16))


def stub_clip(size=300, fill=b"v"):
    """The boxes of an MP4 file, which hold nothing that plays."""
    parts = (b"ftyp", b"mp42\0\0\0\0isom"), (b"mdat", fill * size), (b"moov", b"")
    return b"".join(make_box(*part) for part in parts)


def xmp(*items, elements=False, **camera):
    """A packet with GCamera properties, and a directory of (MIME type, role, length, padding)."""

    def described(tag, start, properties, inside=""):
        if elements:
            listed = "".join(f"<{name}>{value}</{name}>\n" for name, value in properties.items())
            return f"<{tag} {start}>{listed}{inside}</{tag}>"
        listed = "".join(f' {name}="{value}"' for name, value in properties.items())
        return f"<{tag} {start}{listed}>{inside}</{tag}>"

    names = "Item:Mime", "Item:Semantic", "Item:Length", "Item:Padding"
    resource = 'rdf:parseType="Resource"'
    entries = "".join(
        f"<rdf:li {resource}>"
        + described("Container:Item", resource * elements, dict(zip(names, item, strict=True)))
        + "</rdf:li>"
        for item in items
    )
    directory = f"<Container:Directory><rdf:Seq>{entries}</rdf:Seq></Container:Directory>"
    google = "http://ns.google.com/photos/1.0"
    spaces = (
        f'rdf:about="" xmlns:GCamera="{google}/camera/" xmlns:Container="{google}/container/" '
        f'xmlns:Item="{google}/container/item/"'
    )
    camera = {"MotionPhoto": 1, "MotionPhotoVersion": 1} | camera if items else camera
    properties = {f"GCamera:{name}": value for name, value in camera.items()}
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        + described("rdf:Description", spaces, properties, directory * bool(items))
        + "</rdf:RDF></x:xmpmeta>"
    ).encode()


def sef(*records):
    """Samsung's trailer, of records that are (name, type, value)."""
    blocks = [struct.pack("<HHI", 0, kind, len(n)) + n + value for n, kind, value in records]
    directory = b"SEFH" + struct.pack("<II", 107, len(records))
    for number, (_, kind, _) in enumerate(records):
        directory += struct.pack(
            "<HHII", 0, kind, sum(map(len, blocks[number:])), len(blocks[number])
        )
    return b"".join(blocks) + directory + struct.pack("<I", len(directory)) + b"SEFT"


def motion_record(value):
    return b"MotionPhoto_Data", 0x0A30, value


def still_jpeg(pixels=None, packet=None, gain_map=b"", gap=0, index_first=False):
    """A JPEG with XMP, and an index that puts a gain map `gap` bytes after it."""
    image = photos.jpeg(photos.scene(128, 96) if pixels is None else pixels)
    tags = [(0xE1, photos.XMP + packet)] if packet else []
    if not gain_map:
        return photos.with_segments(image, *tags)

    def indexed(size):
        base = 10 if index_first else 14 + len(tags[0][1]) if tags else 10
        entries = struct.pack(
            "<3I4x3I4x", 0x30000, size, 0, 0, len(gain_map), max(size + gap - base, 0)
        )
        index = b"MPF\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0xB002, 7, 32, 26, 0) + entries
        added = [*tags, (0xE2, index)]
        return photos.with_segments(image, *(added[::-1] if index_first else added))

    return indexed(len(indexed(0)))


def google_jpeg(clip, pixels=None, gain_map=False, elements=False, after=b""):
    """A Pixel's motion photo. With `elements`, its XMP is as exiftool writes it."""
    extra = _GAIN_MAP * gain_map
    items = [("image/jpeg", "Primary", 0, 0)]
    items += [("image/jpeg", "GainMap", len(extra), 0)] * gain_map
    items += [("video/mp4", "MotionPhoto", len(clip + after), 0)]
    return still_jpeg(pixels, xmp(*items, elements=elements), extra) + extra + clip + after


def micro_video(clip, pixels=None, after=b""):
    """The MVIMG file of an older Pixel."""
    packet = xmp(MicroVideo=1, MicroVideoVersion=1, MicroVideoOffset=len(clip + after))
    return still_jpeg(pixels, packet) + clip + after


def samsung_jpeg(clip, pixels=None, tags="container", gain_map=False):
    """A Galaxy's JPEG, with the clip in its trailer. `tags` is "container", "micro" or None."""
    trailer, extra = sef(TIME, motion_record(clip), VERSION), _GAIN_MAP * gain_map
    start = trailer.index(b"MotionPhoto_Data") + 16
    length, packet = len(trailer) - start, None
    if tags == "micro":
        packet = xmp(MicroVideo=1, MicroVideoVersion=1, MicroVideoOffset=length)
    elif tags:
        items = [("image/jpeg", "Primary", 0, start)]
        items += [("image/jpeg", "GainMap", len(extra), 0)] * gain_map
        packet = xmp(*items, ("video/mp4", "MotionPhoto", length, length - len(clip)))
    return still_jpeg(pixels, packet, extra) + extra + trailer


def still_heic(pixels=None, **options):
    return photos.heic(photos.scene(128, 128) if pixels is None else pixels, **options)


def google_heic(clip, pixels=None):
    """A HEIC motion photo as Android's format defines it."""
    packet = xmp(("image/heic", "Primary", 0, 8), ("video/mp4", "MotionPhoto", len(clip), 0))
    return still_heic(pixels, xmp=packet) + make_box(b"mpvd", clip)


def samsung_heic(clip, pixels=None, layout="beside"):
    """A Galaxy's HEIC, in one of four layouts.

    The trailer points at an mpvd box that it is "beside" or "inside". Or it has the clip itself,
    and is in a "box" of its own or "bare" after the last box.
    """
    if layout in ("box", "bare"):
        trailer = sef(TIME, motion_record(clip))
        return still_heic(pixels) + (make_box(b"sefd", trailer) if layout == "box" else trailer)

    def trailer_box(start):
        pointer = b"mpv2" + struct.pack(">II", start, len(clip))
        return make_box(b"sefd", sef(TIME, motion_record(pointer)))

    def packet(size):
        rest = len(trailer_box(0))
        items = [
            ("image/heic", "Primary", size, 8),
            ("video/mp4", "MotionPhoto", len(clip) + rest, rest),
        ]
        if layout == "inside":  # the length is then counted from the pointer
            items = [("image/heic", "Primary", 0, 67), ("video/mp4", "MotionPhoto", 56, 0)]
        return xmp(*items).ljust(1000)

    still = still_heic(pixels, xmp=packet(0))
    still, trailer = still.replace(packet(0), packet(len(still))), trailer_box(len(still) + 8)
    if layout == "inside":
        return still + make_box(b"mpvd", clip, trailer)
    return still + make_box(b"mpvd", clip) + trailer
