"""All that an archive holds, gathered from its manifests. There is no other index."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from operator import attrgetter

from msgspec.structs import replace

from albumzip.archive.contents import Loaded, Need, ParentOnly, SharedImage
from albumzip.archive.escaping import unescape_path
from albumzip.archive.hashing import digest
from albumzip.archive.history import Version, history_of, in_view
from albumzip.archive.inventory import Inventory
from albumzip.archive.packreader import Pack, StoredContent
from albumzip.archive.patterns import matching
from albumzip.archive.records import Entry, RunSettings
from albumzip.archive.removals import RemovedEntries
from albumzip.archive.resolver import Chain, Resolver
from albumzip.archive.snapshots import Snapshot, Snapshots
from albumzip.archive.store import Store
from albumzip.errors import AlbumzipError, DamageError, UnsuitableError
from albumzip.photo.jpeg.metadata import MARK_TEXT, token
from albumzip.photo.parsed import Parsed


class Catalog:
    """The files, snapshots and contents of all readable packs, also of those that are set aside.

    It is a union, so more packs never make a file unreadable. Only a removal takes one away.
    """

    def __init__(self, inventory: Inventory) -> None:
        self.inventory = inventory
        self.packs, self.problems = inventory.packs, inventory.problems
        self.added: list[Pack] = []  # written since the reading; only their images are known
        self.resolver = Resolver(self.providers)

    @classmethod
    def read(cls, store: Store) -> "Catalog":
        """Read the ledger and every manifest afresh. Damaged packs are listed in `problems`."""
        return cls(Inventory.read(store))

    @cached_property
    def removed(self) -> RemovedEntries:
        """The entries that any pack's removals or tombstones cancel."""
        return RemovedEntries(pack.manifest for pack in self.packs)

    @cached_property
    def entries(self) -> list[Entry]:
        """The entries that are not removed, the oldest first."""
        entries = [entry for pack in self.packs for entry in pack.manifest.entries]
        if removed := self.removed:
            entries = [entry for entry in entries if not removed.cancels(entry)]
        return sorted(entries, key=attrgetter("tick"))

    @cached_property
    def snapshots(self) -> Snapshots:
        """The archive's runs and snapshots, without the entries that were removed."""
        return Snapshots(self.inventory, self.entries, self.removed)

    @property
    def remembered(self) -> RunSettings | None:
        """The settings that a new run inherits: those of the latest run without `once`.

        It is None if the archive records no such run.
        """
        runs = (run for pack in self.packs for run in pack.manifest.runs if not run.settings.once)
        latest = max(runs, key=attrgetter("tick"), default=None)
        return latest.settings if latest else None

    @property
    def parity(self) -> float:
        """The percentage of parity for new packs, where a command does not ask for one.

        It is the remembered one. If that is 0 or unknown, it is the default for an archive that has
        any parity file, and otherwise 0.
        """
        asked = self.remembered.parity if self.remembered else 0
        return asked or (RunSettings().parity if self.inventory.with_parity else 0)

    @cached_property
    def named(self) -> set[str]:
        """The content hashes of all entries that are not removed, and those of their parts."""
        return self.with_parts(entry.content for entry in self.entries)

    @cached_property
    def condemned(self) -> set[str]:
        """The hashes of the contents that only removed files had. Compaction drops them."""
        if not self.removed:
            return set()
        manifests = [pack.manifest for pack in self.packs]
        hashes = [e.content for m in manifests for e in m.entries if self.removed.cancels(e)]
        hashes += [sha256 for m in manifests for removal in m.removals for sha256 in removal.frees]
        return self.with_parts(hashes) - self.named

    @cached_property
    def strays(self) -> set[str]:
        """The hashes of the contents in current packs that no entry has or had.

        A pack that has not arrived yet may hold their entries.
        """
        unnamed = self.contents.keys() - self.named - self.condemned
        return {sha256 for sha256 in unnamed if not all(map(self.is_aside, self.contents[sha256]))}

    def with_parts(self, hashes: Iterable[str | None]) -> set[str]:
        """The given hashes without None, plus the hashes of the parts of large files among them."""
        whole = {sha256 for sha256 in hashes if sha256}
        contents = (stored for sha256 in whole for stored in self.contents.get(sha256, ()))
        return whole | {part for stored in contents for part in stored.content.parts}

    @cached_property
    def contents(self) -> dict[str, list[StoredContent]]:
        """The contents of each file, by the hash of its original, the highest quality first.

        Contents that give different bytes are in the same order in every copy of the archive.
        """
        contents: dict[str, list[StoredContent]] = defaultdict(list)
        for pack in self._preferred_packs():
            for stored in pack.contents:
                if not isinstance(stored.content, ParentOnly):
                    contents[stored.content.sha256].append(stored)
        for several in contents.values():
            if len(several) > 1:
                several.sort(key=attrgetter("needs_lepton"))  # which many machines lack
                several.sort(key=_quality, reverse=True)
        return dict(contents)

    def best(self, sha256: str | None) -> StoredContent | None:
        """The content of the highest quality for a file's hash, or None if there is none.

        Only the manifests are consulted, so the content may be damaged or lack its parent.
        """
        return self.contents[sha256][0] if sha256 in self.contents else None

    def part_contents(self, sha256: str) -> list[StoredContent]:
        """The exact, undivided contents with this hash, which can serve as a large file's part."""
        contents = self.contents.get(sha256, ())
        return [each for each in contents if not each.content.parts and not each.content.lossy]

    def is_aside(self, stored: StoredContent) -> bool:
        """Whether a content lies in a pack that is set aside, and may be freed."""
        return stored.pack.name in self.inventory.replaced

    @cached_property
    def images(self) -> dict[str, list[StoredContent]]:
        """The contents that hold an image themselves, by its key, and the preferred first."""
        images: dict[str, list[StoredContent]] = {}
        for pack in reversed(self._preferred_packs()):
            _add_images(pack, images)
        return images

    def learn_images(self, pack: Pack) -> None:
        """Index the images of a pack that was just written, so that they can serve as parents.

        The pack also joins `added`. A pack in which no content has a sketch is ignored.
        """
        if any(record.sketch for record in pack.manifest.contents):
            _add_images(pack, self.images)
            self.added.append(pack)
            self.resolver.forget_unmet()

    def providers(self, need: Need) -> list[StoredContent]:
        """The contents that hold the needed image, and the needed trailer if there is one.

        The preferred come first, and those that need Lepton last. None is checked for damage.
        """
        owners = self.images.get(need.key, [])
        if len(owners) > 1:
            owners = sorted(owners, key=attrgetter("needs_lepton"))
        if need.whole_file:
            return [owner for owner in owners if owner.content.holds_whole_file]
        if not need.trailer:
            return owners
        trailers = ((owner, owner.content.trailer) for owner in owners)
        return [owner for owner, own in trailers if own and own.data and own.digest == need.trailer]

    def references(self, stored: StoredContent) -> list[StoredContent] | None:
        """The contents that a content is decoded from, the nearest first.

        The list is empty if the content needs no other, and None if one that it needs is missing.
        """
        if not (need := stored.content.need):
            return []
        chain = self.resolver.chain(need)
        return [link.provider for link in chain.links()] if chain else None

    def is_complete(self, sha256: str) -> bool:
        """Whether the manifests list a content of a file, with all its parts and parents."""
        for stored in self.contents.get(sha256, ()):
            parts = map(self.part_contents, stored.content.parts)
            if all(
                any(self.references(c) is not None for c in each) for each in ([stored], *parts)
            ):
                return True
        return False

    def load(self, stored: StoredContent) -> Loaded:
        """Read a content with all that it needs, from blobs that match their checksums.

        If a parent is damaged, other copies of its image are tried before DamageError is raised.
        """
        own, need = stored.load(), stored.content.need
        if not need:
            return own
        try:
            return load_with(own, self.resolver.chain(need))
        except DamageError:
            if not (chain := Resolver(self.providers, is_readable).chain(need)):
                raise
        return load_with(own, chain)

    def image_owner(self, stored: StoredContent) -> StoredContent:
        """The content that holds the image of `stored`: another if it is shared, or else itself.

        If the owner of a shared image is missing, the result is `stored` too.
        """
        need = stored.content.need if isinstance(stored.content.image, SharedImage) else None
        return next(iter(self.providers(need)), stored) if need else stored

    @cached_property
    def history(self) -> dict[str, list[Version]]:
        """The versions of each path, the oldest first."""
        history = history_of(self.entries)
        for versions in history.values():
            if len(versions) > 1 and not versions[-1].better:
                versions[-1].better = self._held_better(versions)
        return history

    def _held_better(self, versions: list[Version]) -> Version | None:
        """An earlier version that has the image of the latest at a higher quality.

        That happens when one copy raises the quality while another stores new tags. `versions` are
        one path's, the oldest first. The result is None if there is no such version.
        """
        latest = self.best(versions[-1].entry.content)
        if not latest or not latest.content.lossy or not latest.content.image_digest:
            return None
        for version in reversed(versions[:-1]):
            stored = self.best(version.entry.content)
            is_same = stored and stored.content.image_digest == latest.content.image_digest
            if stored and is_same and stored.rank > latest.rank:
                return version
        return None

    @cached_property
    def originals(self) -> dict[str, list[str]]:
        """The hashes of the originals of lossy photos, by the digest of the restored file."""
        originals: dict[str, list[str]] = {}
        for record in (record for pack in self.packs for record in pack.manifest.contents):
            if record.lossy and not record.parent_only:
                originals.setdefault(record.lossy.restored, []).append(record.sha256)
        return originals

    def originals_of(self, sha256: str, data: bytes | None) -> list[str]:
        """The hashes of the lossy photos that restore to the file with this hash.

        `data` is the file's bytes, or None for a large file. It is needed to recognise a photo that
        shares its image.
        """
        found = self.originals.get(sha256[:32], [])
        with suppress(UnsuitableError):
            if self.originals and data and MARK_TEXT in data and (file := Parsed.of(data)).image:
                return found + self.originals.get(
                    digest(token(file.metadata, file.image or "")), []
                )
        return found

    def latest(self, path: str) -> Entry | None:
        """The newest entry of a path, or None if the archive does not have the path."""
        versions = self.history.get(path)
        return versions[-1].entries[-1] if versions else None

    def in_view(self, path: str) -> list[Version]:
        """The versions of a path that are shown. The last has the plain name."""
        return in_view(self.history.get(path, []))

    def as_of(self, snapshot: Snapshot) -> dict[str, Version]:
        """A snapshot's version of each path, with the date and mode that it had then."""
        versions = {}
        for entry in self.snapshots.names(snapshot).values():
            path = unescape_path(entry.path)
            history = reversed(self.history[path])
            number = next(v.number for v in history if v.entries[0].tick <= entry.tick)
            versions[path] = Version(path, number, [entry])
        return versions

    def select(
        self,
        patterns: Iterable[str] = (),
        version: int | None = None,
        every: bool = False,
        snapshot: Snapshot | None = None,
        ignore_case: bool = False,
    ) -> list[Version]:
        """The versions of the paths that match the patterns, or of all paths, sorted by path.

        By default these are the versions in view. The other arguments ask for the version with one
        number, for every version, or for those of a snapshot.

        A pattern that matches nothing, or a number that no path has, raises AlbumzipError.
        `snapshot` overrides `version`, which overrides `every`.
        """
        patterns = [patterns] if isinstance(patterns, str) else list(patterns)
        if snapshot:
            then = self.as_of(snapshot)
            where = f"snapshot {snapshot.number}"
            paths = sorted(matching(then, patterns, where, ignore_case) if patterns else then)
            return [then[path] for path in paths]
        known = self.history
        paths = sorted(matching(known, patterns, ignore_case=ignore_case) if patterns else known)
        if version is None:
            chosen = self.history.__getitem__ if every else self.in_view
            return [each for path in paths for each in chosen(path)]
        found = [v for path in paths for v in self.history[path] if v.number == version]
        if not found:
            raise AlbumzipError(f"{', '.join(patterns) or 'the archive'}: has no version {version}")
        return found

    def _preferred_packs(self) -> list[Pack]:
        """The current packs and then those that are set aside, each the newest first."""
        return [*reversed(self.inventory.current), *reversed(self.inventory.set_aside)]


