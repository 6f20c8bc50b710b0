"""One state of an archive, arranged for browsing: by folder, by month and by tree."""

import os
import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from hashlib import sha256
from typing import Literal

from albumzip.archive import dates
from albumzip.archive.catalog import Catalog
from albumzip.archive.listing import describe
from albumzip.archive.naming import names_of
from albumzip.archive.packreader import Pack
from albumzip.web import live
from albumzip.web.dates import read_dates
from albumzip.web.item import GalleryItem

Order = Literal["date", "name", "score"]

_PATIENCE = 1.5  # seconds to wait for the dates and the Live Photos before going on without them


def id_of(path: str) -> str:
    """The id that stands for a path in URLs, so that no URL holds a file's name."""
    return sha256(os.fsencode(path)).hexdigest()[:20]


@dataclass(slots=True)
class Folder:
    """A folder of the gallery, with its subfolders."""

    path: str
    files: int = 0  # with those of its subfolders
    children: list["Folder"] = field(default_factory=list)


@dataclass(frozen=True)
class Node:
    """A picture of a tree. It has no item if its photo was removed or replaced."""

    item: GalleryItem | None
    parent: int | None  # among the nodes, which are in depth-first order


class GalleryIndex:
    """The files of one catalog by id, with their folders, trees and filtered listings.

    `select` is `_select` behind a cache. Capture times of format 1 are read in the background,
    and so are the clips of Live Photos.
    """

    def __init__(self, catalog: Catalog | None) -> None:
        self.catalog = catalog
        self.items: dict[str, GalleryItem] = {}
        if catalog:
            names = names_of(catalog.select())
            versions = [version for version in names if version.entry.content]
            infos = describe(catalog, versions, reads_dates=False)
            for version, info in zip(versions, infos, strict=True):
                entry, name = version.entry, names[version]
                date = info.taken or dates.of_file(entry.mtime_ns)
                item = GalleryItem(
                    id_of(name), name, info, entry, catalog.best(entry.content), date
                )
                self.items[item.id] = item
        self.is_current = True  # until a newer index replaces it, which ends its background work
        pairs = live.proposed(self.items.values())
        self._pair(live.likely(pairs))
        self._dating = threading.Thread(target=self._read_dates, daemon=True)
        threads = self._dating, threading.Thread(target=self._confirm, args=[pairs], daemon=True)
        deadline = time.monotonic() + _PATIENCE
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(deadline - time.monotonic())

    @property
    def is_dating(self) -> bool:
        """Whether capture times are still being read in the background."""
        return self._dating.is_alive()

    @cached_property
    def folders(self) -> dict[str, Folder]:
        """All folders by id. The root's id is ""."""
        counts = Counter(item.info.path.rpartition("/")[0] for item in self.items.values())
        by_path = {"": Folder("")}
        for path, count in sorted(counts.items()):
            parent, parts = by_path[""], path.split("/") if path else []
            parent.files += count
            for depth in range(len(parts)):
                prefix = "/".join(parts[: depth + 1])
                if prefix not in by_path:
                    by_path[prefix] = Folder(prefix)
                    parent.children.append(by_path[prefix])
                parent = by_path[prefix]
                parent.files += count
        return {path and id_of(path): folder for path, folder in by_path.items()}

    @cached_property
    def trees(self) -> list[list[Node]]:
        """The reference trees that have more than one picture, the largest first."""
        owners: dict[tuple[Pack, int], GalleryItem] = {}
        lines: dict[tuple[Pack, int], set[tuple[int, ...]]] = defaultdict(set)
        for item in self.items.values():
            if item.stored and (picture := item.stored.content.picture):
                pack = item.stored.pack
                owners.setdefault((pack, picture.number), item)
                if len(line := pack.ancestry(picture.number)) > 1:
                    lines[pack, line[0]].update(line[: end + 1] for end in range(len(line)))
        trees = []
        for (pack, _), members in lines.items():
            numbers = {line: number for number, line in enumerate(sorted(members))}
            trees.append([Node(owners.get((pack, n[-1])), numbers.get(n[:-1])) for n in numbers])
        return sorted(trees, key=len, reverse=True)

    def _select(
        self, folder: str, period: str, words: str, order: Order, only_media: bool, joined: bool
    ) -> list[GalleryItem]:
        """The files under a folder whose date starts with `period` and whose name has `words`.

        With `joined`, a Live Photo's clip is left out if its still is among them.
        """
        prefix, words = f"{folder}/" if folder else "", words.casefold()
        items = [
            item
            for item in self.items.values()
            if item.info.path.startswith(prefix)
            and item.date.startswith(period)
            and (not words or words in item.name.casefold())
            and not (only_media and item.kind == "other")
        ]
        if joined:
            clips = {item.clip for item in items}
            items = [item for item in items if item not in clips]
        if order == "date":
            items.sort(key=lambda item: item.date, reverse=True)
        elif order == "score":
            items.sort(key=lambda item: 101 if item.info.score is None else item.info.score)
        return items

    def _forget_orders(self) -> None:
        """Give `select` an empty cache."""
        self.select = lru_cache(12)(self._select)

    def _pair(self, pairs: list[live.Pair]) -> None:
        """Give these stills their clips, and all others none."""
        clips = dict(pairs)
        for item in self.items.values():
            item.clip = clips.get(item)
        self._forget_orders()

    def _confirm(self, pairs: list[live.Pair]) -> None:
        """Replace the likely Live Photos by those that their clips' data confirms."""
        if self.catalog and pairs:
            found = live.confirmed(self.catalog, pairs, lambda: self.is_current)
            if self.is_current:
                self._pair(found)

    def _read_dates(self) -> None:
        """Read the capture times that format 1 does not record, and set the items' dates.

        The order changes once, at the end, so that the pages of one listing fit together.
        """
        items = [item for item in self.items.values() if dates.is_undated(item.entry)]
        found = {}
        for chunk in read_dates({item.content: item.stored for item in items if item.stored}):
            found.update(chunk)
        for item in items:
            item.date = dates.to_iso(found.get(item.content)) or item.date
        self._forget_orders()
