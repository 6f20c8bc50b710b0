"""Writing a JPEG's scans again with their own tables, so that it comes back byte for byte."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct import progressive
from albumzip.photo.jpeg.dct.entropy import ScanBlocks, write_scan
from albumzip.photo.jpeg.dct.reader import (
    fill_lookups,
    quantization_tables,
    require_readable,
    scan_parameters,
)
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.segments import DHT, DQT, DRI, PROGRESSIVE, SOS, Layout
from albumzip.photo.planes import Array


class ScanStyle(NamedTuple):
    """The choices that the JPEG standard leaves to whoever writes a scan."""

    padding: int = 1  # the bit that fills the last byte of each restart interval
    is_patient: bool = False  # whether a run of empty bands goes on past libjpeg's buffer


@dataclass(frozen=True)
class _OutlinedScan:
    """What the segments before one scan say of it."""

    position: int  # in the outline, where its data belongs
    components: list[int]
    band: tuple[int, int, int, int]  # Ss, Se, Ah and Al
    codes: Array  # the Huffman codes, as `write_scan` takes them
    interval: int  # MCUs between restart markers, or zero


@dataclass(frozen=True)
class Outline:
    """A JPEG up to its last SOS segment, without the data of its scans."""

    data: bytes
    blank: Spectrum  # the size, sampling and steps of the image, with all coefficients zero
    is_progressive: bool
    scans: list[_OutlinedScan]

    @classmethod
    def of(cls, image: bytes, layout: Layout) -> "Outline":
        """Cut the scans' data out of a JPEG."""
        pieces, position = [], 0
        for segment, following in zip(layout.segments, [*layout.segments[1:], None], strict=True):
            if segment.marker == SOS:
                pieces.append(image[position : segment.end])
                position = following.start if following else len(image)
        return cls.parse(b"".join(pieces), len(image))

    @classmethod
    def parse(cls, data: bytes, size: int) -> "Outline":
        """Read an outline, or raise UnsuitableError. The whole image's `size` bounds its pixels."""
        layout = segments.parse(data + b"\xff\xd9")
        frame = layout.frame
        require_readable(frame, len(layout.find(data, SOS)), size)
        lookups, tables, interval = np.zeros((8, 1 << 16), np.uint16), {}, 0
        scans: list[_OutlinedScan] = []
        for segment in layout.segments:
            payload = segment.payload(data)
            if segment.marker == DQT and scans:
                raise UnsuitableError("its quantization tables change between its scans")
            if segment.marker == DQT:
                tables.update(quantization_tables(payload))
            elif segment.marker == DHT:
                fill_lookups(payload, lookups)
            elif segment.marker == DRI:
                interval = int.from_bytes(payload[:2])
            elif segment.marker == SOS:
                components, band, selectors = scan_parameters(payload, frame)
                codes = np.array([_codes(lookups[table]) for table in selectors.ravel()])
                scans.append(_OutlinedScan(segment.end, components, band, codes, interval))
        if not tables.keys() >= set(frame.table_ids):
            raise UnsuitableError("a quantization table is missing")
        factors = frame.sampling if len(frame.sampling) > 1 else ((1, 1),)
        blank = Spectrum.blank(frame.width, frame.height, factors)
        blank.steps[:] = [tables[number] for number in frame.table_ids]
        return cls(data, blank, frame.marker == PROGRESSIVE, scans)

    @property
    def is_one_scan(self) -> bool:
        """Whether one sequential scan has all components, in the order of the frame."""
        every = list(range(len(self.blank.factors)))
        return not self.is_progressive and [scan.components for scan in self.scans] == [every]

    def filled(self, spectrum: Spectrum, style: ScanStyle, limit: int) -> bytes:
        """The JPEG up to the end of its last scan. Scans are cut off once it has `limit` bytes."""
        pieces, position, room = [], 0, max(limit - len(self.data), 0)
        for scan in self.scans:
            coded = self._coded(scan, spectrum, style, room)
            pieces += [self.data[position : scan.position], coded]
            position, room = scan.position, room - len(coded)
        return b"".join(pieces)

    def style_of(self, image: bytes, spectrum: Spectrum) -> tuple[ScanStyle, int]:
        """The style that gives this image back, and where its last scan ends."""
        for is_patient in (False, True)[: 1 + self.is_progressive]:
            for padding in (1, 0):
                style = ScanStyle(padding, is_patient)
                if image.startswith(filled := self.filled(spectrum, style, len(image))):
                    return style, len(filled)
        raise UnsuitableError("its scans are not written in the usual way")

    def _coded(
        self, scan: _OutlinedScan, spectrum: Spectrum, style: ScanStyle, limit: int
    ) -> bytes:
        order, slots = spectrum.scan_order(scan.components)
        blocks = ScanBlocks(spectrum.blocks, order, slots)
        if not self.is_progressive:
            return write_scan(blocks, scan.codes, limit, scan.interval, style.padding)
        return progressive.write_scan(blocks, scan.codes, scan.band, limit, scan.interval, *style)


def _codes(lookup: Array) -> Array:
    """Turn a decoding table from `fill_lookups` into `code << 8 | length` for each symbol."""
    firsts = np.flatnonzero(np.diff(lookup, prepend=0))
    firsts = firsts[lookup[firsts] > 0]
    entries, codes = lookup[firsts].astype(np.int64), np.zeros(256, np.int64)
    codes[entries & 255] = firsts >> (16 - (entries >> 8)) << 8 | entries >> 8
    return codes
