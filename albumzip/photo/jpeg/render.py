"""From decoded planes to RGB, PNG and JPEG through image libraries, so not bit-exact."""

import io
from contextlib import suppress

import cv2
import numpy as np
from PIL import Image

from albumzip.photo.jpeg.form import GREY, Form
from albumzip.photo.jpeg.source import opened
from albumzip.photo.planes import Array, Planes, padded

ORIENTATION = 0x0112

# JFIF's conversion, as rows of (Y, Cb, Cr, 1).
_TO_RGB = np.array(
    [
        [1, 0, 1.402, -1.402 * 128],
        [1, -0.344136, -0.714136, (0.344136 + 0.714136) * 128],
        [1, 1.772, 0, -1.772 * 128],
    ]
)
_PILLOW_SAMPLING = {GREY: 0, "444": 0, "422": 1, "420": 2}
_OPENCV_SAMPLING = {
    "440": cv2.IMWRITE_JPEG_SAMPLING_FACTOR_440,
    "411": cv2.IMWRITE_JPEG_SAMPLING_FACTOR_411,
}
FINE_FROM = 87  # above this floor, the usual tables would use up most of the allowed error


def to_rgb(planes: Planes, form: Form) -> Array:
    """The planes as 8-bit RGB pixels at the photo's own size.

    Chroma is scaled up as libjpeg does it, which repeats samples for 4:1:1.
    """
    return _rgb(planes, form, cv2.INTER_NEAREST if form.sampling == "411" else cv2.INTER_LINEAR)


def to_jpeg(planes: Planes, form: Form, floor: float) -> bytes:
    """The planes as a JPEG, for a photo of format 1. Its bytes depend on the JPEG library."""
    slope = 0.7 if floor < FINE_FROM else 0.2
    if form.sampling in _OPENCV_SAMPLING:
        return encode_rgb(
            _rgb(planes, form, cv2.INTER_NEAREST), form, 98 if floor < FINE_FROM else 100
        )
    # libjpeg averages chroma down again, which undoes the repetition exactly.
    channels = [Image.fromarray(c) for c in _full_size(planes, form, cv2.INTER_NEAREST)]
    grey = form.sampling == GREY
    image = channels[0] if grey else Image.merge("YCbCr", channels)
    return _save(image, form, qtables=[_table(slope), _table(1.4 * slope)][: 1 if grey else 2])


def encode_rgb(rgb: Array, form: Form, quality: int) -> bytes:
    """RGB pixels as a JPEG of this form, with the standard tables at a libjpeg quality."""
    if form.sampling not in _OPENCV_SAMPLING:
        image = Image.fromarray(rgb[..., 0] if form.sampling == GREY else rgb)
        return _save(image, form, quality=quality)
    options = [
        *(cv2.IMWRITE_JPEG_QUALITY, quality),
        *(cv2.IMWRITE_JPEG_PROGRESSIVE, int(form.progressive)),
        *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, _OPENCV_SAMPLING[form.sampling]),
    ]
    return cv2.imencode(".jpg", cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), options)[1].tobytes()


def to_png(rgb: Array, jpeg: bytes) -> bytes:
    """RGB pixels as a PNG that has the EXIF, orientation and colour profile of `jpeg`."""
    with opened(jpeg) as image:
        tags = _exif_with_orientation(image)
        profile, grey = image.info.get("icc_profile"), image.mode == "L"
    out = io.BytesIO()
    picture = Image.fromarray(rgb[..., 0] if grey else rgb)
    picture.save(out, "PNG", compress_level=1, exif=tags, icc_profile=profile)
    return out.getvalue()


def _exif_with_orientation(image: Image.Image) -> bytes:
    """An image's EXIF bytes, with the orientation added if only XMP states it."""
    raw, exif = image.info.get("exif", b""), Image.Exif()
    with suppress(Exception):  # malformed EXIF is passed on for viewers to make of it what they can
        exif.load(raw)
        if ORIENTATION not in exif and (orientation := image.getexif().get(ORIENTATION)):
            exif[ORIENTATION] = orientation
            return exif.tobytes()
    return raw


def _rgb(planes: Planes, form: Form, method: int) -> Array:
    return cv2.transform(cv2.merge(_full_size(planes, form, method)), _TO_RGB)


def _full_size(planes: Planes, form: Form, method: int) -> list[Array]:
    """Y, Cb and Cr at the photo's size, with chroma scaled up by OpenCV's `method`."""
    planes = planes.cropped(*form.padded_size).with_chroma(form.chroma)
    planes = planes.cropped(form.width, form.height)
    across, down = form.steps
    chroma = [planes.cb, planes.cr]
    if form.steps != planes.steps:  # a sampling that HEVC lacks
        size = (-(-form.width // across), -(-form.height // down))
        whole = (padded(plane, size[0] * across, size[1] * down) for plane in chroma)
        chroma = [cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in whole]
    chroma = [cv2.resize(p, None, fx=across, fy=down, interpolation=method) for p in chroma]
    return [plane[: form.height, : form.width] for plane in (planes.y, *chroma)]


def _table(slope: float) -> list[int]:
    """A quantization table, row by row, whose steps rise with frequency at this slope.

    The lowest frequencies, to which the eye and the metric attend, have steps of 1.
    """
    radius = np.hypot(*np.mgrid[:8, :8]).ravel()
    return np.rint(1 + slope * np.maximum(radius - 2, 0)).astype(int).tolist()


def _save(image: Image.Image, form: Form, **options: object) -> bytes:
    """An image as a JPEG with the form's sampling and scan type, given Pillow's options."""
    out = io.BytesIO()
    sampling = _PILLOW_SAMPLING[form.sampling]
    image.save(out, "JPEG", subsampling=sampling, progressive=form.progressive, **options)
    return out.getvalue()
