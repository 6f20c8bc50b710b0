"""The blob of a learned JPEG image: one zstd frame of side information, then the coded bands."""

import struct
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
import zstandard

from albumzip.codec.align.alignment import Alignment
from albumzip.codec.align.warp import warp_planes
from albumzip.codec.learned import bands, means, pixels, weights
from albumzip.codec.learned.bands import Model
from albumzip.codec.learned.taps import TERMS
from albumzip.codec.stored import Blob, Parent
from albumzip.errors import DamageError, UnsuitableError
from albumzip.photo.jpeg.dct.rewriter import Outline, ScanStyle
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.planes import Array, Planes

T = TypeVar("T")

_ONE_SCAN, _SEVERAL_SCANS = 1, 2  # the versions of the blob
_BAND_PIXELS = 1_500_000
_LARGEST_BAND = 4 * _BAND_PIXELS  # that a reader accepts, unless it has the fewest rows possible
_LARGEST_SIDE_INFORMATION = 16 << 20
_START = struct.Struct("<BBI")  # version, style of the scans, and the length of the frame
_SECTIONS = struct.Struct("<6I")


@dataclass(frozen=True)
class AroundScan:
    """What a blob needs beside the model: the JPEG's bytes around its scans, and the alignment."""

    outline: Outline
    ending: bytes  # all after the last scan
    style: ScanStyle
    alignment: bytes = b""


def reference(spectrum: Spectrum, parent: Planes, alignment: Alignment) -> list[Array]:
    """Align a parent to an image, giving the coefficients of each padded component.

    `spectrum` only gives the image's size and sampling. Raises UnsuitableError if that sampling
    matches no chroma format.
    """
    if not (chroma := pixels.chroma_of(spectrum)):
        raise UnsuitableError("its sampling has no aligned form")
    rows, columns = spectrum.components[0].shape[:2]
    planes = warp_planes(parent, alignment, (8 * columns, 8 * rows), chroma)
    return [pixels.blocks_of(plane) for plane in planes]


def encode(model: Model, parts: AroundScan, changes: bytes, size: int, threads: int) -> Blob:
    """Code the model's coefficients, and assemble the blob. The caller checks that it decodes.

    `changes` are the stored changes that give the model's nets, and `size` is the JPEG's length.
    Raises UnsuitableError if the coefficients do not compress, or the side information is over its
    limit.
    """
    spectrum = model.spectrum
    count = min(-(-spectrum.width * spectrum.height // _BAND_PIXELS), spectrum.units[0] // 4)
    coded = _mapped(partial(bands.encode, model), bands.split(spectrum, count), threads)
    folded = (2 * np.abs(model.means) - (model.means < 0)).swapaxes(1, 2)
    sections = (
        parts.outline.data,
        parts.ending,
        parts.alignment,
        b"".join(each.tobytes() for each in model.ends),
        np.stack([folded & 255, folded >> 8]).astype(np.uint8).tobytes(),
        np.array(list(map(len, coded)), "<u4").tobytes(),
    )
    text = _SECTIONS.pack(*map(len, sections)) + b"".join(sections)
    if len(text) > _LARGEST_SIDE_INFORMATION:
        raise UnsuitableError("too much lies around its scan")
    frame = zstandard.compress(text, 15)
    version = _ONE_SCAN if parts.outline.is_one_scan else _SEVERAL_SCANS
    style = parts.style.padding + 2 * parts.style.is_patient
    data = b"".join([_START.pack(version, style, len(frame)), frame, *coded])
    return Blob("learned", data, size, changes, has_parent=bool(parts.alignment))


def decode(
    blob: Blob,
    parent: Parent | None,
    threads: int = 1,
    align: Callable[[Spectrum, Planes, Alignment], list[Array]] = reference,
) -> tuple[bytes, Spectrum]:
    """Rebuild the JPEG image of a blob, and return its bytes and its coefficients.

    Malformed data raises DamageError, but the caller must still check the bytes against a hash.
    `align` lets the encoder reuse a reference that it has already built. `parent` gives pixels that
    are not yet aligned, and is called only if the blob has an alignment.
    """
    try:
        style, (start, ending, aligned, ends, folded, lengths), rest = _sections(blob.data)
        outline = Outline.parse(start, blob.size)
        spectrum, sizes = outline.blank, np.frombuffer(lengths, "<u4").tolist()
        bands.require_codable(spectrum)
        rows = list(accumulate(len(component) for component in spectrum.components))
        low, high = (
            np.frombuffer(folded, np.uint8).astype(np.int32).reshape(2, len(rows), TERMS, 128)
        )
        signed = ((low + 256 * high + 1) >> 1) * (1 - 2 * (low & 1))
        most = spectrum.units[0] // 4
        if (
            not min(spectrum.width * spectrum.height // _LARGEST_BAND + 1, most)
            <= len(sizes)
            <= most
            or (len(ends), sum(sizes)) != (rows[-1], len(rest))
            or not 1 <= min(ends) <= max(ends) <= 64
            or np.abs(signed).max() > means.LIMIT
            or bool(aligned) != blob.has_parent
        ):
            raise ValueError("its parts do not fit together")
        moved = None
        if aligned:
            if not parent:
                raise ValueError("it has no parent to be decoded from")
            moved = align(spectrum, parent().planes, Alignment.parse(aligned))
    except (ValueError, struct.error, zstandard.ZstdError, UnsuitableError) as error:
        raise DamageError(f"its coded image is malformed: {error}") from error
    by_row = np.split(np.frombuffer(bytearray(ends), np.uint8), rows[:-1])
    model = Model(spectrum, weights.tuned(blob.weights), signed.swapaxes(1, 2), by_row, moved)
    places = pairwise(accumulate(sizes, initial=0))
    work = zip(bands.split(spectrum, len(sizes)), (rest[a:b] for a, b in places), strict=True)
    _mapped(lambda band: bands.decode(model, *band), work, threads)
    return outline.filled(spectrum, style, blob.size) + ending, spectrum


def _sections(data: bytes) -> tuple[ScanStyle, list[bytes], bytes]:
    """Split a blob's data into its scan style, its six side sections and the bands' bytes.

    The sections are the outline, the ending, the alignment, the ends of the rows, the means and the
    bands' lengths. Bad data raises ValueError, struct.error or ZstdError.
    """
    version, style, length = _START.unpack_from(data)
    frame = data[_START.size : _START.size + length]
    if style >= {_ONE_SCAN: 2, _SEVERAL_SCANS: 4}.get(version, 0):
        raise ValueError(f"it has version {version}")
    if not 0 <= zstandard.frame_content_size(frame) <= _LARGEST_SIDE_INFORMATION:
        raise ValueError("its side information is over the limit")
    text = zstandard.decompress(frame)
    ends = accumulate(_SECTIONS.unpack_from(text), initial=_SECTIONS.size)
    sections = [text[a:b] for a, b in pairwise(ends)]
    return ScanStyle(style & 1, style > 1), sections, data[_START.size + length :]


def _mapped(function: Callable[..., T], items: Iterable[object], threads: int) -> list[T]:
    """The function's result for each item, in order, computed on up to `threads` threads."""
    with ThreadPoolExecutor(threads) as pool:  # it starts none until it is used
        return list((pool.map if threads > 1 else map)(function, items))
