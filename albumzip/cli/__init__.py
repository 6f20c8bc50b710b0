"""The command line: parsing and printing only."""

import atexit
import gc
import logging
import os
import sys
import warnings
from types import ModuleType
from typing import Annotated

import typer

from albumzip.cli import (
    backup,
    compact,
    estimate,
    export,
    extract,
    info,
    listing,
    mount,
    offload,
    output,
    pack,
    profiles,
    remove,
    repair,
    serve,
    shrink,
    snapshots,
    sync,
    tune,
    verify,
    vq,
)
from albumzip.cli.help import Command, Group
from albumzip.errors import AlbumzipError, located
from albumzip.system import command_arguments, hide_library_clash

_COMMANDS: dict[str, dict[str, ModuleType]] = {
    "Pack a library": {"estimate": estimate, "pack": pack, "offload": offload, "verify": verify},
    "Look at it": {
        "info": info,
        "list": listing,
        "snapshots": snapshots,
        "serve": serve,
        "mount": mount,
    },
    "Get files back": {"extract": extract, "restore": extract, "export": export},
    "Look after it": {
        "sync": sync,
        "repair": repair,
        "remove": remove,
        "compact": compact,
        "backup": backup,
    },
    "Without an archive": {"shrink": shrink, "profiles": profiles, "tune": tune},
}

app = typer.Typer(
    cls=Group,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _panel, _modules in _COMMANDS.items():
    for _name, _module in _modules.items():
        app.command(
            _name,
            cls=backup.BackupCommand if _module is backup else Command,
            epilog=_module.EXAMPLES,
            short_help="The same as extract." if _name == "restore" else None,
            rich_help_panel=_panel,
        )(_module.run)
app.add_typer(vq.app, name="vq", rich_help_panel="Without an archive")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"albumzip {version('albumzip')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Compress a photo library, and get every photo back.

    Exit status: 0 fine, 1 some file failed or is damaged, 2 could not run.
    """


def main() -> None:
    """Run the command line, and turn errors into a message and an exit status."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin
    warnings.filterwarnings("ignore", module=r"PIL\.")  # about users' malformed metadata
    # Python would search the objects of all modules for cycles, now and then and again at exit.
    gc.freeze()
    atexit.register(gc.freeze)
    output.prepare_streams()
    hide_library_clash()
    log = logging.getLogger("albumzip")
    log.addHandler(output.LogHandler())
    log.setLevel(logging.INFO)
    try:
        # On Windows, Click would match a pattern for the archive against the current folder.
        app(command_arguments(), prog_name="albumzip", windows_expand_args=False)
    except AlbumzipError as error:
        output.say(f"error: {error}")
        sys.exit(error.exit_code)
    except (OSError, MemoryError) as error:
        output.say(f"error: {located(error)}")
        sys.exit(2)
