"""A lossy photo, decoded and checked, and the files that can be made of it."""

import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING

from albumzip.archive.hashing import digest
from albumzip.archive.records import LossyRecord
from albumzip.codec.stored import StoredPicture
from albumzip.errors import DamageError, UnsuitableError
from albumzip.photo.jpeg.form import Form
from albumzip.photo.jpeg.metadata import JpegMetadata, rendered, with_metadata

if TYPE_CHECKING:
    from albumzip.photo.planes import Planes

_LOG = logging.getLogger("albumzip")
_NOT_FOR_ANDROID = (
    "warning: Android may not open the HEIC of a photo that is over 8.9 megapixels or 4,096 "
    "pixels a side, or not 4:2:0, as some here are. For a phone, leave --format out."
)


@dataclass(frozen=True)
class LossyPhoto:
    """A lossy JPEG's metadata, with either the planes of its picture or its JPEG `image`.

    The image libraries load when they are first needed.
    """

    record: LossyRecord
    metadata: JpegMetadata
    planes: "Planes | None" = None
    image: bytes = b""
    picture: StoredPicture | None = None

    def file(self) -> bytes:
        """The JPEG file that `extract` writes.

        A picture's planes are coded as a JPEG at each call. Raises DamageError if that image fails
        its checksum, or if the metadata does not fit.
        """
        try:
            return with_metadata(
                self.metadata, self._jpeg(self.planes) if self.planes else self.image
            )
        except UnsuitableError as error:
            raise DamageError(f"its stored metadata does not fit: {error}") from error

    def png(self) -> bytes:
        """The photo as a PNG file, without the loss of another JPEG coding."""
        from albumzip.photo.jpeg import render, source

        try:
            if self.planes:
                rgb = render.to_rgb(self.planes, self.form())
                # Any small image will do to make the metadata a file that Pillow reads.
                stub = render.encode_rgb(rgb[:8, :8], self.form(), 50)
                return render.to_png(rgb, with_metadata(JpegMetadata(self.metadata.data), stub))
            return render.to_png(source.read_rgb(self.image), self.file())
        except UnsuitableError as error:
            raise DamageError(str(error)) from error

    def heic(self) -> bytes | None:
        """The photo's stored I picture, wrapped as a HEIC file without coding it again.

        Returns None if the photo is no I picture, or if the HEIC would lose something. If Android
        may not open the file, a warning is logged.
        """
        from albumzip.codec.hevc.picture import HevcPicture
        from albumzip.photo.heif.wrap import opens_on_android, wrapped

        if not self.picture or not (picture := HevcPicture.parse(self.picture.data)).is_intra:
            return None
        units, form = (picture.vps, picture.sps, picture.pps, picture.slice), self.form()
        sizes = form.padded_size, (form.width, form.height)
        try:
            file = wrapped(units, picture.sequence.chroma, *sizes, self.metadata.data)
        except UnsuitableError:
            return None
        sequence = picture.sequence
        if not opens_on_android(sequence.chroma, (sequence.width, sequence.height)):
            _LOG.info(_NOT_FOR_ANDROID)  # the command line prints it once
        return file

    def form(self) -> Form:
        """The original JPEG's size, chroma sampling and scan mode."""
        record = self.record
        return Form(record.width, record.height, record.sampling, record.progressive)

    def _jpeg(self, planes: "Planes") -> bytes:
        """Code a picture's planes as a JPEG image. With recorded steps, its digest is checked.

        A mismatch raises DamageError. Without recorded steps, the JPEG library codes it for the
        floor.
        """
        record = self.record
        if not record.steps:
            from albumzip.photo.jpeg import render

            return render.to_jpeg(planes, self.form(), record.floor)
        from albumzip.photo.jpeg import restore

        image = restore.image_of(
            restore.transformed(planes, self.form()), record.steps, record.progressive
        )
        if digest(rendered(image)) != record.rendered:
            raise DamageError("its restored image does not match its checksum")
        return image
