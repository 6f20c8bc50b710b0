"""Whether an archive already holds a file at the quality that a run asks for."""

from albumzip.archive.catalog import Catalog
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reasons import Cause
from albumzip.errors import DamageError
from albumzip.settings import Metric, Settings


class AlreadyStored:
    """Tells whether the archive's contents are good enough for one run's settings."""

    def __init__(self, catalog: Catalog, settings: Settings) -> None:
        self._catalog, self._settings = catalog, settings
        self._found: set[str | None] = set()  # each file is asked for twice

    def has(self, sha256: str | None, exactly: bool = False) -> bool:
        """Whether the file with this hash is stored, usable, and at the quality asked for.

        With `exactly`, as for a part of a large file, only an exact content in one piece counts.
        """
        if not exactly and sha256 in self._found:
            return True
        for stored in self._contents_of(sha256):
            if self.suffices(stored, exactly) and self.is_usable(stored):
                parts = stored.content.parts
                if not parts or all(self.has(part, exactly=True) for part in parts):
                    self._found.add(sha256)
                    return True
        return False

    def original_of(self, sha256: str, data: bytes | None, path: str) -> str | None:
        """The hash of the stored photo that albumzip restored this file from, or None.

        `data` is None for a large file. Of several originals, the one that `path` has now is
        preferred. Only usable originals count.
        """
        originals, latest = self._catalog.originals_of(sha256, data), self._catalog.latest(path)
        usable = [each for each in originals if any(map(self.is_usable, self._contents_of(each)))]
        return latest.content if latest and latest.content in usable else next(iter(usable), None)

    def has_better(self, sha256: str | None) -> bool:
        """Whether an earlier run stored a photo at a higher quality than this run asks for.

        A file that is exact only because lossy coding refused it does not count. Always False in an
        exact run, or under another metric than SSIMULACRA 2.
        """
        settings = self._settings
        if settings.exact or settings.floor.metric != Metric.SSIMULACRA2:
            return False
        stored = self._catalog.best(sha256)
        causes = [Cause.ASKED_EXACT] + [Cause.HEIC_KEPT] * settings.lossy_heic
        causes += [Cause.CLIP_KEPT] * settings.lossy_clips
        asked = stored and (stored.content.lossy or stored.content.cause in causes)
        return bool(stored and asked and stored.rank > settings.quality)

    def suffices(self, stored: StoredContent, exactly: bool = False) -> bool:
        """Whether a content has the quality that this run asks for. An exact one always has.

        In a lossy run, so has a restored photo with new tags, which cannot get better. A lossy HEIC
        or clip counts only if the run allows those. With `exactly`, the content must be exact and
        in one piece.
        """
        lossy = stored.content.lossy
        if lossy is None:
            return not (exactly and stored.content.parts)
        settings, clip = self._settings, lossy.clip
        if exactly or settings.exact:
            return False
        if stored.content.is_restored_copy:
            return True  # it cannot get better
        if clip and not (settings.lossy_clips and clip.floor >= settings.quality):
            return False
        if clip and clip.only_clip_is_lossy:
            return True
        if lossy.is_whole_file and not settings.lossy_heic:
            return False
        floor = settings.floor
        metric, threshold = lossy.asked or ("", 0)
        if floor.metric == Metric.SSIMULACRA2:
            return lossy.floor >= floor.threshold
        return metric == floor.metric and threshold >= floor.threshold

    def _contents_of(self, sha256: str | None) -> list[StoredContent]:
        return self._catalog.contents.get(sha256 or "", [])

    def is_usable(self, stored: StoredContent) -> bool:
        """Whether a content is there to stay, and none of its parents is missing.

        Nothing new may rest on data that is removed or set aside, which a compaction may drop.
        Under the `reread` setting the blobs are read too, and damage gives False.
        """
        if self._catalog.is_aside(stored) or stored.content.sha256 in self._catalog.condemned:
            return False
        if self._settings.reread:
            try:
                self._catalog.load(stored)
            except DamageError:
                return False
        return self._catalog.references(stored) is not None
