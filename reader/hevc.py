"""Decodes an `hevc` blob with ffmpeg: the section "Pictures" of format.md.

A stock decoder cannot be handed a reference. So a P picture is put into a stream of two pictures,
of which the first is the reference, coded without loss. The syntax is that of ITU-T H.265, 7.3,
less what format.md says is never used.
"""

from __future__ import annotations

import re

import numpy as np

from . import programs
from .errors import ReaderError
from .lossless import Layout, slice_data
from .pixels import Picture
from .scan_writer import low_bits

START_CODE = b"\0\0\1"
TRAIL_R, IDR_N_LP, PPS = 1, 20, 34
SUBSAMPLING = {1: (2, 2), 2: (2, 1), 3: (1, 1)}  # by chroma_format_idc


class Fields:
    """Reads the fields of a NAL unit in order."""

    def __init__(self, unit: bytes) -> None:
        self.payload = unit[2:].replace(b"\0\0\3", b"\0\0")
        self.text, self.place = "".join(f"{byte:08b}" for byte in self.payload[:8192]), 0

    def u(self, count: int = 1) -> int:
        """Reads a number of so many bits."""
        self.place += count
        return int(self.text[self.place - count : self.place] or "0", 2)

    def ue(self) -> int:
        """Reads an Exp-Golomb number. A signed one has the same length, so this skips it too."""
        zeros = self.text.index("1", self.place) - self.place
        return self.u(2 * zeros + 1) - 1


def ue(number: int) -> str:
    """Returns the Exp-Golomb code of a number."""
    return f"{number + 1:b}".zfill(2 * (number + 1).bit_length() - 1)


def nal_unit(kind: int, fields: str, data: bytes = b"") -> bytes:
    """Returns a NAL unit of these fields, then a 1 and zeros up to a whole byte, then the data."""
    fields += "1" + "0" * (-(len(fields) + 1) % 8)
    payload = int(fields, 2).to_bytes(len(fields) // 8, "big") + data
    return bytes([kind << 1, 1]) + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", payload)


class StoredPicture:
    """An `hevc` blob, and what its sequence parameter set says."""

    def __init__(self, blob: bytes) -> None:
        self.blob = blob
        units = [unit.rstrip(b"\0") for unit in blob.split(START_CODE)[1:]]
        self.vps, self.sps, self.pps, self.slice = units
        sps = Fields(self.sps)
        sps.u(8 + 96)  # the VPS's id, sub-layers, profile, tier and level
        sps.ue()  # the SPS's id
        self.subsampling = SUBSAMPLING[sps.ue()]
        sps.u(self.subsampling == (1, 1))  # separate colour planes
        self.width, self.height = sps.ue(), sps.ue()
        for _ in range(4 * sps.u() + 2):  # the conformance window, and the bit depths
            sps.ue()
        self.order_bits = sps.ue() + 4
        sps.u(), sps.ue(), sps.ue(), sps.ue()  # buffering and reordering
        unit = sps.ue() + 3
        tree = unit + sps.ue()
        smallest_transform = sps.ue() + 2
        sps.ue(), sps.ue()  # the largest transform, and the depth of transforms in inter units
        self.layout = Layout(unit, tree, may_split=sps.ue() > 0 and unit > smallest_transform)
        if sps.u() and sps.u():
            skip_scaling_lists(sps)
        sps.u()  # asymmetric partitions
        self.has_sao = sps.u()

    def decode(self, reference: Picture | None) -> Picture:
        """Returns the planes at the coded size."""
        stream = self.blob
        if reference:
            units = [self.vps, self.sps, *self.lossless(reference), self.pps, self.second_slice()]
            stream = b"".join(b"\0" + START_CODE + unit for unit in units)
        frames = np.frombuffer(programs.hevc_frames(stream), np.uint8)
        cx, cy = self.subsampling
        luma = self.width * self.height
        chroma = luma // (cx * cy)
        if len(frames) < luma + 2 * chroma:
            raise ReaderError("ffmpeg did not decode its picture")
        y, cb, cr = np.split(frames[-luma - 2 * chroma :], [luma, luma + chroma])
        planes = [y.reshape(self.height, -1), *(c.reshape(self.height // cy, -1) for c in (cb, cr))]
        return Picture(planes, self.subsampling)

    def lossless(self, reference: Picture) -> list[bytes]:
        """Returns a PPS with the id 1, and an IDR picture that decodes to the reference."""
        pps = [
            ue(1) + ue(0),  # the ids of the PPS and the SPS
            "0000000",  # no dependent slices, output flag, extra bits, sign hiding or CABAC flag
            ue(0) + ue(0) + ue(0),  # one reference in each list, and QP 26
            "000" + ue(0) + ue(0),  # no constrained intra, transform skip or changes of QP
            "000",  # no chroma offsets in slices, and no weighted prediction
            "1",  # transform and quantization may be bypassed
            "000",  # no tiles, wavefronts or filtering across slices
            "101",  # deblocking is off, and slices do not override that
            "00" + ue(0) + "00",  # no scaling lists, list changes, merge level or extensions
        ]
        header = [
            "10" + ue(1) + ue(2),  # the first slice of its picture, with PPS 1, of type I
            "00" * self.has_sao,  # no sample adaptive offset
            ue(0),  # the QP of the PPS
        ]
        data = slice_data(reference, self.layout)
        return [nal_unit(PPS, "".join(pps)), nal_unit(IDR_N_LP, "".join(header), data)]

    def second_slice(self) -> bytes:
        """Returns the stored P slice as picture 1, with picture 0 as its only reference."""
        pps = Fields(self.pps)
        pps.ue(), pps.ue(), pps.u()  # ids, and dependent slices
        has_output_flag, extra_bits = pps.u(), pps.u(3)
        pps.u(2), pps.ue(), pps.ue(), pps.ue(), pps.u(2)  # from sign hiding to transform skip
        for _ in range(pps.u() + 2):  # the depth of QP changes, and the chroma offsets
            pps.ue()
        pps.u(5)  # from chroma offsets in slices to tiles
        has_wavefronts, filters_across_slices = pps.u(), pps.u()
        is_deblocked = not (pps.u() and pps.u(2) & 1)

        old = Fields(self.slice)
        old.u(), old.ue(), old.u(extra_bits), old.ue(), old.u(has_output_flag)
        before = old.text[: old.place]
        old.u(self.order_bits + 1)
        for _ in range(old.ue() + old.ue()):  # the reference picture set
            old.ue(), old.u()
        start = old.place
        uses_sao = old.u(2 * self.has_sao)
        for _ in range(old.u() + 2):  # the number of references, merge candidates and the QP
            old.ue()
        old.u(filters_across_slices and bool(uses_sao or is_deblocked))
        if has_wavefronts and (entry_points := old.ue()):
            old.u(entry_points * (old.ue() + 1))
        references = low_bits(1, self.order_bits) + "0" + ue(1) + ue(0) + ue(0) + "1"
        header = before + references + old.text[start : old.place]
        return nal_unit(TRAIL_R, header, old.payload[old.place // 8 + 1 :])


def skip_scaling_lists(sps: Fields) -> None:
    """Reads past scaling_list_data()."""
    for size in range(4):
        for _ in range(2 if size == 3 else 6):
            for _ in range(min(64, 16 << 2 * size) + (size > 1) if sps.u() else 1):
                sps.ue()
