"""The clip that follows the image of a JPEG motion photo."""

from albumzip.photo.appended import sef
from albumzip.photo.appended.clip import Clip
from albumzip.photo.appended.xmp import Lengths
from albumzip.photo.jpeg.segments import APP1, Layout

XMP = b"http://ns.adobe.com/xap/1.0/\0"


def find_clip(data: bytes, layout: Layout) -> Clip | None:
    """The clip that a JPEG's XMP or Samsung trailer locates, if it has one."""
    packets = [(segment.start + 4, segment.end) for segment in layout.find(data, APP1, XMP)]
    samsung = sef.read(data, layout.end, len(data))
    return Clip.find(data, layout.end, Lengths.read(data, packets), samsung)
