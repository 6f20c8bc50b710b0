"""Checking an archive against its hashes."""

import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from albumzip.archive import grace, parity
from albumzip.archive.catalog import Catalog
from albumzip.archive.heads import head_of, require_head
from albumzip.archive.history import Version
from albumzip.archive.ledger import LEDGER, Ledger
from albumzip.archive.mending import mended
from albumzip.archive.packreader import Pack
from albumzip.archive.parallel import read_versions
from albumzip.archive.reader import FileReader
from albumzip.archive.scrubbing import CheckedPacks
from albumzip.archive.store import Store, parity_path
from albumzip.disk import names
from albumzip.errors import AlbumzipError, DamageError
from albumzip.operations.upgrade import upgrade_advice
from albumzip.reports import Check, Meter, Problem, Progress, VerifyReport
from albumzip.workers.pool import Pool


@dataclass(frozen=True)
class Scope:
    """How much of an archive a user wants checked. By default, that is everything."""

    quick: bool = False
    sample: float | None = None  # the percentage of the files to decode after a quick check
    patterns: tuple[str, ...] = ()  # the only files to check

    def __post_init__(self) -> None:
        if self.sample is not None and not 0 < self.sample <= 100:
            raise AlbumzipError(f"a sample must be above 0% and at most 100%, not {self.sample:g}%")
        if self.patterns and (self.quick or self.sample):
            raise AlbumzipError("give either the files to check, or a quick or sampled check")

    @property
    def check(self) -> Check:
        if self.patterns:
            return "files"
        return "sample" if self.sample else "quick" if self.quick else "full"

    def to_decode(self, files: list[Version]) -> list[Version]:
        """The files that are to be rebuilt. A sample is drawn anew each time."""
        if self.sample:
            return random.SystemRandom().sample(files, math.ceil(len(files) * self.sample / 100))
        return [] if self.quick else files


def verify(
    catalog: Catalog,
    store: Store,
    scope: Scope,
    report: VerifyReport,
    jobs: int | None,
    progress: Progress,
    cluster: Pool | None = None,
) -> dict[str, bool]:
    """Check the packs, and build the files that the scope asks for as `extract` would.

    Returns the hashes of the files that were built, each with whether the file is stored lossily.
    """
    versions = catalog.select(scope.patterns, every=True)
    files = [version for version in versions if version.entry.content]
    damaged: set[str] = set()
    if scope.patterns:
        report.failures += catalog.problems
    else:
        damaged = _check_packs(catalog, store, report, progress)
    sound: dict[str, bool] = {}

    def check(version: Version, reader: FileReader) -> None:
        """Rebuild one version and compare its head, unless its content is known to be sound."""
        sha256 = version.entry.content or ""
        if not names.is_safe(version.path):
            raise DamageError("its name leads outside the target folder")
        if sha256 not in sound:
            file = reader.rebuild(sha256)
            pieces = iter(file.pieces)
            require_head(head_of(catalog, file.source), next(pieces, b""))
            for _ in pieces:
                pass
            if file.degraded:
                raise DamageError(f"{file.degraded}; an earlier, lossier copy is left")
            sound[sha256] = bool(file.source.content.lossy)

    chosen = set(scope.to_decode(files))
    intact = Catalog(catalog.inventory.changed(without=damaged)) if damaged else catalog
    decoded = [v for v in files if v in chosen or _is_in_doubt(v, catalog, intact)]
    failures = read_versions(catalog, decoded, check, jobs, progress, cluster)
    report.failures += failures
    report.check, report.decoded = scope.check, len(decoded)
    links = sum(version.entry.link is not None for version in versions)
    report.files = len(files) - len(failures) + links
    report.lossy = sum(sound.get(version.entry.content or "", False) for version in decoded)
    undecoded = (catalog.best(version.entry.content) for version in set(files).difference(decoded))
    report.lossy += sum(bool(stored and stored.content.lossy) for stored in undecoded)
    return sound


