"""The few EXIF tags that albumzip reads. EXIF is malformed in endless ways, so none is certain."""

import io
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import Any

from PIL import ExifTags, Image

from albumzip.photo.capture import ifd
from albumzip.photo.capture.blocks import Kind, blocks
from albumzip.photo.capture.window import Window

_Tag = ExifTags.Base
_START = b"Exif\0\0"
_BARE_ITEMS = b"\0\0\0\0II*\0\x08\0\0\0", b"\0\0\0\0MM\0*\0\0\0\x08"  # of HEIF, at offset 0
_LONGEST_EXIF = 1 << 20
_LONGEST_TEXT = 500


def capture_time(data: bytes) -> float | None:
    """The capture time in the first EXIF in `data`, as seconds since 1970 on the camera's clock."""
    try:
        text = _tags(data)[_Tag.DateTimeOriginal]
        captured = datetime.strptime(str(text)[:19], "%Y:%m:%d %H:%M:%S")
    except (KeyError, ValueError):
        return None
    return (captured - datetime(1970, 1, 1)).total_seconds()


def shot(data: bytes) -> tuple[str, ...]:
    """The EXIF tags that tell one exposure from another, each empty if it is missing.

    They are the capture time, its fraction of a second, the camera's model and its serial number.
    """
    tags = _tags(data)
    names = _Tag.DateTimeOriginal, _Tag.SubsecTimeOriginal, _Tag.Model, _Tag.BodySerialNumber
    return tuple(str(tags.get(name, "")).strip("\0 ") for name in names)


def orientation(data: bytes) -> int:
    """The EXIF orientation, from 1 (the default) to 8. XMP's is ignored, as it is by browsers."""
    value = _tags(data).get(_Tag.Orientation)
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def ratings(data: bytes) -> tuple[int, int]:
    """The EXIF rating in stars and in percent, each zero if it is missing."""
    tags = _tags(data)
    return int(_number(tags.get(_Tag.Rating))), int(_number(tags.get(_Tag.RatingPercent)))


def captions(data: bytes) -> dict[str, str]:
    """The EXIF facts to show beside a photo, as text by label. Missing ones are left out."""
    tags = _tags(data)

    def text(tag: int) -> str:
        value = tags.get(tag)
        if not isinstance(value, str):
            return ""
        with suppress(UnicodeError):  # many programs write UTF-8 where ASCII belongs
            value = value.encode("latin-1").decode()
        return value.strip("\0 ")[:_LONGEST_TEXT]

    make, model = text(_Tag.Make), text(_Tag.Model)
    found = {
        "Caption": text(_Tag.ImageDescription),
        "Camera": model if model.startswith(make) else f"{make} {model}".strip(),
        "Lens": text(_Tag.LensModel),
        "Exposure": _exposure(tags),
        "Position": _position(tags.get(_Tag.GPSInfo)),
        "Artist": text(_Tag.Artist),
    }
    return {name: value for name, value in found.items() if value}


def _exposure(tags: dict[int, Any]) -> str:
    """Shutter speed, aperture, ISO and focal length as one line of text."""
    names = _Tag.ExposureTime, _Tag.FNumber, _Tag.ISOSpeedRatings, _Tag.FocalLength
    seconds, aperture, speed, length = (_number(tags.get(name)) for name in names)
    parts = (
        seconds and (f"1/{1 / seconds:.0f} s" if seconds < 0.3 else f"{seconds:.3g} s"),
        aperture and f"f/{aperture:.3g}",
        speed and f"ISO {speed:.0f}",
        length and f"{length:.3g} mm",
    )
    return ", ".join(part for part in parts if isinstance(part, str))


def _position(gps: Any) -> str:
    """The GPS position as text, or "" if it is invalid or zero, as from a camera without a fix."""
    with suppress(KeyError, TypeError, ValueError):
        north, east = (
            sum(_number(part) / 60**place for place, part in enumerate(gps[tag])) for tag in (2, 4)
        )
        if (north or east) and north <= 90 and east <= 180:
            sides = "S" if gps.get(1) == "S" else "N", "W" if gps.get(3) == "W" else "E"
            return f"{north:.5f}° {sides[0]}, {east:.5f}° {sides[1]}"
    return ""


def _number(value: Any) -> float:
    """A tag's value as a float, or zero unless it is a plausible positive number."""
    with suppress(TypeError, ValueError, IndexError, ArithmeticError):
        number = float(value[0] if isinstance(value, tuple) else value)
        return number if 1e-9 < number < 1e9 else 0
    return 0


def _tags(data: bytes) -> dict[int, Any]:
    """The main, EXIF and GPS tags of a TIFF or of the first EXIF in `data`, if they parse."""
    tags: dict[int, Any] = {}
    for tiff in _structures(data):
        with suppress(Exception):
            exif = Image.Exif()
            if b"+" in tiff[:4]:  # a BigTIFF, whose header is longer
                is_little = tiff[:2] == b"II"
                exif.bigtiff, exif.endian = True, "<" if is_little else ">"
                first = int.from_bytes(tiff[8:16], "little" if is_little else "big")
                exif.load_from_fp(io.BytesIO(tiff), first)
            else:  # some RAW formats have their own magic number
                exif.load(b"II*\0" + tiff[4:] if tiff[:2] == b"II" else b"MM\0*" + tiff[4:])
            tags.update(exif)
            tags.update(exif.get_ifd(ExifTags.IFD.Exif))
            tags[_Tag.GPSInfo] = exif.get_ifd(ExifTags.IFD.GPSInfo)
    return tags


def _structures(data: bytes) -> list[bytes]:
    """The TIFF structures with a file's EXIF. A CR3 has two, and other files have one at most."""
    if ifd.HEADER.match(data):  # as most RAW files are; their tags may lie anywhere
        return [data]
    if not data.startswith(b"\xff\xd8"):
        found = (body for kind, body in blocks(Window.of(data)) if kind is Kind.EXIF)
        wanted = islice(found, 2 if data[8:12] == b"crx " else 1)
        if structures := [body.read(0, _LONGEST_EXIF) for body in wanted]:
            return structures
    # An archive keeps metadata apart from the image, so that no structure may lead to it.
    starts = [at + 6 for order in (b"II", b"MM") if (at := data.find(_START + order)) >= 0]
    if not starts and data[4:8] == b"ftyp":
        starts = [at + 4 for header in _BARE_ITEMS if (at := data.find(header)) >= 0]
    return [data[min(starts) : min(starts) + (1 << 16)]] if starts else []
