"""What differs between operating systems."""

import os
import re
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

_WINDOWS_EPOCH = 116_444_736_000_000_000  # 1970, in tenths of microseconds since 1601
_FORBIDDEN = re.compile(r'[<>:"\\|?*\x01-\x1f]|[. ]$')
_DEVICE = re.compile(r"^(con|conin\$|conout\$|prn|aux|nul|(com|lpt)[\d¹²³])(?= *(\.|$))", re.I)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CLASS_CLASH = re.compile(rb"(?m)^objc\[\d+\]: Class AVF\w+ is implemented in both .*\n?")
_STDERR_LOCK = threading.RLock()

# To read a file as it is, without waiting on a pipe or following a link.
READ_FLAGS = os.O_RDONLY | sum(getattr(os, n, 0) for n in ("O_NONBLOCK", "O_NOFOLLOW", "O_BINARY"))


def local_path(path: str) -> str:
    """A path of an archive as this system can write it.

    Windows gets look-alikes for the characters that it forbids, and _ after a device's name.
    macOS refuses bytes that are not UTF-8.
    """
    if sys.platform == "win32":
        names = (_FORBIDDEN.sub(_look_alike, name) for name in path.split("/"))
        return "/".join(_DEVICE.sub(r"\1_", name) for name in names)
    if sys.platform == "darwin":
        return _STRAY_BYTE.sub(lambda match: f"%{ord(match[0]) & 0xFF:02X}", path)
    return path


def _look_alike(match: re.Match[str]) -> str:
    """Unicode's picture of a control character or a space, or else the full-width form."""
    code = ord(match[0])
    return chr(code + (0x2400 if code <= 0x20 else 0xFEE0))


def unicode_name(name: str) -> str:
    """A file name as text: its bytes read as UTF-8 if they are that, whatever the locale."""
    try:
        return name if name.isascii() else os.fsencode(name).decode()
    except UnicodeError:
        return name


def system_name(text: str) -> str:
    """The file name whose bytes are this text in UTF-8, whatever the locale."""
    try:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    except UnicodeError:
        return text


def encodable(text: str) -> str:
    """The text itself if the locale can spell it as a file name, or else its `system_name`."""
    try:
        os.fsencode(text)
    except UnicodeError:
        return system_name(text)
    return text


def command_arguments() -> list[str]:
    """The command's arguments. Windows' shells leave ~ to the program, so it is expanded there."""
    if sys.platform != "win32":
        return sys.argv[1:]
    return [os.path.expanduser(a) if re.match(r"~($|[/\\])", a) else a for a in sys.argv[1:]]


def process_space() -> bytes:
    """Bytes that differ between machines and containers, and stay the same after a restart."""
    import uuid

    identity = b""
    with suppress(OSError), open("/etc/machine-id", "rb") as file:
        identity = file.read()
    identity = identity or uuid.getnode().to_bytes(6)
    with suppress(OSError):
        identity += os.readlink(b"/proc/self/ns/pid")
    return identity


def process_start(pid: int) -> int | None:
    """The second at which a process started: 0 if that is unknown, None if it does not run.

    On Linux it counts from the boot, because the date of a start moves when the clock is set.
    """
    import psutil

    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        origin = psutil.boot_time() if sys.platform == "linux" else 0
        return max(round(process.create_time() - origin), 0)
    except psutil.ZombieProcess:
        return None
    except psutil.Error:  # another user's process may be hidden
        return 0 if _process_exists(pid) else None


def _process_exists(pid: int) -> bool:
    """Whether the system knows a process of this number, even one that it does not show."""
    import psutil

    if sys.platform == "win32":
        return bool(psutil.pid_exists(pid))
    try:
        os.kill(pid, 0)  # sends nothing
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


def core_count() -> int:
    """The number of cores that this process may use."""
    allowed = getattr(os, "sched_getaffinity", None)
    return (len(allowed(0)) if allowed else os.cpu_count()) or 1


def free_memory() -> int:
    """The bytes that can be used without swapping, within a container's limit if there is one."""
    import psutil

    free = int(psutil.virtual_memory().available)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError), open(limit, "rb") as file:
            free = min(free, int(file.read()))
    return free


def has_fuse() -> bool:
    """Whether this system can mount at all. The FUSE library may still be missing."""
    return sys.platform != "win32"


