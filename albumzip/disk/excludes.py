"""Leaving names of a source out, by gitignore's rules."""

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import gitmatch

from albumzip.errors import AlbumzipError, cause
from albumzip.system import encodable, system_name, unicode_name
from albumzip.text import decoded


class Excludes:
    """A list of patterns, in gitignore's syntax, for the names to leave out of a source."""

    def __init__(self, patterns: Iterable[str] = ()) -> None:
        lines = [patterns] if isinstance(patterns, str) else patterns
        rules = [(line, rule) for line in lines if (rule := _rule(line))]
        self.patterns = tuple(encodable(line) for line, _ in rules)  # no comments or blank lines
        self._rules = [rule for _, rule in reversed(rules)]

    def match(self, path: str, is_folder: bool) -> bool:
        """Whether a path is left out, given that its folder is not.

        The last pattern that fits decides.
        """
        for rule in self._rules:
            if rule.match(_comparable(path), is_folder):
                return not rule.negative
        return False

    def covers(self, path: str) -> bool:
        """Whether a file is left out, by itself or with a folder above it."""
        ends = [at for at, character in enumerate(path) if character == "/"] if self._rules else []
        return any(self.match(path[:end], True) for end in ends) or self.match(path, False)


NOTHING = Excludes()


def as_typed(patterns: Iterable[str]) -> list[str]:
    """Patterns that were given one by one, in which a leading # starts no comment."""
    return [
        re.sub("^#", r"\\#", p) for p in ([patterns] if isinstance(patterns, str) else patterns)
    ]


def read_patterns(path: Path) -> list[str]:
    """The lines of a file of patterns, spelled as this system spells file names."""
    try:
        return re.split(r"\r\n?|\n", system_name(decoded(path.read_bytes())))
    except (OSError, AlbumzipError) as error:
        raise AlbumzipError(f"{path}: {cause(error)}") from error


def _comparable(name: str) -> str:
    """A name or pattern in a form that depends on neither the locale nor Unicode composition."""
    return unicodedata.normalize("NFC", unicode_name(name))


def _rule(line: str) -> "gitmatch.Pattern[str] | None":
    """Compile one pattern. A comment or a blank line gives None."""
    try:
        regex = gitmatch.pattern2regex(_comparable(line))
        return regex.compile() if regex else None
    except (gitmatch.InvalidPatternError, re.error) as error:
        raise AlbumzipError(f"{line}: not a valid pattern") from error
