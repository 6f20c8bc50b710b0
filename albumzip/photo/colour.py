"""Pixels as a colour-managed viewer on an sRGB screen shows them."""

import io
from collections.abc import Callable
from functools import lru_cache

import cv2
import numpy as np
from PIL import Image, ImageCms

from albumzip.photo.planes import Array

View = Callable[[Array], Array]  # converts a photo's 8-bit RGB pixels to sRGB

# Matrices from linear RGB to linear sRGB, by the number of the primaries in ITU-T H.273.
_TO_SRGB = {
    9: ((1.6605, -0.5876, -0.0728), (-0.1246, 1.1329, -0.0083), (-0.0182, -0.1006, 1.1187)),
    12: ((1.2249, -0.2249, 0.0), (-0.0421, 1.0421, 0.0), (-0.0196, -0.0786, 1.0983)),
}


@lru_cache(4)
def view_of(profile: bytes | None, grey: bool = False) -> View | None:
    """The conversion from an ICC profile's colours to sRGB.

    The result is None if nothing would change: the profile is missing, is sRGB's, or is one that
    viewers ignore.
    """
    try:
        spaces = (
            ImageCms.ImageCmsProfile(io.BytesIO(profile or b"")),
            ImageCms.createProfile("sRGB"),
        )
        transform = ImageCms.buildTransform(*spaces, "L" if grey else "RGB", "RGB")
    except (OSError, ImageCms.PyCMSError):
        return None

    def view(rgb: Array) -> Array:
        return np.asarray(transform.apply(Image.fromarray(rgb[..., 0] if grey else rgb)))

    chart = np.mgrid[:256:15, :256:15, :256:15].reshape(3, 18, -1).transpose(1, 2, 0)
    chart = np.ascontiguousarray(chart[..., [0, 0, 0]] if grey else chart, np.uint8)
    return view if np.abs(view(chart) - chart.astype(int)).mean() > 0.5 else None


def view_of_primaries(number: int) -> View | None:
    """The conversion to sRGB from the primaries with this H.273 number, or None if there is none.

    It serves photos without an ICC profile, whose tone curve is assumed to be sRGB's.
    """
    if number not in _TO_SRGB:
        return None
    levels = np.arange(256) / 255
    light = np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4) * 65535
    back = np.rint(np.interp(np.arange(65536), light, np.arange(256))).astype(np.uint8)
    linear, matrix = np.rint(light).astype(np.uint16), np.array(_TO_SRGB[number])
    return lambda rgb: back[np.asarray(cv2.transform(linear[rgb], matrix), np.uint16)]


def clipped_share(rgb: Array, shown: Array) -> float:
    """The share of pixels that lie outside sRGB, given a photo before and after its conversion."""
    before, after = (np.isin(each[::7, ::7], (0, 255)).any(axis=2) for each in (rgb, shown))
    return float((after & ~before).mean())
