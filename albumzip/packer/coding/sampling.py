"""The task of an estimate: what packing one sampled photo costs. It touches no disk."""

import time
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np

from albumzip.archive.contents import Loaded, stored_size
from albumzip.archive.hashing import sha256
from albumzip.codec.clip import recode as clips
from albumzip.codec.heic.recode import predict
from albumzip.codec.learned import training
from albumzip.codec.learned.single import TUNE_ALONE_FROM
from albumzip.errors import AlbumzipError, UnsuitableError
from albumzip.limits import CLIP_SHARE, LOSSY_SHARE
from albumzip.packer.coding.lossy_batch import code_by_plan
from albumzip.packer.coding.parents import Plan, describe_file
from albumzip.packer.coding.progress import BatchProgress
from albumzip.packer.routes import learned
from albumzip.packer.routes.job import Outcome, ParentCandidate, Study
from albumzip.packer.routes.table import code_file, code_parts
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import coded_size, write_baseline
from albumzip.photo.motion import clip_of
from albumzip.photo.parsed import Parsed
from albumzip.photo.parts import PartLayout
from albumzip.plan.groups import ParentLink, plan_cluster
from albumzip.quality.ssimulacra2 import MIN_SIDE, score
from albumzip.reports import Meter, no_progress
from albumzip.settings import DEFAULT_QUALITY, Floor, Settings, Strategy
from albumzip.workers.inline import InlinePool

_WHOLE_UP_TO = 2_000_000  # pixels; of a larger photo, strips stand in at other qualities
_STRIP = 128  # rows
_PAIRS = 3  # that a plan measures for each photo
_TRAINING_SAMPLES = 100_000  # coefficients that stand for those of the photo's camera


@dataclass(frozen=True)
class Cost:
    """The stored bytes and the seconds that packing one photo is expected to take."""

    size: float
    seconds: float


def costs_of(data: bytes, neighbour: bytes | None, qualities: tuple[float, ...]) -> list[Cost]:
    """The cost of packing a photo exactly, followed by its cost at each of the qualities.

    The neighbour is a file that the photo might be coded from. The photo is really coded, a large
    one mostly by strips. If lossy coding refuses it, every cost is the exact one.
    """
    file = Parsed.of(data)
    if file.jpeg:
        _warm_up()
    photo = _SampledPhoto(data, neighbour)
    kept = photo.exactly()
    others = [quality for quality in qualities if quality != DEFAULT_QUALITY]
    try:
        is_small = file.form.width * file.form.height <= _WHOLE_UP_TO
        usual, whole_content = photo.lossily(DEFAULT_QUALITY)
        # Strips have no neighbour, so they cannot tell at which qualities a series skips HEVC.
        if is_small or photo.may_skip_hevc:
            costs = {quality: photo.lossily(quality)[0] for quality in others}
        else:
            costs = _scaled(file, usual, whole_content, kept, others)
        return [kept, *(costs.get(quality, usual) for quality in qualities)]
    except UnsuitableError:
        return [kept] * (1 + len(qualities))


def heic_costs_of(data: bytes, kept: Cost, qualities: tuple[float, ...]) -> list[Cost]:
    """A HEIC's exact cost `kept`, followed by its cost under lossy coding at each quality.

    The lossy costs are predictions. Where that coding is refused or saves too little, the size is
    that of `kept`.
    """
    costs, clip = [kept], len(clip_of(data) or b"")  # only the still has to save enough
    for quality in qualities:
        try:
            size, seconds = predict(data, Settings(Floor(quality)))
        except UnsuitableError:
            size, seconds = kept.size, kept.seconds
        saves_enough = size - clip <= LOSSY_SHARE * (len(data) - clip)
        costs.append(Cost(min(size, kept.size) if saves_enough else kept.size, seconds))
    return costs


def part_cost_of(data: bytes, layout: PartLayout) -> Cost:
    """The cost of one part of a large TIFF or RAW file."""
    return _timed(lambda: code_parts([data], [layout], Settings())[0])[0]


def clip_costs_of(clip: bytes, qualities: tuple[float, ...]) -> list[Cost]:
    """A clip's own size, followed by its predicted size and seconds at each quality.

    Where coding it again is refused or saves too little, the size stays its own.
    """
    _warm_up_scoring()
    costs = [Cost(len(clip), 0)]
    for quality in qualities:
        try:
            size, seconds = clips.predict(clip, Settings(Floor(quality)))
        except UnsuitableError:
            size, seconds = len(clip), 0
        costs.append(Cost(size if size <= CLIP_SHARE * len(clip) else len(clip), seconds))
    return costs


