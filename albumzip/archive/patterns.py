"""Choosing paths of an archive by name, folder or glob."""

import difflib
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from fnmatch import translate

from albumzip.errors import AlbumzipError
from albumzip.system import unicode_name

_MOST_SUGGESTED = 3


def matching(
    paths: Collection[str],
    patterns: Iterable[str],
    where: str = "the archive",
    ignore_case: bool = False,
) -> set[str]:
    """The paths that the patterns name. A pattern that names none is an error.

    A pattern is a path or a folder. Only if there is none of that name is it a glob. A folder names
    all paths under it. `where` names the collection in the error's message.
    """
    chosen: set[str] = set()
    for pattern in patterns:
        name = pattern.replace(os.sep, "/").removeprefix("./").rstrip("/")
        if not (found := _named(paths, name, ignore_case)):
            raise AlbumzipError(f"{pattern}: nothing in {where} matches{_hint(paths, name)}")
        chosen |= found
    return chosen


def _named(paths: Collection[str], name: str, ignore_case: bool) -> set[str]:
    """The paths that are `name` or lie under it, or else those that match it as a glob."""
    fold = _folded if ignore_case else str
    name = fold(name)
    folder = f"{name}/"
    if found := {path for path in paths if f"{fold(path)}/".startswith(folder)}:
        return found
    glob = re.compile(translate(_as_text(name)))
    return {path for path in paths if glob.match(_as_text(fold(path)))}


def _as_text(name: str) -> str:
    """A file name as Unicode text in composed form (NFC), whatever the locale."""
    return unicodedata.normalize("NFC", unicode_name(name))


def _folded(name: str) -> str:
    """A name in a form that ignores case and Unicode composition."""
    return _as_text(name).casefold()


def _hint(paths: Collection[str], name: str) -> str:
    """The "did you mean" that ends the error for a pattern without a match, or nothing."""
    if found := _named(paths, name, ignore_case=True):
        return f"; did you mean {_listed(found)}? list and extract take --ignore-case"
    near = next(filter(None, _near(paths, _folded(name))), None)
    return f"; did you mean {_listed(near)}?" if near else ""


def _near(paths: Collection[str], name: str) -> Iterator[list[str]]:
    """Lists of the paths and folders that a mistyped name may stand for, the likeliest first."""
    known, above = set(paths), set(paths)
    while above := {path.rpartition("/")[0] for path in above} - {""}:
        known |= above
    folded = {path: _folded(path) for path in known}
    glob = re.compile(translate(f"*/{name}"))
    yield [path for path in known if glob.match(folded[path])]
    beyond = [path for path in known if name.endswith(f"/{folded[path]}")]
    yield sorted(beyond, key=len)[-1:]
    last = name.rpartition("/")[2]
    lasts = {path: text.rpartition("/")[2] for path, text in folded.items()}
    yield [path for path in known if last and last in lasts[path]]
    alike = {text for text in lasts.values() if text[:1] == last[:1] or text[-6:] == last[-6:]}
    close = difflib.get_close_matches(last, sorted(alike)[:20_000], 1, 0.75)
    yield [path for path in known if lasts[path] in close]


def _listed(paths: Collection[str]) -> str:
    """The first few paths for a message, and how many more there are."""
    more = len(paths) - _MOST_SUGGESTED
    return ", ".join(sorted(paths)[:_MOST_SUGGESTED]) + (f" or {more:,} more" if more > 0 else "")
