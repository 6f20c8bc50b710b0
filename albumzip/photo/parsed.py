"""A file's bytes with their structure. A task parses its file once, and hands this on."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.form import Form, lossy_form
from albumzip.photo.jpeg.metadata import JpegMetadata, read_metadata
from albumzip.photo.jpeg.segments import Layout


@dataclass(frozen=True)
class Parsed:
    """The bytes of any file, with their layout if they are a JPEG."""

    data: bytes
    jpeg: Layout | None = None
    flaw: UnsuitableError | None = None  # why a file that starts like a JPEG has no layout

    @classmethod
    def of(cls, data: bytes) -> "Parsed":
        """Parse a file. A broken JPEG raises nothing here; its error is kept in `flaw`."""
        if not data.startswith(segments.MAGIC):
            return cls(data)
        try:
            layout = segments.parse(data)
            if not layout.has_end:
                from albumzip.photo.jpeg.dct.reader import end_of_scans  # loads the image libraries

                layout = replace(layout, end=end_of_scans(data, layout))
            return cls(data, layout)
        except UnsuitableError as error:
            return cls(data, flaw=error)

    @property
    def starts_like_jpeg(self) -> bool:
        return bool(self.jpeg or self.flaw)

    @property
    def layout(self) -> Layout:
        """The JPEG's layout. Raises UnsuitableError if the file is not a whole JPEG."""
        if self.jpeg is None:
            raise self.flaw or UnsuitableError("not a JPEG")
        return self.jpeg

    @cached_property
    def form(self) -> Form:
        """The JPEG's form for lossy coding. Raises UnsuitableError if its bytes must be kept."""
        return lossy_form(self.data, self.layout)

    @property
    def image_size(self) -> int:
        """The number of bytes in the JPEG without its metadata and trailer."""
        metadata = (s.end - s.start for s in self.layout.segments if s.is_metadata)
        return self.layout.end - sum(metadata)

    @cached_property
    def image(self) -> str | None:
        """The digest of the JPEG without its metadata and trailer, or None for any other file."""
        if not self.jpeg:
            return None
        return sha256(segments.image_only(self.data, self.jpeg)).hexdigest()[:32]

    @cached_property
    def metadata(self) -> JpegMetadata:
        return read_metadata(self.data, self.layout)
