"""Asking Linux to let programs map the files that are read past its page cache.

Such *direct* reading has no read-ahead, so the mount is asked only for what a program wants. By
default it makes a shared mapping fail. Linux 6.6 lifts that if the reply to FUSE_INIT has a flag,
which libfuse knows from 3.17 on. For libfuse 3.14 to 3.16, the flag is added as the reply is
written.
"""

import ctypes
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_CAPABILITY = 1 << 28  # libfuse's FUSE_CAP_DIRECT_IO_ALLOW_MMAP
_FIRST_PROTOCOL = 7, 39  # of a kernel that has FUSE_DIRECT_IO_ALLOW_MMAP
_HAS_MORE_FLAGS = 1 << 30  # FUSE_INIT_EXT, in `flags`
_ALLOW_MMAP = 1 << (36 - 32)  # FUSE_DIRECT_IO_ALLOW_MMAP, in `flags2`


class _InitReply(ctypes.Structure):
    """The kernel's `fuse_init_out`, up to the last field that is needed."""

    _fields_ = (
        ("versions", ctypes.c_uint32 * 2),
        ("max_readahead", ctypes.c_uint32),
        ("flags", ctypes.c_uint32),
        ("limits", ctypes.c_uint32 * 4),
        ("flags2", ctypes.c_uint32),
    )


class _Buffer(ctypes.Structure):
    """C's `iovec`."""

    _fields_ = (("address", ctypes.c_void_p), ("length", ctypes.c_size_t))


class _CustomIo(ctypes.Structure):
    """libfuse's `fuse_custom_io`: the functions by which a session talks to the kernel."""

    _fields_ = (
        ("writev", ctypes.c_void_p),
        ("read", ctypes.c_void_p),
        ("optional", ctypes.c_void_p * 3),
    )


_Writev = ctypes.CFUNCTYPE(ctypes.c_ssize_t, ctypes.c_int, ctypes.POINTER(_Buffer), ctypes.c_int)


class DirectReading:
    """Tells whether one mount's files may be read directly, which `ask` tries to bring about."""

    def __init__(self) -> None:
        self.is_allowed = False
        self._writev: object = None  # libfuse has its address, so it must stay alive

    def ask(self, connection: Any) -> bool:
        """Ask for shared mappings of direct files, and return whether they are to be had.

        This must run within FUSE's `init`, whose `fuse_conn_info` is `connection`.
        """
        import mfusepy

        version = mfusepy.fuse_version_major, mfusepy.fuse_version_minor
        if sys.platform != "linux" or version < (3, 14):
            return False
        if (connection.proto_major, connection.proto_minor) < _FIRST_PROTOCOL:
            return False
        if connection.capable & _CAPABILITY:
            connection.want |= _CAPABILITY
            self.is_allowed = True
            return True
        library = getattr(mfusepy, "_libfuse", None)
        can_amend = version < (3, 17) and hasattr(library, "fuse_session_custom_io")
        return can_amend and self._amend_reply(library)

    def _amend_reply(self, library: Any) -> bool:
        """Have the session's next message, the reply to FUSE_INIT, written with the flag.

        libfuse sends that reply when `init` returns, and the kernel asks nothing before it has it.
        All later messages go straight to the C library's functions, as they would anyway.
        """
        libc = ctypes.CDLL(None)
        plain_writev = _Writev(("writev", libc))
        library.fuse_get_session.restype = ctypes.c_void_p
        fuse = ctypes.c_void_p(library.fuse_get_context().contents.fuse)
        session = ctypes.c_void_p(library.fuse_get_session(fuse))
        device = library.fuse_session_fd(session)

        def write_with(writev: Any) -> bool:
            """Set the session's function for writing. libfuse copies the structure."""
            functions = _CustomIo(*(ctypes.cast(f, ctypes.c_void_p) for f in (writev, libc.read)))
            return not library.fuse_session_custom_io(session, ctypes.byref(functions), device)

        def write_reply(_: int, buffers: Any, count: int) -> int:
            """Write a message, which is a header and a body, with the flag in its body."""
            write_with(plain_writev)
            if count == 2 and buffers[1].length >= ctypes.sizeof(_InitReply):
                reply = _InitReply.from_address(buffers[1].address)
                reply.flags |= _HAS_MORE_FLAGS
                reply.flags2 |= _ALLOW_MMAP
                self.is_allowed = True
            return int(plain_writev(device, buffers, count))

        self._writev = _Writev(write_reply)
        _wait_for_reader(device)
        return write_with(self._writev)


def _wait_for_reader(device: int) -> None:
    """Wait a moment, until the thread that libfuse has just started is asleep reading the device.

    libfuse sets a session's functions without a lock, so that thread must not be looking at them.
    It sleeps until the kernel has the reply. Some releases start no such thread yet.
    """
    for _ in range(200):
        for call in Path("/proc/self/task").glob("*/syscall"):
            with suppress(OSError):
                if call.read_text().split()[1:2] == [hex(device)]:  # the call's first argument
                    return
        time.sleep(0.001)
