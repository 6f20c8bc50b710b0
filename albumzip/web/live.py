"""Which videos of an archive are the clips of Live Photos.

Names propose pairs, and the clip's data decides. A verdict is cached, because it reads the clip.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress

from albumzip.archive import dates
from albumzip.archive.catalog import Catalog
from albumzip.archive.hashing import sha256
from albumzip.archive.reader import FileReader
from albumzip.disk.companions import shot_name
from albumzip.errors import AlbumzipError
from albumzip.photo.capture import clock, quicktime
from albumzip.photo.capture.window import Window
from albumzip.photo.kinds import kind_of, suffix_of
from albumzip.web.item import GalleryItem
from albumzip.web.memo import Memo, Numbers

Pair = tuple[GalleryItem, GalleryItem]  # a still and its clip

_LARGEST_CLIP = 32 << 20
_LONGEST_CLIP = 6  # seconds
_MOST_APART = 10  # seconds, between the capture times of a still and its clip
_MOST_COMPANIONS = 20  # of one shot
_CHUNK = 100
_MEMO = Memo("live.sqlite", "pairs")


def proposed(items: Iterable[GalleryItem]) -> list[Pair]:
    """The stills and small movies that are companions by name. A still's likeliest comes last."""
    stills: dict[tuple[str, str | None], list[GalleryItem]] = defaultdict(list)
    clips: dict[tuple[str, str | None], list[GalleryItem]] = defaultdict(list)
    others = []
    for item in items:
        if suffix_of(item.name) in ("mov", "mp4") and item.entry.size <= _LARGEST_CLIP:
            clips[_shot_of(item)].append(item)
        else:
            others.append(item)
    for item in others if clips else ():
        if kind_of(item.name) in ("JPEG", "HEIC") and (shot := _shot_of(item)) in clips:
            stills[shot].append(item)
    pairs = [
        (still, clip)
        for shot, some in stills.items()
        for still in some
        for clip in clips[shot][:_MOST_COMPANIONS]
    ]
    return sorted(pairs, key=lambda pair: _stem(pair[0]) == _stem(pair[1]))  # an edit has its own


def likely(pairs: list[Pair]) -> list[Pair]:
    """The pairs whose recorded capture times agree. They stand in until the clips are read."""
    return [pair for pair in pairs if _agree(*(item.entry.capture_time for item in pair))]


def confirmed(catalog: Catalog, pairs: list[Pair], is_wanted: Callable[[], bool]) -> list[Pair]:
    """The pairs that are Live Photos. The work ends early once `is_wanted` says no."""
    verdicts, reader = _MEMO.load() if pairs else {}, FileReader(catalog)
    unknown = [pair for pair in pairs if _key(pair) not in verdicts]
    for start in range(0, len(unknown), _CHUNK):
        chunk: Numbers = {}
        for still, clip in unknown[start : start + _CHUNK]:
            if not is_wanted():
                return []
            with suppress(AlbumzipError, OSError):  # a damaged clip keeps its own tile
                data = b"".join(reader.rebuild(clip.content).at_best().pieces)
                chunk[_key((still, clip))] = _is_live_photo(still, clip, data)
        _MEMO.save(chunk)
        verdicts |= chunk
    return [pair for pair in pairs if verdicts.get(_key(pair))]


def _is_live_photo(still: GalleryItem, clip: GalleryItem, data: bytes) -> bool:
    """Whether a movie is short, and is tied to a still by Apple's identifier or by its time.

    Where one of them has lost its time, it is enough that the movie has an identifier.
    """
    if not 0 < quicktime.duration(Window.of(data)) <= _LONGEST_CLIP:
        return False
    identifier = quicktime.content_identifier(Window.of(data))
    start = still.stored.leading_bytes() if still.stored else b""
    if identifier and identifier in start:  # in the maker note
        return True
    times = (
        clock.first(still.entry.capture_time, dates.capture_time(start)),
        clock.first(clip.entry.capture_time, dates.capture_time(data)),
    )
    return bool(identifier) if None in times else _agree(*times)


def _agree(still: int | None, clip: int | None) -> bool:
    return still is not None and clip is not None and abs(still - clip) <= _MOST_APART


def _key(pair: Pair) -> str:
    """A hash of all that a verdict depends on."""
    return sha256(repr([(item.content, item.entry.capture_time) for item in pair]).encode())


def _shot_of(item: GalleryItem) -> tuple[str, str | None]:
    """A file's folder and shot. Downloaders for iCloud add _HEVC to the name of a HEIC's clip."""
    folder, _, name = item.name.rpartition("/")
    return folder, (shot_name(name) or name).removesuffix("_hevc")


def _stem(item: GalleryItem) -> str:
    return item.name.rpartition(".")[0].casefold()
