"""Fuzz the coding of TIFF and RAW files: python -m tools.fuzz_raster TARGET -max_total_time=120

The target `files` packs mangled files, and `blobs` decodes mangled `strips` blobs.
"""

import contextlib
import io
import os
import sys
import tempfile

import atheris

# A stray index in compiled code must raise, and that code must not reach the usual cache.
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=tempfile.mkdtemp())

# These are not instrumented, because numba reads their bytecode.
_KERNELS = [
    *(f"albumzip.codec.raster.{name}" for name in ("huffman", "linear", "lzw", "packbits")),
    *(f"albumzip.codec.raster.{name}" for name in ("packing", "png")),
    *(f"albumzip.codec.deflate.{name}" for name in ("blocks", "libdeflate", "matcher")),
]

with atheris.instrument_imports(include=["albumzip"], exclude=_KERNELS):
    from albumzip.codec import exact
    from albumzip.codec.raster import blob, sections
    from albumzip.codec.stored import Blob
    from albumzip.errors import DamageError, UnsuitableError
    from albumzip.photo.pages import pages_of
    from albumzip.photo.parts import cut_into_parts

from tests import raws  # noqa: E402
from tools.fuzzing import fuzz  # noqa: E402

_CUT = b"<cut>"


def files(data: bytes) -> None:
    """Fuzz the directories and the strips. Parts cover the file, and what is coded comes back."""
    layouts = cut_into_parts(io.BytesIO(data), len(data))
    assert not layouts or sum(layout.length for layout in layouts) == len(data)
    try:
        stream = blob.encode_pages(data, pages_of(io.BytesIO(data), len(data)))
    except UnsuitableError:
        return
    assert exact.unpack(stream) == data


def blobs(data: bytes) -> None:
    """Fuzz the decoder. The sections are given expanded, so that changes get past zstd."""
    size, *parts = data.split(_CUT)
    stored = b"".join(b"\0" + len(part).to_bytes(4, "little") + part for part in parts)
    coded = Blob("strips", stored, int.from_bytes(size[:3]))
    exact.leading_bytes(coded)
    with contextlib.suppress(DamageError):
        exact.expand(coded)


def main() -> None:
    originals = list(raws.files().values())
    coded = [blob.encode_pages(f, pages_of(io.BytesIO(f), len(f))).base for f in originals]
    expanded = [_CUT.join([each.size.to_bytes(3), *sections.split(each.data)]) for each in coded]
    target, seeds = {"files": (files, originals), "blobs": (blobs, expanded)}[sys.argv[1]]
    fuzz(target, seeds, sys.argv[2:])


if __name__ == "__main__":
    main()
