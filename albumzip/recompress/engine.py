"""From a JPEG file to a smaller one. It touches no disk."""

from dataclasses import dataclass, replace

from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.photo.jpeg import segments, source
from albumzip.photo.jpeg.dct.writer import coded_size, tightest, write_baseline
from albumzip.photo.jpeg.dimensions import with_size
from albumzip.photo.jpeg.form import form_of, require_decodable, require_replaceable
from albumzip.photo.jpeg.metadata import JpegMetadata, is_restored, read_metadata, with_metadata
from albumzip.photo.jpeg.segments import APP2, APP14, Layout
from albumzip.photo.jpeg.strip import stripped
from albumzip.photo.parsed import Parsed
from albumzip.quality.metrics import graded, in_own_units
from albumzip.quality.search import grade_of
from albumzip.quality.ssimulacra2 import MIN_SIDE
from albumzip.recompress.budget import fit_budget
from albumzip.recompress.picture import SourceImage, zoomed
from albumzip.recompress.recompress import recompress
from albumzip.settings import Floor, Profile, Shrinking

_LOSSLESS_BONUS = 1.01  # quality is not given up for less than this
_LOSSLESS_AT_BEST = 0.8  # of the optimal baseline size; under it, mozjpeg need not be asked


@dataclass(frozen=True)
class Shrunk:
    """The file that shrinking a JPEG gave, with how it was made and how good it is."""

    data: bytes
    method: Shrinking
    width: int | None
    height: int | None
    score: float | None = None  # against the source at this size; None if no pixel changed
    encodes: int = 0
    note: str | None = None
    warning: str | None = None


def shrink_jpeg(data: bytes, profile: Profile) -> Shrunk:
    """Make a JPEG file as small as the profile allows, and never larger than it is.

    Raises BrokenJpegError for a bad file, and UnsuitableError if a limit cannot be met.
    """
    kept, layout = data, Parsed.of(data).layout
    if profile.strip and len(less := stripped(data, layout)) <= len(data):
        kept, layout = less, Parsed.of(less).layout
    shrunk = _shrink(kept, layout, profile)
    return replace(shrunk, method="lossless") if shrunk.data == kept != data else shrunk


def _shrink(data: bytes, layout: Layout, profile: Profile) -> Shrunk:
    """Shrink a JPEG. A kind that cannot be recoded is copied, unless a limit forces a change."""
    job = _ShrinkJob(data, layout, profile)
    try:
        form_of(data, layout)
        require_replaceable(data, layout)
        picture = SourceImage.read(data, layout)
    except BrokenJpegError:
        raise
    except UnsuitableError as error:
        return job.converted() if job.must_change else job.copied(str(error))
    return job.shrunk(picture)


