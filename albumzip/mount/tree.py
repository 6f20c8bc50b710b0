"""The folders and files that `extract` would write."""

from collections.abc import Mapping
from itertools import count

from albumzip.archive.catalog import Version
from albumzip.archive.records import Entry
from albumzip.disk.names import is_safe, numbered
from albumzip.reports import Problem


class Tree:
    """The entries of a mount by path, and the paths in each folder.

    Paths start with a slash. A folder that the archive only implies has no entry.
    """

    def __init__(self, names: Mapping[Version, str]) -> None:
        self.entries: dict[str, Entry] = {}
        self.folders: dict[str, list[str]] = {"/": []}  # each with the paths in it
        message = "its name leads outside the folder; left out"
        self.problems = [Problem(name, message) for name in names.values() if not is_safe(name)]
        safe = [(version, name) for version, name in names.items() if is_safe(name)]
        for version, name in safe:
            self._add_folder(f"/{version.path}" if version.entry.is_folder else _above(f"/{name}"))
        plain = {f"/{name}" for _, name in safe}
        for version, name in safe:
            if version.entry.is_folder:
                self.entries[f"/{version.path}"] = version.entry
                continue
            if (path := f"/{name}") in self.folders:  # it was a file once, and a folder too
                others = (numbered(path, number) for number in count(1))
                path = next(o for o in others if o not in plain and o not in self.folders)
                plain.add(path)
            self.entries[path] = version.entry
            self.folders[_above(path)].append(path)

    def _add_folder(self, path: str) -> None:
        """Add a folder, and any missing folders above it."""
        missing = []
        while path not in self.folders:
            missing.append(path)
            path = _above(path)
        for each in reversed(missing):
            self.folders[each] = []
            self.folders[_above(each)].append(each)


def _above(path: str) -> str:
    """The path of the folder that holds this path."""
    return path.rpartition("/")[0] or "/"
