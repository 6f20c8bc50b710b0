"""Stand-ins for numba's objects, so that only a process that runs compiled code loads numba."""

from collections.abc import Callable
from typing import Any

from albumzip.jit.collector import collector_paused


class Deferred:
    """Stands for what `make` returns, in Python and in compiled code. It is made on first use."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make
        self._real: Any = None

    def _made(self) -> Any:
        """The real object. Two threads may each make one, for a lock could cross with numba's."""
        if self._real is None:
            with collector_paused():
                self._real = self._make()
        return self._real

    @property
    def _numba_type_(self) -> Any:
        from albumzip.jit.dispatcher import type_of

        return type_of(self._made())

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._made()(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that search modules for special names must not load numba
            raise AttributeError(name)
        return getattr(self._made(), name)
