"""A miniature is a mosaic of a photo's typical tiles, which is coded in place of the photo."""

from albumzip.photo.planes import Array
from albumzip.quality.mosaic import Mosaic

# The least with which a coder still probes a mosaic of it, and so decides as for a large photo.
_PIXELS = 330_000


def tiles_of(luma: Array, pixels: int = _PIXELS) -> Mosaic | None:
    """The tiles of a photo's miniature, or None if the photo is small enough to be its own."""
    return Mosaic.typical(luma, pixels / luma.size)
