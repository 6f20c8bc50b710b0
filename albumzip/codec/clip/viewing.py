"""The pixels by which a clip's frames are scored."""

from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np

from albumzip.codec.clip.frames import Frame, Signal
from albumzip.errors import UnsuitableError
from albumzip.photo.movie.description import Description
from albumzip.photo.planes import Array
from albumzip.quality.metrics import graded
from albumzip.settings import Floor

# The shares of red and blue in luma, by the number of the matrix.
_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 7: (0.212, 0.087), 9: (0.2627, 0.0593)}
_WEIGHTS |= dict.fromkeys((2, 5, 6), (0.299, 0.114))
_UNSPECIFIED, _PQ, _HLG = 2, 16, 18
_WHITE = 203  # candelas a square metre, of paper in HDR (ITU-R BT.2408)
_LEVELS = 4096  # in the table of an HDR tone curve


@dataclass(frozen=True)
class Viewer:
    """Turns frames into RGB, as FFmpeg does for a screenshot, and scores them."""

    signal: Signal
    floor: Floor
    threads: int

    @classmethod
    def of(cls, description: Description, signal: Signal, floor: Floor, threads: int) -> "Viewer":
        """The viewer for a clip. Its colr box gives the tags that its stream leaves open."""
        for kind, content in description.boxes:
            if kind == b"colr" and content[:4] in (b"nclc", b"nclx"):
                transfer, matrix = int.from_bytes(content[6:8]), int.from_bytes(content[8:10])
                if signal.transfer == _UNSPECIFIED or transfer in (_PQ, _HLG):
                    signal = replace(signal, transfer=transfer)
                if signal.matrix == _UNSPECIFIED:
                    signal = replace(signal, matrix=matrix)
        if signal.matrix not in _WEIGHTS:
            raise UnsuitableError("a clip with unusual colour signalling")
        return cls(signal, floor, threads)

    @property
    def is_hdr(self) -> bool:
        return self.signal.transfer in (_PQ, _HLG)

    def grade(self, original: Frame, coded: Frame) -> float:
        """The score of a coded frame by the floor's metric, on SSIMULACRA 2's scale.

        The metrics know no HDR. So such a frame is scored as its signal is, which keeps the detail
        in its highlights, and mapped to an ordinary screen, which has its contrast. The lower
        score counts.
        """
        scores = []
        for is_mapped in (False, True)[: 1 + self.is_hdr]:
            a, b = (self._pixels(frame, is_mapped) for frame in (original, coded))
            scores.append(graded(self.floor, a, b, self.threads).overall)
        return min(scores)

    def _pixels(self, frame: Frame, is_mapped: bool) -> Array:
        """A frame as 8-bit RGB, with its chroma samples repeated, and tone-mapped if asked."""
        signal = self.signal
        (red, blue), unit = _WEIGHTS[signal.matrix], 1 << signal.depth - 8
        green = 1 - red - blue
        matrix = np.array(
            [
                [1, 0, 2 * (1 - red)],
                [1, -2 * blue * (1 - blue) / green, -2 * red * (1 - red) / green],
                [1, 2 * (1 - blue), 0],
            ]
        )
        spans = 256 * unit - 1 if signal.is_full_range else unit * np.array([219, 224, 224])
        matrix *= (_LEVELS - 1 if is_mapped else 255) / spans
        offsets = -unit * matrix @ [0 if signal.is_full_range else 16, 128, 128]
        size = frame[0].shape[::-1]
        chroma = (cv2.resize(plane, size, interpolation=cv2.INTER_NEAREST) for plane in frame[1:])
        rgb = cv2.transform(cv2.merge([frame[0], *chroma]), np.column_stack([matrix, offsets]))
        if is_mapped:
            return _tone_curve(signal.transfer).take(np.asarray(rgb, np.uint16), mode="clip")
        return rgb if signal.depth == 8 else cv2.convertScaleAbs(rgb)


@cache
def _tone_curve(transfer: int) -> Array:
    """The 8-bit sRGB level of each level of an HDR signal (ITU-R BT.2100).

    Dark tones keep their light, and brighter ones are compressed so that none is clipped.
    """
    signal = np.linspace(0, 1, _LEVELS)
    if transfer == _PQ:
        root = signal ** (1 / 78.84375)
        ratio = np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)
        light = 10_000 * ratio ** (1 / 0.1593017578125)
    else:
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        light = 1_000 * np.where(signal <= 0.5, signal**2 / 3, bright) ** 1.2
    shown = light / (light + _WHITE)
    shown /= shown[-1]
    levels = np.where(shown <= 0.0031308, 12.92 * shown, 1.055 * shown ** (1 / 2.4) - 0.055)
    return np.asarray(np.rint(255 * levels), np.uint8)
