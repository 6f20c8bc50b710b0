"""Searching an archive for the photos that are like a new one, by their sketches."""

import threading
from collections.abc import Callable, Set
from contextlib import suppress
from functools import cached_property

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import Loaded, ParentOnly
from albumzip.archive.packreader import StoredContent
from albumzip.errors import DamageError
from albumzip.limits import MIN_LEARNED_BYTES
from albumzip.plan import sketch
from albumzip.plan.describe import Photo
from albumzip.plan.groups import depth_limit
from albumzip.settings import Settings

CANDIDATES = 2  # in the archive, and as many in the batch, for each photo


class SimilarPhotos:
    """One run's search for stored photos that could be the parents of new ones.

    It also finds the photos of that run's earlier batches, once they are in a pack.
    """

    def __init__(
        self,
        catalog: Catalog,
        settings: Settings,
        is_enough: Callable[[StoredContent], bool],
        store: Callable[[tuple[str, bytes]], None],
    ) -> None:
        """Prepare the search. Sketches are indexed when they are first needed.

        `is_enough` is false for a content that this run is likely to store again. `store` gets the
        key and the new sketch of each image that was stored without one.
        """
        self._is_enough, self._store = is_enough, store
        self._catalog, self._settings, self._lock = catalog, settings, threading.Lock()
        self._indexes: list[tuple[sketch.SketchIndex, list[StoredContent]]] = []
        self._indexed_packs = 0
        self._late_sketches = dict(
            pair for pack in catalog.packs for pair in pack.manifest.sketches
        )
        self._unindexed: list[StoredContent] = []

    def near(self, photo: Photo) -> list[StoredContent]:
        """The few stored photos that are most like a new one and may be parents, the best first."""
        with self._lock:
            self._update_indexes()
            words = sketch.words_of(photo.descriptors)
            found = [
                (votes, contents[n])
                for index, contents in self._indexes
                for n, votes in index.find(words, 8)
            ]
            found.sort(key=lambda pair: -pair[0])
            return [stored for _, stored in found if self._may_serve(stored)][:CANDIDATES]

    def load(self, stored: StoredContent) -> Loaded | None:
        """Load a stored photo with its ancestors, or return None if any is damaged or missing."""
        with self._lock, suppress(DamageError):
            return self._catalog.load(stored)
        return None

    def depth(self, stored: StoredContent) -> int:
        """How many ancestors a photo has; -1 if one is missing."""
        references = self._catalog.references(stored)
        return -1 if references is None else sum(each.depth for each in (stored, *references)) - 1

    def is_made_from(self, stored: StoredContent, hashes: Set[str]) -> bool:
        """Whether a photo or one of its ancestors is a coding of one of these files."""
        with self._lock:
            line = stored, *(self._catalog.references(stored) or ())
            return any(each.content.sha256 in hashes for each in line)

    def take_unsketched(self) -> StoredContent | None:
        """Hand out the newest possible parent that has no sketch, each once, and then None."""
        with self._lock:
            while self._unsketched:
                stored = self._unsketched.pop()
                if stored.content.key not in self._late_sketches and self._may_serve(stored):
                    return stored
        return None

    def add_sketch(self, stored: StoredContent, words: bytes) -> None:
        """Make a stored photo searchable by a new sketch, and have the sketch stored.

        Even an empty sketch is stored, so that no later run decodes the photo again.
        """
        with self._lock:
            self._late_sketches[stored.content.key] = words
            self._unindexed.append(stored)
            self._store((stored.content.key, words))

    @cached_property
    def _unsketched(self) -> list[StoredContent]:
        """The stored JPEG photos whose records have no sketch, the oldest first."""

        def is_photo(stored: StoredContent) -> bool:
            """Whether a content is a file's JPEG image, and large enough to serve as a parent."""
            is_jpeg = stored.codec in ("hevc", "lepton", "learned", "jpegxl")
            return is_jpeg and stored.content.size >= MIN_LEARNED_BYTES and _is_file(stored)

        packs = self._catalog.packs
        contents = (c for pack in packs for c in pack.contents if not c.content.sketch)
        return list(filter(is_photo, contents))

    def _may_serve(self, stored: StoredContent) -> bool:
        """Whether a photo may be a parent: it is there to stay, and not too deep in a tree.

        It must also be its file's best content, and good enough that this run will not store it
        again.
        """
        sha256, best = stored.content.sha256, self._catalog.best(stored.content.sha256)
        current = (not best or best.rank <= stored.rank) and sha256 not in self._catalog.condemned
        return (
            current
            and not self._catalog.is_aside(stored)
            and self._is_enough(stored)
            and 0 <= self.depth(stored) < depth_limit(self._settings)
        )

    def _update_indexes(self) -> None:
        """Index the sketches that have come since the last search.

        Indexes of like size are merged, so they are few, and each photo is seldom sorted.
        """
        packs = [*self._catalog.packs, *self._catalog.added][self._indexed_packs :]
        contents = [c for pack in packs for c in pack.contents if c.content.sketch]
        if not self._indexed_packs and self._late_sketches:
            owners = (
                stored
                for key in self._late_sketches
                for stored in self._catalog.images.get(key, ())
            )
            self._unindexed = [c for c in owners if not c.content.sketch and _is_file(c)]
        contents, self._unindexed = contents + self._unindexed, []
        self._indexed_packs += len(packs)
        if contents:
            while self._indexes and len(self._indexes[-1][1]) <= 2 * len(contents):
                contents = self._indexes.pop()[1] + contents
            sketches = [
                stored.content.sketch or self._late_sketches[stored.content.key]
                for stored in contents
            ]
            self._indexes.append((sketch.SketchIndex(sketches), contents))


def _is_file(stored: StoredContent) -> bool:
    """Whether a content is a file's, and not an image that is kept only as a parent."""
    return not isinstance(stored.content, ParentOnly)
