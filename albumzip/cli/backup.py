"""albumzip backup"""

import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from albumzip.cli import output
from albumzip.cli.help import Command
from albumzip.cli.options import AsJson, Exclude, ExcludeFrom, Jobs, Overwrite, exclusions
from albumzip.cli.progress import progress_bar
from albumzip.cli.summary import summary
from albumzip.disk.excludes import Excludes
from albumzip.errors import AlbumzipError
from albumzip.packer.intake.remembered import listed
from albumzip.settings import Effort, Floor, Request, Settings
from albumzip.workers.opening import open_pool

EXAMPLES = """\
backup restic ~/Photos
backup restic --restore latest -o restored"""

_TOOL_ARGUMENTS = "albumzip.tool_arguments"


class ToolName(StrEnum):
    """The backup tools that a user can name. `stage` only updates the staging archive."""

    RESTIC = "restic"
    BORG = "borg"
    STAGE = "stage"


class BackupCommand(Command):
    """A command that keeps the words after -- for the tool, so that they do not mix with paths."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        split = args.index("--") if "--" in args else len(args)
        ctx.meta[_TOOL_ARGUMENTS] = args[split + 1 :]
        return super().parse_args(ctx, args[:split])


def run(
    context: typer.Context,
    name: Annotated[
        ToolName, typer.Argument(metavar="TOOL", help="restic, borg, or stage for no snapshot.")
    ],
    paths: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE | [PATH_OR_GLOB]... [-- TOOL_ARGS]",
            help="The folder to back up, or what to restore.",
            show_default=False,
        ),
    ] = None,
    archive: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The staging archive. Default: in your cache folder."),
    ] = None,
    quality: Annotated[
        float | None,
        typer.Option("--quality", "-q", metavar="SCORE", help="Code JPEGs lossily, to this floor."),
    ] = None,
    effort: Annotated[
        Effort, typer.Option(help="Time against size. fast uses JPEG XL.")
    ] = Effort.DEFAULT,
    snapshot: Annotated[
        str | None,
        typer.Option(
            "--restore", metavar="SNAPSHOT", help="Restore this one, or this host's latest."
        ),
    ] = None,
    folder: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Where to restore to.")
    ] = None,
    overwrite: Overwrite = False,
    exclude: Exclude = None,
    exclude_from: ExcludeFrom = None,
    allow_empty: Annotated[
        bool, typer.Option("--allow-empty", help="Back up a source that has no files.")
    ] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Back a folder up through restic or borg, or restore it.

    Every byte is kept unless --quality is given. The staging archive then takes most of the
    source's disk space again. The repository and its password come from the tool's own variables.
    """
    from albumzip.backup import borg, restic, restore, staging

    kind = {ToolName.RESTIC: restic.Restic, ToolName.BORG: borg.Borg}.get(name)
    tool = (
        kind(context.meta[_TOOL_ARGUMENTS], sys.stderr if as_json else sys.stdout) if kind else None
    )
    excludes = Excludes(exclusions(exclude, exclude_from) or ())
    if snapshot is not None:
        if not tool or folder is None or archive or quality is not None or excludes.patterns:
            raise AlbumzipError(
                "--restore needs restic or borg and -o DIR, "
                "without --archive, --quality or --exclude"
            )
        with progress_bar("Restoring", plain=True) as progress:
            restored = restore.restore(
                tool, snapshot, folder, paths or [], overwrite, jobs, progress
            )
        output.finish(restored, output.written(restored, folder), as_json)
    if not paths or len(paths) > 1 or folder or overwrite:
        raise AlbumzipError("give one SOURCE to back up, or --restore SNAPSHOT -o DIR")
    source = Path(paths[0])
    settings = Settings(
        Floor() if quality is None else Floor(quality), quality is None, effort=effort
    )
    if excludes.patterns:
        output.say(f"Leaving out {listed(excludes.patterns)}.")
    if not settings.exact:
        output.say(f"This backup is lossy: each JPEG keeps {settings.floor}, but not its bytes.")

    def take_snapshot(root: Path, needed: list[Path]) -> None:
        if tool:
            tool.snapshot(root, source.resolve(), needed)

    with progress_bar("Packing", plain=True) as progress, open_pool(jobs) as pool:
        request = Request(settings, says_quality=True, exclude=excludes.patterns)
        report = staging.stage(source, archive, request, allow_empty, pool, progress, take_snapshot)
    lines = summary(replace(report, snapshot=None))  # the tool has snapshots of its own
    if report.ok:
        used = output.size(sum(path.stat().st_size for path in report.archive.glob("*/*")))
        lines.append(f"The staging archive takes {used} of disk space.")
    elif tool:
        lines.append("No snapshot was made.")
    output.finish(report, lines, as_json)
