"""Compiling the few hot loops, and keeping their machine code on disk.

numba's own cache files have no checksum, so a flipped bit crashes the process or changes what a
loop computes. Their shared index also lets two processes put different signatures under one name.
Here each signature has one file, which is replaced atomically and checked before it is loaded.
numba has no public hook for that, so `_CheckedCache` extends its internal class.

The `_nrt` option, which turns off reference counting, has no public equal either. pyproject.toml
therefore admits only the versions of numba that are known to have both.
"""

import pickle
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

T = TypeVar("T")

_njit: Any = numba.njit  # its own type lacks some of its options
_CHECKSUM_BYTES = 32

# Decorators for small helpers that compiled functions of the same module call. A helper of a
# `hot_loop` takes the second.
inlined = _njit(nogil=True, forceinline=True)
hot_loop_inlined = _njit(nogil=True, forceinline=True, _nrt=False)


def compiled(function: Callable[..., T], **options: object) -> Callable[..., T]:
    """Decorate a function to run as machine code, cached on disk wherever that is possible."""
    dispatcher = _njit(nogil=True, **options)(function)
    # No folder is writable, or numba's internals have changed: each process then compiles.
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _CheckedCache(function, options)
    return dispatcher


def hot_loop(function: Callable[..., T]) -> Callable[..., T]:
    """Like `compiled`, but faster, for a function that allocates no arrays.

    numba counts no references to the function's arrays, and does not check for division by zero.
    """
    return compiled(function, _nrt=False, error_model="numpy")


class _CheckedCache(FunctionCache):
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
        files: Any = _CodeFiles(Path(self.cache_path, self._impl.filename_base), repr(inputs))
        self._cache_file = files

    def load_overload(self, sig: object, target_context: object) -> object:
        """The cached code, or None, upon which numba compiles the function and saves it again."""
        with suppress(Exception):  # unpickling raises nearly anything
            return super().load_overload(sig, target_context)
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
