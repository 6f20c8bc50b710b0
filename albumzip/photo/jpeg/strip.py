"""A JPEG without its metadata and trailing data, apart from what makes it look right."""

from contextlib import suppress

from PIL import ExifTags, Image

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg import source
from albumzip.photo.jpeg.segments import APP0, APP1, APP2, APP14, Layout, image_only, make_segment

_UNCALIBRATED = 0xFFFF


def stripped(data: bytes, layout: Layout) -> bytes:
    """A JPEG with only the metadata that affects how it looks, and the same image data."""
    kept = []
    for jfif in layout.find(data, APP0, b"JFIF\0")[:1]:  # less its thumbnail
        kept.append(make_segment(APP0, jfif.payload(data)[:12] + b"\0\0"))
    if exif := _essential_exif(data):
        kept.append(make_segment(APP1, exif.tobytes()))
    kept += [data[s.start : s.end] for s in layout.find(data, APP2, b"ICC_PROFILE\0")]
    for adobe in layout.find(data, APP14, b"Adobe"):  # says what the components are
        kept.append(make_segment(APP14, adobe.payload(data)[:12]))
    return b"".join([data[:2], *kept, image_only(data, layout)[2:]])


def _essential_exif(data: bytes) -> Image.Exif:
    """New EXIF with only a JPEG's orientation and the two tags that name Adobe RGB."""
    essential = Image.Exif()
    with suppress(UnsuitableError), source.opened(data) as image, suppress(Exception):
        exif = image.getexif()  # malformed EXIF raises nearly anything, and viewers ignore it
        if (orientation := exif.get(ExifTags.Base.Orientation, 1)) in range(2, 9):
            essential[ExifTags.Base.Orientation] = int(orientation)
        space = exif.get_ifd(ExifTags.IFD.Exif).get(ExifTags.Base.ColorSpace)
        if space == _UNCALIBRATED and exif.get_ifd(ExifTags.IFD.Interop).get(1) == "R03":
            tags = {ExifTags.Base.ColorSpace: space, ExifTags.IFD.Interop: {1: "R03"}}
            essential[ExifTags.IFD.Exif] = tags
    return essential
