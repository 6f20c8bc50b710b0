"""The codecs that a person would use instead, one photo at a time and on one thread.

Run as a program, this module converts or restores an album once, so that the cost can be measured.
"""

import io
import lzma
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image


@dataclass(frozen=True)
class Peer:
    """Another codec that albumzip is compared with."""

    encode: Callable[[bytes, int], bytes]  # from a JPEG file and a quality
    decode: Callable[[bytes], Image.Image]
    qualities: tuple[int, ...] = ()  # for its curve; none if it is exact
    usual: int = 0  # the quality at which it is timed


def pixels(data: bytes) -> Image.Image:
    """Decode an image file to RGB, without its metadata."""
    image = Image.open(io.BytesIO(data)).convert("RGB")
    image.info.clear()
    return image


def metadata_size(jpeg: bytes) -> int:
    """The compressed size of a JPEG's metadata and trailer.

    albumzip keeps both, so the lossy peers are charged for them too.
    """
    from albumzip.photo.jpeg import metadata, segments

    return len(lzma.compress(metadata.read_metadata(jpeg, segments.parse(jpeg)).data))


def _saved(image: Image.Image, format: str, **options: object) -> bytes:
    out = io.BytesIO()
    image.save(out, format, **options)
    return out.getvalue()


def _avif(jpeg: bytes, quality: int) -> bytes:
    return _saved(pixels(jpeg), "AVIF", quality=quality, max_threads=1)


def _from_avif(data: bytes) -> Image.Image:
    from PIL import AvifImagePlugin

    AvifImagePlugin.DEFAULT_MAX_THREADS = 1
    return pixels(data)


def _heic(jpeg: bytes, quality: int) -> bytes:
    import pillow_heif

    out = io.BytesIO()
    one_thread = {"x265:pools": "1", "x265:frame-threads": "1"}
    pillow_heif.from_pillow(pixels(jpeg)).save(out, quality=quality, enc_params=one_thread)
    return out.getvalue()


def _from_heic(data: bytes) -> Image.Image:
    import pillow_heif

    return pillow_heif.open_heif(io.BytesIO(data)).to_pillow()


def _jxl(jpeg: bytes, quality: int) -> bytes:
    import pillow_jxl  # noqa: F401

    return _saved(pixels(jpeg), "JXL", quality=quality, num_threads=0)


def _exact_jxl(jpeg: bytes, _: int) -> bytes:
    import pillow_jxl

    width, height = Image.open(io.BytesIO(jpeg)).size
    encoder = pillow_jxl.Encoder(mode="RGB", lossless=True, use_container=True, num_threads=0)
    return bytes(encoder(jpeg, width, height, jpeg_encode=True))


def _from_jxl(data: bytes) -> Image.Image:
    import pillow_jxl  # noqa: F401

    return pixels(data)


def _jpegli(jpeg: bytes, quality: int) -> bytes:
    import pyjpegli

    image = pixels(jpeg)
    return pyjpegli.encode(image.tobytes(), *image.size, quality)


def _lepton(jpeg: bytes, _: int) -> bytes:
    import lepton_jpeg_python

    return lepton_jpeg_python.compress_bytes(jpeg)


def _from_lepton(data: bytes) -> Image.Image:
    import lepton_jpeg_python

    return pixels(lepton_jpeg_python.decompress_bytes(data))


PEERS = {
    "avif": Peer(_avif, _from_avif, (52, 68, 82, 93), 75),
    "heic": Peer(_heic, _from_heic, (48, 62), 56),
    "jxl": Peer(_jxl, _from_jxl, (62, 78, 88, 94), 80),
    "jpegli": Peer(_jpegli, pixels, (65, 80, 90, 96), 85),
    "lepton": Peer(_lepton, _from_lepton),
    "jxl-exact": Peer(_exact_jxl, _from_jxl),
}


def main(action: str, name: str, folder: str, *photos: str) -> None:
    peer = PEERS[name]
    for number, photo in enumerate(photos):
        stored = Path(folder, str(number))
        if action == "encode":
            stored.write_bytes(peer.encode(Path(photo).read_bytes(), peer.usual))
        else:
            peer.decode(stored.read_bytes()).save(stored.with_suffix(".jpg"), quality=95)


if __name__ == "__main__":
    main(*sys.argv[1:])
