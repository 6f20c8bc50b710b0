"""Which photos keep their bytes in a lossy run: those that match a pattern, or have the stars."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

from albumzip.archive.reasons import Cause, Reason
from albumzip.disk.companions import shot_name, shots_in
from albumzip.disk.excludes import Excludes
from albumzip.disk.scan import Found
from albumzip.photo.kinds import suffix_of
from albumzip.reports import Problem
from albumzip.settings import Request

_LONGEST_SIDECAR = 16 << 20


class ExactRules:
    """A run's `--exact-for` and `--exact-rating`. It is false if the run has neither."""

    def __init__(self, request: Request) -> None:
        self.stars = request.exact_rating or 0
        self._patterns = Excludes(request.exact_for or ())
        self._top = f"{request.into}/" if request.into else ""
        self._prefixes = {"", self._top, *(f"{outer}/" for outer in request.outer_paths)}
        self._shots_in = lru_cache(2)(shots_in)  # a walk goes folder by folder

    def __bool__(self) -> bool:
        return bool(self.stars or self._patterns.patterns)

    def reason(self, found: Found, data: bytes) -> Reason | None:
        """Why a photo with these bytes must keep them, or None if no rule says so.

        With empty `data`, only the path and the sidecars count. A sidecar that cannot be read
        raises OSError, since it may hold stars.
        """
        if self.matches(found.path):
            return Reason(Cause.EXACT_FOR)
        if not self.stars:
            return None
        from albumzip.photo.rating import stars  # loads Pillow

        is_starred = any(stars(each) >= self.stars for each in (data, *self._sidecars(found)))
        return Reason(Cause.EXACT_RATING) if is_starred else None

    def matches(self, path: str) -> bool:
        """Whether the patterns cover a file, by its path in the archive or in any source."""
        inner = path.removeprefix(self._top)
        return any(self._patterns.covers(prefix + inner) for prefix in self._prefixes)

    def _sidecars(self, found: Found) -> list[bytes]:
        """The bytes of each XMP file among a photo's companions."""
        folder, name = os.path.split(found.location)
        sidecars, listed = [], self._shots_in(folder).get(shot_name(name), ())
        # The listing may be older than a sidecar, so the usual names are tried too.
        for companion in {*listed, f"{name}.xmp", f"{os.path.splitext(name)[0]}.xmp"}:
            if suffix_of(companion) == "xmp" and os.path.isfile(at := f"{folder}/{companion}"):
                with open(at, "rb") as file:
                    sidecars.append(file.read(_LONGEST_SIDECAR))
        return sidecars


def idle_patterns(request: Request, paths: Iterable[str]) -> list[Problem]:
    """A problem for each pattern of a request's `--exact-for` that matches none of the paths."""
    patterns = request.exact_for or ()
    selecting = [pattern for pattern in patterns if not pattern.startswith("!")] or patterns
    idle = {pattern: ExactRules(replace(request, exact_for=(pattern,))) for pattern in selecting}
    for path in paths:
        if not (idle := {p: rules for p, rules in idle.items() if not rules.matches(path)}):
            break
    message = "it matches no file. Write it as a path inside the source, in the right case"
    return [Problem(f"--exact-for {pattern}", message) for pattern in idle]
