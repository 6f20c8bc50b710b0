"""Which photos keep their bytes in a lossy run: those that match a pattern, or have the stars."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

from albumzip.archive.reasons import Cause, Reason
from albumzip.disk import scan
from albumzip.disk.companions import shot_name, shots_in
from albumzip.disk.excludes import Excludes
from albumzip.disk.scan import Found
from albumzip.packer.intake.statuses import Statuses
from albumzip.photo.kinds import kind_of, suffix_of
from albumzip.reports import Problem
from albumzip.settings import Request

_LONGEST_READ = 64 << 20  # of a companion


class ExactRules:
    """A run's `--exact-for` and `--exact-rating`. It is false if the run has neither."""

    def __init__(self, request: Request, statuses: Statuses | None = None) -> None:
        """Take a run's rules. `statuses` notes the photos with too few stars, to spare reading."""
        self.stars, self._statuses = request.exact_rating or 0, statuses
        self._low_rating = f"under {self.stars} stars"
        self._patterns = Excludes(request.exact_for or ())
        self._top = f"{request.into}/" if request.into else ""
        self._prefixes = {"", self._top, *(f"{outer}/" for outer in request.outer_paths)}
        self._shots_in = lru_cache(2)(shots_in)  # a walk goes folder by folder

    def __bool__(self) -> bool:
        return bool(self.stars or self._patterns.patterns)

    def reason(self, found: Found, data: bytes) -> Reason | None:
        """Why a photo with these bytes must keep them, or None if no rule says so.

        With empty `data`, the file's own rating does not count. A clip also goes by its
        still. A companion that cannot be read raises OSError, since it may hold stars.
        """
        if any(self.matches(each.path) for each in (found, *self._stills(found))):
            return Reason(Cause.EXACT_FOR)
        if not self.stars:
            return None
        is_starred = (data and self._is_starred(found, data)) or any(
            self._is_starred(other, None)
            for other in (*self._sidecars(found), *self._stills(found))
        )
        return Reason(Cause.EXACT_RATING) if is_starred else None

    def may_be_starred(self, found: Found) -> bool:
        """Whether only reading a file can tell that its own rating is too low."""
        is_known = self._statuses and self._statuses.vouches(found, self._low_rating)
        return bool(self.stars) and not is_known

    def matches(self, path: str) -> bool:
        """Whether the patterns cover a file, by its path in the archive or in any source."""
        inner = path.removeprefix(self._top)
        return any(self._patterns.covers(prefix + inner) for prefix in self._prefixes)

    def _is_starred(self, found: Found, data: bytes | None) -> bool:
        """Whether a file's own rating is high enough. Without `data`, it is read if need be."""
        from albumzip.photo.rating import stars  # loads Pillow

        if data is None:
            if not self.may_be_starred(found):
                return False
            with open(scan.settled(found).location, "rb") as file:
                data = file.read(_LONGEST_READ)
        if stars(data) >= self.stars:
            return True
        if self._statuses:
            self._statuses.add(found, self._low_rating)
        return False

    def _sidecars(self, found: Found) -> list[Found]:
        """A file's XMP sidecars. The listing may be older than one, so usual names are tried."""
        name = os.path.basename(found.location)
        usual = f"{name}.xmp", f"{os.path.splitext(name)[0]}.xmp"
        return self._beside(found, lambda other: suffix_of(other) == "xmp", usual)

    def _stills(self, found: Found) -> list[Found]:
        """The photos beside a clip that have its name. Any other file has none."""
        if kind_of(found.path) != "video":
            return []
        return self._beside(found, lambda other: kind_of(other) in ("HEIC", "JPEG"))

    def _beside(
        self, found: Found, is_wanted: Callable[[str], bool], names: Iterable[str] = ()
    ) -> list[Found]:
        """The wanted files among a file's companions, and among these other names in its folder."""
        folder, name = os.path.split(found.location)
        wanted = filter(is_wanted, {*self._shots_in(folder).get(shot_name(name), ()), *names})
        places = ((other, os.path.join(folder, other)) for other in wanted)
        return [
            Found.of(found.path.removesuffix(name) + other, location, os.stat(location))
            for other, location in places
            if os.path.isfile(location)
        ]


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
