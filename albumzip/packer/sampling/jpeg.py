"""What packing a JPEG costs, from its miniature's way through the routes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from albumzip.archive.contents import Loaded, StoredMetadata, stored_size
from albumzip.archive.decoder import Decoder
from albumzip.codec.learned import pixels
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.stored import Stream
from albumzip.errors import UnsuitableError
from albumzip.packer.coding.parents import describe_file
from albumzip.packer.routes import hevc  # noqa: F401 (or its import would be timed)
from albumzip.packer.routes.metadata import code_metadata
from albumzip.packer.routes.table import code_file, suits_learned
from albumzip.packer.sampling import timing
from albumzip.packer.sampling.cost import Cost
from albumzip.packer.sampling.miniature import tiles_of
from albumzip.packer.sampling.others import cost_of
from albumzip.packer.sampling.parents import Gain, gain_of
from albumzip.packer.sampling.timed import timed
from albumzip.photo.jpeg.dct.integer import inverse
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import coded_size, write_baseline, write_progressive
from albumzip.photo.jpeg.metadata import metadata_bytes
from albumzip.photo.jpeg.segments import APP2
from albumzip.photo.parsed import Parsed
from albumzip.quality.search import grade_of, size_at
from albumzip.quality.ssimulacra2 import Score
from albumzip.settings import DEFAULT_QUALITY, Effort, Floor, Settings

_EXACT = Settings(exact=True)
_TUNED_SHARE = 0.98  # of a photo's exact size, once the learned coder is tuned to its camera
_LOSSY_RECORD_BYTES = 900  # that a lossy photo adds to both manifests, mostly with its JPEG header
_USUAL_LOSS = 0.98  # a packed photo's distance from a grade of 100, as a share of its floor's
_PREVIEW_LOSS = 0.014  # of what a preview gains from its photo, for each point of quality under 100


def costs_of(data: bytes, neighbours: Sequence[bytes], qualities: tuple[float, ...]) -> list[Cost]:
    """The cost of packing a file exactly, followed by its cost at each of the qualities.

    The neighbours are the files before and after it, which it may gain from. Each is empty if there
    is none. If lossy coding refuses the file, every cost is the exact one.
    """
    file = Parsed.of(data)
    if suits_learned(file, _EXACT):
        with suppress(UnsuitableError):
            return _by_miniature(file, neighbours, qualities)
    kept = cost_of(data, _EXACT)
    if not _may_be_lossy(file):
        return [kept] * (1 + len(qualities))
    return [kept, *(cost_of(data, Settings(Floor(quality))) for quality in qualities)]


def _by_miniature(
    file: Parsed, neighbours: Sequence[bytes], qualities: tuple[float, ...]
) -> list[Cost]:
    """The costs that `costs_of` returns. Raises UnsuitableError for a JPEG without a miniature."""
    spectrum = read_spectrum(file.data, file.layout)
    miniature, metadata = _Miniature(file, spectrum), _Metadata(file, spectrum)
    photo, describing = timed(lambda: describe_file(file.data, _EXACT))
    gain = gain_of(photo, miniature.image, miniature.tiles, neighbours) if photo else Gain()

    def whole(image: Cost, quality: float = 100) -> Cost:
        """The cost of the file, given that of its image at this quality."""
        seconds = image.seconds + metadata.seconds + timing.PLANNING * describing
        return Cost(image.size + metadata.size_at(quality), seconds)

    kept = whole(gain.in_learned(miniature.exactly()))
    if not _may_be_lossy(file):
        return [kept] * (1 + len(qualities))
    costs = [kept]
    for quality in qualities:
        image, content = miniature.lossily(Settings(Floor(quality)))
        image = gain.in_hevc(image, quality) if content.picture else gain.in_learned(image)
        cost = whole(Cost(image.size + _LOSSY_RECORD_BYTES, image.seconds), quality)
        pays = content.lossy and cost.size < kept.size
        costs.append(cost if pays else Cost(kept.size, max(cost.seconds, kept.seconds)))
    return costs


def _may_be_lossy(file: Parsed) -> bool:
    with suppress(UnsuitableError):
        return bool(file.form)
    return False


def _size_of(metadata: StoredMetadata[Stream]) -> int:
    streams = metadata.data, metadata.trailer.data if metadata.trailer else None
    return sum(len(blob.data) for stream in streams if stream for blob in stream.blobs)


class _Metadata:
    """The cost of all that lies around a JPEG's image, such as previews, a gain map or a clip."""

    def __init__(self, file: Parsed, spectrum: Spectrum) -> None:
        data = metadata_bytes(file.data, file.layout)
        stored, self.seconds = timed(
            lambda: code_metadata(data, _EXACT, lambda: pixels.of_spectrum(spectrum))
        )
        self._least = _size_of(stored)
        self._most = _size_of(code_metadata(data, Settings(effort=Effort.FAST), None))

    def size_at(self, quality: float) -> float:
        """The stored bytes. A preview is coded from its photo, and gains less from a lossy one."""
        return self._least + (self._most - self._least) * _PREVIEW_LOSS * (100 - quality)


class _Miniature:
    """A JPEG image made of some of a photo's own blocks, whose costs are scaled to the photo's."""

    def __init__(self, file: Parsed, spectrum: Spectrum) -> None:
        """Raise UnsuitableError if the blocks do not fit a JPEG that albumzip can write."""
        luma = inverse(spectrum.components[0], spectrum.steps[0])
        is_tileable = 3 not in spectrum.largest and spectrum.factors[0] == spectrum.largest
        self.tiles = tiles_of(luma[: spectrum.height, : spectrum.width]) if is_tileable else None
        part = self.tiles.of_spectrum(spectrum) if self.tiles else spectrum
        self.image = write_baseline(part)
        self._file, self._part = file, part
        self._growth = coded_size(spectrum) / coded_size(part)
        self._areas = len(spectrum.blocks) / len(part.blocks)

    def exactly(self) -> Cost:
        """The cost of the photo's image in the learned coder, without a parent."""
        if not self.tiles:
            return cost_of(self.image, _EXACT)
        size, seconds = timed(lambda: LearnedCoder(self.image).expected_size())
        return Cost(size * self._growth * _TUNED_SHARE, timing.EXACT.seconds(seconds, self._areas))

    def lossily(self, settings: Settings) -> tuple[Cost, Loaded]:
        """The cost of the photo's image without a parent, and the miniature's content."""
        data, layout = self._file.data, self._file.layout
        profile = b"".join(data[s.start : s.end] for s in layout.find(data, APP2, b"ICC_PROFILE"))
        image = write_progressive(self._part) if self._file.form.progressive else self.image
        sample = image[:2] + profile + image[2:]
        if self._file.form.width * self._file.form.height >= settings.full_size_from:
            settings = replace(settings, full_size_from=0)  # to be coded as its photo would be
        outcome, seconds = timed(lambda: code_file(sample, settings))
        content = outcome.content
        size = stored_size(content) - (_size_of(content.metadata) if content.metadata else 0)
        if not self.tiles:
            return Cost(size, seconds), content
        if content.lossy and content.data:  # a JPEG, whose tables must not be scaled up with it
            size = LearnedCoder(Decoder().jpeg_image(content)).expected_size()
        growth = self._growth
        seconds *= timing.COARSE if settings.quality < DEFAULT_QUALITY else 1
        if record := content.lossy:  # a search on so few pixels can end far above the floor
            grade = grade_of(Score(record.score, record.worst_region))
            growth *= size_at(1, grade, 100 - _USUAL_LOSS * (100 - settings.quality))
        return Cost(size * growth, timing.LOSSY.seconds(seconds, self._areas)), content
