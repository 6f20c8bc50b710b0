"""The only code that deletes or overwrites a pack. It first proves that nothing is lost.

The gate knows nothing of why a pack is to go. It reads the archive as it is, and as it would be
afterwards, and compares the two. So a mistake in what a caller decides to keep destroys nothing.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress

from msgspec.structs import replace

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import Listed, Loaded
from albumzip.archive.packreader import Pack, StoredContent, is_pack_name, name_for, name_of
from albumzip.archive.parallel import read_each
from albumzip.archive.reader import FileReader
from albumzip.archive.removals import tombstones_in
from albumzip.archive.store import Store, parity_path
from albumzip.archive.writer import Writer
from albumzip.codec import exact
from albumzip.codec.stored import Blob, Stream
from albumzip.disk.sync import put, sync_folder
from albumzip.errors import AlbumzipError, DamageError


class WouldLoseError(AlbumzipError):
    """The gate has refused, and the archive is as it was. `files` has the causes, by hash."""

    def __init__(self, message: str, files: dict[str, str] | None = None) -> None:
        """Keep the message, and in `files` the cause for each file's hash that would be lost."""
        super().__init__(message)
        self.files = files or {}


def replace_packs(
    writer: Writer,
    old: Set[str],
    new: Sequence[Pack],
    *,
    keep_for_now: Set[str] = frozenset(),
    expendable: Set[str] = frozenset(),
    accept_loss: bool = False,
) -> None:
    """Commit the staged packs `new` and delete those named in `old`, if that loses nothing.

    Packs in `keep_for_now` are proved unnecessary like the others, but are only set aside.
    `expendable` are the hashes of contents that may go if no file has them. Missing packs may need
    anything, so nothing goes while there are any, unless the user has said `accept_loss`.

    A refusal raises WouldLoseError. Any failure of the proof discards the staged packs.
    """
    try:
        before = Catalog.read(writer.store)  # afresh, so that no cache can hide a fault
        staged = [Pack.open(pack.path) for pack in new]
        after = Catalog(before.inventory.changed(without=old, adding=staged))
        if before.problems and not accept_loss:
            raise WouldLoseError("a pack is missing or unreadable, and may need what would go")
        _require_same_records(before, after)
        wanted = before.named | (before.strays - expendable)
        _require_same_files(before, after, _touched(before, after) & wanted)
    except BaseException:
        writer.discard()
        raise
    writer.commit(new)
    doomed = [pack for pack in before.packs if pack.name in old - keep_for_now]
    with writer.store.reporting():
        for pack in doomed:
            parity_path(pack.path).unlink(missing_ok=True)
            pack.path.unlink(missing_ok=True)
        sync_folder(writer.store.packs)
    writer.forget([pack.name for pack in doomed])


def restore_pack(store: Store, name: str, data: bytes) -> None:
    """Put a pack's bytes in place of a damaged or missing file.

    The name is the hash of the bytes, so each blob that was sound stays as it was. If the file
    turns out to be another pack under a wrong name, it is renamed and not overwritten. Bytes that
    do not hash to `name` raise WouldLoseError.
    """
    if name_of(data) != name:
        raise WouldLoseError(f"packs/{name}: the bytes that would replace it are not its own")
    path = store.packs / name
    with store.reporting():
        with suppress(DamageError):
            if Pack.open(path).manifest != Pack.manifest_in(data):
                path.replace(store.packs / name_for(path))
        put(path, data)


def give_true_names(writer: Writer) -> None:
    """Rename packs such as a synchroniser's conflict copies to the hashes of their bytes.

    A file that has such a name already is a duplicate, or a damaged copy, and is replaced.
    """
    misnamed = [pack for pack in writer.catalog.packs if not is_pack_name(pack.name)]
    with writer.store.reporting():
        for pack in misnamed:
            restore_pack(writer.store, name_for(pack.path), pack.path.read_bytes())
            parity_path(pack.path).unlink(missing_ok=True)
            pack.path.unlink()
    if misnamed:
        writer.forget([pack.name for pack in misnamed])


