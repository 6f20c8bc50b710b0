"""Compiling the few hot loops."""

from collections.abc import Callable

import numba


def compiled(function: Callable[..., None]) -> Callable[..., None]:
    """The function as machine code, cached on disk wherever that is possible."""
    plain = numba.njit(nogil=True)(function)
    try:
        cached = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder is writable
        return plain

    def call(*arguments: object) -> None:
        try:
            cached(*arguments)
        except (OSError, EOFError):  # a full disk, or a cache that was cut short
            plain(*arguments)

    return call
