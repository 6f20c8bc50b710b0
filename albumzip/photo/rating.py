"""The star rating in a photo's XMP or EXIF, or in an XMP sidecar."""

import re

from albumzip.photo import exif

# An attribute or an element, under whatever prefix the program gave the namespace.
_XMP_RATING = re.compile(
    rb":[Rr]ating(Percent)?(?:\s*=\s*[\"']|(?:\s[^<>]{0,200})?>)\s*(\d{1,3})(?:\.\d*)?\s*[\"'<]"
)
_WINDOWS_PREFIX = re.compile(rb"MicrosoftPhoto\w{0,8}\Z")  # whose Rating is a percentage
_LOWEST_PERCENTAGES = 1, 13, 38, 63, 88  # of one to five stars, as Windows counts them


def stars(data: bytes) -> int:
    """The highest rating, from 0 to 5, that a photo or an XMP sidecar holds anywhere.

    Programs update one place and leave the others, so none can be trusted to be the latest.
    """
    if data[:2] in (b"\xff\xfe", b"\xfe\xff", b"<\0", b"\0<"):  # a sidecar in UTF-16
        data = data.replace(b"\0", b"")
    in_stars, in_percent = exif.ratings(data)
    ratings = [in_stars, _of_percentage(in_percent)]
    for match in _XMP_RATING.finditer(data):
        prefix = data[max(match.start() - 32, 0) : match.start()]
        is_percentage = match[1] or _WINDOWS_PREFIX.search(prefix)
        ratings.append(_of_percentage(int(match[2])) if is_percentage else int(match[2]))
    return min(max(ratings), 5)


def _of_percentage(percentage: int) -> int:
    return sum(percentage >= lowest for lowest in _LOWEST_PERCENTAGES)