def load_with(content: Loaded, chain: Chain | None) -> Loaded:
    """A content with its `reference` loaded from a chain. Without a chain it is DamageError."""
    if chain is None:
        raise DamageError("a photo that it is coded from is missing")
    try:
        return replace(content, reference=load_chain(chain))
    except DamageError as error:
        raise DamageError(f"a photo that it is coded from is damaged: {error}") from error


def load_chain(chain: Chain) -> Loaded:
    """Load the images of a chain, and return the nearest, with the others as its references.

    Metadata is not read, so damage there costs no other photo.
    """
    loaded = None
    for link in reversed(chain.links()):
        loaded = replace(_load_link(link), reference=loaded)
    assert loaded
    return loaded


def is_readable(chain: Chain) -> bool:
    """Whether the blobs of a chain's first link match their checksums."""
    with suppress(DamageError):
        _load_link(chain)
        return True
    return False


def _load_link(link: Chain) -> Loaded:
    """Load only the image of a chain's first provider, and its trailer if that is needed."""
    provider = link.provider
    return provider.pack.load(provider.content.as_parent(with_trailer=bool(link.need.trailer)))


def _quality(stored: StoredContent) -> tuple[float, float, str]:
    """The key that sorts one file's contents by quality. An exact content is the highest."""
    lossy = stored.content.lossy
    return (stored.rank, lossy.score, lossy.restored) if lossy else (stored.rank, 0, "")


def _add_images(pack: Pack, images: dict[str, list[StoredContent]]) -> None:
    """Put each image owner of a pack at the front of the list for its key."""
    for stored in pack.contents:
        if stored.content.owns_image:
            images.setdefault(stored.content.key, []).insert(0, stored)
