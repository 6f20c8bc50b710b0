"""Which files are photos or videos, as opposed to sidecars and documents."""

import math
import re
from contextlib import suppress

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_WHOLE_TIFF_BYTES
from albumzip.photo import png, tiff
from albumzip.photo.heif.boxes import first_box
from albumzip.photo.heif.main import MainImage
from albumzip.photo.jpeg import segments
from albumzip.photo.pages import has_pages

_SUFFIXES = {
    "JPEG": "jpg jpeg jpe jfif mpo insp",
    "HEIC": "heic heif hif",
    "PNG": "png",
    "TIFF": "tif tiff",
    "RAW": "dng cr2 cr3 crw nef nrw arw sr2 srf raf orf rw2 pef srw x3f 3fr iiq raw rwl gpr",
    "other image": "avif jxl gif webp bmp psd",
    "video": "mov mp4 m4v 3gp avi mts m2ts mpg mpeg mod mkv webm wmv insv",
}
_KINDS = {suffix: kind for kind, suffixes in _SUFFIXES.items() for suffix in suffixes.split()}
_MAGIC = re.compile(
    rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|FUJIFILM"
    rb"|.{4}ftyp|RIFF.{4}(WEBP|AVI )",
    re.DOTALL,
)


def suffix_of(path: str) -> str:
    """A path's extension in lower case and without the dot, or "" if it has none."""
    _, dot, suffix = path.rpartition(".")
    return suffix.lower() if dot else ""


def kind_of(path: str) -> str:
    """The kind of file that a path's extension names, such as "JPEG", "video" or "other"."""
    return _KINDS.get(suffix_of(path), "other")


def has_media_name(path: str) -> bool:
    return suffix_of(path) in _KINDS


def starts_like_media(data: bytes) -> bool:
    return data.startswith(tiff.HEADERS) or bool(_MAGIC.match(data))


def may_be_image(start: bytes) -> bool:
    """Whether a file starts like a JPEG, PNG, TIFF, RAW or HEIC, so is worth reading whole."""
    is_heif = is_heic(start) or _names_no_codec(brands_of(start))
    return is_heif or start.startswith((segments.MAGIC, png.MAGIC, *tiff.MAGIC))


def is_coded_whole(data: bytes) -> bool:
    """Whether a file that passed `may_be_image` is coded in one piece, not in parts.

    A TIFF or RAW file is, unless it is very large or none of its images can be taken out.
    """
    if not data.startswith(tiff.MAGIC):
        return True
    return len(data) <= MAX_WHOLE_TIFF_BYTES and has_pages(data)


def is_heic(start: bytes) -> bool:
    """Whether a file starts like a HEIF file whose images are coded with HEVC.

    The brands usually say so. If they name no codec, `start` must reach to the end of the meta box.
    """
    brands = brands_of(start)
    if not brands.isdisjoint({b"heic", b"heix", b"hevc", b"hevx"}):
        return True
    meta = first_box(start, b"meta") if _names_no_codec(brands) else None
    return meta is not None and start.find(b"hvcC", meta.body, meta.end) >= 0


def _names_no_codec(brands: set[bytes]) -> bool:
    """Whether brands that name no HEVC are those of a HEIF file, and do not name AV1 either."""
    return b"mif1" in brands and brands.isdisjoint({b"avif", b"avis"})


def brands_of(start: bytes) -> set[bytes]:
    """The brands in the ftyp box that a file starts with, if it has one."""
    brands = start[8 : min(int.from_bytes(start[:4]), 256)] if start[4:8] == b"ftyp" else b""
    return {brands[at : at + 4] for at in range(0, len(brands), 4)}


def pixel_count(data: bytes) -> int:
    """The number of pixels that the header of a JPEG or HEIC claims, or zero."""
    if not is_heic(data):
        return segments.pixel_count(data)
    with suppress(UnsuitableError):
        return math.prod(MainImage.read(data).size)
    return 0
