"""The layout of --help: commands and options in sections, followed by examples."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand, TyperGroup

_SECTIONS = {
    "Quality": "quality profile exact exact-for exact-rating lossy-heic lossy-clips strategy "
    "effort max-bytes max-side strip",
    "Which files": "exclude exclude-from reread since until ignore-case snapshot version "
    "all-versions",
    "Workers": "jobs scheduler",
}
_SECTION_OF = {f"--{flag}": name for name, flags in _SECTIONS.items() for flag in flags.split()}
_FEW_OPTIONS = 6  # up to this many are listed without sections


class Command(TyperCommand):
    """A command whose help groups the options and ends with examples.

    The epilog holds the examples, one a line, without the program's name.
    """

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(param.metavar for param in self._of_kind(ctx, "argument"))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments, options = self._of_kind(ctx, "argument"), self._of_kind(ctx, "option")
        rows: dict[str, list[Any]] = {name: [] for name in ("Arguments", "Options", *_SECTIONS)}
        rows["Arguments"] = [(param.metavar, param.help or "") for param in arguments]
        for param in options:
            section = _SECTION_OF.get(param.opts[0]) if len(options) > _FEW_OPTIONS else None
            rows[section or "Options"].append(param.get_help_record(ctx))
        _write(formatter, rows)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  albumzip {line}\n")

    def _of_kind(self, ctx: Any, kind: str) -> list[Any]:
        """The command's parameters of one kind: "argument" or "option"."""
        return [param for param in self.get_params(ctx) if param.param_type_name == kind]


class Group(TyperGroup):
    """The program itself, whose help lists the commands under their headings."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        rows = defaultdict(list)
        for name, command in self.commands.items():
            panel = getattr(command, "rich_help_panel", None) or "Commands"
            rows[panel].append((name, command.get_short_help_str(200)))
        _write(formatter, rows)


def _write(formatter: Any, sections: dict[str, list[Any]]) -> None:
    """Print each section that has rows, under its name."""
    for name, rows in sections.items():
        if rows:
            with formatter.section(name):
                formatter.write_dl(rows)