def _is_in_doubt(version: Version, catalog: Catalog, intact: Catalog) -> bool:
    """Whether checksums cannot vouch for a file, because its data is missing or may be damaged.

    `intact` is the catalog without the damaged packs. It must hold the file at its best quality.
    """
    sha256 = version.entry.content or ""
    if not names.is_safe(version.path) or not intact.is_complete(sha256):
        return True
    left, best = intact.contents[sha256][0], catalog.contents[sha256][0]
    return left.rank < best.rank or intact.references(left) is None


def incomplete_files(catalog: Catalog, where: str = "") -> list[Problem]:
    """A problem for each file whose data, parts or parents no manifest lists. Nothing is read."""
    lacking = {sha256 for sha256 in catalog.named if not catalog.is_complete(sha256)}
    versions = (
        [v for v in catalog.select(every=True) if v.entry.content in lacking] if lacking else []
    )
    return [Problem(version.path, f"some of its data is missing{where}") for version in versions]


def altered(packs: Iterable[Pack]) -> list[Problem]:
    """A problem for each pack whose bytes do not match its name."""
    message = "the pack does not match its hash"
    return [Problem(str(pack), message) for pack in packs if not pack.is_intact()]


def _check_packs(
    catalog: Catalog, store: Store, report: VerifyReport, progress: Progress
) -> set[str]:
    """Check each pack and its parity, and return the names of the packs that are damaged.

    A repair is tried on the side, so the advice is no guess.
    """
    inventory, damaged = catalog.inventory, []
    sizes = {pack: sum(blob.length for blob in pack.manifest.blobs) for pack in catalog.packs}
    advance = Meter(sum(sizes.values()), progress)
    for pack, size in sizes.items():
        damaged += altered([pack])
        advance(size)
    report.failures += [*catalog.problems, *damaged]
    unsound = [problem.path for problem in damaged]
    for name in (
        *unsound,
        *(f"packs/{name}" for name in (*inventory.unreadable_current, *inventory.missing)),
    ):
        try:
            (report.repairable if mended(store.root / name) else report.unrepairable).append(name)
        except parity.ParityError as error:
            report.warnings.append(Problem(name, str(error)))
    if inventory.unnamed_missing and not inventory.unreadable:
        report.unrepairable.append("packs")
    checked = CheckedPacks(store)
    for pack in catalog.packs:
        is_sound = str(pack) not in unsound
        if not parity_path(pack.path).exists():
            report.unprotected += 1
        elif not parity.is_sound(pack.path):
            is_sound = False
            report.failures.append(Problem(f"{pack}.par2", "this parity is damaged"))
            if str(pack) not in report.unrepairable:
                report.repairable.append(report.failures[-1].path)
        checked.note(pack, is_sound)
    checked.save(catalog.packs)
    report.warnings += _remarks(catalog, store)
    return {pack.name for pack in catalog.packs if str(pack) in unsound}


def _remarks(catalog: Catalog, store: Store) -> Iterator[Problem]:
    """Warn of faults that cost no file: a damaged ledger, and replaced packs that remain."""
    inventory = catalog.inventory
    if Ledger(store.root).is_damaged:
        yield Problem(LEDGER, "a line of it is damaged; albumzip repair rewrites it")
    if inventory.set_aside and not grace.why_shared(store, catalog):
        message = (
            f"packs that a compaction replaced are still there, or were copied back "
            f"({len(inventory.set_aside):,}). Removed files stay removed, but their data is in "
            "those packs until albumzip compact has run"
        )
        yield Problem("packs", message)
    yield from upgrade_advice(catalog, str(store.root))
    if not catalog.packs and store.incoming.exists():
        yield Problem(
            str(store.root), "it is empty, because the sync that makes it has not finished"
        )
    for name in inventory.unreadable.keys() - inventory.unreadable_current.keys():
        message = "it is unreadable, but was replaced; delete it if all files are sound"
        yield Problem(f"packs/{name}", message)
