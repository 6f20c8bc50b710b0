"""Coding a JPEG photo as an HEVC picture just above a floor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain

from albumzip.codec import exact
from albumzip.codec.align.alignment import Alignment
from albumzip.codec.align.warp import warp
from albumzip.codec.hevc.decoder import decode
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.codec.original import JpegOriginal, Restored
from albumzip.codec.probing import EncoderSetup, ProbingCoder, size_of
from albumzip.codec.stored import Blob
from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg.dct.writer import coded_size, write_baseline
from albumzip.photo.planes import Planes
from albumzip.quality.mosaic import Mosaic
from albumzip.quality.search import Trial, allowed, size_at
from albumzip.settings import Settings

_P_OVERHEAD = 200  # bytes of the records that a parent and an alignment add
_CAUTION = 0.8  # JPEG XL does a few percent better on a photo than on its mosaic
_TELLING_BYTES = 30_000  # of a mosaic in JPEG XL; in a smaller one, the tables weigh too much


@dataclass(frozen=True)
class Coded:
    """A coded HEVC picture, with the digest of its decoded planes and the restored JPEG."""

    picture: HevcPicture
    digest: str
    restored: Restored
    alignment: Blob | None = None


@dataclass(frozen=True)
class Intra:
    """The measured or expected size and grade of an I picture, which other codings must beat."""

    setup: EncoderSetup
    size: float
    grade: float


@dataclass(frozen=True)
class Evidence:
    """How HEVC did on a photo or on its mosaic, for another route to be compared with."""

    original: JpegOriginal
    mosaic: Mosaic | None
    aim: float
    size: int
    grade: float
    image: bytes  # the restored JPEG

    @property
    def size_at_aim(self) -> float:
        """The size that HEVC would take at the grade `aim`."""
        return size_at(self.size, self.grade, self.aim)


@dataclass(frozen=True)
class Prediction:
    """A plan for coding a photo as a P picture: the encoder's setup and the reference."""

    setup: EncoderSetup
    share: float  # the P picture's size over the I picture's, by the probes
    reference: Planes
    alignment: Blob | None


