"""Stand-ins for objects of numba's, so that a process which runs no compiled code never loads it."""

from collections.abc import Callable
from functools import cached_property
from typing import Any


class Deferred:
    """Stands for what `make` returns, in Python and in compiled code. It is made on first use."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make

    @cached_property
    def _made(self) -> Any:
        return self._make()

    @property
    def _numba_type_(self) -> Any:
        from albumzip.jit.dispatcher import type_of

        return type_of(self._made)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._made(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name == "_made":
            raise AttributeError(name)
        return getattr(self._made, name)
