"""Decoding a JPEG to pixels or to its own planes."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import cv2
import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from albumzip.errors import BrokenJpegError, UnsuitableError, cause
from albumzip.photo.colour import View, view_of
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.integer import inverse
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.form import Form
from albumzip.photo.planes import CHROMA_STEPS, Array, Planes, padded

_WARNINGS_LOCK = threading.RLock()  # the warning filters belong to the whole process


@contextmanager
def opened(data: bytes) -> Iterator[JpegImageFile]:
    """Open a JPEG in Pillow, without Pillow's size limit and its warnings about metadata.

    Pillow's errors inside the block become BrokenJpegError.
    """
    with suppress(UnsuitableError):
        data = data if data.endswith(b"\xff\xd9") else segments.tidy(data, segments.parse(data))
    try:
        with _WARNINGS_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield JpegImageFile(io.BytesIO(data))
    except (OSError, SyntaxError, ValueError) as error:
        raise BrokenJpegError(f"broken JPEG: {cause(error)}") from error


def read_rgb(data: bytes) -> Array:
    """Decode a JPEG to RGB pixels, with neither orientation nor colour profile applied."""
    with opened(data) as image:
        pixels = np.asarray(image)
    return pixels if pixels.ndim == 3 else cv2.cvtColor(pixels, cv2.COLOR_GRAY2RGB)


def read_luma(data: bytes) -> Array:
    """Decode only the luma of a JPEG, without applying its orientation."""
    with opened(data) as image:
        image.draft("L", image.size)
        return np.asarray(image if image.mode == "L" else image.convert("L"))


def read_written(image: bytes) -> Array:
    """Decode a JPEG image that albumzip has just written, to the pixels that `read_rgb` gives.

    OpenCV has the same decoder as Pillow and makes two copies fewer, but it lets damage pass.
    """
    pixels = cv2.imdecode(np.frombuffer(image, np.uint8), cv2.IMREAD_COLOR)
    return read_rgb(image) if pixels is None else cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB, pixels)


def read_view(data: bytes) -> View | None:
    """The conversion from a JPEG's colour profile to sRGB, or None if it needs none."""
    with opened(data) as image:
        return view_of(image.info.get("icc_profile"), image.mode == "L")


def planes_of(spectrum: Spectrum, form: Form) -> Planes:
    """Decode coefficients to YCbCr planes at the form's padded size and HEVC chroma format.

    Pillow is of no use here, because it cannot give chroma without scaling it up.
    """
    luma, *chroma = map(inverse, spectrum.components, spectrum.steps)
    (width, height), (across, down), (x, y) = (
        form.padded_size,
        CHROMA_STEPS[form.chroma],
        form.steps,
    )
    chroma = [plane[: -(-form.height // y), : -(-form.width // x)] for plane in chroma]
    if not chroma:
        chroma = [np.full((1, 1), 128, np.uint8)] * 2
    elif form.sampling not in CHROMA_STEPS:
        chroma = [plane.repeat(y, axis=0).repeat(x, axis=1) for plane in chroma]
    return Planes(
        padded(luma[: form.height, : form.width], width, height),
        *(padded(plane, width // across, height // down) for plane in chroma),
    )
