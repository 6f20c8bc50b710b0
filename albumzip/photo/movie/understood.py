"""Which movies are understood well enough to have their samples moved."""

from albumzip.errors import UnsuitableError
from albumzip.photo.movie.boxes import Box, name_of, side_by_side

_PADDING = {b"free", b"skip", b"wide"}
# The boxes that are known to hold no offset into the file and no hash of it, by their parent.
_KNOWN = {
    b"": b"ftyp moov mdat meta udta hoov",  # the last is a header that was given up
    b"moov": b"mvhd trak udta meta iods",
    b"trak": b"tkhd tapt edts tref mdia udta meta load txas trgr",
    b"mdia": b"mdhd hdlr minf elng udta",
    b"minf": b"vmhd smhd gmhd nmhd sthd hdlr dinf stbl",
    b"dinf": b"dref",
    b"stbl": b"stsd stts ctts cslg stss stps sdtp stsc stsz stco co64 sgpd sbgp csgm",
}
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_CREDENTIALS = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")  # C2PA's
_REASONS = {
    **dict.fromkeys((b"mvex", b"moof", b"mfra", b"sidx"), "a clip in fragments"),
    **dict.fromkeys((b"pssh", b"senc", b"sinf"), "an encrypted clip"),
    b"iloc": "a clip with items beside its tracks",
    # References by which one track is decoded from the samples of another.
    **dict.fromkeys((b"hint", b"sbas", b"scal", b"tbas"), "a clip whose tracks are layers"),
}
_ENCRYPTED = b"enc", b"drm"  # how the types of such sample descriptions start
_SELF_CONTAINED = 1  # the flag of a data reference


def require_understood(data: bytes, root: Box) -> None:
    """Raise UnsuitableError if moving a movie's samples might break something else in it."""
    root.one(b"moov")
    for parent in root.walk():
        known = _KNOWN.get(parent.kind)
        for box in parent.children:
            _require_movable(data, box, known)
    if data.endswith(b"SEFT"):
        raise UnsuitableError("a clip with a Samsung trailer")


def _require_movable(data: bytes, box: Box, known: bytes | None) -> None:
    """Check one box. `known` lists the types that may stand in its place, or is None for all."""
    if box.kind in _REASONS:
        raise UnsuitableError(_REASONS[box.kind])
    extended = data[box.body : box.body + 16] if box.kind == b"uuid" else None
    if extended == _CREDENTIALS:
        raise UnsuitableError("a clip with content credentials")
    if known and box.kind not in {*known.split(), *_PADDING} and extended != _XMP:
        raise UnsuitableError(f"a clip with an unknown {name_of(box.kind)} box")
    if box.kind in (b"dref", b"stsd"):
        for entry in side_by_side(data, box.body + 8, box.end):
            if entry.kind.startswith(_ENCRYPTED):
                raise UnsuitableError("an encrypted clip")
            flags = int.from_bytes(entry.content(data)[:4])
            if box.kind == b"dref" and not flags & _SELF_CONTAINED:
                raise UnsuitableError("a clip that refers to other files")
