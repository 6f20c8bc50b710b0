"""From a loaded content back to the bytes of its file. Nothing here touches a disk."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from albumzip.archive.contents import (
    ExactJpeg,
    Loaded,
    LossyFile,
    LossyJpeg,
    SharedImage,
    StoredMetadata,
    StreamImage,
    WholeFile,
    with_references,
)
from albumzip.archive.hashing import digest, sha256
from albumzip.archive.photo import LossyPhoto
from albumzip.codec import exact
from albumzip.codec.patch import apply_patch
from albumzip.codec.stored import Parent, Pixels, StoredPicture, Stream
from albumzip.errors import DamageError, UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.metadata import JpegMetadata, joined, rendered
from albumzip.photo.parsed import Parsed

if TYPE_CHECKING:
    from albumzip.photo.jpeg.dct.spectrum import Spectrum
    from albumzip.photo.planes import Planes

Unpack = Callable[[Stream], bytes]

_StoredImage = StreamImage[Stream] | StoredPicture


@dataclass
class _DecodedImage:
    """The decoded forms of one stored image. Each is filled in when it is first needed."""

    stored: _StoredImage
    size: tuple[int, int] | None  # of a lossy photo, whose picture may be padded
    parent: "_DecodedImage | None"
    data: bytes | None = None
    spectrum: "Spectrum | None" = None
    pixels: Pixels | None = None


class Decoder:
    """Decodes and checks contents, for one thread.

    It keeps the last image with all its ancestors, so a tree in depth-first order is decoded once.
    Images are known by their stored bytes, because one key may stand for several codings. `unpack`
    expands the streams that need no pixels. Image libraries load when first needed.
    """

    def __init__(self, unpack: Unpack = exact.unpack, threads: int = 1) -> None:
        self._unpack, self._threads = unpack, threads
        self._chain: list[_DecodedImage] = []  # from the root down

    def file(self, content: Loaded) -> tuple[bytes, LossyPhoto | None]:
        """The checked bytes of a content's file, and for a lossy JPEG the decoded photo too.

        The content's `reference` must be loaded if it needs one. A mismatch raises DamageError, as
        does a file in parts or a content that is only a parent.
        """
        if isinstance(content, LossyJpeg):
            photo = self._photo(content)
            return photo.file(), photo
        if isinstance(content, WholeFile | LossyFile):
            return self.whole_file(content), None
        if not isinstance(content, ExactJpeg):
            raise DamageError("it has no data of the kind that is needed")
        data = joined(self._metadata(content), self.jpeg_image(content), content.cuts)
        if sha256(data) != content.sha256:
            raise DamageError("its bytes do not match their checksum")
        return data, None

    def whole_file(self, content: Loaded) -> bytes:
        """The checked bytes of a file in one stream, even if it is kept only as a patch's base."""
        data = self._data(self._image_of(content))
        if content.lossy and digest(data) != content.lossy.digest:
            raise DamageError("its image does not match its checksum")
        if not content.lossy and sha256(data) != content.sha256:
            raise DamageError("its bytes do not match their checksum")
        return data

    def pixels(self, content: Loaded) -> Pixels:
        """The pixels of a content's image, as a photo that is coded from it sees them."""
        return self._pixels(self._image_of(content))

    def parent_planes(self, content: Loaded) -> "Planes":
        """The planes of the image that a content's P picture is predicted from, before alignment.

        A content without a parent raises DamageError.
        """
        return self._parent_pixels(self._image_of(content)).planes

    def jpeg_image(self, content: Loaded) -> bytes:
        """A content's JPEG image without any metadata. It is not yet checked."""
        image = self._image_of(content)
        data = self._data(image)
        if isinstance(image.stored, StreamImage) and image.stored.is_whole_file:
            return segments.image_only(data, _layout(data))
        return data

    def check_image(self, content: Loaded) -> None:
        """Decode the image and the trailer that others may need, and check their digests.

        A mismatch raises DamageError. A JPEG image for which no digest is recorded only has to
        decode.
        """
        image, lossy, trailer = self._image_of(content), content.lossy, content.trailer
        if isinstance(image.stored, StoredPicture):
            is_sound = bool(self._pixels(image))
        elif image.stored.is_whole_file:
            is_sound = self.whole_file(content) is not None
        elif lossy:
            is_sound = lossy.rendered in (None, digest(rendered(self._data(image))))
        else:
            is_sound = content.image_digest in (None, digest(self._data(image)))
        if trailer and trailer.data:
            is_sound &= digest(self._bytes(trailer.data, lambda: self._pixels(image))) == (
                trailer.digest
            )
        if not is_sound:
            raise DamageError("its image does not match its checksum")

    def _photo(self, content: LossyJpeg[Stream, StoredPicture]) -> LossyPhoto:
        """Decode a lossy JPEG's metadata and image, and check them against their digests."""
        record, is_shared = content.lossy, isinstance(content.image, SharedImage)
        decoded = self._image_of(content)
        metadata = JpegMetadata(self._metadata(content), record.index_to_end)
        picture = decoded.stored if isinstance(decoded.stored, StoredPicture) else None
        image = b"" if picture else self.jpeg_image(content)
        if digest(metadata.data, b"" if is_shared else image) != record.digest:
            raise DamageError("its metadata or image does not match its checksum")
        if is_shared and image and digest(rendered(image)) != record.rendered:
            raise DamageError("its image does not match its checksum")
        if not picture:
            return LossyPhoto(record, metadata, image=image)
        planes = self._pixels(decoded).planes
        photo = LossyPhoto(record, metadata, planes, picture=picture)
        width, height = photo.form().padded_size
        if planes.size[0] < width or planes.size[1] < height:
            raise DamageError("its picture is smaller than its description")
        return photo

    def _metadata(self, content: Loaded) -> bytes:
        """Decode a JPEG's metadata with its trailer. Previews may be coded from the image."""
        metadata: StoredMetadata[Stream] | None = content.metadata
        assert metadata
        own_pixels = partial(self.pixels, content)
        head = self._bytes(metadata.data, own_pixels)
        if not (trailer := metadata.trailer):
            return head
        if trailer.data is None and content.reference:
            trailer = content.reference.trailer or trailer
        if trailer.data is None:
            raise DamageError("its trailing data is missing")
        return head + self._bytes(trailer.data, own_pixels)

    def _image_of(self, content: Loaded) -> _DecodedImage:
        """The cache entry for a content's image, linked to its ancestors. Nothing is decoded.

        These become the cached chain. Ancestors that the last chain had too keep their decoded
        forms.
        """
        chain: list[_DecodedImage] = []
        for depth, (stored, size) in enumerate(_images_from_root(content)):
            known = self._chain[depth] if depth < len(self._chain) else None
            if known is None or known.stored != stored:
                self._chain, known = [], _DecodedImage(stored, size, chain[-1] if chain else None)
            known.size = size
            chain.append(known)
        if not chain:
            raise DamageError("it has no data of the kind that is needed")
        self._chain = chain
        return chain[-1]

    def _data(self, image: _DecodedImage) -> bytes:
        """The decoded bytes of a JPEG image or a whole file, which are cached."""
        stored = image.stored
        if not isinstance(stored, StreamImage):
            raise DamageError("it has no data of the kind that is needed")
        if image.data is None:
            parent = partial(self._parent_pixels, image) if stored.parent_key else None
            if stored.is_patch:
                image.data = apply_patch(self._unpack(stored.data), self._base_of(image))
            elif stored.data.base.codec == "learned" and not stored.data.inserts:
                from albumzip.codec.learned.blob import decode

                image.data, image.spectrum = decode(stored.data.base, parent, self._threads)
            else:
                image.data = self._bytes(stored.data, parent)
        return image.data

    def _base_of(self, image: _DecodedImage) -> bytes:
        """The bytes of the file that an image is a patch of."""
        if image.parent is None:
            raise DamageError("the file that has its image is missing")
        return self._data(image.parent)

    def _pixels(self, image: _DecodedImage) -> Pixels:
        """The decoded pixels of a picture or a JPEG image, which are cached."""
        if image.pixels is None:
            is_picture = isinstance(image.stored, StoredPicture)
            image.pixels = self._picture_pixels(image) if is_picture else self._jpeg_pixels(image)
        if isinstance(image.stored, StoredPicture) and image.size:
            return Pixels(image.pixels.planes, image.size)
        return image.pixels

    def _picture_pixels(self, image: _DecodedImage) -> Pixels:
        """Decode an HEVC picture at its coded size, from its parent if it has one."""
        from albumzip.codec.chain import decode_picture

        assert isinstance(image.stored, StoredPicture)
        parent = self._parent_pixels(image).planes if image.stored.is_predicted else None
        planes = decode_picture(image.stored, parent)
        return Pixels(planes, planes.size)

    def _jpeg_pixels(self, image: _DecodedImage) -> Pixels:
        """Decode a JPEG image to the integer pixels that other photos are coded from."""
        from albumzip.codec.learned.pixels import of_jpeg, of_spectrum

        data = self._data(image)
        spectrum, image.spectrum = image.spectrum, None
        try:
            return of_spectrum(spectrum) if spectrum else of_jpeg(data)
        except UnsuitableError as error:
            raise DamageError(f"its parent does not decode: {error}") from error

    def _parent_pixels(self, image: _DecodedImage) -> Pixels:
        """The pixels of an image's parent. Undecoded ancestors are decoded from the root down.

        The pixels are not aligned. An image without a parent raises DamageError.
        """
        if image.parent is None:
            raise DamageError("a photo that it is coded from is missing")
        undecoded = [image.parent]
        while (ancestor := undecoded[-1].parent) and ancestor.pixels is None:
            undecoded.append(ancestor)
        for ancestor in reversed(undecoded):  # in a loop, because a chain may be long
            pixels = self._pixels(ancestor)
        return pixels

    def _bytes(self, stream: Stream, parent: Parent | None) -> bytes:
        """Expand a stream. `parent` gives the pixels that its learned blobs may be coded from."""
        if any(blob.codec == "learned" for blob in stream.blobs):
            return exact.unpack(stream, parent, self._threads)
        return self._unpack(stream)


def _images_from_root(content: Loaded) -> Iterator[tuple[_StoredImage, tuple[int, int] | None]]:
    """The stored images that lead to a content's image, each with its photo's size if known."""
    if isinstance(content.image, SharedImage) and not content.reference:
        raise DamageError("the photo that has its image is missing")
    for each in reversed(with_references(content)):
        if picture := each.picture:
            yield from ((ancestor, None) for ancestor in picture.chain()[:-1])
            yield picture, (each.lossy.width, each.lossy.height) if each.lossy else None
        elif isinstance(image := each.image, StreamImage):
            yield image, None


def _layout(data: bytes) -> segments.Layout:
    """The segments of a stored JPEG file. A file that does not parse counts as damage."""
    try:
        return Parsed.of(data).layout
    except UnsuitableError as error:
        raise DamageError(f"the file that has its image is no whole JPEG: {error}") from error