class _SampledPhoto:
    """A photo that is coded as in a batch with its neighbour. Only its own time counts."""

    def __init__(self, data: bytes, neighbour: bytes | None) -> None:
        """Decode and describe the photo and any neighbour, and time the photo's description."""
        self._data, self._neighbour = data, neighbour or b""
        start = time.perf_counter()
        self._own = describe_file(data, Settings())
        self._describing = time.perf_counter() - start
        self._other = describe_file(neighbour, Settings()) if self._own and neighbour else None
        self.may_skip_hevc = False

    def exactly(self) -> Cost:
        """Code the photo exactly, from its neighbour if that pays, and return the cost."""
        settings, data, parent = Settings(exact=True), self._data, self._neighbour
        link, planning = self._link(settings)
        candidate = ParentCandidate(sha256(parent)[:32], parent, link.homography) if link else None

        def code() -> Outcome:
            """Study the photo, tune the weights to it if it is large, and code it exactly."""
            try:
                fit, training_samples = learned.study(
                    data, candidate, _TRAINING_SAMPLES * (len(data) >= TUNE_ALONE_FROM)
                )
            except UnsuitableError:
                return code_file(data, settings)
            changes = training.tuned([training_samples], len(data)) if training_samples else b""
            return code_file(data, settings, 1, Study(fit, candidate, changes))

        return _timed(code if self._own else lambda: code_file(data, settings), planning)[0]

    def lossily(self, quality: float) -> tuple[Cost, Loaded]:
        """The cost and content of the photo at a quality, from its neighbour if that pays.

        Sets `may_skip_hevc` if HEVC saved too little on the neighbour.
        """
        settings, data = Settings(Floor(quality)), self._data
        link, planning = self._link(settings)
        if not (link and self._own and self._other):
            return _timed(lambda: code_file(data, settings), planning)
        files, pool = [self._neighbour, data], InlinePool()
        plan = Plan({0: self._other, 1: self._own}, {1: replace(link, parent=0)})
        progress = BatchProgress(Meter(0, no_progress), files)
        outcomes = ChainMap(*code_by_plan(files, plan, settings, pool, progress))
        if isinstance(outcome := outcomes[1], AlbumzipError):
            raise outcome
        self.may_skip_hevc |= isinstance(outcomes[0], Outcome) and outcomes[0].is_coarse
        seconds = sum(seconds for arguments, seconds in pool.timings if arguments[0] is data)
        return Cost(stored_size(outcome.content), planning + seconds), outcome.content

    def _link(self, settings: Settings) -> tuple[ParentLink | None, float]:
        """The link that makes the neighbour this photo's parent, or None, and the planning time.

        A link that was planned in the other direction is reversed. The link's `parent` number means
        nothing. The seconds are an estimate for a real batch, and include describing the photo.
        """
        if not self._own or not self._other:
            return None, self._describing
        start = time.perf_counter()
        links = plan_cluster([self._other, self._own], settings)
        seconds = self._describing + _PAIRS * (time.perf_counter() - start)
        if 0 in links and links[0].homography is not None:
            return replace(links[0], homography=np.linalg.inv(links[0].homography)), seconds
        return links.get(1), seconds


def _scaled(
    file: Parsed, whole: Cost, whole_content: Loaded, kept: Cost, qualities: list[float]
) -> dict[float, Cost]:
    """Estimate a large photo's cost at other qualities, by coding only strips of it.

    `whole` and `whole_content` come from coding all of it at the default quality. No size exceeds
    that of the exact cost, `kept`.
    """
    spectrum = read_spectrum(file.data, file.layout)
    strips = _strips(spectrum)
    sample = write_baseline(strips)

    def on_strips(quality: float) -> tuple[Cost, Loaded]:
        """The cost and the content of coding the photo's strips alone at this quality."""
        return _timed(lambda: code_file(sample, Settings(Floor(quality))))

    part, _ = on_strips(DEFAULT_QUALITY)
    around = (stream for stream in whole_content.streams if stream is not whole_content.data)
    metadata = sum(len(blob.data) for stream in around for blob in stream.blobs)
    growth = (whole.size - metadata) / part.size
    if not whole_content.lossy:
        growth = min(growth, coded_size(spectrum) / coded_size(strips))
    costs = {}
    for quality in qualities:
        cost, content = on_strips(quality)
        size = min(metadata + growth * cost.size, kept.size) if content.lossy else kept.size
        costs[quality] = Cost(size, whole.seconds * cost.seconds / part.seconds)
    return costs


def _timed(code: Callable[[], Outcome], before: float = 0) -> tuple[Cost, Loaded]:
    """Call `code`, and return its cost and content. The cost includes `before` more seconds."""
    start = time.perf_counter()
    content = code().content
    return Cost(stored_size(content), before + time.perf_counter() - start), content


@cache
def _warm_up() -> None:
    """Code a tiny photo by each JPEG route, so that no sample's time includes the compiling."""
    noise = np.random.default_rng(0).integers(256, size=(64, 72, 3), dtype=np.uint8)
    scene = cv2.resize(noise, None, fx=5, fy=5, interpolation=cv2.INTER_CUBIC)
    first, second = (cv2.imencode(".jpg", scene[:, at : at + 320])[1].tobytes() for at in (0, 11))
    photo = _SampledPhoto(second, first)
    photo.exactly()
    photo.lossily(DEFAULT_QUALITY)
    code_file(first, Settings(strategy=Strategy.JPEG))


def _warm_up_scoring() -> None:
    """Score a tiny picture, so that no clip's time includes the compiling."""
    black = np.zeros((MIN_SIDE, MIN_SIDE, 3), np.uint8)
    score(black, black)


def _strips(spectrum: Spectrum) -> Spectrum:
    """A smaller image made of evenly spread bands across a photo. A small photo stays whole."""
    rows, columns = spectrum.units
    band = max(_STRIP // (8 * spectrum.largest[1]), 1)
    count = max(round(_WHOLE_UP_TO * 0.75 / (spectrum.width * _STRIP)), 3)
    if spectrum.width * spectrum.height <= _WHOLE_UP_TO or count * band >= rows:
        return spectrum
    tops = ((np.arange(count) + 0.5) * rows / count - band / 2).astype(int)
    return spectrum.part((tops[:, None] + np.arange(band)).ravel(), np.arange(columns))
