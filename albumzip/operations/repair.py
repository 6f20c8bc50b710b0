"""Mending packs from their parity or from another copy, and adding parity that is missing."""

from collections.abc import Iterator

from albumzip.archive import gate, parity
from albumzip.archive.catalog import Catalog
from albumzip.archive.inventory import Inventory
from albumzip.archive.mending import Donor, mended
from albumzip.archive.packreader import Pack
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import RunSettings
from albumzip.archive.removals import tombstones_in
from albumzip.archive.writer import Writer
from albumzip.operations.sync.checks import are_related
from albumzip.operations.verify import incomplete_files
from albumzip.reports import Problem, Progress, RepairReport

_MOST_NAMED = 5


def repair(
    writer: Writer,
    report: RepairReport,
    donor: Donor | None,
    percent: float | None,
    progress: Progress,
) -> None:
    """Mend or fetch every damaged or missing pack, and write parity where it is missing or damaged.

    `donor` is another copy of the archive, which is only read. `percent` is the size of new parity.
    """
    gate.give_true_names(writer)
    store, before = writer.store, writer.catalog
    writer.percent = (writer.percent or RunSettings().parity) if percent is None else percent
    if donor and not are_related(before.inventory, donor.inventory):
        message = "it has nothing in common with this archive; only data that matches is taken"
        report.warnings.append(Problem(str(donor.store.root), message))
    outcomes: dict[str, bool] = {}  # by name, whether the pack is sound now
    untried: dict[str, str] = {}  # by name, why parity could not be tried

    def restore(name: str) -> None:
        data = None
        try:
            data = mended(store.packs / name, donor)
        except parity.ParityError as error:
            untried[name] = str(error)
        if data:
            gate.restore_pack(store, name, data)
            report.files += 1
        outcomes[name] = bool(data)

    for number, pack in enumerate(before.packs):
        progress(number, len(before.packs))
        outcomes[pack.name] = pack.is_intact()
        if not outcomes[pack.name]:
            restore(pack.name)
    # A pack that comes back may name others that are missing.
    inventory = before.inventory
    while names := [n for n in _wanted(inventory, donor, outcomes, writer) if n not in outcomes]:
        for name in dict.fromkeys(names):
            restore(name)
        inventory = writer.reload().inventory
    if donor:
        _give_up_redone(writer, before.inventory)
    for name in (name for name, is_sound in outcomes.items() if is_sound):
        if not parity.is_sound(store.packs / name):
            report.protected += writer.protect(store.packs / name)
    means = "its parity or the other copy" if donor else "what this archive has"
    for name in (name for name, is_sound in outcomes.items() if not is_sound):
        if name in untried or name in before.inventory.by_name:
            message = untried.get(name, f"it cannot be mended from {means}")
            if donor and name in donor.inventory.replaced:
                message += (
                    ", which has compacted it; albumzip sync takes the sound files from there"
                )
            report.failures.append(Problem(f"packs/{name}", message))
    after = writer.reload()
    report.failures += after.problems or incomplete_files(after)
    if donor:
        report.warnings += _remarks(before, after, donor)


def _wanted(
    inventory: Inventory, donor: Donor | None, outcomes: dict[str, bool], writer: Writer
) -> list[str]:
    """The names of the packs to get back: those that are unreadable or missing.

    Once `outcomes` shows that all of them were tried, the other copy's packs that stand in for
    them.
    """
    own = [*inventory.unreadable, *inventory.missing]
    if not donor or not outcomes.keys() >= set(own) or not are_related(inventory, donor.inventory):
        return own
    theirs = [pack for pack in donor.inventory.packs if pack.name not in inventory.by_name]
    names = [pack.name for pack in theirs if _stands_in(pack, inventory)]
    if (
        not writer.had_ledger
        and inventory.packs
        and donor.inventory.by_name.keys() > {*inventory.by_name}
    ):
        # Without a ledger, only a copy that has all of these packs and more shows the newest gone.
        names += [pack.name for pack in theirs if pack.name not in inventory.replaced]
    return names


def _stands_in(pack: Pack, inventory: Inventory) -> bool:
    """Whether a pack of the other copy holds what a pack that is out of reach held."""
    tests = _replaces_missing, _was_replaced_by_missing, _fills_gap
    return pack.name not in inventory.replaced and any(test(pack, inventory) for test in tests)


def _replaces_missing(pack: Pack, inventory: Inventory) -> bool:
    """Whether the other copy has compacted a pack that is missing here into this one."""
    return any(name in inventory.out_of_reach for name, _ in pack.manifest.replaces)


def _was_replaced_by_missing(pack: Pack, inventory: Inventory) -> bool:
    """Whether this archive had compacted the pack into one that is missing now."""
    is_wanted = not inventory.serials.issuperset(pack.manifest.serials)
    return is_wanted and any(pack.name in line.replaces for line in inventory.lines_out_of_reach)


def _fills_gap(pack: Pack, inventory: Inventory) -> bool:
    """Whether a pack of format 1 or 2 has a missing serial, and is of the same history.

    If the copies have grown apart, that serial is of another run there. The ledger tells the run,
    except for a removal, which has none, and for a compacted pack, which has several.
    """
    gaps = inventory.gaps.intersection(pack.manifest.serials)
    ticks = {run.tick for run in pack.manifest.runs}
    lines = [line for line in inventory.lines_out_of_reach if gaps.intersection(line.serials)]
    single_runs = [line.tick for line in lines if line.tick and len(line.serials) == 1]
    return bool(gaps) and ticks.issuperset(single_runs)


def _give_up_redone(writer: Writer, before: Inventory) -> None:
    """Stop missing a compacted pack once everything that it was made from is back."""
    inventory = writer.catalog.inventory
    lines = [line for line in inventory.lines_out_of_reach if line.pack in inventory.missing]
    lines = [line for line in lines if line.replaces or before.gaps.issuperset(line.serials)]
    if redone := [line for line in lines if inventory.serials.issuperset(line.serials)]:
        names = {name for line in redone for name in (line.pack, *line.replaces)}
        writer.add(PendingPack(lost_packs=names & inventory.unaccounted))


def _remarks(before: Catalog, after: Catalog, donor: Donor) -> Iterator[Problem]:
    """Warn if the repair may have brought removed files back, or took the donor's removals."""
    lost = {name for line in before.inventory.lines_out_of_reach for name in line.replaces}
    stale = [pack for pack in after.packs if pack.name in lost - before.inventory.by_name.keys()]
    if stale or any(_is_stale(pack, before.inventory) for pack in after.packs):
        message = (
            "it was not compacted as this archive was, so files that were removed may be back; "
            "look at albumzip list"
        )
        yield Problem(str(donor.store.root), message)
    own = {*before.inventory.by_name, *before.inventory.out_of_reach}
    ours, theirs = (
        {
            mark
            for pack in after.packs
            if (pack.name in own) == is_own
            for mark in tombstones_in(pack.manifest)
        }
        for is_own in (True, False)
    )
    if removals := theirs - ours:
        gone = sorted(before.history.keys() - after.history.keys())
        names = f", among them {', '.join(gone[:_MOST_NAMED])}" if gone else ""
        message = f"files that were removed from it are now removed here ({len(removals):,}){names}"
        yield Problem(str(donor.store.root), message)


def _is_stale(pack: Pack, before: Inventory) -> bool:
    """Whether a pack came back in place of a larger one, as after a compaction of format 2."""
    lines = before.lines_out_of_reach
    is_new = pack.name not in before.by_name and pack.name not in before.out_of_reach
    return is_new and any(set(line.serials) > set(pack.manifest.serials) for line in lines)
