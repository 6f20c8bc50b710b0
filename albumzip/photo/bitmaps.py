"""Images of other formats than JPEG, through Pillow."""

import numpy as np
from PIL import Image

_COMMON = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "GIF", "PPM", "AVIF")


def common_formats() -> list[str]:
    """The names of the Pillow formats that albumzip opens.

    Pillow reads more formats, but some of them by running other programs.
    """
    known = set(Image.registered_extensions().values())
    return [kind for kind in _COMMON if kind in known]


def flattened(image: Image.Image) -> Image.Image:
    """An image as 8-bit grey or RGB, with any transparency laid on white."""
    if image.mode.startswith("I"):  # 16-bit grey, which Pillow would clip
        image = Image.fromarray((np.asarray(image) >> 8).clip(0, 255).astype(np.uint8))
    grey = Image.getmodebase(image.mode) == "L" and image.mode != "P"
    if image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA"))
    return image.convert("L" if grey else "RGB")
