"""The files that a source shows through links to places outside it. `pack` follows no link."""

import os
import stat
from collections.abc import Iterator
from pathlib import Path

from albumzip.disk import scan
from albumzip.disk.places import is_within
from albumzip.disk.scan import Found
from albumzip.reports import Report


def outside_target(link: Found, source: Path, archive: Path) -> Path | None:
    """The place where a link leads in the end, or None if that is in the source or archive."""
    target = Path(os.path.realpath(link.location))
    if any(map(os.path.islink, (target, *target.parents))):  # a loop of links leads nowhere
        return None
    return None if is_within(target, source) or is_within(target, archive) else target


def files_behind(target: Path, source: Path, archive: Path) -> Iterator[Found]:
    """The files at a link's target, and behind further links there.

    OSError is raised if any name there cannot be read.
    """
    targets = [target]
    for place in targets:
        mode = place.stat().st_mode
        if not (stat.S_ISDIR(mode) or stat.S_ISREG(mode)):
            continue
        report = Report()
        for found in scan.scan(place, archive, report):
            if found.is_file:
                yield found
            elif found.link is not None:
                further = outside_target(found, source, archive)
                if further and further not in targets and os.path.exists(further):
                    targets.append(further)
        for problem in report.failures:
            raise OSError(f"{problem.path}: {problem.message}")
