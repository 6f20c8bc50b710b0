"""An original photo, ready to have codings of it scored."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from albumzip.codec.steps import ChosenTables, TableChooser
from albumzip.errors import UnsuitableError
from albumzip.photo.colour import View
from albumzip.photo.jpeg import render, restore, source
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import coded_size, write_baseline
from albumzip.photo.jpeg.form import Form
from albumzip.photo.jpeg.metadata import MARK_BYTES
from albumzip.photo.jpeg.segments import tidy
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Array, Planes
from albumzip.quality.metrics import graded, lower
from albumzip.quality.mosaic import Mosaic
from albumzip.quality.search import grade_of
from albumzip.quality.ssimulacra2 import Score
from albumzip.settings import Floor

_MOST_FITS = 6
_NEAR_MISS = 0.25  # points under the floor that finer tables may make up for


@dataclass(frozen=True)
class Original(ABC):
    """An original photo's pixels, and the floor and colour view that its codings are scored by."""

    has_sensor_noise: ClassVar[bool] = True  # unless it is downscaled

    form: Form
    rgb: Array
    planes: Planes
    view: View | None
    floor: Floor
    threads: int  # how many threads coding and scoring may use

    def sample(self, mosaic: Mosaic) -> Self:
        """The mosaic of this photo as an original of its own, for quick probes."""
        width, height = mosaic.size
        form = replace(self.form, width=width, height=height, progressive=False)
        rgb, planes = mosaic.of_pixels(self.rgb), mosaic.of_planes(self.planes)
        return replace(self, form=form, rgb=rgb, planes=planes)

    def graded(self, rgb: Array) -> Score:
        """The score of these RGB pixels against the original's, by the floor's metric."""
        return graded(self.floor, self.rgb, rgb, self.threads, self.view)

    @abstractmethod
    def score(self, planes: Planes) -> Score:
        """The score of the image that a user would get from these decoded planes."""


@dataclass(frozen=True)
class Restored:
    """The JPEG image that extraction makes of a picture."""

    image: bytes
    steps: bytes  # its quantization tables
    score: Score
    lowest: Score  # the lower of `score` and the picture's own, which PNG, HEIC and export give


@dataclass(frozen=True)
class JpegOriginal(Original):
    """An original JPEG, with its coefficients and the size that a restored JPEG must fit."""

    spectrum: Spectrum
    coded_bytes: float  # the size of the whole photo's coefficients with the best Huffman tables
    share: float  # about `limit` over `coded_bytes`: where the search for tables starts
    limit: int | None  # the most bytes of a restored image; a mosaic has no limit

    @classmethod
    def read(cls, file: Parsed, floor: Floor, threads: int = 1) -> "JpegOriginal":
        """Decode a JPEG file into all the forms that coding and scoring it need."""
        data, form, spectrum = (
            tidy(file.data, file.layout),
            file.form,
            read_spectrum(file.data, file.layout),
        )
        pixels = source.read_rgb(data), source.planes_of(spectrum, form), source.read_view(data)
        limit, coded = file.image_size - MARK_BYTES, coded_size(spectrum)
        share = limit / (coded + 400) * (1.04 if form.progressive else 1)
        return cls(form, *pixels, floor, threads, spectrum, coded, share, limit)

    def sample(self, mosaic: Mosaic) -> Self:
        """The mosaic of this photo as a JPEG original of its own, without a limit on size."""
        spectrum = mosaic.of_spectrum(self.spectrum)
        sample = replace(super().sample(mosaic), spectrum=spectrum, limit=None)
        with suppress(UnsuitableError):  # a decoder blends chroma across the borders of the tiles
            return replace(sample, rgb=source.read_written(write_baseline(spectrum)))
        return sample

    def score(self, planes: Planes) -> Score:
        """The score of the JPEG restored from these planes, or the planes' own if that is lower.

        Raises UnsuitableError if no restored JPEG fits the size limit.
        """
        return self.restore(planes).lowest

    def restore(self, planes: Planes) -> Restored:
        """Make and score the JPEG image that extraction would write for these decoded planes.

        If it just misses the floor, finer tables are tried, which is far quicker than coding the
        picture again. Raises UnsuitableError if no image fits the size limit.
        """
        choice, image = self._fitted(planes)
        score = self.graded(source.read_written(image))
        if self.limit and 0 < self.floor.grade - grade_of(score) < _NEAR_MISS:
            with suppress(UnsuitableError):
                finer, larger = self._fitted(planes, is_lavish=True)
                mended = self.graded(source.read_written(larger))
                if grade_of(mended) > grade_of(score):
                    choice, image, score = finer, larger, mended
        lowest = score
        if choice.beats_picture:
            lowest = lower(score, self.graded(render.to_rgb(planes, self.form)))
        return Restored(image, choice.steps, score, lowest)

    def _fitted(self, planes: Planes, is_lavish: bool = False) -> tuple[ChosenTables, bytes]:
        """The finest quantization tables found that fit the size limit, and their JPEG image.

        `is_lavish` is as in `TableChooser.within`. Raises UnsuitableError if no tables fit.
        """
        eighths = restore.transformed(planes, self.form)
        chooser, share = TableChooser(eighths, self.spectrum, self.floor.grade), self.share
        best: tuple[ChosenTables, bytes] | None = None
        choice: ChosenTables | None = None
        for count in range(_MOST_FITS):
            before, choice = choice, chooser.within(share, is_lavish)
            if before != choice:
                image = restore.image_of(eighths, choice.steps, self.form.progressive)
            room = (self.limit or len(image)) / len(image)
            if room >= 1 and (not best or choice.share > best[0].share):
                best = choice, image
            if best and (count > 1 or before == choice or 1 <= room < 1.015):
                return best
            share = choice.share * room * (1 - 0.003 * 3**count)
        raise UnsuitableError("it would come back larger than it is")