class _ShrinkJob:
    """The shrinking of one JPEG: its limits, and the methods that can meet them."""

    def __init__(self, data: bytes, layout: Layout, profile: Profile) -> None:
        self.data, self.profile, self.layout = data, profile, layout
        self.size = self.layout.frame.width, self.layout.frame.height
        self.zoom = min((profile.max_side or max(self.size)) / max(*self.size, 1), 1)
        self.limit = min(profile.max_bytes or len(data), len(data))
        self.must_resize = max(self.size) > (profile.max_side or max(self.size))
        self.must_change = self.must_resize or len(data) > self.limit
        self.marked = is_restored(data, self.layout)
        self.dropped: list[segments.Segment] = []
        self.warning: str | None = None

    def copied(self, note: str) -> Shrunk:
        """The file as it is, with a note that says why."""
        return Shrunk(self.data, "copied", *self.size, note=note)

    def converted(self) -> Shrunk:
        """Shrink a rare kind of JPEG, such as CMYK, from its pixels, because a limit demands it."""
        try:
            require_replaceable(self.data, self.layout)
        except UnsuitableError as error:
            raise UnsuitableError(f"it is over a limit, but {error}; --strip drops that") from None
        frame = self.layout.frame
        require_decodable(frame)
        if frame.precision != 8:
            raise UnsuitableError(
                f"it is over a limit, but a {frame.precision}-bit JPEG is not read"
            )
        self.dropped = self.layout.find(self.data, APP14, b"Adobe")
        if len(frame.sampling) == 4:
            self.dropped += self.layout.find(self.data, APP2, b"ICC_PROFILE\0")
            self.warning = "converted from CMYK to sRGB to meet a limit"
        return self.shrunk(SourceImage.convert(self.data, self.layout))

    def shrunk(self, picture: SourceImage) -> Shrunk:
        """The best result: at the floor or lossless if that fits the limit, else at the limit."""
        floor = self.profile.floor
        if floor is None and len(self.data) == self.limit and self.must_resize:
            floor = Floor()  # the budget is no constraint here
        best = None
        if floor and (self.must_change or not self.marked):
            best = self._to_floor(picture, floor)
        if picture.native and not self.must_resize and self._lossless_may_win(picture, best):
            exact = self._lossless(picture)
            # Quality that was lost once is given up again only where a limit demands it.
            tolerated = self.limit if self.marked or not best else len(best.data) * _LOSSLESS_BONUS
            if len(exact.data) <= min(tolerated, self.limit):
                best = exact
        if best and len(best.data) <= self.limit:
            return best
        return self._to_budget(picture, floor, best.encodes if best else 0)

    def _to_floor(self, picture: SourceImage, floor: Floor) -> Shrunk | None:
        """The smallest lossy file that holds the floor, whatever the byte limit, or None."""
        size = zoomed(*self.size, self.zoom)
        if min(size) < MIN_SIDE:
            return None
        profile = self.profile
        found = recompress(picture.resized(self.zoom), floor, profile.tables, profile.keep_chroma)
        if found is None:
            return None
        data, score = self._file(self._finished(found.image)), in_own_units(floor, found.score)
        return Shrunk(data, found.name, *size, score, found.encodes, warning=self.warning)

    def _lossless_may_win(self, picture: SourceImage, rival: Shrunk | None) -> bool:
        """Whether lossless recoding might fit the limit and beat `rival`, by a cheap estimate."""
        around = len(self.data) - picture.size
        least = around + _LOSSLESS_AT_BEST * coded_size(picture.spectrum)
        if len(self.data) > self.limit and least > self.limit:
            return False
        return self.marked or not rival or min(least, len(self.data)) <= len(rival.data)

    def _lossless(self, picture: SourceImage) -> Shrunk:
        """The file recoded with the same pixels, or copied if that makes it no smaller."""
        note = "restored or shrunk by albumzip before" if self.marked else None
        data = self._file(self._finished(write_baseline(picture.spectrum)), self.marked)
        if len(data) >= len(self.data) or (source.read_rgb(data) != picture.rgb).any():
            return self.copied(note or "it cannot be made smaller")
        return Shrunk(data, "lossless", *self.size, note=note)

    def _to_budget(self, picture: SourceImage, floor: Floor | None, encodes: int) -> Shrunk:
        """The best file within the byte limit, with a warning if it misses the floor.

        `encodes` is the number of encodes so far, which the result's count includes.
        """
        around = self._metadata().overhead
        try:
            if around >= self.limit:
                raise UnsuitableError("no room is left for the image")
            fitted = fit_budget(picture, self.limit - around, self.zoom, self.profile)
        except UnsuitableError as error:
            hint = "" if self.profile.strip or around < 200 else " (see --strip)"
            causes = f"metadata takes {around:,}{hint}, and {error}"
            raise UnsuitableError(f"it cannot fit in {self.limit:,} bytes: {causes}") from None
        height, width = fitted.reference.rgb.shape[:2]
        score, warning, scale = None, self.warning, floor or Floor()
        if min(width, height) >= MIN_SIDE:
            result = graded(
                scale, fitted.reference.rgb, source.read_rgb(fitted.image), view=picture.view
            )
            score = in_own_units(scale, result)
            whole = (width, height) == zoomed(*self.size, self.zoom)
            if floor and (grade_of(result) < floor.grade or not whole):
                warning = (
                    f"{floor} takes more than {self.limit:,} bytes; "
                    f"it has {score:g} at {width}x{height}"
                )
        data, encodes = self._file(fitted.image), encodes + fitted.encodes
        return Shrunk(data, "fitted", width, height, score, encodes, warning=warning)

    def _finished(self, baseline: bytes) -> bytes:
        """A baseline image made progressive, if the profile allows that and it is smaller."""
        return tightest(baseline) if self.profile.progressive else baseline

    def _file(self, image: bytes, marked: bool = True) -> bytes:
        """A whole file from an image and the source's metadata, corrected for any new size."""
        frame, metadata = segments.parse(image).frame, self._metadata()
        if (frame.width, frame.height) != self.size:
            metadata = replace(metadata, data=with_size(metadata.data, frame.width, frame.height))
        return with_metadata(metadata, image, marked)

    def _metadata(self) -> JpegMetadata:
        return read_metadata(self.data, self.layout, self.dropped)
