"""Removing files from an archive. A new pack records the removal, and `compact` frees the space."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import SharedImage
from albumzip.archive.history import Version
from albumzip.archive.packreader import StoredContent
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Removal
from albumzip.archive.writer import Writer
from albumzip.errors import AlbumzipError
from albumzip.reports import Problem
from albumzip.text import first_of

_MOST_NAMED = 3


def versions_to_remove(
    catalog: Catalog, patterns: Iterable[str], version: int | None
) -> list[Version]:
    """The versions that these patterns would remove."""
    patterns = [patterns] if isinstance(patterns, str) else list(patterns)
    if not patterns:
        raise AlbumzipError("name the files to remove")
    return catalog.select(patterns, version, every=True)


def remove(writer: Writer, versions: Sequence[Version]) -> None:
    """Write packs that record the removal of these versions. No data is deleted."""
    pending = PendingPack()
    for version in versions:
        if pending.is_full:
            writer.add(pending)
            pending = PendingPack()
        ticks = tuple(dict.fromkeys(entry.tick for entry in version.entries))
        frees = tuple(sorted(writer.catalog.with_parts([version.entry.content])))
        pending.add_removal(Removal(version.entry.path, ticks, frees))
    writer.add(pending)


def what_stays(catalog: Catalog, versions: Sequence[Version]) -> Iterator[Problem]:
    """Warn of versions to be removed that the archive goes on holding, or that may be missed."""
    going = set(versions)
    same: dict[str, list[Version]] = defaultdict(list)  # by a hash, or the digest of an image
    children: dict[str, list[Version]] = defaultdict(list)  # by the key of an ancestor
    patched: set[str] = set()  # the keys of the files and parts that patches need
    for version in catalog.select(every=True):
        if version not in going and (best := catalog.best(version.entry.content)):
            for identity in identities(best):
                same[identity].append(version)
            for piece in filter(
                None, map(catalog.best, (best.content.sha256, *best.content.parts))
            ):
                if piece.content.is_patch and (need := piece.content.need):
                    patched.add(need.key)
            for key in _ancestors(catalog, best):
                children[key].append(version)
    yield from without_originals(versions)
    yield from _changes_to_other_versions(catalog, going)
    for path, count in Counter(v.path for v in versions if v in catalog.in_view(v.path)).items():
        if count > 1:
            yield Problem(path, f"{count} different files have this name, and all are removed")
    for version in versions:
        view = catalog.in_view(version.path)
        if worse := [v for v in view if v.better is version and v not in going]:
            message = f"this is the better copy; {_listed(worse, version)} is damaged or lesser"
            yield Problem(version.path, message)
        contents = (
            catalog.contents.get(version.entry.content or "", []) if version.entry.size else []
        )
        if any(patched & {c.content.key, *(p[:32] for p in c.content.parts)} for c in contents):
            message = "a copy with other tags is stored against it, so it stays with its own tags"
            yield Problem(version.path, f"{message} until that copy is removed too")
        elif others := [v for each in contents for i in identities(each) for v in same.get(i, ())]:
            yield Problem(version.path, f"the archive still holds it as {_listed(others, version)}")
        elif others := [v for each in contents for v in children.get(each.content.key, ())]:
            message = (
                "its image stays in the archive, without its name, until the photos that are "
                f"coded from it are removed too: {_listed(others, version)}"
            )
            yield Problem(version.path, message)


def _changes_to_other_versions(catalog: Catalog, going: set[Version]) -> Iterator[Problem]:
    """Warn that later versions of a file get other numbers, or that only older ones are left."""
    for path in sorted({version.path for version in going}):
        history = catalog.history[path]
        staying = [version.number for version in history if version not in going]
        if staying and history[-1] in going:
            yield Problem(path, "this is its latest version, and only older ones are left")
        elif moved := [(old, new) for new, old in enumerate(staying, 1) if old != new]:
            (old, new), more = moved[0], ", and so on" * (len(moved) > 1)
            yield Problem(path, f"its version {old} becomes version {new}{more}")


def without_originals(versions: Iterable[Version]) -> Iterator[Problem]:
    """One warning, if any of these versions that are to go was offloaded."""
    if paths := [each.path for each in versions if each.was_offloaded and each.entry.content]:
        yield Problem(first_of(paths), "offloaded, so no original is left")


def identities(stored: StoredContent) -> set[str]:
    """The hashes that a content shares with its duplicates, even if they have other tags."""
    content, lossy = stored.content, stored.content.lossy
    found = content.sha256, content.key, content.image_digest, lossy.rendered if lossy else None
    return set(filter(None, found))


def _ancestors(catalog: Catalog, stored: StoredContent) -> Iterator[str]:
    """The keys of the images that a content is decoded from."""
    for each in (stored, *(catalog.references(stored) or ())):
        if picture := each.content.picture:
            pictures = each.pack.manifest.pictures
            yield from (pictures[number].digest for number in each.pack.ancestry(picture.number))
        elif not isinstance(each.content.image, SharedImage):
            yield each.content.key


def _listed(versions: list[Version], removed: Version) -> str:
    """Name the first few versions for a message. Their numbers are about to change."""
    names = list(
        dict.fromkeys("another version" if v.path == removed.path else v.path for v in versions)
    )
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
