"""Compress photo albums as HEVC reference trees, with a checked quality floor.

The names below are the whole public API. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from albumzip.errors import AlbumzipError, DamageError
from albumzip.reports import (
    CompactReport,
    ExtractReport,
    FileInfo,
    KindTotals,
    OffloadReport,
    PackReport,
    PackSettings,
    Problem,
    RepairReport,
    ShrinkReport,
    ShrunkFile,
    SnapshotInfo,
    SyncReport,
    VerifyReport,
)

if TYPE_CHECKING:
    from albumzip.api import Archive, offload, open_archive, pack, shrink
else:

    def __getattr__(name: str) -> object:
        """Load the operations when one is first asked for. A worker process needs none of them."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("albumzip.api"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "AlbumzipError",
    "Archive",
    "CompactReport",
    "DamageError",
    "ExtractReport",
    "FileInfo",
    "KindTotals",
    "OffloadReport",
    "PackReport",
    "PackSettings",
    "Problem",
    "RepairReport",
    "ShrinkReport",
    "ShrunkFile",
    "SnapshotInfo",
    "SyncReport",
    "VerifyReport",
    "offload",
    "open_archive",
    "pack",
    "shrink",
]
