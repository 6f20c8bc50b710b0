"""Why a file cannot be restored, and the checks that find out."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterable
from typing import TypeVar

Choice = TypeVar("Choice")
Result = TypeVar("Result")


class ReaderError(Exception):
    """Something cannot be read or written. The message tells the user why."""


class MissingProgramError(ReaderError):
    """A program is not installed, so the data that needs it may well be sound."""


def explain(error: Exception) -> str:
    """Returns the cause of a failure in words.

    The decoders do not check each field. Data that breaks the format ends in one of Python's own
    exceptions, or in a wrong hash.
    """
    if isinstance(error, (ReaderError, OSError)):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    return f"its data does not follow the format ({error!r})"


def digest(data: bytes) -> str:
    """Returns the first 32 hexadecimal digits of the SHA-256."""
    return hashlib.sha256(data).hexdigest()[:32]


def checked(data: bytes, expected: str | None, what: str) -> bytes:
    """Returns the data, if its SHA-256 starts with the expected digits or none are recorded."""
    if expected and not hashlib.sha256(data).hexdigest().startswith(expected):
        raise ReaderError(f"the hash of {what} is wrong")
    return data


def first_sound(choices: Iterable[Choice], read: Callable[[Choice], Result], what: str) -> Result:
    """Returns the result for the first choice that can be read, or raises the first failure."""
    failures = []
    for choice in choices:
        try:
            return read(choice)
        except Exception as error:
            failures.append(error)
    raise failures[0] if failures else ReaderError(f"{what} is in no pack that can be read")
