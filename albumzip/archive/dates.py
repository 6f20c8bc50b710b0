"""The capture times of files, as ISO 8601 on the camera's clock, and selecting by them."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from albumzip.archive.catalog import Catalog
from albumzip.archive.records import Entry
from albumzip.errors import AlbumzipError
from albumzip.limits import MAX_COUNTED
from albumzip.photo.capture import files
from albumzip.photo.kinds import has_media_name

_EPOCH = datetime(1970, 1, 1)
_TYPED = re.compile(
    r"(\d{4})(?:[-/.:](\d\d?)(?:[-/.:](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d))?)?)?)?", re.ASCII
)
_LENGTHS = {1: 4, 2: 7, 3: 10, 5: 16, 6: 19}  # in ISO 8601, by the number of fields


def capture_time(start: bytes) -> int | None:
    """The capture time in seconds since 1970, from the first bytes of a file, or None.

    It is the camera's clock, counted as if that were UTC.
    """
    return files.time_of(start)


def is_undated(entry: Entry) -> bool:
    """Whether an entry is a photo or video, by its name, of format 1, which has no capture time."""
    return entry.tick <= MAX_COUNTED and has_media_name(entry.path)


def iso_capture_time(catalog: Catalog, entry: Entry) -> str | None:
    """An entry's capture time as ISO 8601, or None. For format 1 it is read from the data."""
    if is_undated(entry) and (stored := catalog.best(entry.content)):
        return to_iso(capture_time(stored.leading_bytes()))
    return to_iso(entry.capture_time)


def to_iso(seconds: float | None) -> str | None:
    """Seconds since 1970 as ISO 8601, with no time zone applied or shown. None stays None."""
    return None if seconds is None else (_EPOCH + timedelta(seconds=seconds)).isoformat()


def of_file(mtime_ns: int) -> str:
    """A modification time as local ISO 8601, which stands in for a missing capture time.

    A time that the system cannot represent gives the start of 1970.
    """
    with suppress(OverflowError, OSError, ValueError):
        return datetime.fromtimestamp(mtime_ns // 10**9).isoformat()
    return _EPOCH.isoformat()


@dataclass(frozen=True)
class Period:
    """A span of dates. Each end is the start of an ISO 8601 time, or empty if it is open.

    Both ends count whole: until 2019 includes that year's last day.
    """

    since: str
    until: str

    @classmethod
    def of(cls, since: str | date | None, until: str | date | None) -> "Period | None":
        """The period between two dates as a user gives them, or None if neither is given.

        A malformed date, or an end before the start, raises AlbumzipError.
        """
        if since is None and until is None:
            return None
        period = cls(_prefix(since), _prefix(until))
        if period.since[: len(period.until)] > period.until:
            raise AlbumzipError(f"the period ends ({until}) before it starts ({since})")
        return period

    def includes(self, catalog: Catalog, entry: Entry) -> bool:
        """Whether a file's capture time, or else its modification time, is in the period.

        A folder is never in it. For a photo of format 1, the time is read from its pack.
        """
        when = iso_capture_time(catalog, entry) or of_file(entry.mtime_ns)
        return not entry.is_folder and self.has(when)

    def has(self, when: str) -> bool:
        """Whether a time in ISO 8601 lies in the period."""
        return self.since <= when and when[: len(self.until)] <= self.until


def _prefix(given: str | date | None) -> str:
    """A user's date as ISO 8601, only as precise as it was given. None gives an empty string.

    Text that is no date raises AlbumzipError.
    """
    if given is None:
        return ""
    text = given.isoformat()[:19] if isinstance(given, date) else str(given).strip()
    if match := _TYPED.fullmatch(text):
        fields = [int(field) for field in match.groups() if field]
        year, month, day, hour, minute, second = fields + [0, 1, 1, 0, 0, 0][len(fields) :]
        with suppress(ValueError):
            moment = datetime(year, month, day, hour, minute, second)
            return moment.isoformat()[: _LENGTHS[len(fields)]]
    raise AlbumzipError(f"{given}: not a date; write 2019, 2019-07, 2019-07-31 or 2019-07-31T18:30")
