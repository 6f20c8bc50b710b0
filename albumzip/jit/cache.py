"""The machine code of compiled functions, on disk.

numba's own cache files have no checksum, so a flipped bit crashes the process or changes what a
loop computes. Their shared index also lets two processes put different signatures under one name.
Here each signature has one file, which is replaced atomically and checked before it is loaded.
numba has no public hook for that, so `CheckedCache` extends its internal class.
"""

import pickle
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from albumzip.jit import lock, notice

_CHECKSUM_BYTES = 32


class CheckedCache(FunctionCache):
    """numba's cache of one function, in checked files. A failure of the cache only costs time."""

    def __init__(self, function: Callable[..., object], options: dict[str, object]) -> None:
        super().__init__(function)
        inputs = (
            numba.__version__,
            llvmlite.__version__,
            options,
            self._impl.locator.get_source_stamp(),
            _sources_digest(Path(function.__code__.co_filename).parent),
        )
        stem = Path(self.cache_path, self._impl.filename_base)
        files: Any = _CodeFiles(stem, repr(inputs))
        self._cache_file, self._lock_file = files, Path(f"{stem}.lock")
        self._held: ExitStack | None = None

    @contextmanager
    def locking_on_miss(self) -> Iterator[None]:
        """Let a load that finds no code take the function's lock, and hold it until the end.

        Other processes then wait for the code instead of compiling it too. The caller must hold
        numba's own lock.
        """
        with ExitStack() as self._held:
            try:
                yield
            finally:
                self._held = None

    def load_overload(self, sig: object, target_context: object) -> object:
        """The cached code, or None, upon which numba compiles the function and saves it again."""
        if (code := self._load(sig, target_context)) is None and self._held:
            notice.say_preparing()
            self._held.enter_context(lock.turn(self._lock_file))
            code = self._load(sig, target_context)
        return code

    def _load(self, sig: object, target_context: object) -> object:
        """The cached code or None, without importing all that only compiling needs as numba does.

        The loops call nothing outside themselves but numba's allocator of arrays.
        """
        with suppress(Exception):  # unpickling raises nearly anything
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):  # a full or read-only disk
            super().save_overload(sig, data)


class _CodeFiles:
    """The cache files of one function. Each holds a checksum, then one signature's pickled code.

    The checksum also covers what the code was compiled from, so stale code counts as damaged.
    """

    def __init__(self, stem: Path, inputs: str) -> None:
        self._stem, self._inputs = stem, inputs.encode()

    def load(self, key: object) -> object:
        """The code saved under numba's key for a signature, or None if it is stale or damaged."""
        data = self._path(key).read_bytes()
        checksum, pickled = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if checksum != self._checksum(pickled):
            return None
        saved_key, code = pickle.loads(pickled)
        return code if saved_key == key else None

    def save(self, key: object, code: object) -> None:
        path, pickled = self._path(key), dumps((key, code))
        temporary = path.with_name(f"{secrets.token_hex(8)}.tmp")
        try:
            temporary.write_bytes(self._checksum(pickled) + pickled)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        return Path(f"{self._stem}.{sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _checksum(self, pickled: bytes) -> bytes:
        return sha256(self._inputs + pickled).digest()


@cache
def _sources_digest(package: Path) -> str:
    """A hash of a package's modules, whose helpers and constants are built into its loops."""
    return sha256(b"".join(path.read_bytes() for path in sorted(package.glob("*.py")))).hexdigest()
