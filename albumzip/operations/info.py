"""Summing an archive up from its manifests alone."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from albumzip.archive.catalog import Catalog
from albumzip.archive.listing import describe, lowest_score
from albumzip.archive.snapshots import describe_settings
from albumzip.archive.store import Store, parity_path
from albumzip.operations.upgrade import upgrade_advice
from albumzip.photo.kinds import kind_of
from albumzip.reports import FileInfo, PackSettings, Report, SnapshotInfo


@dataclass(frozen=True)
class Share:
    """The number and the sizes of the files in one group, such as all videos.

    `lossy` counts those of them that do not come back byte for byte.
    """

    files: int
    original_bytes: int
    stored_bytes: int
    lossy: int

    @classmethod
    def of(cls, infos: list[FileInfo]) -> "Share":
        original = sum(info.original_bytes for info in infos)
        stored = sum(info.stored_bytes for info in infos)
        return cls(len(infos), original, stored, sum(info.method != "exact" for info in infos))


@dataclass
class InfoReport(Report):
    """The outcome of `info`, for the files that `list` shows.

    `archive_bytes` is the size of all packs with their parity.
    """

    original_bytes: int = 0
    stored_bytes: int = 0
    archive_bytes: int = 0
    kinds: dict[str, Share] = field(default_factory=dict)
    methods: dict[str, Share] = field(default_factory=dict)
    lowest_score: float | None = None
    gone: int = 0
    offloaded: int = 0
    older_versions: int = 0
    settings: PackSettings | None = None
    snapshots: int = 0
    latest_snapshot: SnapshotInfo | None = None
    formats: list[int] = field(default_factory=list)
    packs: int = 0
    unprotected: int = 0
    parity_bytes: int = 0


def info(store: Store) -> InfoReport:
    """Sum the archive up: its files by kind and method, and its settings, snapshots and parity."""
    catalog = Catalog.read(store)
    infos = describe(catalog, catalog.select(), reads_dates=False)
    whole, snapshots = Share.of(infos), catalog.snapshots.all
    parities = [path for pack in catalog.packs if (path := parity_path(pack.path)).exists()]
    version_count = sum(
        not v.entry.is_folder for versions in catalog.history.values() for v in versions
    )
    return InfoReport(
        files=whole.files,
        failures=catalog.problems,
        warnings=list(upgrade_advice(catalog, str(store.root))),
        original_bytes=whole.original_bytes,
        stored_bytes=whole.stored_bytes,
        archive_bytes=store.size(),
        kinds=_shares(infos, lambda each: kind_of(each.path) if each.link is None else "link"),
        methods=_shares(infos, lambda each: each.method),
        lowest_score=lowest_score(infos),
        gone=sum(each.gone for each in infos),
        offloaded=sum(each.offloaded for each in infos),
        older_versions=version_count - whole.files,
        settings=describe_settings(catalog.remembered) if catalog.remembered else None,
        snapshots=len(snapshots),
        latest_snapshot=snapshots[-1].describe() if snapshots else None,
        formats=sorted({pack.manifest.format for pack in catalog.packs}),
        packs=len(catalog.packs),
        unprotected=len(catalog.packs) - len(parities),
        parity_bytes=sum(path.stat().st_size for path in parities),
    )


def _shares(infos: Iterable[FileInfo], name: Callable[[FileInfo], str]) -> dict[str, Share]:
    """Group the files by `name`, and total each group. The largest group comes first."""
    groups: dict[str, list[FileInfo]] = {}
    for each in infos:
        groups.setdefault(name(each), []).append(each)
    shares = ((key, Share.of(group)) for key, group in groups.items())
    return dict(sorted(shares, key=lambda pair: -pair[1].original_bytes))
