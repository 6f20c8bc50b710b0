"""The competing codings of a JPEG image. Each has one parameter: the scale of its tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from albumzip.photo.jpeg.dct import transform
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.planes import Array
from albumzip.recompress import tables
from albumzip.recompress.picture import SourceImage
from albumzip.recompress.quantize import Quantizer, rounded_to
from albumzip.settings import Tables

Name = Literal["requantized", "fitted", "tuned"]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One coding of an image: its coefficients, a family of tables, and how values are rounded."""

    name: Name
    source: Spectrum
    base: Array  # its tables at quality 50
    whole: "Candidate | None" = None  # for a sample, the candidate of the whole image
    # If set, the steps stay at this scale, and only the trellis follows the scale given to `at`.
    fixed_scale: float | None = None

    def at(self, scale: float) -> Spectrum:
        """The image quantized with the base tables multiplied by `scale`."""
        target = self.base * scale
        if self.name == "requantized":
            steps = tables.multiples(tables.rounded(target)[: len(self.steps)], self.steps)
            return rounded_to(self.source, steps)
        steps = self._quantizer.fitted_steps(self.base * (self.fixed_scale or scale))
        return self._quantizer.quantized(target, steps)

    def sampled(self, take: Callable[[Spectrum], Spectrum]) -> "Candidate":
        """The same coding of the part that `take` cuts from the image, with the same steps."""
        return Candidate(self.name, take(self.source), self.base, self)

    @property
    def steps(self) -> Array:
        """The quantization steps of the source."""
        return self.source.steps

    @cached_property
    def _quantizer(self) -> Quantizer:
        return Quantizer(self.source, self.whole._quantizer if self.whole else None)


def candidates(
    picture: SourceImage, tuned: Tables | None, keep_chroma: bool
) -> Iterator[Candidate]:
    """Yield the codings worth trying for an image.

    They use albumzip's own tables and any `tuned` ones, also at 4:2:0 unless `keep_chroma`. A
    JPEG's own coefficients are also tried with multiples of their steps.
    """
    sources = [picture.spectrum]
    if not keep_chroma and transform.can_halve(picture.spectrum):
        sources.append(transform.with_half_chroma(picture.spectrum))
    for source in sources:
        yield Candidate("fitted", source, tables.FITTED)
        if tuned:
            base = tables.from_rows(tuned.luma, tuned.chroma) / tables.scale_of(tuned.quality)
            yield Candidate("tuned", source, base)
    if picture.native:
        yield Candidate("requantized", picture.spectrum, tables.STANDARD)
