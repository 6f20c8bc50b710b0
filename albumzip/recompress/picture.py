"""An image to recompress: its coefficients, and the pixels that results are scored against."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageCms

from albumzip.photo.colour import View
from albumzip.photo.jpeg import source
from albumzip.photo.jpeg.dct import transform
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import ZIGZAG, Spectrum
from albumzip.photo.jpeg.dct.writer import require_baseline
from albumzip.photo.jpeg.segments import Layout, image_only, tidy
from albumzip.photo.planes import Array
from albumzip.recompress.tables import estimate_quality


@dataclass(frozen=True)
class SourceImage:
    """The image that recompression starts from, as coefficients and as RGB pixels."""

    spectrum: Spectrum
    rgb: Array
    quality: int  # the estimated libjpeg quality of the JPEG that it came from
    size: int  # the bytes of that JPEG's image
    native: bool = True  # whether the coefficients are that JPEG's own
    view: View | None = None  # the conversion of its colours to sRGB, if they need one

    @classmethod
    def read(cls, data: bytes, layout: Layout) -> "SourceImage":
        """Read a grey or YCbCr JPEG, keeping its own coefficients."""
        spectrum = read_spectrum(data, layout)
        require_baseline(spectrum)
        size, data = len(image_only(data, layout)), tidy(data, layout)
        quality, view = estimate_quality(spectrum.steps), source.read_view(data)
        return cls(spectrum, source.read_rgb(data), quality, size, view=view)

    @classmethod
    def convert(cls, data: bytes, layout: Layout) -> "SourceImage":
        """Read any JPEG that Pillow decodes, with new coefficients. CMYK becomes sRGB."""
        with source.opened(data) as image:
            rgb = image.convert("RGB")
            if image.mode == "CMYK" and (profile := image.info.get("icc_profile")):
                with suppress(ImageCms.PyCMSError):
                    spaces = io.BytesIO(profile), ImageCms.createProfile("sRGB")
                    rgb = ImageCms.profileToProfile(image, *spaces, outputMode="RGB") or rgb
            steps = np.array(next(iter(image.quantization.values())))[None, ZIGZAG]
            grey = image.mode == "L"
        pixels, size = np.asarray(rgb), len(image_only(data, layout))
        spectrum, view = transform.from_rgb(pixels, grey), source.read_view(data)
        return cls(spectrum, pixels, estimate_quality(steps), size, False, view)

    def resized(self, zoom: float) -> "SourceImage":
        """The image with its sides multiplied by `zoom`, and new coefficients if they change."""
        size = zoomed(self.spectrum.width, self.spectrum.height, zoom)
        if size == (self.spectrum.width, self.spectrum.height):
            return self
        image = Image.fromarray(self.rgb).resize(size, Image.Resampling.LANCZOS, reducing_gap=3)
        rgb = np.asarray(image)
        spectrum = transform.from_rgb(rgb, grey=len(self.spectrum.factors) == 1)
        return replace(self, spectrum=spectrum, rgb=rgb, native=False)


def zoomed(width: int, height: int, zoom: float) -> tuple[int, int]:
    return max(round(width * zoom), 1), max(round(height * zoom), 1)
