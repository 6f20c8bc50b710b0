"""Compiling the few hot loops with numba, and keeping their machine code on disk.

numba has no public equal of the `_nrt` option, nor of the hooks that `dispatcher` and `cache` use.
pyproject.toml therefore admits only the versions of numba that are known to have them.

numba loads when the first compiled function is called. A process that only hands out tasks thus
never pays for it.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

from albumzip.jit.deferred import Deferred

T = TypeVar("T")


def compiled(function: Callable[..., T], **options: object) -> Callable[..., T]:
    """Decorate a function to run as machine code, cached on disk wherever that is possible."""

    def make() -> Callable[..., T]:
        from albumzip.jit.dispatcher import kernel

        return kernel(function, options)

    return Deferred(make)


def hot_loop(function: Callable[..., T]) -> Callable[..., T]:
    """Like `compiled`, but faster to compile and to run, for a function that allocates no arrays.

    numba counts no references to the function's arrays, and does not check for division by zero.
    """
    return compiled(function, _nrt=False, error_model="numpy")


def inlined(function: Callable[..., T], **options: object) -> Callable[..., T]:
    """Decorate a small helper of compiled functions in the same package. Python cannot call it."""

    def make() -> Callable[..., T]:
        from albumzip.jit.dispatcher import helper

        return helper(function, options)

    return Deferred(make)


def hot_loop_inlined(function: Callable[..., T]) -> Callable[..., T]:
    """Like `inlined`, for a helper of a `hot_loop`."""
    return inlined(function, _nrt=False)


def intrinsics(module: str) -> Any:
    """A module of numba intrinsics, which is imported only when code that uses it is compiled."""
    return Deferred(lambda: import_module(module))
