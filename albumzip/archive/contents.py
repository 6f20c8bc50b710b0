"""The types of content, one for each form in which an archive stores a file.

A content appears in two states, which differ only in what stands for its data. In a catalog it is
`Listed`, and has the numbers of blobs in a pack. In a worker or a decoder it is `Loaded`, and has
the blobs themselves. `Content.mapped` turns one state into the other.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from albumzip.archive.reasons import Cause, Reason
from albumzip.archive.records import LossyRecord, StreamRecord
from albumzip.codec.stored import Blob, StoredPicture, Stream
from albumzip.photo.jpeg.metadata import Cuts
from albumzip.reports import Method


class _PictureLike(Protocol):
    """What a listed and a loaded picture have in common."""

    @property
    def digest(self) -> str: ...
    @property
    def is_predicted(self) -> bool: ...
    @property
    def needed_key(self) -> str | None: ...


S = TypeVar("S")  # a stream of bytes
T = TypeVar("T")
P = TypeVar("P", bound=_PictureLike)  # an HEVC picture
Q = TypeVar("Q", bound=_PictureLike)


class ListedPicture(NamedTuple):
    """An HEVC picture in a pack, with what the manifest says of it and of its ancestors there."""

    number: int
    digest: str
    is_predicted: bool
    needed_key: str | None


class Need(NamedTuple):
    """What a content needs of another: an image, and perhaps the trailer that lies with it."""

    key: str
    trailer: str | None = None
    whole_file: bool = False  # whether it needs all bytes of the file, as a patch does


class _Value(Struct, frozen=True, gc=False):
    """The base of the immutable values that contents are made of."""


class StreamImage(_Value, Generic[S], frozen=True):
    """A stream that decodes to a JPEG's image or a whole file, perhaps with a parent's help."""

    data: S
    parent_key: str | None = None
    is_whole_file: bool = False  # whether the metadata has to be cut away to get the image

    @property
    def is_patch(self) -> bool:
        """Whether `data` is a patch, which makes a whole file from the parent's bytes."""
        return self.is_whole_file and self.parent_key is not None


class HevcImage(_Value, Generic[P], frozen=True):
    """An image that is stored as an HEVC picture."""

    picture: P


class SharedImage(_Value, frozen=True):
    """An image that another content holds: the same photo with other tags."""

    key: str


class Trailer(_Value, Generic[S], frozen=True):
    """Long data after a JPEG's image, such as a clip. Without `data`, the image's owner has it."""

    digest: str
    data: S | None = None


class StoredMetadata(_Value, Generic[S], frozen=True):
    """All of a JPEG file but its image."""

    data: S
    trailer: Trailer[S] | None = None
    digest: str | None = None  # by which `heads` checks `data` without the image or the trailer


