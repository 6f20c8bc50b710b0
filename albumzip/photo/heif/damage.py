"""The damage to a HEIC file that shows without decoding, such as a sector full of zeros."""

from albumzip.errors import BrokenHeicError, UnsuitableError
from albumzip.photo.heif.boxes import Fields, malformed
from albumzip.photo.heif.items import Items

_RUN = bytes(32)  # longer than the padding that an encoder may put after a NAL unit
_SECTOR = 512
_FIRST_NON_SLICE = 32  # the types of NAL unit below it hold the picture itself


def damage_of(data: bytes) -> BrokenHeicError | None:
    """The error that names a HEIC file's damage, or None if it shows none."""
    try:
        require_sound(Items.read(data))
    except BrokenHeicError as error:
        return error.with_traceback(None)
    except UnsuitableError:
        pass
    return None


def require_sound(items: Items) -> None:
    """Raise BrokenHeicError if a coded image or the XMP has zeros that cannot belong there."""
    for item, kind in items.kinds.items():
        if kind == b"hvc1" and item in items.places and _has_zeros(items, item):
            raise malformed("its image data has a run of zeros")
    for item in items.texts:
        text = items.content(item).rstrip(b"\0")
        if _RUN in text and b"rdf:" in text:
            raise malformed("its XMP has a run of zeros")


def _has_zeros(items: Items, item: int) -> bool:
    """Whether an image has a run of zeros. HEVC escapes any three zero bytes in a row."""
    content = items.content(item)
    if _RUN in content:
        return True
    # A sector may cover only the last or the first few bytes of an image.
    spans = items.spans(item)
    edges = [spans[0][0]] if content.startswith(bytes(4)) else []
    edges += [spans[-1][1] - 1] if content.endswith(b"\0") else []
    if any(items.data.startswith(bytes(_SECTOR), at - at % _SECTOR) for at in edges):
        return True
    records = [body for kind, body, _ in items.linked(item) if kind == b"hvcC"]
    fields = Fields(content)
    while records and not fields.is_done:
        unit = fields.take(fields.number((Fields(records[0], 21).number(1) & 3) + 1))
        if unit and unit[0] >> 1 < _FIRST_NON_SLICE and b"\0\0\0" in unit.rstrip(b"\0"):
            return True
    return False
