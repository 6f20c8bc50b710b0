"""Pictures as full-range 8-bit YCbCr planes, the form that JPEG and HEVC share."""

import hashlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import cv2
import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from av import VideoFrame

Array = NDArray[Any]

# Luma samples per chroma sample, across and down.
CHROMA_STEPS = {"420": (2, 2), "422": (2, 1), "444": (1, 1)}


@dataclass(frozen=True)
class Planes:
    """The Y, Cb and Cr planes of a picture, whose luma size is a multiple of its chroma size."""

    y: Array
    cb: Array
    cr: Array

    @property
    def all(self) -> tuple[Array, Array, Array]:
        return self.y, self.cb, self.cr

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of the luma plane."""
        return self.y.shape[1], self.y.shape[0]

    @property
    def steps(self) -> tuple[int, int]:
        """Luma samples per chroma sample, across and down."""
        return self.y.shape[1] // self.cb.shape[1], self.y.shape[0] // self.cb.shape[0]

    @property
    def chroma(self) -> str:
        """The name of the chroma format: "420", "422" or "444"."""
        return next(name for name, steps in CHROMA_STEPS.items() if steps == self.steps)

    def cropped(self, width: int, height: int) -> "Planes":
        """A view of the picture's top left part, rounded up to whole chroma samples."""
        across, down = self.steps
        columns, rows = -(-width // across), -(-height // down)
        luma = self.y[: rows * down, : columns * across]
        return Planes(luma, self.cb[:rows, :columns], self.cr[:rows, :columns])

    def with_chroma(self, chroma: str) -> "Planes":
        """The same picture in another chroma format. Its sides must be even."""
        if chroma == self.chroma:
            return self
        (width, height), (across, down) = self.size, CHROMA_STEPS[chroma]
        size = (width // across, height // down)
        method = cv2.INTER_AREA if size[0] * size[1] < self.cb.size else cv2.INTER_CUBIC
        return Planes(self.y, *(cv2.resize(p, size, interpolation=method) for p in self.all[1:]))

    def digest(self) -> str:
        """A hash of the samples of all three planes."""
        sha = hashlib.sha256()
        for plane in self.all:
            sha.update(np.ascontiguousarray(plane).data)
        return sha.hexdigest()[:32]

    def to_frame(self) -> "VideoFrame":
        from av import VideoFrame  # loads FFmpeg

        frame = VideoFrame(*self.size, f"yuv{self.chroma}p")
        self.copy_into(frame)
        return frame

    def copy_into(self, frame: "VideoFrame") -> None:
        for target, plane in zip(frame_views(frame), self.all, strict=True):
            target[:] = plane

    @classmethod
    def from_frame(cls, frame: "VideoFrame") -> "Planes":
        """Planes that share the memory of an 8-bit video frame."""
        return cls(*frame_views(frame))


def padded(plane: Array, width: int, height: int) -> Array:
    """A plane brought to this size by cropping it, or by repeating its last row and column."""
    plane = plane[:height, :width]
    below, right = height - plane.shape[0], width - plane.shape[1]
    return cv2.copyMakeBorder(plane, 0, below, 0, right, cv2.BORDER_REPLICATE)


def scaling(factor_x: float, factor_y: float) -> Array:
    """The homography from a picture to a resized copy, with pixel centres on integers."""
    return np.array(
        [[factor_x, 0, (factor_x - 1) / 2], [0, factor_y, (factor_y - 1) / 2], [0, 0, 1]]
    )


def shift(x: float, y: float) -> Array:
    """The homography that moves every point by so many pixels."""
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def frame_views(frame: "VideoFrame") -> list[Array]:
    """The planes of an 8-bit frame, as arrays that share its memory."""
    return [
        np.ndarray((p.height, p.width), np.uint8, memoryview(p), strides=(p.line_size, 1))
        for p in frame.planes
    ]


def toned_like(plane: Array, other: Array, where: Array | None = None) -> Array:
    """An 8-bit plane with its levels remapped to match the histogram of `other`.

    If there is a mask `where`, both histograms count only the pixels at which it is not zero.
    """
    own, wanted = (cv2.calcHist([p], [0], where, [256], [0, 256]).ravel() for p in (plane, other))
    ranks, places = (np.cumsum(counts + 1e-3) - counts / 2 for counts in (own, wanted))
    return cv2.LUT(plane, np.rint(np.interp(ranks, places, np.arange(256))).astype(np.uint8))
