"""Fuzz a parser: python -m tools.fuzz TARGET -max_total_time=600

The targets are jpeg, scans, heif, raster, manifest and learned.
"""

import contextlib
import os
import sys
import tempfile
from pathlib import Path

import atheris
import zstandard

# A stray index in compiled code must raise, and that code must not reach the usual cache.
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=tempfile.mkdtemp())

with atheris.instrument_imports(include=["albumzip"]):
    from albumzip.archive import manifest
    from albumzip.archive.catalog import Catalog
    from albumzip.archive.inventory import Inventory
    from albumzip.archive.listing import describe
    from albumzip.archive.packreader import Pack
    from albumzip.archive.store import Store
    from albumzip.errors import AlbumzipError
    from albumzip.photo.heif import items, patch
    from albumzip.photo.heif.main import MainImage
    from albumzip.photo.jpeg import metadata, segments
    from albumzip.photo.jpeg.form import form_of, lossy_form

# Not instrumented, because numba reads their bytecode.
from albumzip.codec import exact
from albumzip.codec.align.alignment import Alignment
from albumzip.codec.learned import blob
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.learned.pixels import of_jpeg
from albumzip.codec.raster import blob as raster
from albumzip.codec.raster import sections
from albumzip.codec.stored import Blob
from albumzip.photo.jpeg.dct import reader, writer
from albumzip.photo.jpeg.dct.rewriter import Outline
from albumzip.photo.planes import scaling
from tests import photos, raws
from tools.fuzzing import fuzz

GOLDEN = Path(__file__).parent.parent / "tests" / "golden"
IMAGE = photos.jpeg(photos.scene(16, 16))


def jpeg(data: bytes) -> None:
    """Fuzz the readers of a JPEG's structure. A photo that may be lossy must also be restorable."""
    try:
        layout = segments.parse(data)
        lossy_form(data, layout)
    except AlbumzipError:
        return
    restored = metadata.with_metadata(metadata.read_metadata(data, layout), IMAGE)
    assert restored[segments.parse(restored).end :] == data[layout.end :]


def scans(data: bytes) -> None:
    """Fuzz the reader of coefficients. What it reads must be written and read again unchanged."""
    try:
        layout = segments.parse(data)
        form_of(data, layout)
        spectrum = reader.read_spectrum(data, layout)
        written = writer.write_baseline(spectrum)
    except AlbumzipError:
        return
    assert (reader.read_spectrum(written, segments.parse(written)).blocks == spectrum.blocks).all()


def heif(data: bytes) -> None:
    """Fuzz the HEIF container. One that is read must take other tiles, and keep its other items."""
    with contextlib.suppress(AlbumzipError):
        image = MainImage.read(data)
        image.stream(image.tiles[0])
        file = patch.with_tiles(image, b"\0\0\0\x08hvcC", [b"tile"] * len(image.tiles))
        after = items.Items.read(file)
        for item in image.items.places:
            assert after.content(item) == (
                b"tile" if item in image.tiles else image.items.content(item)
            )


def rasters(data: bytes) -> None:
    """Fuzz a `png` or `tiff` blob whose sections are given expanded."""
    kind, *parts = data.split(b"<cut>")
    stored = b"".join(b"\0" + len(part).to_bytes(4, "little") + part for part in parts)
    with contextlib.suppress(AlbumzipError):
        raster.decode(
            Blob("png" if kind[:1] == b"p" else "tiff", stored, int.from_bytes(kind[1:3]))
        )


def _raster_seed(coded: Blob) -> bytes:
    """A blob as an input for `rasters`."""
    kind = coded.codec[:1].encode() + coded.size.to_bytes(2)
    return b"<cut>".join([kind, *sections.split(coded.data)])


LARGER = photos.jpeg(photos.scene(128, 96))
PARENT = of_jpeg(LARGER)


def learned(data: bytes) -> None:
    """Fuzz the learned decoder.

    The side information is given expanded, so that changes get past zstd.
    """
    size, length, has_parent = (
        int.from_bytes(data[:2]),
        int.from_bytes(data[2:4]),
        data[4:5] == b"1",
    )
    frame = zstandard.compress(data[5 : 5 + length], 1)
    stored = b"\1\1" + len(frame).to_bytes(4, "little") + frame + data[5 + length :]
    with contextlib.suppress(AlbumzipError):
        exact.expand(Blob("learned", stored, size, has_parent=has_parent), parent=lambda: PARENT)


def _learned_seed(image: bytes, zoom: float) -> bytes:
    """A JPEG as an input for `learned`, coded from PARENT at this zoom, or alone for 0."""
    coder = LearnedCoder(image)
    coded = coder.code(coder.study(PARENT, scaling(zoom, zoom) if zoom else None), PARENT)
    end = 6 + int.from_bytes(coded.data[2:6], "little")
    text = zstandard.decompress(coded.data[6:end])
    return (
        len(image).to_bytes(2)
        + len(text).to_bytes(2)
        + b"%d" % coded.has_parent
        + text
        + coded.data[end:]
    )


def manifest_reader(data: bytes) -> None:
    """Fuzz the manifest, as a zstd frame and as the text in one, and the catalog built on it."""
    for frame in (data, zstandard.ZstdCompressor(1, write_checksum=True).compress(data)):
        with contextlib.suppress(AlbumzipError):
            pack = Pack(_PACKS[0].path, *manifest.decode(iter([frame])))
            catalog = Catalog(Inventory([pack]))
            describe(catalog, [*catalog.select(every=True), *catalog.select()])
            for snapshot in catalog.snapshots.all:
                describe(catalog, catalog.select(snapshot=snapshot)), snapshot.describe()
            for stored in pack.contents:
                with contextlib.suppress(AlbumzipError):
                    catalog.load(stored)


_PACKS = [p for n in (1, 2) for p in Catalog.read(Store.open(GOLDEN / f"format-{n}")).packs]


def main() -> None:
    if sys.argv[1] in ("jpeg", "scans"):
        small = photos.scene(16, 16)
        target = jpeg if sys.argv[1] == "jpeg" else scans
        seeds = [IMAGE, photos.jpeg(small, progressive=True), *photos.with_trailers(IMAGE).values()]
        seeds.append(photos.jpeg(photos.scene(48, 24), progressive=True, restart_marker_blocks=1))
    elif sys.argv[1] == "heif":
        target, scene = heif, photos.scene(128, 64) // 64
        seeds = [photos.heic(scene, quality=1, tile_size=size, xmp=b"<x/>") for size in (0, 64)]
    elif sys.argv[1] == "raster":
        png = raster.encode_png(photos.saved(photos.scene(24, 16), "PNG"))
        target, seeds = rasters, [_raster_seed(png), _raster_seed(raws.released_tiff_blob()[1])]
    elif sys.argv[1] == "learned":
        target, scene = learned, photos.scene(128, 96)
        for function in (learned, blob.decode, blob._sections, Outline.parse, Alignment.parse):
            atheris.instrument_func(getattr(function, "__func__", function))
        seeds = [_learned_seed(photos.jpeg(scene, "L", restart_marker_blocks=9), 0)]
        seeds += [
            _learned_seed(LARGER, 1),
            _learned_seed(photos.jpeg(scene[::2, ::2], subsampling=0), 2),
        ]
    else:
        target = manifest_reader
        seeds = [manifest.encode(pack.manifest) for pack in _PACKS]
        seeds += [zstandard.decompress(seed) for seed in seeds]
    fuzz(target, seeds, sys.argv[2:])


if __name__ == "__main__":
    main()
