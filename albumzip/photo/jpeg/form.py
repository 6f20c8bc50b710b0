"""What kind of JPEG a photo is, and whether its image may be replaced. It decodes nothing."""

from dataclasses import dataclass

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_PIXELS
from albumzip.photo.jpeg import segments, trailer
from albumzip.photo.jpeg.metadata import is_restored
from albumzip.photo.jpeg.segments import APP0, APP1, APP11, APP14, Frame, Layout, Sampling

GREY: Sampling = "grey"
_SAMPLINGS: dict[tuple[int, int], Sampling] = {
    (1, 1): "444",
    (2, 1): "422",
    (2, 2): "420",
    (1, 2): "440",
    (4, 1): "411",
}
_MIN_SIDE = 8  # quality cannot be measured below this
_MIN_CODED_SIDE = 64
_MAX_SIDE = 65_500  # libjpeg's limit


@dataclass(frozen=True)
class Form:
    """The size, chroma sampling and scan type of a JPEG, which its restored file has too."""

    width: int
    height: int
    sampling: Sampling
    progressive: bool = False

    @property
    def padded_size(self) -> tuple[int, int]:
        """The width and height of the coded planes: even, and large enough for the HEVC encoder."""
        width, height = (max(n + n % 2, _MIN_CODED_SIDE) for n in (self.width, self.height))
        return width, height

    @property
    def steps(self) -> tuple[int, int]:
        """Luma samples per chroma sample, across and down."""
        return next((steps for steps, name in _SAMPLINGS.items() if name == self.sampling), (2, 2))

    @property
    def chroma(self) -> str:
        """The HEVC chroma format that holds all of the JPEG's colour samples."""
        if self.sampling in ("444", "422", "420"):
            return self.sampling
        return "420" if self.sampling == GREY else "444"


def lossy_form(data: bytes, layout: Layout) -> Form:
    """The form of a JPEG that may be coded lossily.

    Raises UnsuitableError with the reason if the file's bytes must be kept.
    """
    form = form_of(data, layout)
    require_replaceable(data, layout)
    if is_restored(data, layout):
        raise UnsuitableError("restored or shrunk by albumzip before")
    return form


def form_of(data: bytes, layout: Layout) -> Form:
    """The form of a JPEG. Raises UnsuitableError for a kind that albumzip does not write."""
    frame = layout.frame
    if not frame.is_huffman_dct:
        raise UnsuitableError("arithmetic, hierarchical or lossless JPEG")
    if frame.precision != 8:
        raise UnsuitableError(f"{frame.precision}-bit JPEG")
    if min(frame.width, frame.height) < _MIN_SIDE:
        raise UnsuitableError("too small to measure its quality")
    require_decodable(frame)
    if len(frame.sampling) != 1 and not _is_ycbcr(data, layout):
        raise UnsuitableError("CMYK or RGB JPEG")
    return Form(frame.width, frame.height, _sampling(frame), frame.marker == segments.PROGRESSIVE)


def require_decodable(frame: Frame) -> None:
    """Raise UnsuitableError if the frame has too many pixels, or too long a side, to decode."""
    if frame.pixels > MAX_PIXELS or max(frame.width, frame.height) > _MAX_SIDE:
        raise UnsuitableError(f"{frame.width}x{frame.height} pixels is over the limit")


def require_replaceable(data: bytes, layout: Layout) -> None:
    """Raise UnsuitableError unless the rest of the file works with another coding of the image."""
    xmp = layout.find(data, APP1, b"http://ns.adobe.com/")
    if layout.find(data, APP11, b"JP") or any(b":provenance" in s.payload(data) for s in xmp):
        raise UnsuitableError("content credentials or JPEG XT data are bound to its image")
    trailer.require_movable(data, layout)


def _is_ycbcr(data: bytes, layout: Layout) -> bool:
    """Whether a JPEG has three components, and no hint that they are anything but YCbCr."""
    transforms = {s.payload(data)[11:12] for s in layout.find(data, APP14, b"Adobe")}
    named_rgb = layout.frame.component_ids == b"RGB" and not layout.find(data, APP0, b"JFIF")
    return len(layout.frame.sampling) == 3 and transforms <= {b"\1"} and not named_rgb


def _sampling(frame: Frame) -> Sampling:
    """The name of a frame's chroma subsampling. Raises UnsuitableError for an unusual one."""
    if len(frame.sampling) == 1:
        return GREY
    (across, down), cb, cr = frame.sampling
    steps = (across // cb[0], down // cb[1])
    if cb != cr or across % cb[0] or down % cb[1] or steps not in _SAMPLINGS:
        raise UnsuitableError("unusual chroma subsampling")
    return _SAMPLINGS[steps]
