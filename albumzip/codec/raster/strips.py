"""The `strips` blob: a file as areas of samples, and the bytes that lie between their runs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from albumzip.codec.raster import outline, sections, sheets
from albumzip.codec.raster.codings import Run, RunFormat, rebuilt, recipe_parts
from albumzip.codec.raster.outline import Span
from albumzip.limits import MAX_BLOB_SAMPLES, MAX_STRIP_SAMPLES
from albumzip.photo.planes import Array

_FORMAT_NUMBERS = len(RunFormat._fields)


@dataclass
class CodedArea:
    """Runs of one format, whose samples are coded together."""

    spans: list[Span]
    stored: bytes  # its sections


def coded_area(form: RunFormat, runs: Sequence[Run], coded_sheets: list[list[bytes]]) -> CodedArea:
    """Make an area of runs, and of the sections of the sheets that hold their samples."""
    parts = list(zip(*(run.recipe for run in runs), strict=True))
    counts = [run.samples.size for run in runs]
    numbers = [*form, len(runs), len(coded_sheets), *counts]
    numbers += (len(piece) for part in parts for piece in part)
    stored = [np.array(numbers, "<u4").tobytes(), *map(b"".join, parts), *chain(*coded_sheets)]
    return CodedArea([(r.start, r.length) for r in runs], sections.joined(stored))


def joined(data: bytes, areas: Sequence[CodedArea]) -> bytes:
    """The data of the blob for a file and its areas. The caller checks that it decodes."""
    spans = [span for area in areas for span in area.spans]
    rest = b"".join(memoryview(data)[gap] for gap in outline.gaps(spans, len(data)))
    start = sections.joined([rest, outline.packed_spans(spans)])
    return b"".join([start, *(area.stored for area in areas)])


def decode(blob: bytes, size: int, threads: int = 1) -> bytes:
    """Rebuild a file of `size` bytes from the data of a blob, one area at a time.

    Malformed data raises ValueError.
    """
    stored = sections.each(blob)
    rest, listed = islice(stored, 2)
    spans = outline.unpacked_spans(listed)
    if len(rest) + sum(length for _, length in spans) != size:
        raise ValueError("its runs do not add up")
    file, used = memoryview(bytearray(size)), 0
    for gap in list(outline.gaps(spans, size)):
        file[gap] = memoryview(rest)[used : used + gap.stop - gap.start]
        used += gap.stop - gap.start
    for (start, length), run in zip(spans, _runs(stored, threads), strict=True):
        form, samples, recipe = run
        file[start : start + length] = memoryview(rebuilt(form, samples, recipe, length))[:length]
    return bytes(file)


def _runs(stored: Iterator[bytes], threads: int) -> Iterator[tuple[RunFormat, Array, list[bytes]]]:
    """Yield the format, the samples and the recipe of each run, from the sections of the areas."""
    room = MAX_BLOB_SAMPLES
    for section in stored:
        numbers = np.frombuffer(section, "<u4")
        *fields, run_count, sheet_count = numbers[: _FORMAT_NUMBERS + 2].tolist()
        if len(fields) != _FORMAT_NUMBERS or not run_count:
            raise ValueError("an area is malformed")
        form = RunFormat(*fields)
        table = numbers[_FORMAT_NUMBERS + 2 :].reshape(1 + recipe_parts(form), run_count)
        parts, total = list(islice(stored, len(table) - 1)), int(table[0].sum())
        if total > min(room, MAX_STRIP_SAMPLES) or not table[0].all():
            raise ValueError("an area has too many samples, or an empty run")
        samples, filled, room = np.empty(total, np.uint16), 0, room - total
        for _ in range(sheet_count):
            filled += sheets.decode(stored, samples[filled:], threads)
        if filled != total:
            raise ValueError("an area lacks samples")
        ends = table.cumsum(1, np.int64)
        for lengths, stops in zip(table.T, ends.T, strict=True):
            first, *others = (slice(b - a, b) for a, b in zip(lengths, stops, strict=True))
            yield form, samples[first], [part[at] for part, at in zip(parts, others, strict=True)]
