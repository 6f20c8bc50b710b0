"""Mounting an archive until it is unmounted, or the process is told to stop."""

import errno
import logging
import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from albumzip.archive.catalog import Catalog
from albumzip.archive.choice import FileChoice
from albumzip.archive.naming import names_of
from albumzip.archive.snapshots import incomplete
from albumzip.archive.store import Store
from albumzip.disk.places import is_within
from albumzip.errors import AlbumzipError
from albumzip.mount.filesystem import Filesystem
from albumzip.mount.tree import Tree
from albumzip.reports import Problem
from albumzip.system import fuse_advice, has_fuse

_LOG = logging.getLogger("albumzip")
_UNCHANGING = dict.fromkeys(("attr_timeout", "entry_timeout", "negative_timeout"), 86_400)


def mount(
    archive: Path,
    folder: Path,
    snapshot: str | None,
    allow_other: bool,
    jobs: int,
    on_mount: Callable[[], None],
) -> bool:
    """Serve the archive at `folder` until it is unmounted.

    Returns whether the archive was complete, and every file that was read was sound.
    """
    fuse, store = _fuse(), Store.open(archive.absolute())
    catalog, wanted = Catalog.read(store), FileChoice(snapshot=snapshot)
    tree, chosen_snapshot = (
        Tree(names_of(wanted.of_any_date(catalog))),
        wanted.find_snapshot(catalog),
    )
    problems: list[Problem] = [*catalog.problems, *tree.problems]
    if chosen_snapshot and not chosen_snapshot.is_complete:
        problems.append(incomplete(chosen_snapshot.number))
    for problem in problems:
        _LOG.error("error: %s: %s", problem.path, problem.message)
    filesystem = Filesystem(store, catalog, tree, jobs, on_mount)
    shared = {"allow_other": allow_other, "default_permissions": allow_other}
    options = {"fsname": "albumzip", "ro": True, "kernel_cache": True, **_UNCHANGING, **shared}
    with _mount_point(folder, store.root):
        if (fuse.fuse_version_major, fuse.fuse_version_minor) >= (3, 12):
            options["max_idle_threads"] = 10  # libfuse 3.14.0 complains of its own default
        try:
            fuse.FUSE(filesystem, str(folder.absolute()), raw_fi=True, foreground=True, **options)
        except RuntimeError as error:  # also how libfuse reports a signal
            if not filesystem.is_mounted:
                needs = "user_allow_other in /etc/fuse.conf" if allow_other else "/dev/fuse"
                message = f"FUSE cannot mount there; it needs {needs}. Else, {fuse_advice()}"
                raise AlbumzipError(f"{folder}: {message}") from error
    return not problems and not filesystem.failed


def _fuse() -> Any:
    """Import mfusepy, or raise an error that says what to install."""
    try:
        if has_fuse():
            import mfusepy

            return mfusepy
    except ImportError as error:
        message = "mount needs the extra [mount]: in the clone, pip install '.[mount]'"
        raise AlbumzipError(message) from error
    except (OSError, AttributeError):  # no library, or one that is too old
        pass
    raise AlbumzipError(f"mount needs FUSE: {fuse_advice()}")


@contextmanager
def _mount_point(folder: Path, archive: Path) -> Iterator[None]:
    """Provide an empty folder outside the archive. If it is made here, it is removed again."""
    try:
        is_new, names = False, os.listdir(folder)
    except FileNotFoundError:
        is_new, names = True, []
    except OSError as error:
        if error.errno != errno.ENOTCONN:
            raise
        command = f"fusermount3 -u {shlex.quote(str(folder))}"
        raise AlbumzipError(f"{folder}: a dead mount is in the way; run: {command}") from error
    if names:
        state = "something is mounted there" if os.path.ismount(folder) else "it is not empty"
        raise AlbumzipError(f"{folder}: {state}; name an empty folder")
    if is_within(folder, archive):
        raise AlbumzipError(f"{folder}: it lies inside the archive")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        with suppress(OSError):
            if is_new:
                folder.rmdir()
