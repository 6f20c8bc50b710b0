"""When a replaced pack may be deleted.

A synchroniser spreads a deletion to a copy that may meanwhile have coded a photo from the deleted
data. So where such a copy may exist, replaced packs stay a while, and readers fall back on them.
"""

import time

from albumzip.archive.catalog import Catalog
from albumzip.archive.ledger import has_conflict_copies
from albumzip.archive.store import Store
from albumzip.disk.mirrors import synchroniser_of

GRACE_DAYS = 30


def why_shared(store: Store, catalog: Catalog) -> str | None:
    """Why another copy of the archive may be live, as a clause for the user. None if none is."""
    if synchroniser := synchroniser_of(store.root):
        return f"it lies in a folder of {synchroniser}"
    if has_conflict_copies(store.root):
        return "a synchroniser has left a conflict copy of its ledger"
    if len({run.host for run in catalog.snapshots.runs.values()}) > 1:
        return "several computers have written to it"
    return None


def freed_from(catalog: Catalog, name: str) -> float:
    """When a pack's grace period ends, in seconds since 1970. It starts when it is replaced.

    For a pack that is not replaced yet, the period is counted from now.
    """
    return catalog.inventory.replaced.get(name, time.time()) + GRACE_DAYS * 86_400
