"""numba's dispatchers, set up to compile as little as they can, and once for all processes."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import ModuleType
from typing import Any, NoReturn, TypeVar

import numba
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from albumzip.jit import notice
from albumzip.jit.cache import CheckedCache
from albumzip.jit.collector import collector_paused

T = TypeVar("T")

_njit: Any = numba.njit  # its own type lacks some of its options
_config: Any = numba.config  # its settings are made at run time


def kernel(function: Callable[..., T], options: dict[str, object]) -> Callable[..., T]:
    """The dispatcher of a function that Python calls, with a cache if a folder is writable."""
    if _config.DISABLE_JIT:
        return function
    dispatcher, cache = _dispatcher(function, options), None
    # No folder is writable, or numba's internals have changed: each process then compiles.
    with suppress(RuntimeError, OSError, AttributeError):
        cache = dispatcher._cache = CheckedCache(function, options)
    load_or_compile = dispatcher.compile

    def prepare(signature: Any) -> Any:
        """Load the code of a signature. If there is none, compile it or wait for who does."""
        # numba's lock always comes before a file's, or two threads could wait for each other.
        with global_compiler_lock, collector_paused(), ExitStack() as stack:
            if cache:
                stack.enter_context(cache.locking_on_miss())
            else:
                notice.say_uncached()
            return load_or_compile(signature)

    dispatcher.compile = prepare
    return dispatcher


def helper(function: Callable[..., T], options: dict[str, object]) -> Callable[..., T]:
    """The dispatcher of a function that is only inlined, and so needs no entry for Python."""
    if _config.DISABLE_JIT:
        return function
    dispatcher = _dispatcher(function, {"forceinline": True, "no_cpython_wrapper": True, **options})
    return _Helper(dispatcher)


def type_of(value: object) -> Any:
    """numba's type for a function, or for a module of intrinsics that may be newly imported."""
    if not isinstance(value, ModuleType):
        return numba.typeof(value)
    cpu_target.target_context.refresh()
    cpu_target.typing_context.refresh()
    return numba.types.Module(value)


class _Helper:
    """Stands for a dispatcher in compiled code. Calling the dispatcher itself would crash."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._numba_type_ = dispatcher, numba.typeof(dispatcher)

    def __call__(self, *_: object) -> NoReturn:
        raise TypeError(f"only compiled code can call {self._dispatcher.__name__}")


def _dispatcher(function: Callable[..., object], options: dict[str, object]) -> Any:
    """A dispatcher that takes a constant argument as any other of its type.

    numba would compile the function again for each constant, although inlining folds them anyway.
    """
    dispatcher = _njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template(
        tuple(map(numba.types.unliteral, arguments)), keywords
    )
    return dispatcher
