"""The capture times of format 1's photos, which are read from their data once and then cached."""

from collections.abc import Iterator

from albumzip.archive.dates import capture_time
from albumzip.archive.packreader import StoredContent
from albumzip.web.memo import Memo, Numbers

_CHUNK = 500
# An older release's table has other columns, and so is built again with today's parsers.
_MEMO = Memo("dates.sqlite", "capture_times")


def read_dates(contents: dict[str, StoredContent]) -> Iterator[Numbers]:
    """Yield the capture times of these contents: the cached ones, then the others in chunks."""
    if not contents:
        return
    known = {sha: seconds for sha, seconds in _MEMO.load().items() if sha in contents}
    yield known
    unknown = [sha for sha in contents if sha not in known]
    for start in range(0, len(unknown), _CHUNK):
        heads = ((sha, contents[sha].leading_bytes()) for sha in unknown[start : start + _CHUNK])
        chunk: Numbers = {sha: capture_time(head) for sha, head in heads if head}
        _MEMO.save(chunk)
        yield chunk
