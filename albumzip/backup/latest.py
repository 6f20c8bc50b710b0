"""Choosing the snapshot that `latest` stands for, in a repository that others may share."""

from albumzip.backup.tools import Backup, Tool
from albumzip.errors import AlbumzipError
from albumzip.reports import Problem, Report

_MOST_LISTED = 10  # a container may have had a new host name for each backup


def latest_snapshot(tool: Tool, report: Report) -> str:
    """The name of the newest snapshot of the only folder that can be meant.

    This host's folders come first. A new machine has none, so there any host's will do. Time never
    decides between folders, because the one that was backed up last is no likelier to be wanted.
    """
    newest: dict[tuple[str, str], Backup] = {}
    for snapshot in reversed(tool.snapshots()):
        newest.setdefault((snapshot.host, snapshot.origin), snapshot)
    if not newest:
        raise AlbumzipError(f"the {tool.program} repository has no snapshot made by albumzip")
    own = [each for each in newest.values() if each.host == tool.host]
    others = [each for each in newest.values() if each.host != tool.host]
    chosen, *rivals = own or others
    if rivals:
        raise AlbumzipError(
            "latest is ambiguous: the repository has snapshots of several folders or hosts. "
            f"Choose one with --restore SNAPSHOT. The newest of each: {_listed([*own, *others])}"
        )
    if not own:
        message = f"this host, {tool.host}, has no snapshot; this one is {_described(chosen)}"
        report.warnings.append(Problem(chosen.name, message))
    elif others:
        message = (
            f"this snapshot is {_described(chosen)}. To restore another host's, "
            f"use --restore SNAPSHOT. The newest of each: {_listed(others)}"
        )
        report.warnings.append(Problem(chosen.name, message))
    return chosen.name


def _described(snapshot: Backup) -> str:
    """A snapshot's folder, host and time, for a message."""
    return f"of {snapshot.origin} on {snapshot.host}, {snapshot.time:%Y-%m-%d %H:%M}"


def _listed(snapshots: list[Backup]) -> str:
    """The first few snapshots with their descriptions, for a message."""
    shown = [f"{each.name} ({_described(each)})" for each in snapshots[:_MOST_LISTED]]
    more = len(snapshots) - len(shown)
    return "; ".join(shown) + (f"; and {more} more" if more else "")
