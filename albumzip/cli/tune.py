"""albumzip tune"""

from pathlib import Path
from typing import Annotated

import typer

from albumzip import profiles
from albumzip.cli import output
from albumzip.cli.options import AsJson, Jobs, Overwrite
from albumzip.cli.progress import progress_bar
from albumzip.workers.opening import open_pool

EXAMPLES = "tune ~/Photos -o my-camera"


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A folder of JPEG photos.")],
    name: Annotated[
        str, typer.Option("--output", "-o", metavar="NAME", help="A name, or a path to a .toml.")
    ] = "tuned",
    profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="The profile to add the tables to.")
    ] = None,
    photos: Annotated[int, typer.Option(min=1, metavar="N", help="Photos to learn from.")] = 12,
    start: Annotated[
        int, typer.Option(min=2, max=99, metavar="QF", help="The libjpeg quality to start from.")
    ] = 90,
    rule: Annotated[int, typer.Option(min=1, max=5, metavar="N", help="The move rule.")] = 4,
    iterations: Annotated[int, typer.Option(min=1, metavar="N", help="Moves per photo.")] = 600,
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Learn quantization tables from your photos, for a profile."""
    from albumzip.operations import tune

    base, path = profiles.resolve(None, profile), profiles.destination(name, overwrite)
    how = tune.Annealing(photos, start, rule, iterations)
    with (
        progress_bar("Tuning", in_bytes=False, keeps_work=False) as progress,
        open_pool(jobs) as pool,
    ):
        report = tune.tune(source, base, path, how, pool, progress)
    lines = [
        f"On {output.counted(report.files, 'photo')}, the tables save {report.saving:.1%} of the "
        "luma bits that standard tables need for the same SSIM.",
        f"Saved {path}. Use it with --profile {name}.",
    ]
    output.finish(report, lines, as_json)
