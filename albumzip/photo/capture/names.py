"""The capture time that a file's name tells."""

import re

from albumzip.photo.capture import clock

_DATE = re.compile(
    r"""
    (?<!\d) (?P<year>(?:19|20)\d\d) (?P<gap>[-_. ]?) (?P<month>[01]\d) (?P=gap) (?P<day>[0-3]\d)
    (?:
        (?: [-_.T ] | ,\  | \ -\  | __ | \ [^\W\d]{1,5}\ (?:[^\W\d]{1,3}\ )? )  # at, um, a las
        (?P<hour>\d\d?) [-_.:h ] (?P<minute>\d\d) [-_.:m ] (?P<second>\d\d) (?!\d)
        (?: \s? (?P<half>[AP])\.?M (?![a-z]) )?
      | [-_T ]? (?P<digits>\d{6}) (?:\d{2,3})? (?!\d)  # with fractions of a second
      | (?!\d)
    )
    """,
    re.VERBOSE | re.IGNORECASE,
)
# Hashes and UUIDs hold runs of digits that look like dates.
_RANDOM = re.compile(
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?=\d*[a-f])[0-9a-f]{16,}", re.IGNORECASE
)
_MILLISECONDS = re.compile(r"(?:FB_IMG_|mmexport|wx_camera_)(1\d{9})\d{3}(?!\d)")
_FIRST_PLAIN_YEAR = 1990  # of a date without separators; before it, the digits are rather a number


def time_of(name: str) -> int | None:
    """The first plausible time in a name that has the year, the month and the day in this order.

    A day alone stands for its start. Names that are known to be in UTC go through `clock.of_utc`.
    """
    if match := _MILLISECONDS.match(name):
        return clock.of_counter(int(match[1]))
    if "20" not in name and "19" not in name:  # most names hold no year, and this test is quick
        return None
    for match in _DATE.finditer(_RANDOM.sub("#", name)):
        year, month, day = int(match["year"]), int(match["month"]), int(match["day"])
        start = clock.of_fields(year, month, day)
        is_number = not match["gap"] and year < _FIRST_PLAIN_YEAR
        if not start or is_number or not clock.has_passed(start):
            continue
        shown = clock.of_fields(year, month, day, *_time_of_day(match))
        if shown is None and match["digits"] and match[0].isdigit():
            continue  # a long number
        # Pixel phones and OneDrive's uploads from iPhones name their files in UTC.
        is_utc = name[: match.start()] == "PXL_" or name.startswith("_iOS", match.end())
        return start if shown is None else clock.of_utc(shown) if is_utc else shown
    return None


def _time_of_day(match: re.Match[str]) -> tuple[int, int, int]:
    if digits := match["digits"]:
        return int(digits[:2]), int(digits[2:4]), int(digits[4:])
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] in "pP")
    return hour, minute, second
