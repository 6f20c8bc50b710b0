"""Walking the boxes of ISO base media files and the chunks of RIFF files."""

from collections.abc import Iterator

from albumzip.photo.capture.window import Window

CANON = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_FIRST_BOXES = b"ftyp", b"JXL ", b"moov", b"mdat", b"wide", b"free", b"skip", b"pnot"


def has_boxes(start: bytes) -> bool:
    """Whether a file starts like HEIF, MP4, JPEG XL or QuickTime, which needs no ftyp box."""
    return start[4:8] in _FIRST_BOXES


def boxes(parent: Window) -> Iterator[tuple[bytes, Window]]:
    """The type and body of each box, up to the first damage. A uuid box's type is its UUID."""
    at = 0
    while len(head := parent.read(at, 32)) >= 8:
        size, kind, body = int.from_bytes(head[:4]) or parent.size - at, head[4:8], 8
        if size == 1:
            size, body = int.from_bytes(head[8:16]), 16
        if kind == b"uuid":
            kind, body = head[body : body + 16], body + 16
        if size < body:
            return
        yield kind, parent.part(at + body, size - body)
        at += size


def box(parent: Window, *path: bytes) -> Window:
    """The body of the first box on a path of types. It is empty if there is none."""
    for wanted in path:
        parent = next((body for kind, body in boxes(parent) if kind == wanted), parent.part(0, 0))
    return parent


def meta_boxes(meta: Window) -> Window:
    """The boxes in a meta box. ISO puts a version before them, and QuickTime does not."""
    return meta if meta.number(0, 4) else meta.part(4)


def chunks(parent: Window) -> Iterator[tuple[bytes, Window]]:
    """The type and body of each RIFF chunk."""
    at = 0
    while len(head := parent.read(at, 8)) == 8 and any(head):
        size = int.from_bytes(head[4:], "little")
        yield head[:4], parent.part(at + 8, size)
        at += 8 + size + size % 2