def _require_same_records(before: Catalog, after: Catalog) -> None:
    """Raise WouldLoseError if entries would change, history be lost, or a pack go missing."""
    if set(after.entries) != set(before.entries):
        raise WouldLoseError("the list of files would change")
    if not _history_records(after) >= _history_records(before):
        raise WouldLoseError("a snapshot or a removal would be forgotten")
    was, will_be = before.inventory, after.inventory
    if not (will_be.unaccounted <= was.unaccounted and will_be.serials >= was.serials):
        raise WouldLoseError("a pack would count as missing")


def _history_records(catalog: Catalog) -> set[object]:
    """Every record of runs, snapshots and removals that an archive must not forget."""
    records: set[object] = set(catalog.snapshots.runs.values())
    for manifest in (pack.manifest for pack in catalog.packs):
        records |= tombstones_in(manifest)
        for change in manifest.changes:
            for side, paths in (("joined", change.joined), ("left", change.left)):
                paths = tuple(
                    path for path in paths if not catalog.removed.mentions(path, change.of)
                )
                records.update((change.run, change.of, side, path) for path in paths)
    return records


def _require_same_files(before: Catalog, after: Catalog, hashes: set[str]) -> None:
    """Rebuild the files with these hashes from `after`, and compare them with `before`.

    Raises WouldLoseError if any would fail, lose quality, or come back with other bytes. Hashes for
    which `before` has no content are skipped. A file that was damaged before may come back in
    another coding.
    """

    def check(sha256: str, reader: FileReader) -> None:
        """Raise DamageError unless a file comes back afterwards with the same bytes and quality."""
        file, best = reader.rebuild(sha256), before.contents[sha256][0]
        result = file.sha256()
        if file.source.rank < best.rank:
            raise DamageError("only a lossier copy would be left")
        if file.source.content.lossy != best.content.lossy:
            earlier = result  # what was damaged may come back in another coding
            with suppress(DamageError):
                earlier = FileReader(before).rebuild(sha256).at_best().sha256()
            if result != earlier:
                raise DamageError("other bytes would come back")

    if failures := read_each(after, {h: h for h in hashes if h in before.contents}, check):
        raise WouldLoseError("some files would not come back as before", failures)


def _touched(before: Catalog, after: Catalog) -> set[str]:
    """The hashes of the changed contents, and of all that need them, however indirectly."""
    users: dict[str, list[Listed]] = defaultdict(list)  # by the key or part that they need
    for pack in {*before.packs, *after.packs}:
        for content in (stored.content for stored in pack.contents):
            for needed in (content.need.key,) if content.need else content.parts:
                users[needed].append(content)
    touched = list(_changed(before, after))
    for content in touched:
        touched += users.pop(content.sha256, ())
        touched += users.pop(content.key, ()) if content.owns_image else ()
    return {content.sha256 for content in touched}


def _changed(before: Catalog, after: Catalog) -> Iterator[Listed]:
    """The contents that go or come, unless the other side has one that is readable and equal."""
    old_packs, new_packs = set(before.packs), set(after.packs)
    moving = old_packs ^ new_packs
    hashes = {stored.content.sha256 for pack in moving for stored in pack.contents}
    of_one_file: dict[str, list[StoredContent]] = defaultdict(list)
    for stored in (stored for pack in old_packs | new_packs for stored in pack.contents):
        if stored.content.sha256 in hashes:
            of_one_file[stored.content.sha256].append(stored)
    for contents in of_one_file.values():
        values = {stored: _comparable(stored) for stored in contents}
        old = {value for stored, value in values.items() if stored.pack in old_packs}
        new = {value for stored, value in values.items() if stored.pack in new_packs}
        unchanged = (old & new) - {None}
        yield from (s.content for s in contents if s.pack in moving and values[s] not in unchanged)


def _comparable(stored: StoredContent) -> Loaded | None:
    """A content loaded in a form that is equal in any pack, or None if it is damaged.

    Metadata is expanded, because each pack compresses it with dictionaries of its own. Images that
    it needs from other packs are not loaded.
    """
    with suppress(DamageError):
        content = stored.load()
        if (metadata := content.metadata) and metadata.data.base.codec == "zstd":
            base = metadata.data.base
            expanded = Stream(Blob("raw", exact.expand(base), base.size), metadata.data.inserts)
            return replace(content, metadata=replace(metadata, data=expanded))
        return content
    return None
