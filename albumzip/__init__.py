"""Compress photo albums as HEVC reference trees, with a checked quality floor.

The names below are the whole public API. Every other module is internal.
"""

from albumzip.archive.api import Archive, open_archive, pack
from albumzip.archive.reports import (
    CompactReport,
    ExtractReport,
    FileInfo,
    PackReport,
    Problem,
    VerifyReport,
)
from albumzip.errors import AlbumzipError, DamageError

__all__ = [
    "AlbumzipError",
    "Archive",
    "CompactReport",
    "DamageError",
    "ExtractReport",
    "FileInfo",
    "PackReport",
    "Problem",
    "VerifyReport",
    "open_archive",
    "pack",
]
