"""What a merge does that neither copy's user has asked for, and how the user hears of it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path
from albumzip.archive.history import Version
from albumzip.archive.records import Entry, RunSettings
from albumzip.errors import AlbumzipError
from albumzip.operations.remove import identities
from albumzip.packer.intake.edits import Verdict, is_edit_of, stored_file
from albumzip.packer.intake.remembered import is_remembered, listed
from albumzip.reports import Problem


@dataclass(frozen=True)
class NameConflict:
    """A name that changed in both copies. `later` would have the plain name."""

    earlier: Version
    later: Version

    def resolved(self, merged: Catalog, tick: int) -> Entry | None:
        """An entry that leaves the plain name to the earlier file, if the later is a worse copy."""
        is_latest = self.later is merged.history[self.later.path][-1]
        if (
            not is_latest
            or self.earlier.line == self.later.line
            or not self._is_later_worse(merged)
        ):
            return None
        lines = {"continues": self.later.line, "worse_than": self.earlier.line}
        return replace(self.later.entry, tick=tick, base=self.later.entry.tick, **lines)

    def _is_later_worse(self, merged: Catalog) -> bool:
        old, new = (merged.best(version.entry.content) for version in (self.earlier, self.later))
        if not old or not new:
            return bool(old)
        verdict = None
        with suppress(AlbumzipError):
            verdict = is_edit_of(stored_file(merged, new), self.earlier, merged)
        if verdict == Verdict.LESSER and not new.content.lossy:
            return True
        is_same_photo = verdict in (Verdict.LESSER, Verdict.RETAGGED)
        return verdict == Verdict.DAMAGED or (is_same_photo and new.rank < old.rank)


def name_conflicts(ours: Catalog, theirs: Catalog, merged: Catalog) -> Iterator[NameConflict]:
    """The names whose file in one copy is displaced by one that was stored without knowing it."""
    for path, versions in merged.history.items():
        if len(versions) < 2 or path not in ours.history or path not in theirs.history:
            continue
        later = merged.in_view(path)[-1]
        for own, others in ((ours, theirs), (theirs, ours)):
            entry = own.in_view(path)[-1].entry
            if not entry.size or entry.content == later.entry.content:
                continue
            is_known = any(v.entry.content == entry.content for v in others.history[path])
            best, known = own.best(entry.content), others.best(entry.content)
            is_raised = best and known and best.rank > known.rank
            earlier = next((v for v in versions if entry in v.entries), None)
            if earlier and (is_raised or not is_known):
                yield NameConflict(earlier, later)


def last_copies(ours: Catalog, theirs: Catalog, merged: Catalog) -> list[str]:
    """The paths of files that each copy still holds under some name, and the merge under none."""
    if not merged.removed:
        return []
    gone = (ours.named | theirs.named) - merged.named
    going = [_identities_of(side, gone & side.named) for side in (ours, theirs)]
    doubtful = going[0].keys() & going[1].keys()
    if doubtful:
        doubtful -= _identities_of(merged, merged.named).keys()
    shared = {entry.content for entry in set(ours.entries) & set(theirs.entries)}
    hashes = {sha256 for side in going for each in doubtful for sha256 in side[each]} - shared
    versions = (v for side in (ours, theirs) for v in side.select(every=True))
    return sorted({version.path for version in versions if version.entry.content in hashes})


def remarks(own: Catalog, others: Catalog, merged: Catalog, removed: list[str]) -> Iterator[str]:
    """What one copy's user must know of the merge, apart from the files that come and go."""
    unknown = [tip for tip in own.snapshots.tips if tip.run.tick not in others.snapshots.runs]
    seen = {path for tip in unknown if removed for path in own.snapshots.names(tip)}
    if paths := tuple(p for p in removed if escape_path(p) in seen and p not in merged.history):
        yield (
            f"the other copy has removed files that the last pack into this one saw in its source: "
            f"{listed(paths)}. To keep them, pack again before you delete the originals"
        )
    if own.remembered and merged.remembered and not is_remembered(own.remembered, merged):
        settings = _spoken(merged.remembered)
        yield f"it now remembers the settings of the other copy's last pack: {settings}"


def changed_in_both(ours: Catalog, theirs: Catalog, merged: Catalog) -> Iterator[Problem]:
    """A warning for each name that has gained versions in both copies."""
    message = (
        "it has changed in both copies. Nothing is dropped, but its versions have new "
        "numbers; look at albumzip list --all-versions before you remove one"
    )
    for path, versions in merged.history.items():
        if len(versions) > 1:
            known = [{v.entry.content for v in s.history.get(path, ())} for s in (ours, theirs)]
            contents = {version.entry.content for version in versions}
            if all(contents - each for each in known):
                yield Problem(path, message)


def _identities_of(catalog: Catalog, hashes: set[str]) -> dict[str, set[str]]:
    """The hashes of the files that are not empty, by what copies of a file have in common."""
    found: dict[str, set[str]] = {}
    for stored in filter(None, map(catalog.best, hashes)):
        for identity in identities(stored) if stored.content.size else ():
            found.setdefault(identity, set()).add(stored.content.sha256)
    return found


def _spoken(settings: RunSettings) -> str:
    parts = ["exact" if settings.quality is None else f"lossy at quality {settings.quality:g}"]
    parts += ["lossy HEIC"] * settings.lossy_heic + ["lossy clips"] * settings.lossy_clips
    parts += [f"exact for {listed(settings.exact_for)}"] * bool(settings.exact_for)
    parts += [f"exact from {settings.exact_rating} stars"] * bool(settings.exact_rating)
    parts += [f"leaving out {listed(settings.exclude)}"] * bool(settings.exclude)
    return ", ".join([*parts, f"parity {settings.parity:g}%"])
