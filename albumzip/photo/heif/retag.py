"""Giving a HEIC file with edited tags the tiles that were coded for it before the edit."""

from hashlib import sha256

from albumzip.errors import UnsuitableError
from albumzip.photo.heif import config
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.heif.main import MainImage
from albumzip.photo.heif.patch import with_tiles


def image_digest(data: bytes) -> str:
    """The digest of a HEIC's main image: its tiles, their grid, and what gives them their colours.

    It is the same after tags are edited, items are numbered anew, or the photo is turned or
    mirrored. Raises UnsuitableError if the file has no main image in HEVC.
    """
    image = MainImage.read(data, to_view=True)
    digest = sha256(_frame(image))
    for tile in image.tiles:
        for part in (image.record(tile), image.items.content(tile)):
            digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:32]


def with_image_of(data: bytes, recoded: bytes) -> bytes:
    """The HEIC file `data` with the tiles and the decoder's configuration of `recoded`.

    The caller must know that `recoded` was made from a file with the `image_digest` of `data`.
    Nothing is coded, and a clip in `data` stays as it is. Raises UnsuitableError if `data` must
    keep its bytes, or if the two images do not fit.
    """
    image, coded = MainImage.read(data), MainImage.read(recoded, to_view=True)
    record, *others = {coded.record(tile) for tile in coded.tiles}
    if others or not config.is_marked(record) or _frame(image) != _frame(coded):
        raise UnsuitableError("the stored image was not coded from this one")
    contents = [coded.items.content(tile) for tile in coded.tiles]
    result = with_tiles(image, make_box(b"hvcC", record), contents)
    if image_digest(result) != image_digest(recoded):
        raise UnsuitableError("the stored image does not come back as it was")
    if len(result) > len(data):
        raise UnsuitableError("lossy coding would save too little")
    return result


def _frame(image: MainImage) -> bytes:
    """The bytes that stand for an image's grid and colours, which coding it again keeps."""
    signal = image.signal
    colours = (
        (signal.primaries, signal.transfer, signal.matrix, signal.is_full_range) if signal else ()
    )
    grid = *image.size, *image.tile_size, image.columns, len(image.tiles)
    numbers = *grid, len(colours), *colours, len(image.profile or b"")
    return b"".join(number.to_bytes(4) for number in numbers) + (image.profile or b"")
