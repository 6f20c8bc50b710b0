"""Compress photo albums as HEVC reference trees, with a checked quality floor.

The names below are the whole public API. Every other module is internal.
"""

from albumzip.api import Archive, offload, open_archive, pack, shrink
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
