"""Getting a folder back from a snapshot, fetching only the packs that its files lie in."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from albumzip.archive.catalog import Catalog, Version
from albumzip.archive.naming import names_of
from albumzip.archive.packreader import Pack
from albumzip.archive.patterns import matching
from albumzip.archive.store import Store
from albumzip.backup.index import FOLDER, GONE, HEAD, POINTER, read_index
from albumzip.backup.latest import latest_snapshot
from albumzip.backup.tools import Tool
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError
from albumzip.operations.extract import extract
from albumzip.operations.occupants import Occupants
from albumzip.reports import ExtractReport, Meter, Progress, no_progress
from albumzip.settings import Format

_PACKS_AT_A_TIME = 64  # about 2 GB of scratch space
_PER_COMMAND = 500


def restore(
    tool: Tool,
    snapshot: str,
    folder: Path,
    patterns: Sequence[str],
    overwrite: bool,
    jobs: int | None,
    progress: Progress,
) -> ExtractReport:
    """Extract the files of a tool's snapshot that match the patterns, or all, into `folder`.

    Packs are fetched in batches, and deleted after each, which bounds the scratch space.
    """
    report = ExtractReport()
    snapshot = latest_snapshot(tool, report) if snapshot == "latest" else snapshot
    target = Target(folder, overwrite, report)
    # Beside the result there is room, which the system's temporary folder may lack.
    with tempfile.TemporaryDirectory(".tmp", ".albumzip-", folder) as scratch:
        packs = Path(scratch, "packs")
        catalog = _fetch_index(tool, snapshot, packs)
        report.failures += catalog.problems
        present = read_index(packs, catalog, report)
        paths = sorted(matching(present, patterns) if patterns else present)
        versions = [present[path] for path in paths]
        folders = [version for version in versions if version.entry.is_folder]
        occupants = Occupants(catalog, target, set())
        files = [
            v
            for v in versions
            if v.entry.content and not (occupants.is_in_place(v) and target.keeps(v.path))
        ]
        advance = Meter(sum(version.entry.size for version in files), progress)

        def write(some: Sequence[Version]) -> None:
            extract(catalog, names_of(some), target, report, Format.ORIGINAL, jobs, no_progress)

        for needed, batch in _batches(catalog, files):
            wanted = sorted(f"packs/{pack.path.name}" for pack in needed)
            for start in range(0, len(wanted), _PER_COMMAND):
                tool.fetch(snapshot, wanted[start : start + _PER_COMMAND], packs)
            write(batch)
            for pack in needed:
                pack.path.unlink(missing_ok=True)
            advance(sum(version.entry.size for version in batch))
        write([*folders, *(version for version in versions if version.entry.link is not None)])
    return report


def _fetch_index(tool: Tool, snapshot: str, packs: Path) -> Catalog:
    """Fetch a snapshot's index into the new folder `packs`, and read its catalog."""
    packs.mkdir()
    tool.fetch(snapshot, [f"{FOLDER}/{name}" for name in (f"*{HEAD}", POINTER, GONE)], packs)
    if not any((packs / name).exists() for name in (POINTER, GONE)):
        raise AlbumzipError(f"{snapshot}: not a snapshot of albumzip backup")
    for head in packs.glob(f"*{HEAD}"):
        head.rename(head.with_suffix(".zip"))
    return Catalog.read(Store(packs.parent))


def _batches(catalog: Catalog, files: list[Version]) -> Iterator[tuple[set[Pack], list[Version]]]:
    """Split the files into batches of a bounded number of packs.

    Yield each one's packs and files.
    """

    def packs_of(version: Version) -> list[Pack]:
        """The packs of a file, of its parts, and of every image that it could be decoded from."""
        best = catalog.best(version.entry.content)
        parts = map(catalog.best, best.content.parts) if best else ()
        contents, needs = list(filter(None, (best, *parts))), set()
        for stored in contents:
            if (need := stored.content.need) and need not in needs:
                needs.add(need)
                contents += catalog.providers(need)
        return list(dict.fromkeys(stored.pack for stored in reversed(contents)))

    needed: set[Pack] = set()
    batch: list[Version] = []
    for version in sorted(files, key=lambda v: [pack.manifest.serials for pack in packs_of(v)]):
        packs = packs_of(version)
        if len(needed) >= _PACKS_AT_A_TIME and not needed.issuperset(packs):
            yield needed, batch
            needed, batch = set(), []
        needed.update(packs)
        batch.append(version)
    yield needed, batch
