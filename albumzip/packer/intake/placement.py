"""Where a new entry stands among the versions of its name: what it supersedes, or yields to."""

from collections.abc import Set
from dataclasses import dataclass

from msgspec.structs import replace

from albumzip.archive.catalog import Catalog, Version
from albumzip.archive.escaping import unescape_path
from albumzip.archive.records import Entry
from albumzip.disk.names import numbered
from albumzip.packer.intake.edits import ComparedFile, Verdict, is_edit_of, is_media

_MOST_COMPARED = 4  # of the photos that have had one name, the latest


@dataclass(frozen=True)
class Placement:
    """The verdict on a file against an earlier version, and what that means for the view."""

    verdict: Verdict
    earlier: Version  # the version that the verdict is about
    supersedes: bool = False  # whether `earlier` goes out of view
    better: Version | None = None  # the copy that keeps the plain name
    warning: str | None = None

    def recorded_in(self, entry: Entry) -> Entry:
        """The entry with `continues` and `worse_than` set from this placement.

        An entry's own line in `worse_than` says that no version is better.
        """
        if self.supersedes:
            entry = replace(entry, continues=self.earlier.line, base=self.earlier.entry.tick)
        return replace(entry, worse_than=self.better.line if self.better else entry.line)


def place(
    catalog: Catalog, file: ComparedFile, entry: Entry, keeps_replaced: bool, own_ticks: Set[int]
) -> Placement:
    """Decide which earlier version of its path a new entry supersedes, or leaves the name to.

    The archive must have the path. Without `keeps_replaced`, as for a backup, any file that is not
    damaged supersedes the last. `own_ticks` are the earlier runs on this source, whose versions a
    file most likely comes from. `file` is the new entry's file, for which stored versions may be
    decoded to compare.
    """
    path = unescape_path(entry.path)
    versions, view = catalog.history[path], catalog.in_view(path)
    latest, plain = versions[-1], view[-1]
    if _is_same(latest, entry):
        return Placement(Verdict.RETAGGED, latest, True, latest.better)

    def likelihood(version: Version) -> tuple[int, int]:
        return max(
            (e.tick for e in version.entries if e.tick in own_ticks), default=0
        ), version.number

    verdict, earlier = _judge(catalog, file, entry, sorted(view, key=likelihood, reverse=True))
    if verdict == Verdict.EDITED and earlier.was_offloaded:
        verdict = Verdict.DIFFERENT  # this is the only copy of the earlier file
    supersedes, better = verdict in (Verdict.RETAGGED, Verdict.EDITED), earlier.better
    if verdict in (Verdict.DAMAGED, Verdict.LESSER):
        # A document that keeps its size and date on purpose must not fill the view with copies.
        supersedes, better = bool(better) and not is_media(catalog, earlier), better or earlier
    elif better and not _is_worse_too(catalog, file, verdict, earlier, better):
        better = None
    if not keeps_replaced:
        if verdict != Verdict.DAMAGED:
            return Placement(verdict, latest, True, better if supersedes else None)
        warning = "it looks damaged, and is backed up as it is; earlier backups have it as it was"
        return Placement(verdict, earlier, supersedes, better, warning)
    if better:
        warning = _worse_copy_warning(verdict, _name(path, len(versions) + 1), better)
        return Placement(verdict, earlier, supersedes, better, warning)
    if (supersedes and earlier is plain) or not plain.entry.size:
        return Placement(verdict, earlier, supersedes)
    what = "a better copy" if verdict == Verdict.BETTER else "a different file"
    kept = f"both are kept, and the earlier extracts as {_name(path, plain.number)}"
    return Placement(verdict, earlier, supersedes, None, f"{what} now has this name; {kept}")


def _judge(
    catalog: Catalog, file: ComparedFile, entry: Entry, view: list[Version]
) -> tuple[Verdict, Version]:
    """Find the version in view that a file is related to, and return the verdict with it.

    `view` must have the likeliest version first, and only its first few photos are compared. One
    with the same content or image data wins, then the first related photo, then the first version
    that is no photo. Failing all, the verdict is DIFFERENT, with the first version.
    """
    if same := next((version for version in view if _is_same(version, entry)), None):
        return Verdict.RETAGGED, same
    media = [version for version in view if is_media(catalog, version)]
    related: list[tuple[Verdict, Version]] = []
    for version in media[:_MOST_COMPARED] if entry.content else ():
        verdict = is_edit_of(file, version, catalog)
        if verdict == Verdict.RETAGGED:
            return verdict, version
        if verdict != Verdict.DIFFERENT:
            related.append((verdict, version))
    if related:
        return related[0]
    if other := next((version for version in view if version not in media), None):
        return is_edit_of(file, other, catalog) if entry.content else Verdict.EDITED, other
    return Verdict.DIFFERENT, view[0]


def _is_same(version: Version, entry: Entry) -> bool:
    """Whether an entry has the same content or link as a version."""
    return (version.entry.content, version.entry.link) == (entry.content, entry.link)


def _is_worse_too(
    catalog: Catalog, file: ComparedFile, verdict: Verdict, earlier: Version, better: Version
) -> bool:
    """Whether a file that follows the damaged or lesser copy `earlier` is worse than `better` too.

    `verdict` is the file's against `earlier`. Any but a different file is worse, except that an
    edit of a document is so only if it holds a zero byte and `better` is a document too.
    """
    if verdict != Verdict.EDITED or is_media(catalog, earlier):
        return verdict != Verdict.DIFFERENT
    # Whatever replaces a placeholder is new, and a program has parsed the text that it rewrote.
    return not is_media(catalog, better) and b"\0" in file.start


def _worse_copy_warning(verdict: Verdict, name: str, better: Version) -> str:
    """The warning that a file extracts as `name`, because a better version keeps the name."""
    what = {Verdict.DAMAGED: "it looks damaged", Verdict.LESSER: "it is a lesser copy"}.get(
        verdict, "it comes from a damaged or lesser copy"
    )
    return (
        f"{what}; both are kept, version {better.number} keeps the name, and this one extracts "
        f"as {name}. To prefer this one, remove --version {better.number}"
    )


def _name(path: str, number: int) -> str:
    """The file name, without folders, under which a numbered version extracts."""
    return numbered(path, number).rpartition("/")[2]
