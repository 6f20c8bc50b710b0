"""Converting image files to and from the block codec."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from albumzip.disk.places import same_place
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError, cause
from albumzip.photo.bitmaps import common_formats, flattened
from albumzip.recompress import vq
from albumzip.reports import ExtractReport


def encode(source: Path, output: Path, codewords: int, block: int, overwrite: bool) -> float:
    """Code an image file with the block codec into `output`. Return the PSNR in dB."""
    _check(source, output, overwrite)
    with _naming(source):
        bitmap = _read(source)
        data = vq.encode(bitmap, codewords, block)
    _write(output, data)
    error = np.square(vq.decode(data).pixels.astype(np.int32) - bitmap.pixels).mean()
    return float(10 * np.log10(255**2 / error)) if error else float("inf")


def decode(source: Path, output: Path, overwrite: bool) -> None:
    """Decode a file of the block codec into an image, in the format of `output`'s suffix."""
    _check(source, output, overwrite)
    with _naming(source):
        bitmap = vq.decode(source.read_bytes())
    pixels, out = bitmap.pixels, io.BytesIO()
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    with _naming(output):
        kind = Image.registered_extensions().get(output.suffix.lower())
        if kind not in common_formats():
            raise AlbumzipError("its name must end in that of an image format, such as .png")
        image.save(out, kind, icc_profile=bitmap.profile or None)
    _write(output, out.getvalue())


def _read(path: Path) -> vq.Bitmap:
    """Read an image file as upright grey or RGB pixels, with its colour profile."""
    with Image.open(path, formats=common_formats()) as opened:
        image = ImageOps.exif_transpose(opened)
    profile = b"" if image.mode == "CMYK" else image.info.get("icc_profile") or b""
    return vq.Bitmap(np.atleast_3d(np.asarray(flattened(image))), profile)


def _check(source: Path, output: Path, overwrite: bool) -> None:
    """Raise if the output is the source, or exists and may not be overwritten."""
    if same_place(output, source):
        raise AlbumzipError(f"{output}: the result would replace the original")
    if output.exists() and not overwrite:
        raise AlbumzipError(f"{output}: exists; --overwrite replaces it")


def _write(path: Path, data: bytes) -> None:
    target = Target(path.parent, True, ExtractReport())
    with _naming(path):
        target.write(path.name, [data])


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Turn errors of reading or writing an image into an AlbumzipError that names the path."""
    try:
        yield
    except UnidentifiedImageError:
        raise AlbumzipError(f"{path}: not an image of a known kind") from None
    except AlbumzipError as error:
        raise type(error)(f"{path}: {error}") from error
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise AlbumzipError(f"{path}: {cause(error)}") from error