class Content(_Value, Generic[S, P], frozen=True, kw_only=True):
    """One way to get back the file whose hash is `sha256`. Only the subclasses are made."""

    sha256: str
    size: int
    reason: Reason | None = None  # why a photo keeps its bytes
    image_digest: str | None = None  # of the original without its tags
    sketch: bytes = b""  # by which writers find similar photos
    reference: "Loaded | None" = None  # the content that meets `need`, once it has been loaded

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> "Content[T, Q]":
        """The same content, with each stream and picture replaced by what the functions give."""
        raise NotImplementedError

    @property
    def image(self) -> StreamImage[S] | HevcImage[P] | SharedImage | None:
        """The image that other contents can share or be coded from.

        It is None for a file in parts. A file in one stream offers that, even if it is no JPEG.
        """
        return None

    @property
    def metadata(self) -> StoredMetadata[S] | None:
        """What lies around a JPEG's image, if that is stored apart."""
        return None

    @property
    def lossy(self) -> LossyRecord | None:
        """The quality and the checksums of a photo whose bytes are not kept."""
        return None

    @property
    def parts(self) -> tuple[str, ...]:
        """The hashes of the pieces of a large file."""
        return ()

    @property
    def trailer(self) -> Trailer[S] | None:
        """The long data after a JPEG's image, if that is stored apart from the metadata."""
        return self.metadata.trailer if self.metadata else None

    @property
    def data(self) -> S | None:
        """The stream that holds the file or its JPEG image, or None if the content has neither."""
        image = self.image
        return image.data if isinstance(image, StreamImage) else None

    @property
    def picture(self) -> P | None:
        """The content's own HEVC picture, if its image is one."""
        image = self.image
        return image.picture if isinstance(image, HevcImage) else None

    @property
    def streams(self) -> list[S]:
        """The streams that the content has itself: its data, metadata and trailer."""
        metadata, trailer = self.metadata, self.trailer
        streams = self.data, metadata.data if metadata else None, trailer.data if trailer else None
        return [stream for stream in streams if stream is not None]

    @property
    def cause(self) -> Cause | None:
        """The kind of reason why a photo keeps its bytes."""
        return self.reason.cause if self.reason else None

    @property
    def is_restored_copy(self) -> bool:
        """Whether the file is a lossy one that was extracted, given new tags, and packed again."""
        return bool(self.lossy and self.image_digest and self.image_digest == self.lossy.rendered)

    @property
    def holds_whole_file(self) -> bool:
        """Whether the content's image is all of a file's bytes, which a patch can be based on."""
        return isinstance(self.image, StreamImage) and self.image.is_whole_file

    @property
    def is_patch(self) -> bool:
        """Whether the content is stored as a patch of another file's bytes."""
        return isinstance(self.image, StreamImage) and self.image.is_patch

    @property
    def owns_image(self) -> bool:
        """Whether the content holds an image itself, so that others can depend on it.

        That is true of every `WholeFile`, even one that is no photo.
        """
        return isinstance(self.image, StreamImage | HevcImage)

    @property
    def key(self) -> str:
        """The name by which others need this content's image. One key means the same pixels.

        Of the contents that hold a whole file, one key also means the same bytes.
        """
        image = self.image
        if isinstance(image, HevcImage):
            return image.picture.digest
        if isinstance(image, SharedImage):
            return image.key
        return self.lossy.digest if self.lossy else self.sha256[:32]

    @property
    def need(self) -> Need | None:
        """The image of another content, in any pack, that this one is decoded from, if any."""
        image = self.image
        if isinstance(image, SharedImage):
            trailer = self.trailer
            return Need(image.key, trailer.digest if trailer and trailer.data is None else None)
        if isinstance(image, HevcImage):
            key = image.picture.needed_key
        else:
            key = image.parent_key if image else None
        return Need(key, whole_file=self.is_patch) if key else None

    @property
    def method(self) -> Method:
        """How the file is coded, in the words of the reports.

        A lossy photo that shares its image gives "jpeg", however the image's owner is coded.
        """
        if picture := self.picture:
            return "predicted" if picture.is_predicted else "intra"
        return "jpeg" if self.lossy else "exact"

    def as_parent(self, with_trailer: bool = False) -> "ParentOnly[S, P]":
        """This content cut down to what others need: its image, and its trailer if asked.

        The content must own its image.
        """
        image = self.image
        assert isinstance(image, StreamImage | HevcImage)
        return ParentOnly(
            image,
            self.lossy,
            self.trailer if with_trailer else None,
            sha256=self.sha256,
            size=self.size,
            image_digest=self.image_digest,
        )


class WholeFile(Content[S, P], frozen=True):
    """A file's exact bytes in one stream, or as a patch of the file that has `base_key`."""

    data: S
    base_key: str | None = None

    @property
    def image(self) -> StreamImage[S]:
        """The stream as an image that still has its metadata. The file need not be a JPEG."""
        return StreamImage(self.data, self.base_key, is_whole_file=True)

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> Content[T, Q]:
        """A copy whose `data` is replaced by what `stream` gives. There is no picture."""
        return _with(self, data=stream(self.data))


class JoinedFile(Content[S, P], frozen=True):
    """A large file as a list of parts, each of which is an exact content of its own."""

    parts: tuple[str, ...]

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> Content[T, Q]:
        """An equal copy, because a list of parts has no stream or picture to replace."""
        return _with(self)


class ExactJpeg(Content[S, P], frozen=True):
    """A JPEG's exact bytes as an image and metadata. `cuts` say how they interleave."""

    image: StreamImage[S] | SharedImage
    metadata: StoredMetadata[S]
    cuts: Cuts = ()

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> Content[T, Q]:
        """A copy with the streams of its image, metadata and trailer passed through `stream`."""
        metadata = _mapped_metadata(self.metadata, stream)
        return _with(self, metadata=metadata, image=_mapped_image(self.image, stream, picture))


