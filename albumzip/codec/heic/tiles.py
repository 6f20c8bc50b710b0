"""The main image of a HEIC file as planes, and as the pixels that a viewer makes of them."""

from dataclasses import dataclass

import av
import cv2
import numpy as np

from albumzip.errors import UnsuitableError
from albumzip.photo.colour import View, view_of, view_of_primaries
from albumzip.photo.heif.boxes import malformed
from albumzip.photo.heif.main import MainImage, Signal
from albumzip.photo.planes import Array, Planes

# The shares of red and blue in luma, by the number of the matrix. 2 is unspecified.
_WEIGHTS = {1: (0.2126, 0.0722), 9: (0.2627, 0.0593)} | dict.fromkeys((2, 5, 6), (0.299, 0.114))
_HIGH_DYNAMIC_RANGE = 16, 18
_FORMATS = "yuv420p", "yuv422p", "yuv444p"
_FULL_RANGE = 2  # in FFmpeg


@dataclass(frozen=True)
class Decoded:
    """The main image of a HEIC file, decoded, with its tiles joined into one set of planes."""

    planes: Planes  # of the whole grid
    own_signal: Signal  # the colour signalling in the tiles' own HEVC streams

    @classmethod
    def of(cls, image: MainImage, to_view: bool = False) -> "Decoded":
        """Decode and join an image's tiles, or raise UnsuitableError if they are unusual.

        With `to_view`, deep and grey tiles are accepted too, and converted to 8-bit 4:2:0. A tile
        that does not decode raises BrokenPhotoError.
        """
        decoder = av.CodecContext.create("hevc", "r")
        width, height = (side + side % 2 for side in image.tile_size)
        decoder.thread_count = 1
        decoder.options = {
            "err_detect": "explode",
            "max_pixels": str(2 * (width + 64) * (height + 64)),
        }
        frames = [_frame(decoder, image.stream(tile)) for tile in image.tiles]
        signals = {_signal(frame) for frame in frames}
        if to_view and frames[0].format.name.replace("j", "") not in _FORMATS:
            frames = [frame.reformat(width, height, "yuv420p") for frame in frames]
        kinds = {(frame.format.name, frame.width, frame.height) for frame in frames}
        (name, *size), signal = kinds.pop(), signals.pop()
        fits = size == [width, height] and (len(frames) == 1 or (width, height) == image.tile_size)
        if kinds or signals or not fits or name.replace("j", "") not in _FORMATS:
            raise UnsuitableError("HEIC with unusual tiles")
        tiles = [Planes.from_frame(frame).all for frame in frames]
        rows = [tiles[at : at + image.columns] for at in range(0, len(tiles), image.columns)]
        planes = (np.block([[tile[n] for tile in row] for row in rows]) for n in range(3))
        return cls(Planes(*planes), signal)


def to_rgb(planes: Planes, size: tuple[int, int], signal: Signal) -> Array:
    """Convert planes to RGB pixels of this size, by their colour signalling.

    Chroma samples are repeated, as in libheif. Readers that blend them show less of their errors.
    Planes larger than `size` are cropped. Raises UnsuitableError for HDR or an unknown matrix.
    """
    if signal.matrix not in _WEIGHTS or signal.transfer in _HIGH_DYNAMIC_RANGE:
        raise UnsuitableError("HEIC with unusual colour signalling")
    (red, blue), planes = _WEIGHTS[signal.matrix], planes.cropped(*size)
    green = 1 - red - blue
    matrix = np.array(
        [
            [1, 0, 2 * (1 - red)],
            [1, -2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green],
            [1, 2 * (1 - blue), 0],
        ]
    )
    matrix *= 1 if signal.is_full_range else 255 / np.array([219, 224, 224])
    offsets = -matrix @ [0 if signal.is_full_range else 16, 128, 128]
    chroma = (
        cv2.resize(plane, planes.size, interpolation=cv2.INTER_NEAREST)
        for plane in (planes.cb, planes.cr)
    )
    whole = cv2.merge([plane[: size[1], : size[0]] for plane in (planes.y, *chroma)])
    return cv2.transform(whole, np.column_stack([matrix, offsets]))


def view_for(image: MainImage, signal: Signal) -> View | None:
    """The colour conversion for scoring the image, by its ICC profile or else its primaries.

    None means that the pixels are scored as they are.
    """
    return view_of(image.profile) if image.profile else view_of_primaries(signal.primaries)


def _frame(decoder: av.VideoCodecContext, stream: bytes) -> av.VideoFrame:
    """Decode one tile's stream to its one frame, or raise BrokenPhotoError.

    The decoder is then reset for the next tile.
    """
    try:
        (frame,) = [*decoder.decode(av.Packet(stream)), *decoder.decode(None)]
    except (av.FFmpegError, ValueError) as error:
        raise malformed("its image data does not decode") from error
    decoder.flush_buffers()
    return frame


def _signal(frame: av.VideoFrame) -> Signal:
    """The colour signalling that a decoded frame carries."""
    is_full = frame.color_range == _FULL_RANGE
    return Signal(frame.color_primaries, frame.color_trc, frame.colorspace, is_full)


def upright(rgb: Array, image: MainImage) -> Array:
    """The pixels turned and mirrored as the file tells a viewer to show them."""
    for kind, value in image.turns:
        rgb = np.rot90(rgb, value & 3) if kind == b"irot" else np.flip(rgb, value & 1)
    return np.ascontiguousarray(rgb)
