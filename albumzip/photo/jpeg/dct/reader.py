"""Reading the coefficients of sequential and progressive Huffman JPEGs.

Unlike libjpeg, this reader does not paper over damage. The image libraries that hand out
coefficients at all do so only through temporary files.
"""

import numpy as np

from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.limits import MAX_PIXELS, MAX_SCANS
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.scan import Coding, Scan
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.segments import DHT, DQT, DRI, SOS, Frame, Layout
from albumzip.photo.planes import Array


def read_spectrum(data: bytes, layout: Layout, checked: bool = True) -> Spectrum:
    """Decode all scans of a JPEG into its quantized coefficients.

    Data that does not decode raises BrokenJpegError. With `checked`, so do traces of damage in data
    that still decodes.
    """
    return _read(data, layout, checked)[0]


def end_of_scans(data: bytes, layout: Layout) -> int:
    """The offset at which the image data ends, in a JPEG that has no end marker.

    Raises BrokenJpegError if the image is incomplete.
    """
    headers = [segment.payload(data) for segment in layout.find(data, SOS)]
    final = sum(h[0] * (h[-2] + 1 - h[-3]) for h in headers if len(h) > 3 and not h[-1] & 15)
    try:
        if layout.frame.marker != segments.PROGRESSIVE or final >= 64 * len(layout.frame.sampling):
            return _read(data, layout, True)[1]
    except UnsuitableError:
        pass
    raise BrokenJpegError("truncated JPEG: the image data is cut off")


def _read(data: bytes, layout: Layout, checked: bool) -> tuple[Spectrum, int]:
    """The coefficients of a JPEG, and the offset after the last byte that its last scan uses."""
    frame = layout.frame
    require_readable(frame, len(layout.find(data, SOS)), layout.end)
    factors = frame.sampling if len(frame.sampling) > 1 else ((1, 1),)
    spectrum = Spectrum.blank(frame.width, frame.height, factors)
    lookups = np.zeros((8, 1 << 16), np.uint16)  # four for DC, then four for AC
    tables: dict[int, Array] = {}
    interval, unseen = 0, set(range(len(factors)))
    ends = [*(segment.start for segment in layout.segments[1:]), layout.end - 2 * layout.has_end]
    for segment, end in zip(layout.segments, ends, strict=True):
        payload = segment.payload(data)
        if segment.marker == DQT:
            tables.update(quantization_tables(payload))
        elif segment.marker == DHT:
            fill_lookups(payload, lookups)
        elif segment.marker == DRI:
            interval = int.from_bytes(payload[:2])
        elif segment.marker == SOS:
            if not layout.find(data, DHT):
                raise UnsuitableError("a video frame without Huffman tables")
            scan = _read_scan(payload, data[segment.end : end], frame, interval, lookups, spectrum)
            if checked and scan.is_damaged(is_open=end == layout.end):
                raise BrokenJpegError("broken JPEG: its image data is damaged")
            scanned, stop = scan.components, segment.end + scan.length
            for component in unseen.intersection(scanned):
                if frame.table_ids[component] not in tables:
                    raise BrokenJpegError("broken JPEG: a quantization table is missing")
                spectrum.steps[component] = tables[frame.table_ids[component]]
            unseen.difference_update(scanned)
    if unseen:
        raise BrokenJpegError("broken JPEG: a colour component has no image data")
    return spectrum, stop


def require_readable(frame: Frame, scans: int, size: int) -> None:
    """Raise UnsuitableError unless a frame is 8-bit, Huffman-coded and within the limits.

    `scans` is the number of the image's scans. `size` is its length in bytes, which must be enough
    for its pixels.
    """
    if not frame.is_huffman_dct or frame.precision != 8:
        raise UnsuitableError("not an 8-bit Huffman-coded JPEG")
    if not 0 < frame.pixels <= MAX_PIXELS or len(frame.sampling) > 4 or scans > MAX_SCANS:
        raise UnsuitableError("its pixels, components or scans are over the limit")
    if len(set(frame.component_ids)) < len(frame.component_ids):
        raise UnsuitableError("its colour components share a number")
    if frame.pixels > 64 * 8 * size:  # a block takes at least one bit
        raise BrokenJpegError("truncated JPEG: too little data for its size")


def quantization_tables(payload: bytes) -> dict[int, Array]:
    """The tables of a DQT segment by their numbers, each as 64 steps in zigzag order."""
    tables = {}
    while payload:
        wide = bool(payload[0] >> 4)
        length = 64 << wide
        if len(payload) <= length:
            raise BrokenJpegError("broken JPEG: a quantization table is cut off")
        steps = np.frombuffer(payload, ">u2" if wide else "u1", 64, 1)
        if not steps.all():
            raise UnsuitableError("a quantization step of zero")
        tables[payload[0] & 15], payload = steps, payload[1 + length :]
    return tables


def fill_lookups(payload: bytes, lookups: Array) -> None:
    """Put the Huffman tables of a DHT segment into `lookups`, in the form that decoding uses.

    `lookups` has four rows for DC tables, then four for AC. A row maps the next 16 bits of a scan
    to `length << 8 | symbol` of the code that they start with, or to zero if there is none.
    """
    while payload:
        counts = np.frombuffer(payload[1:17], np.uint8)
        lengths = np.repeat(np.arange(1, len(counts) + 1), counts)
        symbols = np.frombuffer(payload[17 : 17 + len(lengths)], np.uint8)
        spans = 1 << (16 - lengths)
        if payload[0] & 0xEC or len(payload) < 17 + len(lengths) or spans.sum() > 1 << 16:
            raise BrokenJpegError("broken JPEG: a Huffman table is malformed")
        lookup = lookups[4 * (payload[0] >> 4) + (payload[0] & 3)]
        lookup[:] = 0
        lookup[: spans.sum()] = np.repeat(lengths << 8 | symbols, spans)
        payload = payload[17 + len(lengths) :]


def _read_scan(
    header: bytes, coded: bytes, frame: Frame, interval: int, lookups: Array, spectrum: Spectrum
) -> Scan:
    """Decode one scan into `spectrum`, given its SOS payload and its entropy-coded bytes."""
    components, band, selectors = scan_parameters(header, frame)
    order, slots = spectrum.scan_order(components)
    scan = Scan(coded, components, Coding(slots, selectors, lookups, band))
    if not scan.decode(order, interval or len(order), spectrum.blocks):
        raise BrokenJpegError("broken JPEG: its image data does not decode")
    return scan


def scan_parameters(
    header: bytes, frame: Frame
) -> tuple[list[int], tuple[int, int, int, int], Array]:
    """From an SOS payload: the scan's components, its Ss, Se, Ah and Al, and its Huffman tables.

    The tables are a DC and an AC row of `fill_lookups` for each component.
    """
    if len(header) < 6 or len(header) != 4 + 2 * header[0]:
        raise BrokenJpegError("broken JPEG: a scan header has the wrong length")
    components = [frame.component_ids.find(name) for name in header[1:-3:2]]
    first, last, high, low = header[-3], header[-2], header[-1] >> 4, header[-1] & 15
    if frame.marker != segments.PROGRESSIVE:
        first, last, high, low = 0, 63, 0, 0
    elif not first <= last <= (63 if first else 0) or low > 13 or (first and header[0] > 1):
        raise BrokenJpegError("broken JPEG: a progressive scan is malformed")
    if -1 in components or len(set(components)) < len(components):
        raise BrokenJpegError("broken JPEG: a scan names the wrong components")
    selectors = np.array([(byte >> 4 & 3, 4 + (byte & 3)) for byte in header[2:-3:2]])
    return components, (first, last, high, low), selectors