class LossyJpeg(Content[S, P], frozen=True):
    """A JPEG whose image was coded again, with its metadata as it was."""

    image: StreamImage[S] | HevcImage[P] | SharedImage
    metadata: StoredMetadata[S]
    lossy: LossyRecord

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> Content[T, Q]:
        """A copy with each stream passed through `stream`, and any picture through `picture`."""
        metadata = _mapped_metadata(self.metadata, stream)
        return _with(self, metadata=metadata, image=_mapped_image(self.image, stream, picture))


class LossyFile(Content[S, P], frozen=True):
    """A file whose HEIC image or clip was coded again. It may be a JPEG whose still is exact.

    `data` is the whole file that comes back, or a patch of the file that has `base_key`.
    """

    data: S
    lossy: LossyRecord
    base_key: str | None = None

    @property
    def image(self) -> StreamImage[S]:
        """The stream as the base of other patches."""
        return StreamImage(self.data, self.base_key, is_whole_file=True)

    @property
    def method(self) -> Method:
        """Always "intra", because such a file is not predicted from another photo."""
        return "intra"

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> Content[T, Q]:
        """A copy whose `data` is replaced by what `stream` gives. There is no picture."""
        return _with(self, data=stream(self.data))


class ParentOnly(Content[S, P], frozen=True):
    """The image of a photo that is no file any more, kept because other contents need it."""

    image: StreamImage[S] | HevcImage[P]
    lossy: LossyRecord | None
    trailer: Trailer[S] | None

    def mapped(self, stream: Callable[[S], T], picture: Callable[[P], Q]) -> Content[T, Q]:
        """A copy with each stream passed through `stream`, and any picture through `picture`."""
        image = _mapped_image(self.image, stream, picture)
        return _with(self, image=image, trailer=_mapped_trailer(self.trailer, stream))


Listed: TypeAlias = Content[StreamRecord, ListedPicture]
Loaded: TypeAlias = Content[Stream, StoredPicture]


def blobs_of(content: Loaded) -> list[Blob]:
    """The blobs of a content's streams. Its picture is not among them."""
    return [blob for stream in content.streams for blob in stream.blobs]


def stored_size(content: Loaded) -> int:
    """The bytes that a content adds to a pack, without those of its parents."""
    size = sum(len(blob.data) for blob in blobs_of(content))
    if picture := content.picture:
        size += len(picture.data) + (len(picture.alignment.data) if picture.alignment else 0)
    return size


def with_references(content: Loaded) -> list[Loaded]:
    """A content, followed by its loaded reference, that one's reference, and so on."""
    chain = [content]
    while reference := chain[-1].reference:
        chain.append(reference)
    return chain


def _with(content: Content[S, P], **fields: object) -> Content[T, Q]:
    """A content with some fields replaced, which may change its type parameters."""
    return replace(content, **fields)  # type: ignore[arg-type]


def _mapped_image(
    image: StreamImage[S] | HevcImage[P] | SharedImage,
    stream: Callable[[S], T],
    picture: Callable[[P], Q],
) -> StreamImage[T] | HevcImage[Q] | SharedImage:
    """An image with its stream or picture replaced, as in `Content.mapped`."""
    if isinstance(image, StreamImage):
        return StreamImage(stream(image.data), image.parent_key, image.is_whole_file)
    return HevcImage(picture(image.picture)) if isinstance(image, HevcImage) else image


def _mapped_metadata(metadata: StoredMetadata[S], stream: Callable[[S], T]) -> StoredMetadata[T]:
    """The metadata with its stream, and its trailer's, replaced by what `stream` gives."""
    data = stream(metadata.data)
    return StoredMetadata(data, _mapped_trailer(metadata.trailer, stream), metadata.digest)


def _mapped_trailer(trailer: Trailer[S] | None, stream: Callable[[S], T]) -> Trailer[T] | None:
    """The trailer with its own data, if any, replaced by what `stream` gives. None stays."""
    if trailer is None:
        return None
    return Trailer(trailer.digest, None if trailer.data is None else stream(trailer.data))
