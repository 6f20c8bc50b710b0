"""The errors that albumzip raises. Each message is fit to show to a user."""


class AlbumzipError(Exception):
    """The operation could not run."""

    exit_code = 2


class DamageError(AlbumzipError):
    """Stored data does not match its checksum or its description."""

    exit_code = 1


class UnsuitableError(AlbumzipError):
    """A file cannot be coded by the route that was tried. A safer route is left."""


class BrokenPhotoError(UnsuitableError):
    """A file starts like a photo, but is truncated or malformed."""

    kind = "file"


class BrokenJpegError(BrokenPhotoError):
    """A file starts like a JPEG, but is truncated or malformed."""

    kind = "JPEG"


class BrokenHeicError(BrokenPhotoError):
    """A file starts like a HEIC, but is truncated or malformed."""

    kind = "HEIC"


def cause(error: BaseException) -> str:
    """The text of an error, without the error number and file name that OSError adds."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return "out of memory" if isinstance(error, MemoryError) else str(error) or type(error).__name__


def located(error: BaseException) -> str:
    """The text of an error, after the name of the file that it is about, if it has one."""
    name = getattr(error, "filename", None)
    return f"{name}: {cause(error)}" if name else cause(error)
