"""Turning written dates and UTC counters into times on the camera's clock."""

import re
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta

DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_FIRST_YEAR = 1826  # of photography
_FIRST_COUNTED = 631_152_000  # 1990; a counter that shows less was never set
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_TIME = r"(?P<hour>\d\d?): ?(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?:[.,]\d+)?)?"
_ZONE = r" ?(?P<half>[ap]m)? ?(?P<utc>z|utc|gmt)?(?P<offset>[-+]\d)?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        # EXIF and ISO 8601
        r"(?P<year>\d{4})[-:/.] ?(?P<month>\d\d?)[-:/.] ?(?P<day>\d\d?)/?"
        rf"(?:[t ]{_TIME}{_ZONE})?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
        rf"(?:t(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)(?:\.\d+)?{_ZONE}|$)",
        # RFC 1123, as in PNG
        r"(?:[a-z]+,? )?(?P<day>\d\d?) (?P<month>[a-z]{3}) (?P<year>\d{4})"
        rf"(?: {_TIME}{_ZONE})?",
        # C's asctime, as in AVI
        rf"[a-z]{{3}} (?P<month>[a-z]{{3}}) (?P<day>\d\d?) {_TIME} (?P<year>\d{{4}})",
    )
]
_OFFSET = re.compile(rb"([-+])(0\d|1[0-4]):?([0-5]\d)")


def of_fields(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0
) -> int | None:
    """The time that a calendar and a clock show, or None if no photo can have it."""
    with suppress(ValueError):
        if _FIRST_YEAR <= year < 9999:
            return (datetime(year, month, day, hour, minute, second) - _EPOCH) // timedelta(0, 1)
    return None


def of_text(text: bytes, zone: int | None = None) -> int | None:
    """The time that a text starts with, or None.

    A time with an offset is on the camera's clock already. One marked as UTC goes through `of_utc`.
    """
    words = " ".join(text[:200].replace(b"\0", b" ").decode("latin-1").lower().split())
    match = next(filter(None, (form.match(words) for form in _FORMS)), None)
    if match is None:
        return None
    fields = match.groupdict()
    if fields["month"] in _MONTHS:
        fields["month"] = str(_MONTHS.index(fields["month"]) + 1)
    elif not fields["month"].isdigit():
        return None
    names = "year", "month", "day", "hour", "minute", "second"
    year, month, day, hour, minute, second = (int(fields[name] or 0) for name in names)
    if fields.get("half") and hour <= 12:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    shown = of_fields(year, month, day, hour, minute, second)
    if shown is not None and fields.get("utc") and not fields["offset"]:
        return of_utc(shown, zone)
    return shown


def of_utc(seconds: int, zone: int | None = None) -> int | None:
    """A UTC time on a clock that is `zone` seconds ahead, or else on this computer's clock.

    Zero stands for no time, and so gives None.
    """
    if seconds == 0 or not (_FIRST_YEAR - 1970) * 365 * DAY < seconds < 1 << 37:
        return None
    if zone is None:
        zone = 0
        with suppress(OverflowError, OSError, ValueError):  # Windows knows no zone before 1970
            offset = datetime.fromtimestamp(seconds, UTC).astimezone().utcoffset()
            zone = int(offset.total_seconds()) if offset else 0
    return seconds + zone


def of_counter(seconds: int, zone: int | None = None) -> int | None:
    """A device's count of UTC seconds since 1970, as `of_utc` gives it, if its clock was set."""
    return of_utc(seconds, zone) if seconds >= _FIRST_COUNTED and has_passed(seconds) else None


def has_passed(seconds: int) -> bool:
    """Whether a time has come, in any zone."""
    return seconds < time.time() + DAY


def zone_of(text: bytes) -> int | None:
    """An offset such as +0200 or -05:30 in seconds, or None."""
    if match := _OFFSET.match(text):
        return int(match[1] + b"1") * (int(match[2]) * 3600 + int(match[3]) * 60)
    return None


def first(*times: int | None) -> int | None:
    """The first of the times that is known."""
    return next((each for each in times if each is not None), None)
