"""Choosing the route for a file. These are tasks for workers, and touch no disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.limits import MAX_HEVC_PIXELS, MAX_HEVC_SIDE, MIN_LEARNED_BYTES
from albumzip.packer.routes import exact
from albumzip.packer.routes.job import Job, Outcome, Study
from albumzip.photo import png
from albumzip.photo.jpeg import segments
from albumzip.photo.kinds import is_heic
from albumzip.photo.pages import has_pages
from albumzip.photo.parsed import Parsed
from albumzip.photo.parts import PartLayout
from albumzip.settings import Effort, Settings, Strategy

_TINY_JPEG = 4000  # bytes of an image on which the learned coder saves nothing
_FEW_BYTES = 512  # an image codec saves nothing on a file this small


@dataclass(frozen=True)
class Route:
    """One way to code a file. Its module, with its libraries, loads for the first file it suits.

    The module's `code(job)` returns a checked Outcome. It and `suits` may raise UnsuitableError,
    whose message is kept as the reason.
    """

    module: str
    suits: Callable[[Parsed, Settings], bool]
    is_lossy: bool = True  # if so, a refusal tells the user why the bytes were kept

    def code(self, job: Job) -> Outcome:
        """Import the route's module, and code the job with it."""
        return import_module(f"{__package__}.{self.module}").code(job)


def may_be_lossy_still(start: bytes, settings: Settings) -> bool:
    """Whether a file that starts with these bytes is a kind of photo that the run codes lossily."""
    is_lossy_kind = start.startswith(segments.MAGIC) or (settings.lossy_heic and is_heic(start))
    return is_lossy_kind and not settings.exact


def suits_jpeg(file: Parsed, settings: Settings) -> bool:
    """Whether the run is lossy and the file is a JPEG that may be coded lossily.

    In a lossy run, a JPEG that must keep its bytes raises UnsuitableError with the reason.
    """
    return not settings.exact and file.starts_like_jpeg and bool(file.form)


def suits_hevc(file: Parsed, settings: Settings) -> bool:
    """Whether a JPEG may be coded lossily, and the strategy and its size allow HEVC.

    It raises UnsuitableError as `suits_jpeg` does.
    """
    return (
        settings.strategy != Strategy.JPEG
        and suits_jpeg(file, settings)
        and file.form.width * file.form.height <= MAX_HEVC_PIXELS
        and max(file.form.padded_size) <= MAX_HEVC_SIDE
    )


def suits_learned(file: Parsed, settings: Settings) -> bool:
    """Whether a file is a JPEG that the learned coder should get, and not the quicker JPEG XL.

    That is a large one unless the effort is fast, and any that strays from the standard.
    """
    if file.jpeg and not file.jpeg.is_regular:
        return True
    return (
        settings.effort != Effort.FAST and bool(file.jpeg) and file.image_size >= MIN_LEARNED_BYTES
    )


def suits_transcoding(file: Parsed, settings: Settings) -> bool:
    """Whether a file is a whole JPEG, which JPEG XL may take."""
    return bool(file.jpeg)


def suits_learned_at_last(file: Parsed, settings: Settings) -> bool:
    """Whether the learned coder should get a JPEG that JPEG XL has refused.

    That is any that is not tiny and was not offered to it before. The refusal is not checked here,
    but follows from the order of the routes.
    """
    return bool(file.jpeg) and not suits_learned(file, settings) and file.image_size >= _TINY_JPEG


def suits_heic(file: Parsed, settings: Settings) -> bool:
    """Whether the file is a HEIC, and the run asks to code those lossily."""
    return settings.lossy_heic and not settings.exact and is_heic(file.data)


def suits_raster(file: Parsed, settings: Settings) -> bool:
    """Whether the file is a PNG, or a TIFF or RAW with samples to take out, and not tiny."""
    data = file.data
    return len(data) > _FEW_BYTES and (data.startswith(png.MAGIC) or has_pages(data))


# Routes that usually give the smaller result come first.
ROUTES = (
    Route("hevc", suits_hevc),
    Route("jpeg", suits_jpeg),
    Route("heic", suits_heic),
    Route("learned", suits_learned, is_lossy=False),
    Route("transcoded", suits_transcoding, is_lossy=False),
    Route("learned", suits_learned_at_last, is_lossy=False),
    Route("raster", suits_raster, is_lossy=False),
)


def code_file(
    data: bytes, settings: Settings, threads: int = 1, study: Study | None = None
) -> Outcome:
    """Code a file by the first route that suits it and does not refuse, or else exactly.

    The content is lossy if the settings allow it. `study` gives the learned coder a fit, a parent
    and tuned weights; without one, the file is coded alone.
    """
    return run(Job(Parsed.of(data), settings, threads, study))


def run(job: Job) -> Outcome:
    """Try the routes on a job in order, note their refusals, and return the first outcome.

    A file that no route takes, and a broken JPEG, is stored exactly.
    """
    for route in ROUTES:
        try:
            if route.suits(job.file, job.settings):
                return route.code(job)
        except UnsuitableError as error:
            if route.is_lossy or isinstance(error, BrokenJpegError):
                job.refusals.append(error.with_traceback(None))  # a traceback pins the pixels
            if isinstance(error, BrokenJpegError):
                break
    return exact.code(job)


def code_files(files: Sequence[bytes], settings: Settings) -> list[Outcome]:
    """Code several small files in one task, each by itself."""
    return [code_file(data, settings) for data in files]


def code_parts(
    parts: Sequence[bytes], layouts: Sequence[PartLayout | None], settings: Settings
) -> list[Outcome]:
    """Store parts of large files exactly. Those with a layout have their strips coded as images."""

    def code(data: bytes, layout: PartLayout | None) -> Outcome:
        if not layout or not layout.pages:
            return Outcome(exact.code_bytes(data))
        from albumzip.packer.routes.raster import code_part  # loads the image libraries

        return code_part(data, layout, settings)

    return list(map(code, parts, layouts))
