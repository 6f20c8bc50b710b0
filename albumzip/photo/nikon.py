"""The Huffman coding of a compressed NEF, which the camera describes in its maker note."""

import struct
from typing import NamedTuple

from albumzip.photo.tiff import Directory, TiffFile

_EXIF, _MAKER_NOTE, _CODING = 34665, 37500, 0x96
_LOSSLESS, _WITH_SPLIT = 0x46, ((0x44, 0x20), (0x44, 0x40))  # versions of the coding
_SPLIT_AT, _LONGER_START = 562, 2110  # bytes into the description

# The cameras' fixed tables, by bits per sample, as in a JPEG: the number of codes of each length,
# and then the symbols. A symbol's high four bits count the low bits that its differences lack.
_LOSSLESS_TABLES = {
    12: "00010402030102000000000000000000 050406030702080109000a0b0c",
    14: "00010402020301020000000000000000 0706080509040a030b0c0200010d0e",
}
_LOSSY_TABLES = {
    12: "00010501010101010102000000000000 050403060207010008090b0a0c00",
    14: "00010403010101010102000000000000 050604070803090201000a0b0c0d0e",
}
_TABLES_AFTER_SPLIT = {
    12: "00010501010101010102000000000000 395a3827160504030201000b0c0c",
    14: "00010501010101010101020000000000 085c4b3a2907060504030201000d0e",
}


class NikonCoding(NamedTuple):
    """What is needed to decode the sensor data of a compressed NEF."""

    starts: tuple[int, ...]  # the predictions of the first two samples of the first two rows
    tables: tuple[bytes, ...]  # for the rows before `split`, and for the others if there is one
    split: int


def nikon_coding(first: Directory, bits: int) -> NikonCoding | None:
    """The coding that the maker note describes, or None. `first` is the file's first directory."""
    try:
        tiff = first.tiff
        note = tiff.directory(first.number(_EXIF)).offset(_MAKER_NOTE)
        if tiff.read(note, 7) == b"Nikon\0\2":
            tiff = TiffFile(tiff.file, tiff.size, note + 10)
            (note,) = tiff.unpack("I", 4)
        at = tiff.directory(note).offset(_CODING)
        if not at or bits not in _LOSSY_TABLES:
            return None
        version = tiff.unpack("2B", at)
        is_longer = version[0] == 0x49 or version[1] == 0x58
        starts = tiff.unpack("4H", at + 2 + _LONGER_START * is_longer)
        (split,) = tiff.unpack("H", at + _SPLIT_AT) if version in _WITH_SPLIT else (0,)
    except struct.error:
        return None
    tables = [(_LOSSLESS_TABLES if version[0] == _LOSSLESS else _LOSSY_TABLES)[bits]]
    tables += [_TABLES_AFTER_SPLIT[bits]] if split else []
    return NikonCoding(starts, tuple(map(bytes.fromhex, tables)), split)
