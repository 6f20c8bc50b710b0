"""Which programs may be given fewer bytes than they asked for.

POSIX allows such a short read, but many programs take it for the end of the file. GNU tar, for one,
stores zeros for the rest. So only those get one that are known to read on.
"""

import os
from contextlib import suppress
from pathlib import Path

_TAG_READERS = b"exiftool", b"exiv2"  # all their reads go through Perl's or C's buffers


def is_tag_reader(command: list[bytes]) -> bool:
    """Whether a command line runs one of the known tag readers, by itself or as Perl's script."""
    program, *arguments = command or [b""]
    if os.path.basename(program).startswith(b"perl"):
        program = next((each for each in arguments if not each.startswith(b"-")), b"")
    return os.path.basename(program) in _TAG_READERS


def command_of_caller() -> list[bytes]:
    """The command line of the process whose FUSE request this thread serves, if Linux tells it."""
    import mfusepy

    with suppress(OSError):
        return Path(f"/proc/{mfusepy.fuse_get_context()[2]}/cmdline").read_bytes().split(b"\0")
    return []
