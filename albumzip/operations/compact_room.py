"""The free space that a compaction needs. It works in rounds, each of which frees space."""

from collections.abc import Callable, Iterable
from itertools import accumulate
from pathlib import Path

from albumzip.archive.packreader import StoredContent
from albumzip.archive.retention import Remainder
from albumzip.archive.store import parity_path
from albumzip.disk.room import has_room, require_room

_SLACK_BYTES = 1 << 20  # for manifests, the ledger, and the blocks that files do not fill
_PARITY_LEEWAY = 1.5  # parity is rounded up


def kept_bytes(remainder: Remainder) -> int:
    """The bytes of the blobs that are copied from an old pack into a new one."""
    pack = remainder.pack
    return sum(StoredContent(pack, content).stored_size for content in remainder.contents)


def fits(root: Path, packs: int, percent: float, written: int = 0) -> bool:
    """Whether new packs of this many bytes fit with ease, with `percent` of parity.

    `written` is the size of the staged packs, which are on the drive but lack their parity.
    """
    parity = (packs + written) * percent / 100 * _PARITY_LEEWAY
    return has_room(root, packs + parity + _SLACK_BYTES)


def least_room(plan: Iterable[Remainder], is_due: Callable[[str], bool]) -> int:
    """The least free space with which these packs can be replaced, one by one in this order.

    `is_due` tells by its name whether an old pack is deleted at once, or only set aside.
    """
    steps = [(kept_bytes(each), _size(each) if is_due(each.pack.name) else 0) for each in plan]
    used_before = accumulate((kept - freed for kept, freed in steps), initial=0)
    peaks = (used + kept for used, (kept, _) in zip(used_before, steps, strict=False))
    return max(peaks, default=0)


def require_room_to_compact(
    root: Path, plan: list[Remainder], is_due: Callable[[str], bool]
) -> None:
    """Raise AlbumzipError if the plan plainly cannot be carried out in the free space."""
    needed = least_room(plan, is_due)
    advice = (
        "compact writes each new pack before it deletes the old one. Move some other file off "
        "the drive until it has finished."
    )
    if least_room(plan, lambda _: True) < needed:
        advice = (
            "Another copy may be in use, so the old packs would stay beside the new ones for now. "
            "If all copies are in step, --now needs less room. Otherwise, free some space."
        )
    require_room(root, needed, advice)


def _size(remainder: Remainder) -> int:
    """The bytes of an old pack with its parity."""
    paths = remainder.pack.path, parity_path(remainder.pack.path)
    return sum(path.stat().st_size for path in paths if path.exists())
