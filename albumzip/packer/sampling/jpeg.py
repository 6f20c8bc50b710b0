"""What packing a JPEG costs, from its miniature's way through the routes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean

from albumzip.archive.contents import stored_size
from albumzip.codec.learned import pixels
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.original import JpegOriginal
from albumzip.codec.probing import ProbingCoder
from albumzip.errors import UnsuitableError
from albumzip.packer.coding.parents import describe_file
from albumzip.packer.routes import hevc  # noqa: F401 (or its import would be timed)
from albumzip.packer.routes.metadata import code_metadata
from albumzip.packer.routes.table import code_file, suits_learned
from albumzip.packer.sampling import timing
from albumzip.packer.sampling.cost import Cost
from albumzip.packer.sampling.miniature import tiles_of
from albumzip.packer.sampling.others import cost_of
from albumzip.photo.jpeg.dct.integer import inverse
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import coded_size, write_baseline, write_progressive
from albumzip.photo.jpeg.metadata import metadata_bytes
from albumzip.photo.jpeg.segments import APP2
from albumzip.photo.parsed import Parsed
from albumzip.plan.groups import plan_cluster
from albumzip.settings import Floor, Settings

_EXACT = Settings(exact=True)
_TUNED_SHARE = 0.98  # of a photo's exact size, once the learned coder is tuned to its camera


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
    miniature = _Miniature(file, spectrum)
    gains, around = _Gains.of(file.data, neighbours), _metadata_cost(file, spectrum)

    def whole(image: Cost) -> Cost:
        """The cost of the file, given that of its image."""
        return Cost(image.size + around.size, image.seconds + around.seconds + gains.seconds)

    kept = whole(gains.in_learned.on(miniature.exactly()))
    if not _may_be_lossy(file):
        return [kept] * (1 + len(qualities))
    costs = [kept]
    for quality in qualities:
        image, is_lossy = miniature.lossily(Settings(Floor(quality)), gains)
        cost = whole(image)
        pays = is_lossy and cost.size < kept.size
        costs.append(cost if pays else Cost(kept.size, max(cost.seconds, kept.seconds)))
    return costs


def _may_be_lossy(file: Parsed) -> bool:
    with suppress(UnsuitableError):
        return bool(file.form)
    return False


def _metadata_cost(file: Parsed, spectrum: Spectrum) -> Cost:
    """The cost of all that lies around a JPEG's image, such as previews, a gain map or a clip."""
    data = metadata_bytes(file.data, file.layout)
    stored, seconds = timing.timed(
        lambda: code_metadata(data, _EXACT, lambda: pixels.of_spectrum(spectrum))
    )
    streams = stored.data, stored.trailer.data if stored.trailer else None
    return Cost(sum(len(blob.data) for each in streams if each for blob in each.blobs), seconds)


@dataclass(frozen=True)
class _Gain:
    """What a photo is expected to gain from a parent in one coder."""

    share: float = 1  # of its size alone
    chance: float = 0  # that it is tried from a parent

    def on(self, alone: Cost, extra_time: float = timing.PARENT_IN_LEARNED) -> Cost:
        """The cost with this gain. Trying a parent adds the share `extra_time` to the seconds."""
        return Cost(alone.size * self.share, alone.seconds * (1 + self.chance * extra_time))


@dataclass(frozen=True)
class _Gains:
    """A photo's gain in HEVC and in the learned coder, and the seconds to plan for it."""

    in_hevc: _Gain
    in_learned: _Gain
    seconds: float

    @classmethod
    def of(cls, data: bytes, neighbours: Sequence[bytes]) -> "_Gains":
        """Ask the planner what each pair of the photo and a neighbour gains, and take the mean.

        A series has one pair fewer than photos, so each photo gets half of the pairs on its sides.
        """
        own, seconds = timing.timed(lambda: describe_file(data, _EXACT))
        others = [describe_file(each, _EXACT) if own and each else None for each in neighbours]

        def gain(settings: Settings) -> _Gain:
            """The mean gain under these settings."""
            plans = [plan_cluster([own, each], settings) if own and each else {} for each in others]
            shares = [min((link.share for link in plan.values()), default=1) for plan in plans]
            return _Gain(fmean(shares), fmean(map(bool, plans))) if plans else _Gain()

        return cls(gain(Settings()), gain(_EXACT), timing.PLANNING * seconds)


class _Miniature:
    """A JPEG image made of some of a photo's own blocks, whose costs are scaled to the photo's."""

    def __init__(self, file: Parsed, spectrum: Spectrum) -> None:
        """Raise UnsuitableError if the blocks do not fit a JPEG that albumzip can write."""
        luma = inverse(spectrum.components[0], spectrum.steps[0])
        is_tileable = 3 not in spectrum.largest and spectrum.factors[0] == spectrum.largest
        tiles = tiles_of(luma[: spectrum.height, : spectrum.width]) if is_tileable else None
        part = tiles.of_spectrum(spectrum) if tiles else spectrum
        self._file, self._part = file, part
        self._image = write_baseline(part)
        self._growth = coded_size(spectrum) / coded_size(part)
        self._areas = len(spectrum.blocks) / len(part.blocks)
        self._is_whole = not tiles

    def exactly(self) -> Cost:
        """The cost of the photo's image in the learned coder, without a parent."""
        size, seconds = timing.timed(lambda: LearnedCoder(self._image).expected_size())
        size *= 1 if self._is_whole else self._growth * _TUNED_SHARE
        return Cost(size, timing.EXACT.seconds(seconds, self._areas))

    def lossily(self, settings: Settings, gains: _Gains) -> tuple[Cost, bool]:
        """The cost of the photo's image by the route that takes it, and whether that is lossy."""
        data, layout = self._file.data, self._file.layout
        profile = b"".join(data[s.start : s.end] for s in layout.find(data, APP2, b"ICC_PROFILE"))
        image = write_progressive(self._part) if self._file.form.progressive else self._image
        sample = image[:2] + profile + image[2:]
        outcome, seconds = timing.timed(lambda: code_file(sample, settings))
        content = outcome.content
        around = (stream for stream in content.streams if stream is not content.data)
        cost = Cost(
            stored_size(content) - sum(len(blob.data) for each in around for blob in each.blobs),
            seconds,
        )
        if not self._is_whole:
            cost = Cost(cost.size * self._growth, timing.LOSSY.seconds(seconds, self._areas))
        if not content.picture:
            return gains.in_learned.on(cost), bool(content.lossy)
        is_thorough = gains.in_hevc.chance and _is_thorough(sample, settings)
        extra_time = timing.PARENT_IN_THOROUGH_HEVC if is_thorough else timing.PARENT_IN_HEVC
        return gains.in_hevc.on(cost, extra_time), True


def _is_thorough(data: bytes, settings: Settings) -> bool:
    """Whether these settings give a P picture of this JPEG the slower encoder."""
    coder = ProbingCoder(JpegOriginal.read(Parsed.of(data), settings.floor), settings)
    return coder.floor <= coder.budget.thorough_up_to