class PhotoCoder:
    """Codes one JPEG photo as an I picture or a P picture that just holds the floor."""

    def __init__(self, original: JpegOriginal, settings: Settings) -> None:
        """Choose the photo's mosaic and encoders. Nothing is encoded until a result is needed."""
        self.original, self.coder = original, ProbingCoder(original, settings)
        self._floor, self._setups = settings.floor, self.coder.setups()
        self._first_trial: Trial[Coded] | None = None

    @cached_property
    def expected(self) -> Intra | None:
        """The I picture that the probes predict, or None if the photo is too small to probe.

        The first use runs the probes.
        """
        setup, coder, sample = self._first_setup, self.coder, self.coder.sample
        if not setup.probes:
            return None
        assert isinstance(sample, JpegOriginal)
        growth = self.original.coded_bytes / coded_size(sample.spectrum)
        return Intra(setup, growth * size_of(setup.probes, coder.mosaic_aim), coder.goal.aim)

    def exact_at_least(self) -> float:
        """A cautious estimate of the bytes that JPEG XL takes for the image, from its mosaic.

        It is 0 if the mosaic is too small to tell. The photo must be large enough to probe.
        """
        sample = self.coder.sample
        assert self.coder.mosaic and isinstance(sample, JpegOriginal)
        try:
            size = exact.jpeg_size(write_baseline(sample.spectrum))
        except UnsuitableError:
            return 0
        growth = self.original.coded_bytes / coded_size(sample.spectrum)
        return _CAUTION * growth * size if size >= _TELLING_BYTES else 0

    def on_mosaic(self) -> Evidence:
        """HEVC's result on the photo's mosaic, from the probe nearest to the aim.

        The photo must be large enough to probe, so `expected` must not be None.
        """
        setup, coder, sample = self._first_setup, self.coder, self.coder.sample
        assert setup.probes and coder.mosaic and isinstance(sample, JpegOriginal)
        near = setup.probes.nearest(coder.mosaic_aim)
        assert near.result
        image = sample.restore(near.result).image
        return Evidence(sample, coder.mosaic, coder.mosaic_aim, near.size, near.grade, image)

    def on_whole(self) -> Evidence:
        """HEVC's result on the whole photo, from one encode that `intra` can reuse."""
        setup = self._first_setup
        self._first_trial = trial = self._attempt(setup, None, None, allowed(setup.quantizer))
        image = trial.result.restored.image
        return Evidence(self.original, None, self.coder.goal.aim, trial.size, trial.grade, image)

    def intra(self) -> tuple[Trial[Coded], Intra]:
        """Code the smallest I picture found that holds the floor, or raise UnsuitableError.

        Setups are tried in turn, and the first that holds the floor is kept. Returns the trial, and
        its summary for P pictures to be compared with.
        """
        for setup in chain([self._first_setup], self._setups):
            if trial := self._whole(setup):
                return trial, Intra(setup.light(trial.setting), trial.size, trial.grade)
        raise UnsuitableError(f"HEVC cannot hold {self._floor}")

    def prediction(
        self, rival: Intra, parent: Planes, alignments: Sequence[Alignment | None]
    ) -> Prediction | None:
        """Probe each alignment of the parent, and return the plan for the smallest P picture.

        The result is None if no plan promises to beat the I picture `rival`. None among the
        alignments stands for the parent without warping. `parent` is not yet aligned, and that
        option is skipped unless its size and chroma format fit. A photo too small to probe is
        assumed to gain.
        """
        coder, chroma, is_aligned = self.coder, rival.setup.chroma, None not in alignments
        size = coder.predicting_encoder(is_aligned).coded_size(self.original.planes.size)
        options = []
        for alignment in alignments:
            if alignment is None and (parent.size, parent.chroma) != (size, chroma):
                continue
            reference = warp(parent, alignment, size, chroma) if alignment else parent
            blob = exact.compress(alignment.to_bytes()) if alignment else None
            setup, share = coder.predicted_setup(rival.setup, rival.grade, reference, is_aligned)
            share += len(blob.data if blob else b"") / rival.size
            options.append(Prediction(setup, share, reference, blob))
        best = min(options, key=lambda option: option.share, default=None)
        return best if best and best.share <= coder.budget.promising else None

    def predicted(self, rival: Intra, prediction: Prediction) -> Trial[Coded] | None:
        """Code the planned P picture, or return None if it misses the floor or is not smaller.

        The picture must beat the I picture `rival` both as it is and at equal quality.
        """
        trial = self._whole(prediction.setup, prediction.reference, prediction.alignment)
        if trial is None:
            return None
        cost = max(trial.size, size_at(trial.size, trial.grade, rival.grade)) + _P_OVERHEAD
        return trial if cost < rival.size else None

    @cached_property
    def _first_setup(self) -> EncoderSetup:
        """The most promising setup for an I picture. The first use runs the probes."""
        return next(self._setups)

    def _whole(
        self, setup: EncoderSetup, reference: Planes | None = None, alignment: Blob | None = None
    ) -> Trial[Coded] | None:
        """Search for the smallest picture of the whole photo that holds the floor, if any does.

        `reference` is aligned already, or None for an I picture. `alignment` is only kept with the
        result and counted in its size.
        """
        return self.coder.search(partial(self._attempt, setup, reference, alignment), setup)

    def _attempt(
        self,
        setup: EncoderSetup,
        reference: Planes | None,
        alignment: Blob | None,
        quantizer: float,
    ) -> Trial[Coded]:
        """Encode the whole photo at one quantizer, decode it, and score what a user would get.

        `reference` is aligned already, or None for an I picture. `alignment` is only kept with the
        result and counted in its size. The trial from `on_whole` is reused if its setup and
        quantizer match.
        """
        if (
            self._first_trial
            and setup is self._first_setup
            and self._first_trial.setting == quantizer
        ):
            return self._first_trial
        picture = setup.encoder.encode(
            self.original.planes.with_chroma(setup.chroma), quantizer, reference
        )
        decoded = decode(HevcPicture.parse(picture.to_bytes()), reference)
        coded = Coded(picture, decoded.digest(), self.original.restore(decoded), alignment)
        size = len(picture.to_bytes()) + len(alignment.data if alignment else b"")
        return Trial(quantizer, coded.restored.lowest, size, coded)
