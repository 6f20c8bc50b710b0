"""Telling the user that code is being compiled. It does not load numba, so it can come first."""

import logging
import os
from contextlib import suppress
from pathlib import Path

LOG = logging.getLogger("albumzip.jit")

_PACKAGE = Path(__file__).parents[1]
_JPEG_LOOPS = _PACKAGE / "photo" / "jpeg" / "dct"


def say_preparing() -> None:
    """Say that code is being compiled, and will be kept."""
    LOG.info("Preparing albumzip for this machine. Each kind of work needs this only once.")


def say_uncached() -> None:
    """Say that code is being compiled, and cannot be kept."""
    LOG.info(
        "Preparing albumzip for this machine. To do this only once, set NUMBA_CACHE_DIR to a "
        "folder that you can write to."
    )


def is_first_run() -> bool:
    """Whether it is certain that the loops which read a JPEG have yet to be compiled and cached.

    It looks only where numba looks first. Stale or damaged code is not noticed until it is loaded.
    """
    with suppress(OSError):
        if chosen := os.environ.get("NUMBA_CACHE_DIR"):
            folder, pattern = Path(chosen), f"{_JPEG_LOOPS.name}_*/*.nbc"
        else:
            folder, pattern = _JPEG_LOOPS / "__pycache__", "*.nbc"
        nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
        return nearest.is_dir() and os.access(nearest, os.W_OK) and not any(folder.glob(pattern))
    return False
