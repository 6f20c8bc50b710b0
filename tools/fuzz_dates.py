"""Fuzz the readers of capture times: python -m tools.fuzz_dates -max_total_time=120"""

import sys
import warnings

import atheris

with atheris.instrument_imports(include=["albumzip"]):
    from albumzip.archive.dates import to_iso
    from albumzip.photo import exif
    from albumzip.photo.capture import clock, files, names, quicktime, takeout, xmp
    from albumzip.photo.capture.window import Window

from tests import dated
from tools.fuzzing import fuzz


def dates(data: bytes) -> None:
    """Read the bytes as a file, a sidecar and a name. A time must be one that can be shown."""
    name = data[:255].decode(errors="surrogateescape")
    for read in (files.time_of, exif.capture_time, xmp.taken, takeout.time_of, clock.of_text):
        to_iso(read(data))
    to_iso(names.time_of(name))
    quicktime.duration(Window.of(data))
    list(takeout.Sidecars([name[:40] + ".json"]).of(name, is_video=True))


def main() -> None:
    warnings.simplefilter("ignore")  # Pillow's, about damaged EXIF
    seeds = [*dated.on_the_camera_clock().values(), *dated.in_utc().values(), dated.xmp()]
    seeds += [b'{"photoTakenTime": {"timestamp": "1556964672"}}', b"PXL_20190504_101112345.jpg"]
    fuzz(dates, seeds, sys.argv[1:])


if __name__ == "__main__":
    main()
