"""albumzip list"""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Annotated

import typer

import albumzip
from albumzip import FileInfo
from albumzip.archive import dates
from albumzip.archive.listing import lowest_score
from albumzip.archive.snapshots import incomplete
from albumzip.cli import output, words
from albumzip.cli.options import ArchivePath, AsJson, IgnoreCase, Patterns, Since, Snapshot, Until
from albumzip.disk.names import printable
from albumzip.reports import Report

EXAMPLES = """\
list Photos.albumzip --since 2019-07 --until 2019-08
list Photos.albumzip '*.jpg' --ignore-case"""

_ROW = "{:<7}  {:>9}  {:>9}  {:>5}  {:<16}  {}"
_MISSING = "its data is missing"  # the note of a file that no readable pack holds


def run(
    archive: ArchivePath,
    patterns: Patterns = None,
    tree: Annotated[
        bool,
        typer.Option("--tree", help="Draw each photo under the one that it is stored against."),
    ] = False,
    all_versions: Annotated[
        bool, typer.Option("--all-versions", help="Include older versions of changed files.")
    ] = False,
    snapshot: Snapshot = None,
    since: Since = None,
    until: Until = None,
    ignore_case: IgnoreCase = False,
    as_json: AsJson = False,
) -> None:
    """List an archive's files.

    The date is when a photo was taken, or else when the file was last changed.
    """
    opened = albumzip.open_archive(archive)
    files = opened.files(
        patterns or (),
        all_versions=all_versions,
        snapshot=snapshot,
        since=since,
        until=until,
        ignore_case=ignore_case,
    )
    if as_json:
        print("[" + ",\n ".join(json.dumps(vars(info)) for info in files) + "]")
    else:
        print("\n".join(_table(files, tree, all_versions)))
    report = Report(failures=opened.problems)
    if snapshot is not None:
        every = opened.snapshots()
        chosen = next((each for each in every if str(each.number) == snapshot), every[-1])
        if not chosen.complete:
            report.failures.append(incomplete(chosen.number))
    output.finish(report, [] if as_json else list(_legend(files, tree)))


def _table(files: list[FileInfo], tree: bool, all_versions: bool) -> Iterator[str]:
    """The lines of the listing: a heading, a row for each file, and the totals."""
    twice = {a.path for a, b in pairwise(files) if a.path == b.path}
    files = list(_with_originals_as_parents(files))
    yield _ROW.format("kept", "original", "stored", "score", "date", "path")
    for branch, info in _as_trees(files) if tree else (("", info) for info in files):
        name = info.path if info.link is None else f"{info.path} -> {info.link}"
        if all_versions or info.version > 1 or info.path in twice:
            name += f"  (version {info.version})"
        name += "".join(f"  ({remark})" for remark in _remarks(info))
        sizes = output.size(info.original_bytes), output.size(info.stored_bytes)
        if info.link is not None or _is_copy(info) or _is_missing(info):
            sizes = "-" if info.link else sizes[0], "copy" if _is_copy(info) else "-"
        score = "-" if info.score is None else f"{info.score:.1f}"
        date = (info.taken or dates.of_file(info.mtime_ns))[:16].replace("T", " ")
        yield _ROW.format(_kept(info), *sizes, score, date, branch + printable(name))
    original = output.size(sum(info.original_bytes for info in files))
    stored = output.size(sum(info.stored_bytes for info in files))
    yield _ROW.format("total", original, stored, "", "", output.counted(len(files), "file"))


def _legend(files: list[FileInfo], tree: bool) -> Iterator[str]:
    """The lines that explain the scores and the branches, where there are any."""
    if score := lowest_score(files):
        yield words.lowest_score(score)
    if tree and not {info.parent for info in files}.isdisjoint(info.path for info in files):
        yield "A photo on a branch is stored as differences from the photo that it hangs on."


def _kept(info: FileInfo) -> str:
    """One word for how a file comes back."""
    if info.link is not None:
        return "link"
    if _is_missing(info):
        return "missing"
    return "exact" if info.method == "exact" else words.LOSSY


def _remarks(info: FileInfo) -> Iterator[str]:
    """What is said of a file after its name. The `parent` of a copy is the file that it repeats."""
    if _is_copy(info):
        if info.parent:
            yield f"same as {info.parent}"
    elif info.shares_image:
        yield "same image as another file or version"
    if info.offloaded:
        yield "offloaded"
    elif info.gone:
        yield "gone from the source"


def _is_missing(info: FileInfo) -> bool:
    return info.note == _MISSING


def _is_copy(info: FileInfo) -> bool:
    """Whether a file has the bytes of one that is listed before it, and so takes no space."""
    return bool(info.original_bytes) and not info.stored_bytes and not _is_missing(info)


def _with_originals_as_parents(files: list[FileInfo]) -> Iterator[FileInfo]:
    """The files, each copy with the file that it repeats as its parent.

    That file comes earlier, and agrees in size and coding. If several do, the copy gets no parent.
    """
    earlier: dict[object, str | None] = {}
    for info in files:
        traits = info.original_bytes, info.restored_bytes, info.score, info.coder, info.parent
        if _is_copy(info):
            original = earlier.get(traits)
            yield replace(info, parent=None if original == info.path else original)
        else:
            earlier[traits] = None if traits in earlier else info.path
            yield info


def _as_trees(files: list[FileInfo]) -> Iterator[tuple[str, FileInfo]]:
    """The files in depth-first order, each with the branches to draw before its name."""
    paths = {info.path for info in files}
    children: dict[str | None, list[FileInfo]] = defaultdict(list)
    for info in files:
        children[info.parent if info.parent in paths else None].append(info)

    def branches(info: FileInfo, own: str, below: str) -> Iterator[tuple[str, FileInfo]]:
        yield own, info
        own_children = children.pop(info.path, [])
        for child in own_children:
            last = child is own_children[-1]
            corner, rail = ("└── ", "    ") if last else ("├── ", "│   ")
            yield from branches(child, below + corner, below + rail)

    while children:  # parents are named by path, so versions of files can form a circle
        for root in children.pop(None if None in children else next(iter(children))):
            yield from branches(root, "", "")
