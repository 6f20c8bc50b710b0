"""Coding one JPEG image: fitting its means, trying a parent, and proving the result."""

from dataclasses import dataclass, replace

import numpy as np

from albumzip.codec.align.alignment import Alignment
from albumzip.codec.align.estimate import candidates
from albumzip.codec.align.warp import warp_planes
from albumzip.codec.learned import bands, blob, means, pixels, training, weights
from albumzip.codec.learned.bands import Model
from albumzip.codec.learned.blob import AroundScan
from albumzip.codec.learned.taps import TERMS
from albumzip.codec.learned.training import TrainingSample
from albumzip.codec.stored import Blob, Pixels
from albumzip.errors import DamageError, UnsuitableError
from albumzip.limits import LEAST_GAIN, MAX_HEVC_PIXELS
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.rewriter import Outline
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.planes import Array, Planes

_SAMPLE_PIXELS, _STRIPS = 2_400_000, 8
_JUDGED = 60_000  # coefficients on which a parent is judged


@dataclass(frozen=True)
class Fit:
    """The parameters fitted to one image: the weights of its means, and any parent's alignment.

    A fit is small, so that it can travel between tasks.
    """

    means: Array
    alignment: Alignment | None = None


class LearnedCoder:
    """Codes one JPEG image exactly: `study` fits the parameters, and `code` makes the blob.

    The constructor raises UnsuitableError for an image that the coder does not support.
    """

    def __init__(self, image: bytes) -> None:
        """Parse a JPEG image and decode all its coefficients into `spectrum`.

        The starting weights are read from the package on first use. Raises UnsuitableError if the
        image is broken, too large or of an unsupported kind.
        """
        layout = segments.parse(image)
        self._image = image
        if layout.frame.pixels > MAX_HEVC_PIXELS:
            raise UnsuitableError("it has too many pixels")
        self._outline = Outline.of(image, layout)
        bands.require_codable(self._outline.blank)
        self.spectrum = spectrum = read_spectrum(image, layout)
        blank = np.zeros((len(spectrum.factors), 128, TERMS), np.int32)
        self._model = Model(spectrum, weights.starting(), blank, bands.ends_of(spectrum))
        self._aligned: tuple[bytes, list[Array]] | None = None
        self._aligned_strips: tuple[bytes, list[Array]] | None = None
        self._judged: tuple[Fit, list[TrainingSample]] | None = None
        self.parent_share = 1.0  # of the bits, by the last `study` that aligned a parent
        rows = spectrum.units[0]
        tall = max(rows * _SAMPLE_PIXELS // (layout.frame.pixels * _STRIPS), 6)
        tops = [(2 * n + 1) * rows // (2 * _STRIPS) - tall // 2 for n in range(_STRIPS)]
        self._strips = [range(top, top + tall) for top in tops]
        if (tall + 1) * _STRIPS > 0.75 * rows:
            self._strips = [range(rows)]

    def study(self, parent: Pixels | None = None, guess: Array | None = None) -> Fit:
        """Fit the means to this image, and align the parent if using it saves enough bits.

        `guess` is a rough homography from this image to the parent. Without both a parent and a
        guess, or if the parent saves too little, the fit has no alignment.
        """
        alone = Fit(means.fit(self._model, self._strips))
        if not parent or guess is None or not pixels.chroma_of(self.spectrum):
            return alone
        sizes = parent.size, (self.spectrum.width, self.spectrum.height)
        options = candidates(parent.planes, pixels.planes_of(self.spectrum), guess, sizes)
        if not options:
            return alone
        alignment = replace(options[-1], softness=0)  # the means weigh each frequency themselves
        model = self._model_of_strips(Fit(alone.means, alignment), parent)
        aligned_fit = Fit(means.fit(model, self._strips), alignment)
        judged = [
            (fit, self.training_samples(fit, parent, _JUDGED)) for fit in (aligned_fit, alone)
        ]
        with_parent, without = (sum(map(training.bits, weights.starting(), s)) for _, s in judged)
        self.parent_share = with_parent / max(without, 1)
        overhead = len(alignment.to_bytes()) / 2 / len(self._image)
        self._judged = judged[0 if with_parent < (1 - LEAST_GAIN - overhead) * without else 1]
        return self._judged[0]

    def training_samples(self, fit: Fit, parent: Pixels | None, count: int) -> list[TrainingSample]:
        """About `count` coefficients for training: a sample of luma, and one of any chroma.

        `parent` is not yet aligned, and is needed only if the fit has an alignment. The samples
        that `study` has judged a fit on serve for any smaller count.
        """
        if self._judged and self._judged[0] is fit and count <= _JUDGED:
            return self._judged[1]
        return training.training_samples_of(self._model_of_strips(fit, parent), self._strips, count)

    def code(
        self, fit: Fit, parent: Pixels | None = None, changes: bytes = b"", threads: int = 1
    ) -> Blob:
        """Code the image as a blob, which is decoded and compared before it is returned.

        `changes` are tuned changes to the starting weights. Raises UnsuitableError if the image
        does not come back byte for byte. `parent` is not yet aligned, and is needed only if the fit
        has an alignment.
        """
        image = self._image
        style, end = self._outline.style_of(image, self.spectrum)
        aligned = fit.alignment.to_bytes() if fit.alignment else b""
        parts = AroundScan(self._outline, image[end:], style, aligned)
        model = replace(self.model(fit, parent), nets=weights.tuned(changes))
        coded = blob.encode(model, parts, changes, len(image), threads)
        try:
            decoded, _ = blob.decode(
                coded, (lambda: parent) if parent else None, threads, self._reference
            )
        except DamageError as error:
            raise UnsuitableError(str(error)) from error
        if decoded != image:
            raise UnsuitableError("it does not come back byte for byte")
        return coded

    def expected_size(self) -> int:
        """The bytes that the coded coefficients take, without a parent or side information.

        This fits and codes the whole image with the starting weights, so it is slow.
        """
        model = self.model(self.study(), None)
        return len(bands.encode(model, range(self.spectrum.units[0])))

    def model(self, fit: Fit, parent: Pixels | None) -> Model:
        """The image's model with the fit's means, the starting nets, and any aligned parent.

        `parent` is aligned here. It is required if the fit has an alignment, and ignored otherwise.
        """
        moved = fit.alignment and self._reference(self.spectrum, _planes(parent), fit.alignment)
        return replace(self._model, means=fit.means, parent=moved or None)

    def _model_of_strips(self, fit: Fit, parent: Pixels | None) -> Model:
        """Like `model`, but the parent may be aligned only on the strips that are sampled.

        The latest result is cached as in `_reference`.
        """
        if not fit.alignment or len(self._strips) == 1:
            return self.model(fit, parent)
        stored = fit.alignment.to_bytes()
        if not self._aligned_strips or self._aligned_strips[0] != stored:
            moved = _aligned_on(
                self._strips, self.spectrum, _planes(parent), Alignment.parse(stored)
            )
            self._aligned_strips = stored, moved
        return replace(self._model, means=fit.means, parent=self._aligned_strips[1])

    def _reference(self, spectrum: Spectrum, parent: Planes, alignment: Alignment) -> list[Array]:
        """Align the parent to this image, giving the coefficients of each component.

        The alignment goes through its stored form, as in a decoder. The latest result is cached by
        the alignment alone, so the same alignment must come with the same parent.
        """
        stored = alignment.to_bytes()
        if not self._aligned or self._aligned[0] != stored:
            self._aligned = stored, blob.reference(spectrum, parent, Alignment.parse(stored))
        return self._aligned[1]


def _aligned_on(
    strips: list[range], spectrum: Spectrum, parent: Planes, alignment: Alignment
) -> list[Array]:
    """The coefficients of `blob.reference` on these ranges of MCU rows. Others may be zero."""
    (rows, columns), tall = spectrum.components[0].shape[:2], 8 * spectrum.largest[1]
    size, chroma = (8 * columns, 8 * rows), pixels.chroma_of(spectrum)
    assert chroma
    stripes = [
        range(strip.start * tall // 16 * 16, min(-(-strip.stop * tall // 16) * 16, size[1]))
        for strip in strips
    ]
    components, luma_rows = [], np.concatenate(stripes)
    for part in warp_planes(parent, alignment, size, chroma, stripes):
        blocks = pixels.blocks_of(part)
        tall = len(luma_rows) // len(blocks)  # the luma rows in a row of these blocks
        components.append(np.zeros((size[1] // tall, *blocks.shape[1:]), np.int16))
        components[-1][luma_rows[::tall] // tall] = blocks
    return components


def _planes(parent: Pixels | None) -> Planes:
    """The planes of a parent, which must not be None."""
    assert parent
    return parent.planes
