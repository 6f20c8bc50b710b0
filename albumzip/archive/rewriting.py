"""Copying what remains of old packs into new ones. Images are copied, never coded again."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import Listed, Loaded
from albumzip.archive.packreader import Pack, is_pack_name
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.retention import Remainder
from albumzip.codec import exact
from albumzip.codec.stored import Stream

Recode = Callable[[list[Loaded]], list[Loaded]]  # gives contents other blobs for the same bytes


def absorb(
    pending: PendingPack, remainder: Remainder, catalog: Catalog, recode: Recode = list
) -> None:
    """Copy what remains of an old pack into a pending one, and mark the old pack as replaced.

    After a DamageError the pending pack is unchanged. `recode` may give the contents other blobs
    for the same bytes. A misnamed pack is not marked, and one that was replaced before keeps its
    time.
    """
    old, manifest = remainder.pack, remainder.pack.manifest
    for content in recode([loaded(old, content) for content in remainder.contents]):
        pending.add(content)
    for entry in remainder.entries:
        pending.add_entry(entry)
    for change in remainder.changes:
        pending.add_change(change)
    for run in remainder.runs:
        if run not in pending.runs:
            pending.add_run(run)
    pending.serials += remainder.serials
    pending.sketches += remainder.sketches
    pending.tombstones |= remainder.tombstones
    pending.lost += manifest.lost
    pending.lost_packs.update(manifest.lost_packs)
    pending.follows.update(manifest.follows)
    pending.replaces.update(manifest.replaces)
    if is_pack_name(old.name):
        pending.replaces[old.name] = catalog.inventory.replaced.get(old.name) or replacement_time(
            catalog
        )


def replacement_time(catalog: Catalog) -> int:
    """The time to record for replacing a pack: now, or the latest run's time if that is later.

    A clock that is behind the archive must not shorten a grace period.
    """
    latest = max((run.time for run in catalog.snapshots.runs.values()), default=1)
    return min(max(int(time.time()), latest), 2**37)


def loaded(pack: Pack, listed: Listed) -> Loaded:
    """Load a content to store it again. Metadata that had a dictionary is compressed without."""
    content = pack.load(listed)
    metadata = content.metadata
    if not metadata or metadata.data.base.codec != "raw":
        return content
    stream = Stream(exact.compress(metadata.data.base.data), metadata.data.inserts)
    return replace(content, metadata=replace(metadata, data=stream))
