"""Any photo or video as a JPEG for the browser: upright, scaled, and with its colour profile."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import BinaryIO

import av
import numpy as np
from PIL import Image, ImageOps

from albumzip.codec.heic.tiles import Decoded, to_rgb, upright
from albumzip.errors import AlbumzipError, UnsuitableError
from albumzip.limits import MAX_HEVC_PIXELS
from albumzip.photo import exif
from albumzip.photo.bitmaps import common_formats, flattened
from albumzip.photo.heif.main import MainImage
from albumzip.photo.jpeg import segments
from albumzip.photo.kinds import is_heic

# FFmpeg is told the container: left to guess, it would follow a playlist to other files.
_CONTAINERS = {
    **dict.fromkeys(("mkv", "webm"), "matroska"),
    **dict.fromkeys(("mts", "m2ts"), "mpegts"),
    **dict.fromkeys(("mpg", "mpeg", "mod"), "mpeg"),
    "avi": "avi",
    "wmv": "asf",
}
_MOST_CANDIDATES = 500
_ORIENTATION, _PLAIN_TRANSFER = 0x0112, 13


def of_photo(data: bytes, side: int, is_raw: bool = False) -> bytes:
    """A JPEG preview of a photo, at most `side` pixels long.

    A RAW file shows the largest JPEG that its camera put in. Without one, it is developed.
    """
    with _refusing():
        if is_heic(data):
            image = _heic(data)
            return _saved(image, image.size, side)
        for inner in _embedded(data) if is_raw else ():
            with suppress(OSError):  # the sensor's data may be a JPEG too, of a lossless kind
                return _scaled(inner, side, exif.orientation(data))
        if is_raw and (developed := _developed(data, side)):
            return developed
        return _scaled(data, side)


def of_video(file: BinaryIO, suffix: str, side: int) -> bytes:
    """A JPEG preview of a video's first frame, at most `side` pixels long."""
    with _refusing(), av.open(file, "r", format=_CONTAINERS.get(suffix, "mov")) as video:
        stream = video.streams.video[0]
        stream.codec_context.options = {"max_pixels": str(MAX_HEVC_PIXELS)}
        frame = next(video.decode(stream))
        pixels = np.rot90(frame.to_ndarray(format="rgb24"), round(frame.rotation / 90))
        image = Image.fromarray(pixels)
        return _saved(image, image.size, side)


def full_size(preview: bytes) -> str:
    """The size of the image that a preview was scaled from, such as "4032x3024"."""
    with _refusing(), Image.open(io.BytesIO(preview), formats=["JPEG"]) as image:
        return image.info["comment"].decode()


@contextmanager
def _refusing() -> Iterator[None]:
    """Turn whatever a decoder raises into an UnsuitableError that says there is no preview."""
    try:
        yield
    except Exception as error:  # decoders raise nearly anything on odd files
        if isinstance(error, AlbumzipError) and not isinstance(error, UnsuitableError):
            raise
        raise UnsuitableError("there is no preview of this file") from error


def _scaled(data: bytes, side: int, turn: int = 1) -> bytes:
    """A preview of a file that Pillow reads. A `turn` above 1 overrules its EXIF orientation."""
    with Image.open(io.BytesIO(data), formats=common_formats()) as opened:
        size, tags = opened.size, opened.getexif()
        if turn > 1:
            tags[_ORIENTATION] = turn
        is_sideways = tags.get(_ORIENTATION) in (5, 6, 7, 8) and opened.format != "TIFF"
        opened.draft(None, (side * size[0] // max(size) or 1, side * size[1] // max(size) or 1))
        image = ImageOps.exif_transpose(opened)
    return _saved(image, (size[1], size[0]) if is_sideways else size, side)


def _saved(image: Image.Image, size: tuple[int, int], side: int) -> bytes:
    """Scale an image down to `side`, and save it as a JPEG whose comment holds the full `size`."""
    profile = image.info.get("icc_profile") if image.mode != "CMYK" else None
    image, out = flattened(image), io.BytesIO()
    image.thumbnail((side, side))
    image.save(out, "JPEG", quality=85, icc_profile=profile, comment="{}x{}".format(*size))
    return out.getvalue()


def _heic(data: bytes) -> Image.Image:
    """Decode a HEIC's main image, upright.

    A crop by `clap` is not applied. High dynamic range is not mapped, and looks flat.
    """
    main = MainImage.read(data, to_view=True)
    decoded = Decoded.of(main, to_view=True)
    signal = replace(main.signal or decoded.own_signal, transfer=_PLAIN_TRANSFER)
    image = Image.fromarray(upright(to_rgb(decoded.planes, main.size, signal), main))
    image.info["icc_profile"] = main.profile
    return image


def _developed(data: bytes, side: int) -> bytes | None:
    """A preview from a RAW file's sensor data.

    None if LibRaw is missing or cannot develop the file.
    """
    try:
        import rawpy
    except ImportError:
        return None
    with suppress(rawpy.LibRawError, OSError), rawpy.RawPy() as raw:
        raw.open_buffer(io.BytesIO(data))
        sizes = raw.sizes
        size = (sizes.height, sizes.width) if sizes.flip & 4 else (sizes.width, sizes.height)
        if sizes.raw_width * sizes.raw_height <= MAX_HEVC_PIXELS:
            pixels = raw.postprocess(use_camera_wb=True, half_size=2 * side <= max(size))
            return _saved(Image.fromarray(pixels.squeeze()), size, side)
    return None


def _embedded(data: bytes) -> Iterator[bytes]:
    """The JPEGs inside a RAW file, the largest first."""
    found, start = [], 0
    for _ in range(_MOST_CANDIDATES):
        if (start := data.find(segments.MAGIC, start + 1)) < 0:
            break
        with suppress(UnsuitableError):
            layout = segments.parse(data, start, strict=True)
            if layout.frame.marker in (0xC0, 0xC1, 0xC2):
                found.append((layout.frame.pixels, start, layout.end))
            start = layout.end - 1
    return (data[start:end] for _, start, end in sorted(found, reverse=True))