def fuse_advice() -> str:
    """The advice to print where FUSE is missing."""
    return {
        "darwin": "install macFUSE or FUSE-T",
        "win32": "on Windows, run albumzip in WSL 2",
    }.get(sys.platform, "install fuse3, as with: sudo apt install fuse3")


def flush(descriptor: int) -> None:
    """Flush a file to the medium.

    On macOS, a plain fsync leaves the data in the drive's own cache.
    """
    if sys.platform != "win32":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):
            with suppress(OSError):  # not every file system offers it
                fcntl.fcntl(descriptor, full)
                return
    os.fsync(descriptor)


def drop_cached(descriptor: int) -> None:
    """Make the next read of a flushed file come from its drive, where the system offers that."""
    if advise := getattr(os, "posix_fadvise", None):
        with suppress(OSError):
            advise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


def files_being_written() -> set[str]:
    """The paths that the processes in sight have open for writing. Only Linux tells.

    Windows has no need to: it refuses to delete such a file.
    """
    import psutil

    paths: set[str] = set()
    for process in psutil.process_iter() if sys.platform == "linux" else ():
        with suppress(psutil.Error, OSError):
            paths.update(file.path for file in process.open_files() if file.mode != "r")
    return paths


def has_user_attributes(location: str) -> bool:
    """Whether a file has extended attributes that a user set, such as tags. Only Linux tells."""
    with suppress(OSError, AttributeError):
        return any(name.startswith("user.") for name in os.listxattr(location))
    return False


def status_time(location: str, status: os.stat_result) -> int:
    """The time of a file's last change of any kind, in nanoseconds, or 0 if it is unknown.

    No editor can set this time back. On Windows, st_ctime is the creation time, and will not do.
    """
    if sys.platform != "win32":
        return status.st_ctime_ns
    changed = _windows_change_time(location)
    return max(changed - _WINDOWS_EPOCH, 0) * 100


def _windows_change_time(location: str) -> int:
    """A file's ChangeTime from FILE_BASIC_INFO, or 0 where there is none, as on FAT."""
    import ctypes

    windows: Any = ctypes
    kernel = windows.windll.kernel32
    kernel.CreateFileW.restype = ctypes.c_void_p
    read_attributes, share_all, existing, as_it_is = 0x80, 7, 3, 0x02200000
    opened = kernel.CreateFileW(
        location, read_attributes, share_all, None, existing, as_it_is, None
    )
    handle = ctypes.c_void_p(opened)
    if opened in (None, ctypes.c_void_p(-1).value):
        return 0
    try:
        info = (ctypes.c_int64 * 5)()  # creation, access, write, change; attributes
        known = kernel.GetFileInformationByHandleEx(handle, 0, info, ctypes.sizeof(info))
        return info[3] if known else 0
    finally:
        kernel.CloseHandle(handle)


def hide_library_clash() -> None:
    """On macOS, keep the warning about two copies of libavdevice off standard error.

    PyAV and OpenCV each bring a copy. The classes that clash serve cameras and microphones, which
    albumzip never opens. Both packages still load only when they are first needed.
    """
    if sys.platform == "darwin":
        sys.meta_path.insert(0, _QuietFinder())


class _QuietFinder:
    """Gives the extension modules of PyAV and OpenCV a _QuietLoader."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.partition(".")[0] not in ("av", "cv2"):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if not spec or not isinstance(spec.loader, ExtensionFileLoader):
            return None
        spec.loader = _QuietLoader(spec.loader.name, spec.loader.path)
        return spec


class _QuietLoader(ExtensionFileLoader):
    """Loads an extension module and its libraries without the warning of a clash."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        with _STDERR_LOCK, _without_clash_warnings():
            return super().create_module(spec)


@contextmanager
def _without_clash_warnings() -> Iterator[None]:
    """Hold back what is written to descriptor 2, and then pass on all but the clash warnings."""
    import tempfile

    def pass_on() -> None:
        os.dup2(real, 2)
        held.seek(0)
        with suppress(OSError):
            os.write(2, _CLASS_CLASH.sub(b"", held.read()))

    with ExitStack() as stack:
        with suppress(OSError):  # without a temporary file, the warnings show
            stack.callback(os.close, real := os.dup(2))
            held = stack.enter_context(tempfile.TemporaryFile())
            stack.callback(pass_on)
            os.dup2(held.fileno(), 2)
        yield
